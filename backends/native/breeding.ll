; One generation of differential evolution, before and after its trials are run: current-to-pbest/1 with
; binomial crossover, and JADE's adaptation of the rates. A member is a row of `width` doubles.

%Rates = type { double, double }  ; the length of the step, and the share of the coordinates that take it
%Draws = type { double, double, double, double, double, double }  ; a member's; one for each coordinate follows

declare double @llvm.minnum.f64(double, double)
declare double @llvm.maxnum.f64(double, double)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

; Makes a trial for each member, and notes the rates that it drew around their means.
define void @breed(ptr %points, ptr %trials, i64 %size, i64 %width, ptr %rates, ptr %means,
                   ptr %low, ptr %high, ptr %draws, ptr %ranking, i64 %elite.size) nounwind {
entry:
  %mean = load %Rates, ptr %means
  %mean.step = extractvalue %Rates %mean, 0
  %mean.share = extractvalue %Rates %mean, 1
  %members = uitofp i64 %size to double
  %elites = uitofp i64 %elite.size to double
  %draws.width = add i64 %width, 6
  br label %member
member:
  %i = phi i64 [0, %entry], [%i.next, %member.end]
  %draws.start = mul i64 %i, %draws.width
  %own.draws = getelementptr double, ptr %draws, i64 %draws.start
  %own = load %Draws, ptr %own.draws
  %for.step = extractvalue %Draws %own, 0
  %for.share = extractvalue %Draws %own, 1
  %for.elite = extractvalue %Draws %own, 2
  %for.first = extractvalue %Draws %own, 3
  %for.second = extractvalue %Draws %own, 4
  %for.edge = extractvalue %Draws %own, 5
  %coins = getelementptr %Draws, ptr %own.draws, i64 1

  ; (u - 1/2) / (u (1 - u)) has the tails of Cauchy's distribution, and needs no tangent.
  %centred = fsub double %for.step, 0.5
  %rest = fsub double 1.0, %for.step
  %spread = fmul double %for.step, %rest
  %cauchy = fdiv double %centred, %spread
  %step.noise = fmul double %cauchy, 0.07
  %step.drawn = fadd double %mean.step, %step.noise
  %step.raised = call double @llvm.maxnum.f64(double %step.drawn, double 0.1)
  %step = call double @llvm.minnum.f64(double %step.raised, double 1.2)
  %share.centred = fsub double %for.share, 0.5
  %share.noise = fmul double %share.centred, 0.5
  %share.drawn = fadd double %mean.share, %share.noise
  %share.raised = call double @llvm.maxnum.f64(double %share.drawn, double 0.05)
  %share = call double @llvm.minnum.f64(double %share.raised, double 1.0)
  %step.at = getelementptr %Rates, ptr %rates, i64 %i, i32 0
  %share.at = getelementptr %Rates, ptr %rates, i64 %i, i32 1
  store double %step, ptr %step.at
  store double %share, ptr %share.at

  %rank.real = fmul double %for.elite, %elites
  %rank = fptosi double %rank.real to i64
  %elite.at = getelementptr i64, ptr %ranking, i64 %rank
  %elite = load i64, ptr %elite.at
  %first.real = fmul double %for.first, %members
  %first = fptosi double %first.real to i64
  %second.real = fmul double %for.second, %members
  %second = fptosi double %second.real to i64
  %own.start = mul i64 %i, %width
  %elite.start = mul i64 %elite, %width
  %first.start = mul i64 %first, %width
  %second.start = mul i64 %second, %width

  ; Of the trials that leave the range, a tenth stop on its edge, and the others half way to it.
  %stops.short = fcmp ogt double %for.edge, 0.1
  %reach = select i1 %stops.short, double 0.5, double 1.0
  %stay = fsub double 1.0, %reach
  br label %coordinate
coordinate:
  %k = phi i64 [0, %member], [%k.next, %coordinate]
  %column = getelementptr double, ptr %points, i64 %k
  %x.at = getelementptr double, ptr %column, i64 %own.start
  %best.at = getelementptr double, ptr %column, i64 %elite.start
  %a.at = getelementptr double, ptr %column, i64 %first.start
  %b.at = getelementptr double, ptr %column, i64 %second.start
  %coin.at = getelementptr double, ptr %coins, i64 %k
  %low.at = getelementptr double, ptr %low, i64 %k
  %high.at = getelementptr double, ptr %high, i64 %k
  %x = load double, ptr %x.at
  %best = load double, ptr %best.at
  %a = load double, ptr %a.at
  %b = load double, ptr %b.at
  %coin = load double, ptr %coin.at
  %least = load double, ptr %low.at
  %most = load double, ptr %high.at
  %pull = fsub double %best, %x
  %difference = fsub double %a, %b
  %direction = fadd double %pull, %difference
  %crosses = fcmp olt double %coin, %share
  %length = select i1 %crosses, double %step, double 0.0
  %move = fmul double %direction, %length
  %moved = fadd double %x, %move
  %raised = call double @llvm.maxnum.f64(double %moved, double %least)
  %edge = call double @llvm.minnum.f64(double %raised, double %most)
  %from.edge = fmul double %edge, %reach
  %from.x = fmul double %x, %stay
  %stopped = fadd double %from.edge, %from.x
  %is.inside = fcmp oeq double %edge, %moved
  %trial = select i1 %is.inside, double %moved, double %stopped
  %index = add i64 %own.start, %k
  %trial.at = getelementptr double, ptr %trials, i64 %index
  store double %trial, ptr %trial.at
  %k.next = add i64 %k, 1
  %more.coordinates = icmp ult i64 %k.next, %width
  br i1 %more.coordinates, label %coordinate, label %member.end
member.end:
  %i.next = add i64 %i, 1
  %more = icmp ult i64 %i.next, %size
  br i1 %more, label %member, label %done
done:
  ret void
}

; A trial that is no worse replaces its member. The means move a tenth of the way to the rates that gained:
; to the Lehmer mean of their steps, which favours long ones, and to the plain mean of their shares.
define void @survive(ptr %points, ptr %trials, i64 %size, i64 %width, ptr %rates, ptr %means,
                     ptr %costs, ptr %results) nounwind {
entry:
  %bytes = mul i64 %width, 8
  br label %member
member:
  %i = phi i64 [0, %entry], [%i.next, %member.end]
  %above = phi <2 x double> [zeroinitializer, %entry], [%above.next, %member.end]
  %below = phi <2 x double> [zeroinitializer, %entry], [%below.next, %member.end]
  %cost.at = getelementptr double, ptr %costs, i64 %i
  %result.at = getelementptr double, ptr %results, i64 %i
  %cost = load double, ptr %cost.at
  %result = load double, ptr %result.at
  %own.at = getelementptr %Rates, ptr %rates, i64 %i
  %own = load <2 x double>, ptr %own.at, align 8
  %gains = fcmp olt double %result, %cost
  %if.gained = insertelement <2 x double> %own, double 1.0, i64 1
  %weights = select i1 %gains, <2 x double> %if.gained, <2 x double> zeroinitializer
  %weighted = fmul <2 x double> %own, %weights
  %above.next = fadd <2 x double> %above, %weighted
  %below.next = fadd <2 x double> %below, %weights
  %keeps = fcmp ole double %result, %cost
  br i1 %keeps, label %replace, label %member.end
replace:
  %start = mul i64 %i, %width
  %to = getelementptr double, ptr %points, i64 %start
  %from = getelementptr double, ptr %trials, i64 %start
  call void @llvm.memcpy.p0.p0.i64(ptr %to, ptr %from, i64 %bytes, i1 false)
  store double %result, ptr %cost.at
  br label %member.end
member.end:
  %i.next = add i64 %i, 1
  %more = icmp ult i64 %i.next, %size
  br i1 %more, label %member, label %adapt
adapt:
  %mean = load <2 x double>, ptr %means, align 8
  %good = fdiv <2 x double> %above.next, %below.next
  %any.gained = fcmp ogt <2 x double> %below.next, zeroinitializer
  %target = select <2 x i1> %any.gained, <2 x double> %good, <2 x double> %mean
  %way = fsub <2 x double> %target, %mean
  %change = fmul <2 x double> %way, <double 0.1, double 0.1>
  %adapted = fadd <2 x double> %mean, %change
  store <2 x double> %adapted, ptr %means, align 8
  ret void
}
