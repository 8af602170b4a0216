"""Says what an answer costs and how good that is known to be, and draws the cost over time."""

from ..frontend.problem import Side
from ..synth.explain.outcome import CostFact, Outcome
from ..trusted.guarantee import describe_ranges, describe_truncation
from .charts import Chart, Curve

_WIDEST_LINEAR_RANGE = 30  # A cost that falls by more than this factor is drawn on a logarithmic scale.


def describe_cost(fact: CostFact, outcome: Outcome, place: str) -> str:
    cost, problem = fact.cost, outcome.problem
    subject = f"{'mean ' * cost.is_mean}{'reward' if cost.is_maximised else 'cost'} at {place}"
    if fact.value is None:
        return f"{subject}: it was not measured in any run"
    value = str(fact.value) if isinstance(fact.value, int) else f"{fact.value:.7g}"
    if fact.standard_error:
        value = f"{fact.value:.6g} on {fact.draws:,} fresh inputs (standard error {fact.standard_error:.2g})"
    elif fact.draws:
        value += f" on all {fact.draws:,} inputs"
    elif outcome.has_inputs and not fact.is_count:
        value += " at worst on the inputs tried"
    if horizons := [each.horizon for each in (problem.harnesses if problem else ()) if each.loop and each.horizon]:
        value += "" if fact.is_count else f" over the first {min(horizons):,} steps"
    if problem is None or not any(hole.low < hole.high for hole in problem.holes):
        return f"{subject}: {value}"
    best = "highest" if cost.is_maximised else "lowest"
    if not fact.refutation:
        return f"{subject}: {value}, the {best} found; {fact.ending.value}"
    claim = f"{subject}: {value}, the {best} possible"
    claim += " once the objectives before it are met" if fact is not outcome.costs[0] else ""
    claim += f"; proved by {fact.refutation.method}" + (
        f" ({fact.refutation.caveat})" if fact.refutation.caveat else ""
    )
    if ranges := describe_ranges(problem.holes, by_place=True):
        claim += f", for {ranges}"
    if bounds := [describe_truncation(each) for each in problem.truncations if each.side is not Side.INPUTS]:
        claim += f", given that {' and '.join(bounds)}"
    return claim


def cost_chart(fact: CostFact, seconds: float) -> str:
    """Returns a staircase of the best value so far, or nothing if that never changed."""
    points = [(time, float(value)) for time, value in fact.history if abs(value) < 1e300]
    if len(points) < 2:
        return ""
    ends = [*(time for time, _ in points[1:]), seconds]
    stairs = [(time, value) for (start, value), end in zip(points, ends, strict=True) for time in (start, end)]
    values = [value for _, value in points]
    title = f"best {'reward' if fact.cost.is_maximised else 'cost'} on line {fact.cost.span.line}"
    is_wide = 0 < _WIDEST_LINEAR_RANGE * min(values) < max(values)
    return Chart(title, "seconds", [Curve(stairs, "signal")], is_logarithmic=is_wide).html()
