"""Generates the loops around the compiled blocks. They serve all programs, so compile time ignores the steps.

A routine runs every pair of a point and a scenario, one pair in each lane. Its memory is an array of vectors, called
rows: first the margins of the checks, then the unknowns, the constants, and the outputs of each instance in turn.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from ...ir.margins import DISCRETE
from .jit import Routine, compile_routine
from .routines import Integer, Variable, Writer

# The tables that the routines read. Every field is eight bytes wide.
_INSTANCE_FIELDS = ("function", "adjoint", "operands", "outputs", "first", "checks")
_COLUMN_FIELDS = ("is_discrete", "scale", "shift")
INSTANCE = np.dtype([(name, np.int64) for name in _INSTANCE_FIELDS])
COLUMN = np.dtype([(name, float) for name in _COLUMN_FIELDS])


class _Driver(Writer):
    """The parameters and the loops that all routines have in common."""

    def __init__(self, name: str, lanes: int) -> None:
        super().__init__(name, lanes)
        self.rows, self.instances, self._columns = self.pointers("rows", "instances", "columns")
        self.instance_count, self.check_count = self.counts("instance.count", "check.count")
        self._points, self._scenarios = self.pointers("points", "scenarios")
        self._point_width, self._scenario_width, self._scenario_count = self.counts("width", "inputs", "scenario.count")
        self._start, self._count, self._stride = self.counts("start", "count", "stride")
        self.unknown_count = self.whole("add", self._point_width, self._scenario_width)

    @contextmanager
    def each_group(self) -> Iterator[str]:
        """Loads one group of pairs after another into the lanes, and gives the number of the group's first pair."""
        point = self.variable("i64", self.whole("udiv", self._start, self._scenario_count))
        scenario = self.variable("i64", self.whole("urem", self._start, self._scenario_count))
        of_lanes = [self.variable(f"[{self.lanes} x ptr]", "poison").address for _ in range(2)]
        with self.loop(self._count, step=self.lanes) as done:
            with self.loop(self.lanes) as lane:
                self.store("ptr", self._table_row(self._points, point, self._point_width), of_lanes[0], lane)
                self.store("ptr", self._table_row(self._scenarios, scenario, self._scenario_width), of_lanes[1], lane)
                # The last pair also fills the lanes that are left over.
                with self.when(
                    self.whole("icmp ult", self.whole("add", self.whole("add", done, lane), 1), self._count)
                ):
                    following = self.whole("add", self.read(scenario), 1)
                    wraps = self.whole("icmp eq", following, self._scenario_count)
                    self.write(scenario, self.choose(wraps, 0, following))
                    self.write(point, self.whole("add", self.read(point), self.choose(wraps, 1, 0)))
            self._load_columns(of_lanes[0], 0, self._point_width)
            self._load_columns(of_lanes[1], self._point_width, self._scenario_width)
            yield self.whole("add", self._start, done)

    def field(self, instance: str, name: str, type: str = "i64") -> str:
        entry = self.element(f"[{len(_INSTANCE_FIELDS)} x i64]", self.instances, instance)
        return self.load(type, entry, _INSTANCE_FIELDS.index(name))

    def run_instance(self, instance: str, keeps_margins: str) -> str:
        """Calls an instance's block, and returns where its margins are. If none are kept, all share one place."""
        margins = self.element(self.real, self.rows, self.choose(keeps_margins, self.field(instance, "first"), 0))
        outputs = self.element(self.real, self.rows, self.field(instance, "outputs"))
        operands = self.field(instance, "operands", "ptr")
        self.call(self.field(instance, "function", "ptr"), self.rows, operands, outputs, margins)
        return margins

    def cell(self, table: str, row: Integer, pair: str) -> str:
        """Returns the address of a pair's entry in a row of one of the caller's tables."""
        return self.element("double", table, self.whole("add", self.whole("mul", row, self._stride), pair))

    def _table_row(self, table: str, number: Variable, width: str) -> str:
        return self.element("double", table, self.whole("mul", self.read(number), width))

    def _load_columns(self, of_lanes: str, first: Integer, count: str) -> None:
        """Transposes the lanes' rows of a table into the rows of the unknowns, rounding the discrete ones down."""
        sources = [self.load("ptr", of_lanes, lane) for lane in range(self.lanes)]
        with self.loop(count) as index:
            value = "poison"
            for lane, source in enumerate(sources):
                number = self.load("double", source, index)
                value = self.emit(f"insertelement {self.real} {value}, double {number}, i64 {lane}")
            column = self.whole("add", first, index)
            entry = self.element(f"[{len(_COLUMN_FIELDS)} x double]", self._columns, column)
            is_discrete, scale, shift = (self.spread(self.load("double", entry, k)) for k in range(3))
            discrete = self.arithmetic("fadd", self.arithmetic("fmul", self.intrinsic("floor", value), scale), shift)
            value = self.select(self.compare("one", is_discrete, 0.0), discrete, value)
            self.store(self.real, value, self.rows, self.whole("add", self.check_count, column))


@cache
def violation_routine(lanes: int) -> Routine:
    """Adds up the weighted violations of each pair, and copies out the rows that are numbered in `taps`.

    A group stops as soon as every lane is above its cutoff. A failed discrete fact counts without its weight.
    """
    d = _Driver("violations", lanes)
    weights, cutoffs, totals, taps, tapped = d.pointers("weights", "cutoffs", "totals", "taps", "tapped")
    tap_count, taps_checks = d.counts("tap.count", "taps.checks")
    keeps_margins = d.whole("icmp ne", taps_checks, 0)
    with d.each_group() as pair:
        total, can_win = d.variable(d.real, d.text(0.0)), d.variable("i1", "true")
        cutoff = d.load(d.real, d.cell(cutoffs, 0, pair))
        with d.loop(d.instance_count, proceeds=can_win) as instance:
            margins = d.run_instance(instance, keeps_margins)
            with d.loop(d.field(instance, "checks")) as check:
                margin = d.load(d.real, margins, check)
                fails = d.compare("ule", margin, 0.0)
                with d.when(d.any_lane(fails)):
                    weight = d.spread(d.load("double", weights, d.whole("add", d.field(instance, "first"), check)))
                    weight = d.select(d.compare("olt", margin, -DISCRETE / 4), 2 / DISCRETE, weight)
                    counted = d.select(fails, d.arithmetic("fmul", margin, weight), 0.0)
                    d.write(total, d.arithmetic("fsub", d.read(total), counted))
            is_within = d.any_lane(d.compare("ole", d.read(total), cutoff))
            d.write(can_win, d.emit(f"or i1 {is_within}, {keeps_margins}"))
        d.store(d.real, d.read(total), d.cell(totals, 0, pair))
        with d.loop(tap_count) as tap:
            d.store(d.real, d.load(d.real, d.rows, d.load("i64", taps, tap)), d.cell(tapped, tap, pair))
    return compile_routine(d)


@cache
def least_margin_routine(lanes: int) -> Routine:
    """Finds the least scaled margin of each pair, and the number of its check. A NaN counts as minus infinity."""
    d = _Driver("least_margins", lanes)
    scales, found = d.pointers("scales", "found")
    with d.each_group() as pair:
        least, where = d.variable(d.real, d.text(math.inf)), d.variable(d.real, d.text(0.0))
        with d.loop(d.instance_count) as instance:
            margins, first = d.run_instance(instance, "false"), d.field(instance, "first")
            with d.loop(d.field(instance, "checks")) as check:
                number = d.whole("add", first, check)
                margin = d.arithmetic(
                    "fmul", d.load(d.real, margins, check), d.spread(d.load("double", scales, number))
                )
                margin = d.maximum(margin, -math.inf)
                is_less = d.compare("olt", margin, d.read(least))
                d.write(where, d.select(is_less, d.spread(d.emit(f"sitofp i64 {number} to double")), d.read(where)))
                d.write(least, d.minimum(margin, d.read(least)))
        d.store(d.real, d.read(least), d.cell(found, 0, pair))
        d.store(d.real, d.read(where), d.cell(found, 1, pair))
    return compile_routine(d)


@cache
def gradient_routine(lanes: int) -> Routine:
    """Gives each pair the gradient, by all unknowns, of the sum of the rows in `taps` weighted by its seeds.

    `adjoints` is laid out as the rows are. The part for the checks is large, so it is left zero and never cleared.
    """
    d = _Driver("gradients", lanes)
    adjoints, taps, seeds, gradients = d.pointers("adjoints", "taps", "seeds", "gradients")
    tap_count, slot_count = d.counts("tap.count", "slot.count")
    with d.each_group() as pair:
        with d.loop(d.instance_count) as instance:
            d.run_instance(instance, "false")
        of_slots = d.element(d.real, adjoints, d.check_count)
        with d.loop(slot_count) as slot:
            d.store(d.real, d.text(0.0), of_slots, slot)
        with d.loop(tap_count) as tap:
            seeded = d.element(d.real, adjoints, d.load("i64", taps, tap))
            d.store(
                d.real, d.arithmetic("fadd", d.load(d.real, seeded), d.load(d.real, d.cell(seeds, tap, pair))), seeded
            )
        with d.loop(d.instance_count) as undone:
            instance = d.whole("sub", d.whole("sub", d.instance_count, 1), undone)
            of_outputs, of_checks = (d.element(d.real, adjoints, d.field(instance, f)) for f in ("outputs", "first"))
            operands = d.field(instance, "operands", "ptr")
            d.call(d.field(instance, "adjoint", "ptr"), d.rows, operands, of_outputs, of_checks, adjoints)
        with d.loop(d.unknown_count) as column:
            d.store(d.real, d.load(d.real, of_slots, column), d.cell(gradients, column, pair))
        with d.loop(tap_count) as tap:
            d.store(d.real, d.text(0.0), adjoints, d.load("i64", taps, tap))
    return compile_routine(d)
