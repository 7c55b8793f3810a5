; Each of these is `unknown`, changed or not, and names its construct.
@x = global i32 0
declare void @other()

; expect src_call: unknown `@other`
define void @src_call() {
  call void @other()
  ret void
}
define void @tgt_call() {
  call void @other()
  ret void
}

; expect src_float: unknown `float`
define float @src_float(float %a) {
  ret float %a
}
define float @tgt_float(float %a) {
  ret float %a
}

; expect src_wide: unknown `i128`
define void @src_wide(ptr %p) {
  store i128 0, ptr %p
  ret void
}
define void @tgt_wide(ptr %p) {
  store i128 0, ptr %p
  ret void
}

; expect src_vector: unknown vector
define void @src_vector(ptr %p) {
  store <2 x i32> zeroinitializer, ptr %p
  ret void
}
define void @tgt_vector(ptr %p) {
  store <2 x i32> zeroinitializer, ptr %p
  ret void
}

; expect src_signal_fence: unknown singlethread
define void @src_signal_fence() {
  fence acquire
  ret void
}
define void @tgt_signal_fence() {
  fence syncscope("singlethread") acquire
  ret void
}

; expect src_scope: unknown syncscope
define void @src_scope() {
  fence acquire
  ret void
}
define void @tgt_scope() {
  fence syncscope("agent") acquire
  ret void
}

; expect src_loaded_pointer: unknown read from memory
define i32 @src_loaded_pointer(ptr %p) {
  %q = load ptr, ptr %p
  %v = load i32, ptr %q
  ret i32 %v
}
define i32 @tgt_loaded_pointer(ptr %p) {
  %q = load ptr, ptr %p
  %v = load i32, ptr %q
  ret i32 %v
}

; expect src_escape: unknown stack address
define void @src_escape(ptr %p) {
  %s = alloca i32
  store ptr %s, ptr %p
  ret void
}
define void @tgt_escape(ptr %p) {
  %s = alloca i32
  store ptr %s, ptr %p
  ret void
}

; expect src_mixed_sizes: unknown another size
define void @src_mixed_sizes() {
  store atomic i32 0, ptr @x monotonic, align 4
  ret void
}
define void @tgt_mixed_sizes() {
  store atomic i16 0, ptr @x monotonic, align 4
  ret void
}

; expect src_byval: unknown `byval`
define void @src_byval(ptr byval(i32) %p) {
  ret void
}
define void @tgt_byval(ptr byval(i32) %p) {
  ret void
}

; expect src_invariant: unknown `!invariant.load`
define i32 @src_invariant() {
  %v = load i32, ptr @x, !invariant.load !{}
  ret i32 %v
}
define i32 @tgt_invariant() {
  %v = load i32, ptr @x, !invariant.load !{}
  ret i32 %v
}

; expect src_signature: unknown signature
define void @src_signature(i32 %a) {
  ret void
}
define void @tgt_signature(i64 %a) {
  ret void
}
