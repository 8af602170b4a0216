"""All scenarios of a task in native code. A scenario is a row of data, so a new one compiles nothing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...backends.native.kernel import ExactKernel, Indices, Reals, exact_kernel
from ...ir.deadline import Deadline
from ...ir.program import Program, Site
from ...ir.records import dataclass
from ..core.effort import Effort, kernel_run
from ..core.task import Scenario, Task

_NONE: Indices = np.zeros(0, np.int64)
# A lap of a race runs at least so many nodes. Shorter laps drop losers sooner, and spend more of the time in Python.
_NODES_PER_LAP = 1_500_000
_EFFORT_OF_A_LAP: Effort = 60e-6  # This is Python's share.
_SHARE_IF_SKIPPED = 0.15  # A round that is skipped after a `break` takes this share of the time of one that runs.
_LAP_GROWTH = 2  # Each lap has up to so many times the scenarios of all before it.
# A gradient takes as long as so many runs, and compiling one node backwards as long as running so many.
_RUNS_PER_GRADIENT, _NODES_PER_COMPILED_NODE = 3.5, 5_000_000
_DIFFERENCE = 1e-7  # A finite difference moves a hole by this share, so little that no branch is likely to flip.


@dataclass(eq=False)
class _Group:
    """The scenarios that share a program, and so a kernel."""

    kernel: ExactKernel
    size: int  # This is the number of nodes in one run.
    columns: Indices | slice  # These are the holes that the program has.
    table: Reals  # Each scenario has a row of inputs here.
    cost_rows: Indices
    # How many points each scenario has put out of a race. The hardest are run first.
    victims: Reals = field(init=False)

    def __post_init__(self) -> None:
        self.victims = np.zeros(len(self.table))
        self.kernel.take_skipped()

    def work_of(self, runs: int) -> float:
        """Returns the nodes of the latest runs, less most of those that were skipped after a `break`."""
        return max(
            self.size * runs - (1 - _SHARE_IF_SKIPPED) * self.kernel.take_skipped(),
            _SHARE_IF_SKIPPED * self.size * runs,
        )


class _Segment(NamedTuple):
    """Consecutive rows of the ensemble: the same rows of one kernel, for each scenario of its group in turn."""

    group: _Group
    rows: Indices


class Results(NamedTuple):
    violations: Reals
    costs: Reals  # A cost is meaningful only where there is no violation.


class Ensemble:
    """Runs points, which have a coordinate for each hole, on all scenarios.

    Its rows are the margins of all checks of all scenarios, and then all observations of the objective's cost.
    """

    def __init__(self, task: Task, deadline: Deadline) -> None:
        objective = task.objective
        self.work = 0.0  # This counts the nodes that have been run.
        self.size = max(task.size, 1)  # One evaluation is a run of so many nodes.
        self.is_mean = bool(objective and objective.cost.is_mean)
        self._breaks_ties = bool(objective and objective.cost.sort.python_type is int and not self.is_mean)
        name = objective.cost.name if objective else None
        self._draws = _groups(task, objective.draws if objective else (), name, deadline)
        self._groups = [*_groups(task, task.scenarios, None if self.is_mean else name, deadline), *self._draws]
        self.draw_count = max((len(group.table) for group in self._draws), default=0)
        self._segments = [_Segment(group, np.arange(group.kernel.check_count)) for group in self._groups]
        self._segments += [_Segment(group, group.cost_rows) for group in self._groups]
        self._starts = [0, *accumulate(len(group.table) * len(rows) for group, rows in self._segments)]
        self.check_count, self.row_count = self._starts[len(self._groups)], self._starts[-1]
        self.sites: list[Site] = list(dict.fromkeys(site for group in self._groups for site in group.kernel.sites))
        self._wasted_on_differences = 0.0

    @cached_property
    def unit_weights(self) -> Reals:
        return np.ones(self.check_count)

    @cached_property
    def site_of_check(self) -> Indices:
        """The number in `sites` of each check."""
        numbers = {site: number for number, site in enumerate(self.sites)}
        of_groups = [
            np.tile(
                np.array([numbers[site] for site in g.kernel.sites], np.int64)[g.kernel.site_of_check], len(g.table)
            )
            for g in self._groups
        ]
        return np.concatenate([_NONE, *of_groups])

    @cached_property
    def first_cost_rows(self) -> Indices:
        """For each run that observes the cost, where its observations begin among those of all runs."""
        counts = np.concatenate([_NONE, *(np.full(len(group.table), len(group.cost_rows)) for group in self._groups)])
        firsts: Indices = (counts.cumsum() - counts)[counts > 0]
        return firsts

    def charge(self, effort: Effort) -> None:
        """Counts other work than the kernel's, such as Python's, as the nodes that would take as long."""
        self.work += effort / kernel_run(self.size) * self.size

    def run(
        self, points: Reals, weights: Reals | None = None, cutoffs: Results | None = None, batch: range | None = None
    ) -> Results:
        """Returns each point's total violation, and its worst or mean cost. All scenarios weigh a check as the first.

        With cutoffs the points race, the hardest scenarios first. One that is sure to end above either of its cutoffs
        drops out, and its results are then only lower bounds. Among equal worst costs that are integers, a lower mean
        is better, and takes off a fraction. A `batch` picks draws by number, counting on from the first after the last.
        """
        if len(self._groups) == 1 and len((group := self._groups[0]).table) == 1:
            limits = cutoffs.violations if cutoffs else None
            violations, costs = group.kernel.run(
                points[:, group.columns], weights, limits, group.cost_rows, group.table
            )
            self.work += group.work_of(len(points))
            return Results(
                violations, np.fmin(costs.max(axis=0), np.inf) if len(costs) else np.full(len(points), -np.inf)
            )
        return self._race(points, weights, cutoffs, batch)

    @np.errstate(all="ignore")
    def _race(self, points: Reals, weights: Reals | None, cutoffs: Results | None, batch: range | None) -> Results:
        count = len(points)
        violations, worst, total, reached = np.zeros(count), np.full(count, -np.inf), np.zeros(count), np.zeros(count)
        running = np.arange(count)
        for group, start in zip(self._groups, self._starts, strict=False):
            own_weights = None if weights is None else weights[start : start + group.kernel.check_count]
            laps: Iterable[Indices | slice] = _laps(group, count) if cutoffs else [slice(None)]
            if batch and group in self._draws:
                laps = [np.array(batch[: len(group.table)]) % len(group.table)]
            for lap in laps:
                if not len(running):
                    break
                table = group.table[lap]
                left = np.repeat(cutoffs.violations[running] - violations[running], len(table)) if cutoffs else None
                broken, costs = group.kernel.run(
                    points[running][:, group.columns], own_weights, left, group.cost_rows, table
                )
                self.work += group.work_of(len(broken))
                self.charge(_EFFORT_OF_A_LAP)
                broken = broken.reshape(len(running), len(table))
                violations[running] += broken.sum(axis=1)
                if len(costs):
                    costs = costs.max(axis=0).reshape(broken.shape)
                    worst[running] = np.maximum(worst[running], costs.max(axis=1))
                    total[running] += np.where(costs == -np.inf, 0.0, costs).sum(axis=1)
                    reached[running] += (costs != -np.inf).sum(axis=1)
                if cutoffs:
                    is_out = violations[running] > cutoffs.violations[running]
                    if len(costs) and not self.is_mean:
                        is_out |= worst[running] - self._breaks_ties / 2 > cutoffs.costs[running]
                        broken = np.where(broken.any(axis=1, keepdims=True), broken, costs)
                    if isinstance(lap, np.ndarray):
                        group.victims[lap] += np.bincount(broken[is_out].argmax(axis=1), minlength=len(lap))
                    running = running[~is_out]
        mean = np.where(reached > 0, total / reached, -np.inf)
        if self._breaks_ties:
            worst[running] -= np.nan_to_num(0.5 - 0.5 / (1 + worst - mean))[running]
        return Results(violations, np.fmin(mean if self.is_mean else worst, np.inf))

    def violations(self, points: Reals, weights: Reals | None = None, cutoffs: Reals | None = None) -> Reals:
        """Returns the violations that `run` gives, under cutoffs on them alone."""
        limits = None if cutoffs is None else Results(cutoffs, np.full(len(points), np.inf))
        return self.run(points, weights, limits).violations

    def each_run(self, point: Reals) -> Results:
        """Returns the violation and the cost of one point in each run, group by group."""
        violations, costs = [np.zeros(0)], [np.zeros(0)]
        for group in self._groups:
            broken, observed = group.kernel.run(point[None, group.columns], rows=group.cost_rows, scenarios=group.table)
            violations.append(broken)
            costs.append(np.fmin(observed.max(axis=0, initial=-np.inf), np.inf))
        return Results(np.concatenate(violations), np.concatenate(costs))

    def least_margin(self, point: Reals) -> float:
        """Returns the least margin of all checks, without holding them all in memory."""
        leasts = [g.kernel.least_margins(point[None, g.columns], g.table)[0].min() for g in self._groups]
        return float(min(leasts, default=np.inf))

    def margins(self, points: Reals) -> Reals:
        """Returns the margins of all checks, with a row for each check and a column for each point."""
        return self._whole(points, self._segments[: len(self._groups)])

    def all_values(self, points: Reals) -> Reals:
        """Returns all rows, with a column for each point."""
        return self._whole(points, self._segments)

    def values(self, points: Reals, rows: Indices) -> Reals:
        """Returns some rows, with a column for each point. Only the scenarios that have such a row are run."""
        values = np.empty((len(rows), len(points)))
        for group, among, scenarios, own in self._split(rows):
            table, (taps, tap_of_row), scenario_of_row = _distinct(group, scenarios, own)
            found = group.kernel.run(points[:, group.columns], rows=taps, scenarios=table)[1]
            values[among] = found.reshape(len(taps), len(points), len(table))[tap_of_row, :, scenario_of_row]
            self.work += group.work_of(len(points) * len(table))
        return values

    def gradients(self, points: Reals, rows: Indices, seeds: Reals) -> Reals:
        """Returns, for each point, the gradient of the sum of some rows, weighted by that point's column of seeds."""
        gradients = np.zeros(points.shape)
        for group, among, scenarios, own in self._split(rows):
            table, (taps, tap_of_row), scenario_of_row = _distinct(group, scenarios, own)
            spread = np.zeros((len(taps), len(points), len(table)))
            spread[tap_of_row, :, scenario_of_row] = seeds[among]
            holes = points[:, group.columns]
            of_pairs = group.kernel.gradients(holes, table, rows=taps, seeds=spread.reshape(len(taps), -1))
            gradients[:, group.columns] += (
                of_pairs[:, : holes.shape[1]].reshape(len(points), len(table), -1).sum(axis=1)
            )
            self.work += _RUNS_PER_GRADIENT * group.work_of(len(of_pairs))
        return gradients

    @np.errstate(all="ignore")
    def jacobian(self, point: Reals, rows: Indices, columns: Indices, spans: Reals) -> Reals:
        """Returns the slopes of some rows along some real holes. The sign of a hole's span is a side with room on it.

        Finite differences take a run for each hole, and reverse mode a few for each row, after it has been compiled.
        It is compiled once the differences have wasted as much time as that takes.
        """
        parts = list(self._split(rows))
        by_differences = sum(group.size * len(set(scenarios.tolist())) for group, _, scenarios, _ in parts)
        in_reverse = sum(group.size * max(len(own), group.kernel.lanes) for group, _, _, own in parts)
        saving = by_differences * (len(columns) + 1) - _RUNS_PER_GRADIENT * in_reverse
        self._wasted_on_differences += max(saving, 0.0)
        to_compile = sum(group.kernel.nodes_to_differentiate for group, *_ in parts)
        if saving > 0 and self._wasted_on_differences >= _NODES_PER_COMPILED_NODE * to_compile:
            jacobian = np.zeros((len(rows), len(point)))
            for group, among, scenarios, own in parts:
                holes = point[None, group.columns]
                slopes = np.zeros((len(own), len(point)))
                found = group.kernel.margin_gradients(holes, group.table[scenarios], checks=own)
                slopes[:, group.columns] = found[:, : holes.shape[1]]
                jacobian[among] = slopes
            self.work += _RUNS_PER_GRADIENT * in_reverse
            jacobian = jacobian[:, columns]
        else:
            steps = np.copysign(_DIFFERENCE * (np.abs(point[columns]) + 1e-3 * np.abs(spans)), spans)
            nearby = np.tile(point, (len(columns) + 1, 1))
            nearby[np.arange(len(columns)), columns] += steps
            values = self.values(nearby, rows)
            jacobian = (values[:, :-1] - values[:, -1:]) / steps
        jacobian[~(np.abs(jacobian) < 1e30)] = 0.0  # A branch has flipped, or the run has met a NaN.
        return jacobian

    def _whole(self, points: Reals, segments: Sequence[_Segment]) -> Reals:
        """Runs each group once, for its rows in all of these segments."""
        pieces: dict[int, Reals] = {}
        for group in self._groups:
            own = {number: rows for number, (owner, rows) in enumerate(segments) if owner is group}
            taps = np.concatenate(list(own.values()))
            found = group.kernel.run(points[:, group.columns], rows=taps, scenarios=group.table)[1]
            self.work += group.work_of(found.shape[1])
            found = found.reshape(len(taps), len(points), len(group.table)).transpose(2, 0, 1)
            for number, rows in own.items():
                pieces[number] = found[:, : len(rows)].reshape(len(group.table) * len(rows), len(points))
                found = found[:, len(rows) :]
        return pieces[0] if len(pieces) == 1 else np.concatenate([pieces[number] for number in sorted(pieces)])

    def _split(self, rows: Indices) -> Iterator[tuple[_Group, Indices, Indices, Indices]]:
        """Sorts rows by segment. It yields the group, the places in `rows`, the scenarios and the kernel's rows."""
        for (group, own), start, end in zip(self._segments, self._starts, self._starts[1:], strict=False):
            if start < end and len(among := np.flatnonzero((start <= rows) & (rows < end))):
                scenarios, positions = np.divmod(rows[among] - start, len(own))
                yield group, among, scenarios, own[positions]


def _distinct(group: _Group, scenarios: Indices, rows: Indices) -> tuple[Reals, tuple[Indices, Indices], Indices]:
    """Returns the inputs of the distinct scenarios and the distinct rows, and where each pair is among them."""
    if len(group.table) == 1:
        return group.table, (rows, np.arange(len(rows))), scenarios
    numbers, scenario_of_row = np.unique(scenarios, return_inverse=True)
    return group.table[numbers], np.unique(rows, return_inverse=True), scenario_of_row


def _laps(group: _Group, points: int) -> Iterator[Indices | slice]:
    """Cuts a group's scenarios into laps of growing length. Among equals the latest come first, as they are new."""
    least = max(1, _NODES_PER_LAP // (points * group.size + 1))
    if len(group.table) <= least:
        yield slice(None)
        return
    order = np.argsort(group.victims, kind="stable")[::-1]
    done = 0
    while done < len(order):
        yield (lap := order[done : done + max(least, _LAP_GROWTH * done)])
        done += len(lap)


def _groups(task: Task, scenarios: Sequence[Scenario], cost: str | None, deadline: Deadline) -> list[_Group]:
    """Sorts the scenarios by their program, and gives each group the kernel of that program under the ceilings."""
    by_program: dict[Program, list[Sequence[float]]] = {}
    for scenario in scenarios:
        program, row = scenario.as_data
        by_program.setdefault(program, []).append(row)
    column_of = {hole.name: column for column, hole in enumerate(task.holes)}
    groups = []
    for program, rows in by_program.items():
        kernel = exact_kernel(task.capped(program), deadline)
        own = [column_of[each.name] for each in program.unknowns[: len(program.unknowns) - len(rows[0])]]
        columns = slice(None) if own == list(range(len(task.holes))) else np.array(own, np.int64)
        cost_rows = _NONE if cost is None else kernel.cost_rows(cost)
        groups.append(_Group(kernel, program.size, columns, np.array(rows, float), cost_rows))
    return groups
