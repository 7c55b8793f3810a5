; GVN takes %low from %whole, which is poison if the upper half of @x is.
@x = external global i64, align 8

define i64 @f(i32 noundef %v) {
  store i32 %v, ptr @x, align 8
  %whole = load i64, ptr @x, align 8
  %low = load i32, ptr @x, align 8
  %wide = zext i32 %low to i64
  %other = icmp ne i64 %wide, 1
  %result = select i1 %other, i64 %whole, i64 %wide
  ret i64 %result
}
