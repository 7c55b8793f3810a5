; The first loop only reads @x and the second only writes it. Once they are fused, the last read sees a write of the second.
@x = external global i32

define i32 @f() {
entry:
  br label %reading

reading:
  %i = phi i32 [ 0, %entry ], [ %i.next, %reading ]
  %seen = load i32, ptr @x
  %i.next = add i32 %i, 1
  %read.again = icmp ult i32 %i.next, 3
  br i1 %read.again, label %reading, label %between

between:
  br label %writing

writing:
  %j = phi i32 [ 0, %between ], [ %j.next, %writing ]
  store i32 %j, ptr @x
  %j.next = add i32 %j, 1
  %write.again = icmp ult i32 %j.next, 3
  br i1 %write.again, label %writing, label %done

done:
  ret i32 %seen
}
