"""A row of the table of falsifiers, or of the table of provers."""

from collections.abc import Callable
from importlib import import_module
from typing import Generic, TypeVar, cast

from ...ir.records import dataclass
from .claim import Claim

Function = TypeVar("Function")


@dataclass(frozen=True)
class Method(Generic[Function]):
    """Its module is imported only for a claim that it suits, since NumPy and LLVM are slow to load."""

    name: str  # This has the form `package.module.function`, relative to this folder.
    suits: Callable[[Claim], bool]

    @property
    def function(self) -> Function:
        module, _, function = self.name.rpartition(".")
        return cast(Function, getattr(import_module(f".{module}", __package__), function))
