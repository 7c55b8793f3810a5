; InstCombine merges the two stores into one of an i32, which is all poison if the lane that is kept was.
@x = external global i32

define void @f(i32 noundef %v, i1 noundef %c) {
entry:
  %old = load <2 x i16>, ptr @x, align 4
  %new = insertelement <2 x i16> %old, i16 0, i32 0
  store <2 x i16> %new, ptr @x, align 4
  br i1 %c, label %then, label %join
then:
  store i32 %v, ptr @x, align 4
  br label %join
join:
  ret void
}
