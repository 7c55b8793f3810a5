; @tick may release. A thread that acquires there, and is handed the pointer later, must see the store before the call.
declare noalias ptr @malloc(i64) nounwind willreturn allockind("alloc,uninitialized") allocsize(0) memory(inaccessiblemem: readwrite) "alloc-family"="malloc"
declare void @tick() nounwind

; DSE deletes the first store.
define ptr @overwritten() {
  %cell = call ptr @malloc(i64 4)
  store atomic i32 0, ptr %cell unordered, align 4
  call void @tick()
  store atomic i32 4, ptr %cell unordered, align 4
  ret ptr %cell
}

; MergedLoadStoreMotion sinks both stores to the join.
define ptr @merged(i1 noundef %c) {
entry:
  %cell = call ptr @malloc(i64 4)
  br i1 %c, label %then, label %else
then:
  store i32 2, ptr %cell, align 4
  call void @tick()
  br label %join
else:
  store i32 1, ptr %cell, align 4
  br label %join
join:
  ret ptr %cell
}
