"""Prints the Markdown tables of docs/performance.md, a row at a time."""

import math
import statistics


def shown(seconds):
    return f"{seconds:.2f}" if seconds < math.inf else "no"


def cell(seconds):
    """Gives the median and the worst of some times, in which a failure is infinite."""
    return f"{shown(statistics.median(seconds))} ({shown(max(seconds))})" if min(seconds) < math.inf else "no"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings):
    print()
    row(*headings)
    row(*["---"] * len(headings))
