; `unordered` accesses, which may be moved, and those to private memory and to vectors.
@x = global i32 0
@y = global i32 0
@flag = global i32 0
@sink = internal global [4 x i32] zeroinitializer
@shown = internal global [4 x i32] zeroinitializer
@fixed = internal global i32 7
@slot = global ptr null
declare ptr @malloc(i64)
declare ptr @calloc(i64, i64)
declare void @outside()
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)

; expect src_load_hoisted: certified made earlier
define i32 @src_load_hoisted(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr @flag monotonic, align 4
  %v = load atomic i32, ptr @x unordered, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 %v
}
define i32 @tgt_load_hoisted(i32 noundef %n) {
entry:
  %v = load atomic i32, ptr @x unordered, align 4
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr @flag monotonic, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 %v
}

; expect src_load_above_acquire: refuted
define i32 @src_load_above_acquire(i32 noundef %n) {
  %seen = load atomic i32, ptr @flag acquire, align 4
  %a = load atomic i32, ptr @x unordered, align 4
  %v = sub i32 %a, %seen
  ret i32 %v
}
define i32 @tgt_load_above_acquire(i32 noundef %n) {
  %a = load atomic i32, ptr @x unordered, align 4
  %seen = load atomic i32, ptr @flag acquire, align 4
  %v = sub i32 %a, %seen
  ret i32 %v
}

; expect src_load_hoisted_above_acquire: refuted
define i32 @src_load_hoisted_above_acquire(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr @flag acquire, align 4
  %v = load atomic i32, ptr @x unordered, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 %v
}
define i32 @tgt_load_hoisted_above_acquire(i32 noundef %n) {
entry:
  %v = load atomic i32, ptr @x unordered, align 4
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr @flag acquire, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 %v
}

; expect src_load_above_own_store: refuted
define i32 @src_load_above_own_store(i32 noundef %n) {
  %seen = load atomic i32, ptr @flag monotonic, align 4
  store atomic i32 %n, ptr @x unordered, align 4
  %v = load atomic i32, ptr @x unordered, align 4
  ret i32 %v
}
define i32 @tgt_load_above_own_store(i32 noundef %n) {
  %v = load atomic i32, ptr @x unordered, align 4
  %seen = load atomic i32, ptr @flag monotonic, align 4
  store atomic i32 %n, ptr @x unordered, align 4
  ret i32 %v
}

; expect src_load_below_release: refuted
define i32 @src_load_below_release(i32 noundef %n) {
  %v = load atomic i32, ptr @x unordered, align 4
  store atomic i32 1, ptr @flag release, align 4
  ret i32 %v
}
define i32 @tgt_load_below_release(i32 noundef %n) {
  store atomic i32 1, ptr @flag release, align 4
  %v = load atomic i32, ptr @x unordered, align 4
  ret i32 %v
}

; expect src_load_repeated: refuted
define i32 @src_load_repeated(i32 noundef %n) {
  %a = load atomic i32, ptr @x unordered, align 4
  %v = sub i32 %a, %a
  ret i32 %v
}
define i32 @tgt_load_repeated(i32 noundef %n) {
  %a = load atomic i32, ptr @x unordered, align 4
  %b = load atomic i32, ptr @x unordered, align 4
  %v = sub i32 %a, %b
  ret i32 %v
}

; expect src_store_sunk: certified store later
define i32 @src_store_sunk(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  store atomic i32 %i, ptr @x unordered, align 4
  %seen = load atomic i32, ptr @flag monotonic, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 0
}
define i32 @tgt_store_sunk(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr @flag monotonic, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  store atomic i32 %i, ptr @x unordered, align 4
  ret i32 0
}

; expect src_store_below_release: refuted
define i32 @src_store_below_release(i32 noundef %n) {
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 1, ptr @flag release, align 4
  ret i32 0
}
define i32 @tgt_store_below_release(i32 noundef %n) {
  store atomic i32 1, ptr @flag release, align 4
  store atomic i32 1, ptr @x unordered, align 4
  ret i32 0
}

; expect src_store_sunk_below_release: refuted
define i32 @src_store_sunk_below_release(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 1, ptr @flag release, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 0
}
define i32 @tgt_store_sunk_below_release(i32 noundef %n) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  store atomic i32 1, ptr @flag release, align 4
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  store atomic i32 1, ptr @x unordered, align 4
  ret i32 0
}

; expect src_store_invented: refuted
define i32 @src_store_invented(i32 noundef %n) {
  store atomic i32 1, ptr @y unordered, align 4
  store atomic i32 2, ptr @x unordered, align 4
  ret i32 0
}
define i32 @tgt_store_invented(i32 noundef %n) {
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 1, ptr @y unordered, align 4
  store atomic i32 2, ptr @x unordered, align 4
  ret i32 0
}

; expect src_stores_swapped: certified
define i32 @src_stores_swapped(i32 noundef %n) {
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 2, ptr @y unordered, align 4
  ret i32 0
}
define i32 @tgt_stores_swapped(i32 noundef %n) {
  store atomic i32 2, ptr @y unordered, align 4
  store atomic i32 1, ptr @x unordered, align 4
  ret i32 0
}

; expect src_stores_to_one_place_swapped: not-certified
define i32 @src_stores_to_one_place_swapped(i32 noundef %n) {
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 2, ptr @x unordered, align 4
  store atomic i32 3, ptr @x unordered, align 4
  ret i32 0
}
define i32 @tgt_stores_to_one_place_swapped(i32 noundef %n) {
  store atomic i32 2, ptr @x unordered, align 4
  store atomic i32 1, ptr @x unordered, align 4
  store atomic i32 3, ptr @x unordered, align 4
  ret i32 0
}

; expect src_plain_load_forwarded: certified
define i32 @src_plain_load_forwarded(ptr %p) {
  %a = load i32, ptr @x
  %u = load atomic i32, ptr %p unordered, align 4
  %b = load i32, ptr @x
  %s = add i32 %a, %b
  %v = xor i32 %s, %u
  ret i32 %v
}
define i32 @tgt_plain_load_forwarded(ptr %p) {
  %a = load i32, ptr @x
  %u = load atomic i32, ptr %p unordered, align 4
  %s = add i32 %a, %a
  %v = xor i32 %s, %u
  ret i32 %v
}

; expect src_lane_kept: certified
define i32 @src_lane_kept(i32 noundef %n) {
  %w = load atomic <2 x i16>, ptr @x monotonic, align 4
  %t = trunc i32 1 to i16
  %u = insertelement <2 x i16> %w, i16 %t, i32 0
  store atomic <2 x i16> %u, ptr @y monotonic, align 4
  ret i32 0
}
define i32 @tgt_lane_kept(i32 noundef %n) {
  %w = load atomic <2 x i16>, ptr @x monotonic, align 4
  %u = insertelement <2 x i16> %w, i16 1, i32 0
  store atomic <2 x i16> %u, ptr @y monotonic, align 4
  ret i32 0
}

; expect src_lane_poisoned: not-certified
define i32 @src_lane_poisoned(i32 noundef %n) {
  %w = load atomic <2 x i16>, ptr @x monotonic, align 4
  %u = insertelement <2 x i16> %w, i16 undef, i32 0
  store atomic <2 x i16> %u, ptr @y monotonic, align 4
  ret i32 0
}
define i32 @tgt_lane_poisoned(i32 noundef %n) {
  %w = load atomic <2 x i16>, ptr @x monotonic, align 4
  %u = insertelement <2 x i16> %w, i16 poison, i32 0
  store atomic <2 x i16> %u, ptr @y monotonic, align 4
  ret i32 0
}

; expect src_volatile_stack: certified
define i32 @src_volatile_stack(i32 noundef %n) {
  %s = alloca i32
  store volatile i32 1, ptr %s
  call void @outside()
  ret i32 0
}
define i32 @tgt_volatile_stack(i32 noundef %n) {
  %s = alloca i32
  store volatile i32 1, ptr %s
  tail call void @outside()
  ret i32 0
}

; expect src_volatile_stack_stale: not-certified
define i32 @src_volatile_stack_stale(i32 noundef %n) {
  %s = alloca i32
  store i32 1, ptr %s
  %v = load volatile i32, ptr %s
  ret i32 0
}
define i32 @tgt_volatile_stack_stale(i32 noundef %n) {
  %s = alloca i32
  store i32 2, ptr %s
  %v = load volatile i32, ptr %s
  ret i32 0
}

; expect src_volatile_stack_dropped: not-certified
define i32 @src_volatile_stack_dropped(i32 noundef %n) {
  %s = alloca i32
  store volatile i32 1, ptr %s
  ret i32 0
}
define i32 @tgt_volatile_stack_dropped(i32 noundef %n) {
  %s = alloca i32
  store i32 1, ptr %s
  ret i32 0
}

; expect src_volatile_stack_overrun: not-certified
define i32 @src_volatile_stack_overrun(i32 noundef %n) {
  %s = alloca i32
  store volatile i32 1, ptr %s
  ret i32 0
}
define i32 @tgt_volatile_stack_overrun(i32 noundef %n) {
  %s = alloca i32
  %t = getelementptr i32, ptr %s, i32 1
  store volatile i32 1, ptr %t
  ret i32 0
}

; expect src_constant_acquired: certified
define i32 @src_constant_acquired(i32 noundef %n) {
  %v = load atomic i32, ptr @fixed acquire, align 4
  ret i32 %v
}
define i32 @tgt_constant_acquired(i32 noundef %n) {
  ret i32 7
}

; expect src_private_acquire: certified
define i32 @src_private_acquire(i32 noundef %n) {
  %s = alloca i32
  store i32 0, ptr %s
  %v = atomicrmw add ptr %s, i32 1 acquire
  ret i32 %v
}
define i32 @tgt_private_acquire(i32 noundef %n) nosync {
  %s = alloca i32
  store i32 0, ptr %s
  %v = atomicrmw add ptr %s, i32 1 acquire
  ret i32 %v
}

; expect src_published_acquire: not-certified
define i32 @src_published_acquire(i32 noundef %n) {
  %s = alloca i32
  store ptr %s, ptr @slot
  %v = atomicrmw add ptr %s, i32 1 acquire
  ret i32 %v
}
define i32 @tgt_published_acquire(i32 noundef %n) nosync {
  %s = alloca i32
  store ptr %s, ptr @slot
  %v = atomicrmw add ptr %s, i32 1 acquire
  ret i32 %v
}

; expect src_calloc: certified
define ptr @src_calloc() {
  %p = call ptr @malloc(i64 16)
  call void @llvm.memset.p0.i64(ptr %p, i8 0, i64 16, i1 false)
  ret ptr %p
}
define ptr @tgt_calloc() {
  %p = call ptr @calloc(i64 1, i64 16)
  ret ptr %p
}

; expect src_calloc_short: not-certified
define ptr @src_calloc_short() {
  %p = call ptr @malloc(i64 16)
  call void @llvm.memset.p0.i64(ptr %p, i8 0, i64 16, i1 false)
  ret ptr %p
}
define ptr @tgt_calloc_short() {
  %p = call ptr @calloc(i64 1, i64 8)
  ret ptr %p
}

; expect src_calloc_for_ones: refuted
define ptr @src_calloc_for_ones() {
  %p = call ptr @malloc(i64 16)
  call void @llvm.memset.p0.i64(ptr %p, i8 1, i64 16, i1 false)
  ret ptr %p
}
define ptr @tgt_calloc_for_ones() {
  %p = call ptr @calloc(i64 1, i64 16)
  ret ptr %p
}

; expect src_never_read: certified
define i32 @src_never_read(i32 noundef %n) {
  %p = getelementptr i32, ptr @sink, i32 1
  store atomic i32 %n, ptr %p unordered, align 4
  ret i32 0
}
define i32 @tgt_never_read(i32 noundef %n) {
  ret i32 0
}

; expect src_read_elsewhere: not-certified
define i32 @src_read_elsewhere(i32 noundef %n) {
  %p = getelementptr i32, ptr @shown, i32 1
  store ptr %p, ptr @slot
  store atomic i32 %n, ptr %p unordered, align 4
  ret i32 0
}
define i32 @tgt_read_elsewhere(i32 noundef %n) {
  %p = getelementptr i32, ptr @shown, i32 1
  store ptr %p, ptr @slot
  ret i32 0
}

; expect src_cells_may_alias: certified
define i32 @src_cells_may_alias(i32 noundef %n, ptr %p) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr %p acquire, align 4
  store i32 %i, ptr @x
  store i32 %seen, ptr @y
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 0
}
define i32 @tgt_cells_may_alias(i32 noundef %n, ptr %p) {
entry:
  br label %round
round:
  %i = phi i32 [ 0, %entry ], [ %next, %round ]
  %seen = load atomic i32, ptr %p acquire, align 4
  store i32 %i, ptr @x
  store i32 %seen, ptr @y
  %next = add nuw i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %round, label %done
done:
  ret i32 0
}
