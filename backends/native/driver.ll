; The loops around the compiled blocks. They serve all programs, so compile time does not grow with the
; number of steps. driver.py fills in the names after a dollar sign: V is a vector of doubles.

%Instance = type { i64, i64, i64, i64 }
%Leaf = type { i64, i64, i64, double, double }
declare double @llvm.floor.f64(double)

; Puts one point in each lane of the leaves. The last point fills the lanes that are left over.
define void @load(ptr %leaves, i64 %count, ptr %points, i64 %width, i64 %first, i64 %last) noinline nounwind {
entry:
  %none = icmp eq i64 %count, 0
  br i1 %none, label %done, label %leaf
leaf:
  %i = phi i64 [0, %entry], [%i.next, %leaf.end]
  %at = getelementptr %Leaf, ptr %leaves, i64 %i
  %entry.i = load %Leaf, ptr %at
  %slot.bits = extractvalue %Leaf %entry.i, 0
  %slot = inttoptr i64 %slot.bits to ptr
  %column = extractvalue %Leaf %entry.i, 1
  %kind = extractvalue %Leaf %entry.i, 2
  %scale = extractvalue %Leaf %entry.i, 3
  %shift = extractvalue %Leaf %entry.i, 4
  %is.real = icmp eq i64 %kind, 0
  br label %lane
lane:
  %k = phi i64 [0, %leaf], [%k.next, %lane]
  %wanted = add i64 %first, %k
  %exists = icmp ult i64 %wanted, %last
  %row = select i1 %exists, i64 %wanted, i64 %last
  %row.start = mul i64 %row, %width
  %index = add i64 %row.start, %column
  %from = getelementptr double, ptr %points, i64 %index
  %x = load double, ptr %from
  %whole = call double @llvm.floor.f64(double %x)
  %scaled = fmul double %whole, %scale
  %discrete = fadd double %scaled, %shift
  %value = select i1 %is.real, double %x, double %discrete
  %to = getelementptr double, ptr %slot, i64 %k
  store double %value, ptr %to
  %k.next = add i64 %k, 1
  %more.lanes = icmp ult i64 %k.next, $lanes
  br i1 %more.lanes, label %lane, label %leaf.end
leaf.end:
  %i.next = add i64 %i, 1
  %more = icmp ult i64 %i.next, %count
  br i1 %more, label %leaf, label %done
done:
  ret void
}

; Runs the schedule, and adds up the weighted violations in `total`. It stops once no lane is within its
; cutoff. With a `stride` of 1 all margins are kept in `checks`; with 0 each instance overwrites the last's.
define void @run(ptr %slots, ptr %instances, i64 %count, ptr %checks, i64 %stride, ptr %weights, ptr %cutoffs, ptr %total) noinline nounwind {
entry:
  %none = icmp eq i64 %count, 0
  br i1 %none, label %done, label %instance
instance:
  %i = phi i64 [0, %entry], [%i.next, %instance.end]
  %first = phi i64 [0, %entry], [%first.next, %instance.end]
  %before = phi $V [zeroinitializer, %entry], [%after, %instance.end]
  %at = getelementptr %Instance, ptr %instances, i64 %i
  %entry.i = load %Instance, ptr %at
  %function.bits = extractvalue %Instance %entry.i, 0
  %operands.bits = extractvalue %Instance %entry.i, 1
  %results.bits = extractvalue %Instance %entry.i, 2
  %own = extractvalue %Instance %entry.i, 3
  %function = inttoptr i64 %function.bits to ptr
  %operands = inttoptr i64 %operands.bits to ptr
  %results = inttoptr i64 %results.bits to ptr
  %offset = mul i64 %first, %stride
  %margins = getelementptr $V, ptr %checks, i64 %offset
  %own.weights = getelementptr double, ptr %weights, i64 %first
  call void %function(ptr %slots, ptr %operands, ptr %results, ptr %margins)
  %unchecked = icmp eq i64 %own, 0
  br i1 %unchecked, label %instance.end, label %check
check:
  %k = phi i64 [0, %instance], [%k.next, %check.end]
  %sum = phi $V [%before, %instance], [%sum.next, %check.end]
  %margin.at = getelementptr $V, ptr %margins, i64 %k
  %margin = load $V, ptr %margin.at
  %fails = fcmp ule $V %margin, zeroinitializer
  %failing = bitcast <$lanes x i1> %fails to i$lanes
  %all.hold = icmp eq i$lanes %failing, 0
  br i1 %all.hold, label %check.end, label %violated
violated:
  %weight.at = getelementptr double, ptr %own.weights, i64 %k
  %weight = load double, ptr %weight.at
  %weight.first = insertelement $V poison, double %weight, i64 0
  %weight.all = shufflevector $V %weight.first, $V poison, <$lanes x i32> zeroinitializer
  %is.discrete = fcmp olt $V %margin, $discrete_threshold
  %factor = select <$lanes x i1> %is.discrete, $V $discrete_weight, $V %weight.all
  %weighted = fmul $V %margin, %factor
  %counted = select <$lanes x i1> %fails, $V %weighted, $V zeroinitializer
  %raised = fsub $V %sum, %counted
  br label %check.end
check.end:
  %sum.next = phi $V [%sum, %check], [%raised, %violated]
  %k.next = add i64 %k, 1
  %more.checks = icmp ult i64 %k.next, %own
  br i1 %more.checks, label %check, label %instance.end
instance.end:
  %after = phi $V [%before, %instance], [%sum.next, %check.end]
  %first.next = add i64 %first, %own
  %i.next = add i64 %i, 1
  %cutoff = load $V, ptr %cutoffs, align 8
  %can.win = fcmp ole $V %after, %cutoff
  %winners = bitcast <$lanes x i1> %can.win to i$lanes
  %any = icmp ne i$lanes %winners, 0
  %keeps.all = icmp ne i64 %stride, 0
  %worthwhile = or i1 %any, %keeps.all
  %left = icmp ult i64 %i.next, %count
  %more = and i1 %left, %worthwhile
  br i1 %more, label %instance, label %done
done:
  %result = phi $V [zeroinitializer, %entry], [%after, %instance.end]
  store $V %result, ptr %total, align 8
  ret void
}

; Runs `count` points. For each it gives the total, and the margins of the checks numbered in `rows`.
define void @batch(ptr %slots, ptr %instances, i64 %instance.count, ptr %leaves, i64 %leaf.count, ptr %checks, i64 %width,
                   ptr %points, i64 %count, ptr %weights, ptr %cutoffs, ptr %totals, ptr %rows, i64 %row.count, ptr %out, i64 %out.width) nounwind {
entry:
  %last = sub i64 %count, 1
  %wants.rows = icmp ne i64 %row.count, 0
  %stride = zext i1 %wants.rows to i64
  br label %group
group:
  %first = phi i64 [0, %entry], [%first.next, %group.end]
  %cutoff = getelementptr double, ptr %cutoffs, i64 %first
  %total = getelementptr double, ptr %totals, i64 %first
  call void @load(ptr %leaves, i64 %leaf.count, ptr %points, i64 %width, i64 %first, i64 %last)
  call void @run(ptr %slots, ptr %instances, i64 %instance.count, ptr %checks, i64 %stride, ptr %weights, ptr %cutoff, ptr %total)
  br i1 %wants.rows, label %row, label %group.end
row:
  %r = phi i64 [0, %group], [%r.next, %row]
  %number.at = getelementptr i64, ptr %rows, i64 %r
  %number = load i64, ptr %number.at
  %from = getelementptr $V, ptr %checks, i64 %number
  %margin = load $V, ptr %from
  %start = mul i64 %r, %out.width
  %index = add i64 %start, %first
  %to = getelementptr double, ptr %out, i64 %index
  store $V %margin, ptr %to, align 8
  %r.next = add i64 %r, 1
  %more.rows = icmp ult i64 %r.next, %row.count
  br i1 %more.rows, label %row, label %group.end
group.end:
  %first.next = add i64 %first, $lanes
  %more = icmp ult i64 %first.next, %count
  br i1 %more, label %group, label %done
done:
  ret void
}
