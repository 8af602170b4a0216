"""The engines by name. Each is imported only when a strategy names it."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from ...ir.source import ReascError
from ..search import Engine

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

ENTRY_POINT_GROUP = "reasc.engines"

DEFAULT_STRATEGY = "evolve*"

# Each lives in the module of its name, as the class given here.
_BUILT_IN: dict[str, str] = {}


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def engine_names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *sorted(_plugins().names)]))


def find_engine(name: str) -> Callable[..., Engine]:
    kind: Callable[..., Engine]
    if is_built_in(name):
        kind = getattr(import_module(f".{name}", __package__), _BUILT_IN[name])
        return kind
    if name not in _plugins().names:
        raise ReascError(f"there is no engine `{name}`", hint=f"there are {', '.join(engine_names())}")
    try:
        kind = _plugins()[name].load()
    except Exception as error:
        raise ReascError(f"the plugin with the engine `{name}` cannot be loaded: {error}") from error
    return kind


def _plugins() -> "EntryPoints":
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return entry_points(group=ENTRY_POINT_GROUP)
