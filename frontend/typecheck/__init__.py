"""The type checker turns parse trees into the typed tree."""

from .declarations import check_sketch

__all__ = ["check_sketch"]
