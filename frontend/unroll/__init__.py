"""The unroller: runs the checked program on unknowns, and so builds its IR."""

from .harnesses import unroll

__all__ = ["unroll"]
