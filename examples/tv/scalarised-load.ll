; VectorCombine loads only the lane that is used, and forgets that the load is atomic.
define i32 @f(ptr %p) {
  %both = load atomic <2 x i32>, ptr %p unordered, align 8
  %lane = extractelement <2 x i32> %both, i32 1
  ret i32 %lane
}
