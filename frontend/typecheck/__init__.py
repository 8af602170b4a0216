"""The type checker: from parse trees to the typed tree."""

from .declarations import check_sketch

__all__ = ["check_sketch"]
