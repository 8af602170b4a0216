"""Finds engines by their names. Each is imported only when a strategy names it."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ...ir.source import ReascError
from ..core.search import Engine

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

ENTRY_POINT_GROUP = "reasc.engines"

# A short enumeration comes first, since the smallest expression is the one that reads best. The two discrete engines
# then get about a second to themselves, and a small sketch gets a glance for a plain contradiction, before the
# numerical engines compile their kernels.
DEFAULT_STRATEGY = (
    "enumerate(terms = 15k) ; (sat(reals = false) | enumerate) @ 1M ; refute @ 10k ; "
    "(sat(reals = false) | enumerate | (walk | evolve | shoot(feedback = false)) @ 60k ; "
    "(evolve | walk | shoot(feedback = false) | sat | refute | evolve @ 3M ; reas))"
)

# The engine `sat` is the class `Sat` in the module `sat`, and likewise for the others.
_BUILT_IN = (
    "evolve",
    "cma",
    "descend",
    "shoot",
    "lower",
    "polish",
    "walk",
    "reas",
    "smooth",
    "sat",
    "enumerate",
    "refute",
    "smt",
)


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def engine_names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *sorted(_plugins().names)]))


def find_engine(name: str) -> Callable[..., Engine]:
    kind: Callable[..., Engine] = _built_in(name) if is_built_in(name) else _plugin(name)
    return kind


def parameters_of(kind: Any) -> dict[str, object]:
    """Returns the parameters of an engine, with their defaults."""
    return {each.name: each.default for each in fields(kind)} if is_dataclass(kind) else {}


def _built_in(name: str) -> Any:
    return getattr(import_module(f".{name}", __package__), name.capitalize())


def _plugin(name: str) -> Any:
    if name not in _plugins().names:
        raise ReascError(f"there is no engine `{name}`", hint=f"there are {', '.join(engine_names())}")
    try:
        return _plugins()[name].load()
    except Exception as error:
        raise ReascError(f"the plugin with the engine `{name}` cannot be loaded: {error}") from error


def _plugins() -> "EntryPoints":
    from importlib.metadata import entry_points  # It is slow to import, and seldom needed.

    return entry_points(group=ENTRY_POINT_GROUP)
