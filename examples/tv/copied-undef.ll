; InstCombine deletes the copy. If %p held poison it still does, where the source has made it undef.
declare noalias ptr @malloc(i64) nounwind willreturn allockind("alloc,uninitialized") allocsize(0) memory(inaccessiblemem: readwrite) "alloc-family"="malloc"
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define i32 @f(ptr %p) {
  %fresh = call ptr @malloc(i64 16)
  %old = load i32, ptr %p, align 4
  call void @llvm.memcpy.p0.p0.i64(ptr %p, ptr %fresh, i64 16, i1 false)
  ret i32 %old
}
