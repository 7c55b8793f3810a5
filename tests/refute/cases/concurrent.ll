@x = global i32 0
@y = global i32 0
@wide = global i64 0, align 8
@lock = internal global i32 0
@count = internal global i32 0
declare ptr @malloc(i64)
declare void @tick() nounwind

; lock: acquires, so the load
define void @src_lock(ptr %p) {
  br label %spin
spin:
  %o = atomicrmw xchg ptr %p, i32 1 acquire
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  ret void
}
define void @tgt_lock(ptr %p) {
  br label %spin
spin:
  %o = atomicrmw xchg ptr %p, i32 1 monotonic
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  ret void
}

; unlock: releases, so the load
define void @src_unlock(ptr %p) {
  store atomic i8 0, ptr %p release, align 1
  ret void
}
define void @tgt_unlock(ptr %p) {
  store atomic i8 0, ptr %p monotonic, align 1
  ret void
}

; lock_and_unlock: releases, so the load
; The lock is 0 both before and after.
define void @src_lock_and_unlock(ptr %p) {
  br label %spin
spin:
  %o = atomicrmw xchg ptr %p, i32 1 acquire
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  store atomic i32 0, ptr %p release, align 4
  ret void
}
define void @tgt_lock_and_unlock(ptr %p) {
  br label %spin
spin:
  %o = atomicrmw xchg ptr %p, i32 1 acquire
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  store atomic i32 0, ptr %p monotonic, align 4
  ret void
}

; second_try: acquires, so the load
define void @src_second_try(ptr %p) {
  %first = cmpxchg ptr %p, i32 0, i32 1 acquire monotonic
  %won = extractvalue { i32, i1 } %first, 1
  br i1 %won, label %done, label %wait
wait:
  %v = load atomic i32, ptr %p monotonic, align 4
  %free = icmp eq i32 %v, 0
  br i1 %free, label %again, label %wait
again:
  %next = cmpxchg weak ptr %p, i32 0, i32 1 acquire monotonic
  %now = extractvalue { i32, i1 } %next, 1
  br i1 %now, label %done, label %wait
done:
  ret void
}
define void @tgt_second_try(ptr %p) {
  %first = cmpxchg ptr %p, i32 0, i32 1 acquire monotonic
  %won = extractvalue { i32, i1 } %first, 1
  br i1 %won, label %done, label %wait
wait:
  %v = load atomic i32, ptr %p monotonic, align 4
  %free = icmp eq i32 %v, 0
  br i1 %free, label %again, label %wait
again:
  %next = cmpxchg weak ptr %p, i32 0, i32 1 monotonic monotonic
  %now = extractvalue { i32, i1 } %next, 1
  br i1 %now, label %done, label %wait
done:
  ret void
}

; failed_exchange: acquires, so the load
; Only a write between the load and the exchange makes it fail.
define i1 @src_failed_exchange() {
  %v = load atomic i32, ptr @x monotonic, align 4
  %c = cmpxchg ptr @x, i32 %v, i32 7 release acquire
  %won = extractvalue { i32, i1 } %c, 1
  ret i1 %won
}
define i1 @tgt_failed_exchange() {
  %v = load atomic i32, ptr @x monotonic, align 4
  %c = cmpxchg ptr @x, i32 %v, i32 7 release monotonic
  %won = extractvalue { i32, i1 } %c, 1
  ret i1 %won
}

; release_fence: releases, so the load
define void @src_release_fence() {
  fence release
  ret void
}
define void @tgt_release_fence() {
  ret void
}

; full_fence: `seq_cst`
define void @src_full_fence() {
  fence seq_cst
  ret void
}
define void @tgt_full_fence() {
  fence acq_rel
  ret void
}

; total_order: `seq_cst`
define void @src_total_order() {
  store atomic i32 1, ptr @x seq_cst, align 4
  ret void
}
define void @tgt_total_order() {
  store atomic i32 1, ptr @x release, align 4
  ret void
}

; idle_update: fetch_or
; A load does not release to a later update, as an update does.
define i32 @src_idle_update() {
  %v = atomicrmw add ptr @x, i32 0 acq_rel
  ret i32 %v
}
define i32 @tgt_idle_update() {
  fence release
  %v = load atomic i32, ptr @x acquire, align 4
  ret i32 %v
}

; torn_store: let thread 1 read
define void @src_torn_store() {
  store atomic i64 4294967297, ptr @wide monotonic, align 8
  ret void
}
define void @tgt_torn_store() {
  store atomic i32 1, ptr @wide monotonic, align 8
  store atomic i32 1, ptr getelementptr (i8, ptr @wide, i64 4) monotonic, align 4
  ret void
}

; torn_load: thread 1
define i64 @src_torn_load() {
  %v = load atomic i64, ptr @wide unordered, align 8
  ret i64 %v
}
define i64 @tgt_torn_load() {
  %a = load atomic i32, ptr @wide unordered, align 8
  %b = load atomic i32, ptr getelementptr (i8, ptr @wide, i64 4) unordered, align 4
  %low = zext i32 %a to i64
  %c = zext i32 %b to i64
  %high = shl i64 %c, 32
  %v = or i64 %low, %high
  ret i64 %v
}

; unordered_load: is atomic, so it does not race
define i32 @src_unordered_load() {
  %v = load atomic i32, ptr @x unordered, align 4
  ret i32 %v
}
define i32 @tgt_unordered_load() {
  %v = load i32, ptr @x, align 4
  ret i32 %v
}

; coherence: thread 1
; Two monotonic loads never go back in time, and two unordered ones may.
define i32 @src_coherence() {
  %a = load atomic i32, ptr @x monotonic, align 4
  %b = load atomic i32, ptr @x monotonic, align 4
  %d = sub i32 %a, %b
  ret i32 %d
}
define i32 @tgt_coherence() {
  %a = load atomic i32, ptr @x unordered, align 4
  %b = load atomic i32, ptr @x unordered, align 4
  %d = sub i32 %a, %b
  ret i32 %d
}

; hoisted_spin: spin for ever
define void @src_hoisted_spin() {
  br label %spin
spin:
  %v = load atomic i32, ptr @x acquire, align 4
  %c = icmp eq i32 %v, 9
  br i1 %c, label %done, label %spin
done:
  ret void
}
define void @tgt_hoisted_spin() {
  %v = load atomic i32, ptr @x acquire, align 4
  %c = icmp eq i32 %v, 9
  br label %spin
spin:
  br i1 %c, label %done, label %spin
done:
  ret void
}

; publication: releases
define void @src_publication(ptr %slot) {
  %n = call ptr @malloc(i64 4)
  store i32 3, ptr %n
  store atomic ptr %n, ptr %slot release, align 8
  ret void
}
define void @tgt_publication(ptr %slot) {
  %n = call ptr @malloc(i64 4)
  store atomic ptr %n, ptr %slot release, align 8
  store i32 3, ptr %n
  ret void
}

; published_later: calls a function that releases
define ptr @src_published_later() {
  %n = call ptr @malloc(i64 4)
  store i32 3, ptr %n
  call void @tick()
  ret ptr %n
}
define ptr @tgt_published_later() {
  %n = call ptr @malloc(i64 4)
  call void @tick()
  store i32 3, ptr %n
  ret ptr %n
}

; freed_by_another: free(
define void @src_freed_by_another(ptr %p) {
  %v = load i32, ptr %p
  store atomic i32 1, ptr @x release, align 4
  ret void
}
define void @tgt_freed_by_another(ptr %p) {
  %v = load i32, ptr %p
  store atomic i32 1, ptr @x release, align 4
  %w = load i32, ptr %p
  ret void
}

; internal_lock: thread 1
; The only other user of the lock is the function itself.
define i32 @src_internal_lock() {
  br label %spin
spin:
  %o = atomicrmw xchg ptr @lock, i32 1 acquire
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  %v = load i32, ptr @count
  %w = add i32 %v, 1
  store i32 %w, ptr @count
  store atomic i32 0, ptr @lock release, align 4
  ret i32 %v
}
define i32 @tgt_internal_lock() {
  br label %spin
spin:
  %o = atomicrmw xchg ptr @lock, i32 1 acquire
  %c = icmp eq i32 %o, 0
  br i1 %c, label %done, label %spin
done:
  %v = load i32, ptr @count
  %w = add i32 %v, 1
  store i32 %w, ptr @count
  store atomic i32 0, ptr @lock monotonic, align 4
  ret i32 %v
}

; stale: thread 1
define i32 @src_stale() {
  store i32 3, ptr @x
  store atomic i32 1, ptr @y release, align 4
  br label %spin
spin:
  %o = load atomic i32, ptr @y acquire, align 4
  %c = icmp eq i32 %o, 2
  br i1 %c, label %done, label %spin
done:
  %v = load i32, ptr @x
  ret i32 %v
}
define i32 @tgt_stale() {
  store i32 3, ptr @x
  store atomic i32 1, ptr @y release, align 4
  br label %spin
spin:
  %o = load atomic i32, ptr @y acquire, align 4
  %c = icmp eq i32 %o, 2
  br i1 %c, label %done, label %spin
done:
  ret i32 3
}

; uninitialised: thread 1
define ptr @src_uninitialised() {
  %p = call ptr @malloc(i64 4)
  store i32 0, ptr %p
  fence release
  call void @tick()
  store atomic i32 3, ptr %p monotonic, align 4
  ret ptr %p
}
define ptr @tgt_uninitialised() {
  %p = call ptr @malloc(i64 4)
  fence release
  call void @tick()
  store atomic i32 3, ptr %p monotonic, align 4
  ret ptr %p
}
