"""The failed runs that witnesses are learnt from."""

from typing import NamedTuple

from ...ir.evaluate import failures
from ...ir.program import Assignment, Program, Site


class Failure(NamedTuple):
    """A candidate, an input that broke it, and the first check that failed."""

    holes: Assignment
    inputs: Assignment
    site: Site


def fails_at(program: Program, values: Assignment, site: Site) -> bool:
    """Returns whether this check fails. Other checks are ignored, as they may fail whatever the input is."""
    return any(each.site == site for each in failures(program, values))
