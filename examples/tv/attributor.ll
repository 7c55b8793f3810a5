declare noalias ptr @malloc(i64) nounwind willreturn allockind("alloc,uninitialized") allocsize(0) memory(inaccessiblemem: readwrite) "alloc-family"="malloc"
declare void @free(ptr allocptr) nounwind willreturn allockind("free") memory(argmem: readwrite, inaccessiblemem: readwrite) "alloc-family"="malloc"
declare void @outside(ptr) nounwind willreturn
@x = external global i32
@y = external global i32

define void @ignore(ptr %unused) {
  store i32 2, ptr @y
  ret void
}

; The argument becomes undef, and is promised to be dereferenceable.
define void @dead_argument() {
  call void @ignore(ptr @x)
  ret void
}

; The object moves to the stack, with an alignment of 1.
define void @heap_to_stack() {
  %cell = call ptr @malloc(i64 4)
  store volatile i32 4, ptr %cell, align 4
  call void @free(ptr %cell)
  ret void
}

; The result is promised to be dereferenceable, though the last call may free it.
define ptr @freed_result() {
  %cell = call ptr @malloc(i64 4)
  call void @outside(ptr %cell)
  %seen = load i32, ptr %cell, align 4
  call void @outside(ptr @x)
  ret ptr %cell
}
