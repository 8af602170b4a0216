"""The unroller runs the checked program on unknowns, and so builds its IR.

`interpreter.py` and `evaluator.py` walk the tree. They drive the machine of `machine.py`, which follows all paths at
once over the values of `values.py`. `loops.py` decides how each loop is run: unrolled, replayed from a traced round
(`replay.py`), or turned into a transition system (`endless.py`). Last, `timeline.py` cuts the record into blocks.
"""

from .harnesses import unroll

__all__ = ["unroll"]
