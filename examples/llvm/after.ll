@flag = global i32 0, align 4
@data = global i32 0, align 4

define void @clear() {
  store atomic i32 0, i32* @flag monotonic, align 4
  ret void
}

define i32 @twice(i32 %v) {
  store i32 %v, i32* @data, align 4
  %sum = shl i32 %v, 1
  ret i32 %sum
}
