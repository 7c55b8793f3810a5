; VectorCombine does not end on this.
define i32 @f(ptr %p) {
  %both = load atomic <2 x i32>, ptr %p acquire, align 8
  %lane = extractelement <2 x i32> %both, i32 1
  ret i32 %lane
}
