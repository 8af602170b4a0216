"""The unit in which each assertion's margin is measured, so that margins can be compared."""

from collections.abc import Iterator

from ...ir.ops import Op, Sort
from ...ir.program import Block, Kind, Program, Site


def margin_units(program: Program) -> dict[Site, float]:
    """Returns half the band where constants limit a value from both sides, or else the size of the limit, or 1.

    A unit depends on the sketch alone, so scaled margins of different answers can be compared.
    """
    units: dict[Site, float] = {}
    for block in program.blocks:
        limits = {site: (value, limit, is_upper) for site, value, limit, is_upper in constant_limits(block)}
        for site, (value, limit, is_upper) in limits.items():
            opposite = [other for v, other, upper in limits.values() if v == value and upper != is_upper]
            half_bands = [abs(other - limit) / 2 for other in opposite if other != limit]
            units[site] = min(half_bands, default=abs(limit)) or 1.0
    return units


def constant_limits(block: Block) -> Iterator[tuple[Site, int, float, bool]]:
    """Yields each assertion that compares a real node with a constant, those two, and whether it is an upper limit."""
    for check in block.checks:
        node = block.nodes[check.value]
        is_negated = node.op is Op.NOT
        node = block.nodes[node.operands[0]] if is_negated else node
        if check.site.kind is Kind.ASSERTION and node.op is Op.LT:
            for side, (value, limit) in enumerate((node.operands, node.operands[::-1])):
                if block.nodes[limit].op is Op.CONST and block.nodes[limit].sort is Sort.REAL:
                    yield check.site, value, float(block.nodes[limit].constant), bool(side) == is_negated
