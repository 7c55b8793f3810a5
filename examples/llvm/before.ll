; after.ll is what LLVM 14's `opt -passes=early-cse,instcombine` makes of this file.
@flag = global i32 0, align 4
@data = global i32 0, align 4

define void @clear() {
  %old = atomicrmw xchg i32* @flag, i32 0 monotonic, align 4
  ret void
}

define i32 @twice(i32 %v) {
  store i32 %v, i32* @data, align 4
  %again = load i32, i32* @data, align 4
  %sum = add i32 %again, %v
  ret i32 %sum
}
