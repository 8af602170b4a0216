"""The one unit of effort: the nominal second, which is about a second on an ordinary core.

Effort is estimated from counts of work, and never read from a clock, so that a seed gives the same result on a
busy machine. Only the strategy language counts otherwise: its unit is one run of the exact kernel.
"""

Effort = float

# An operation is one node of the IR run in Python, or one propagation of the SAT solver.
OPERATION: Effort = 150e-9

_CALLING_THE_KERNEL: Effort = 1e-6
_NODE_IN_THE_KERNEL: Effort = 1e-9 / 12


def kernel_run(nodes: int) -> Effort:
    """Returns the effort of running a program of so many nodes on one point, in a full batch."""
    return _CALLING_THE_KERNEL + nodes * _NODE_IN_THE_KERNEL


def matrix_product(rows: int, inner: int, columns: int) -> Effort:
    return rows * inner * columns * 5e-11
