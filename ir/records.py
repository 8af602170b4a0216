"""A `dataclass` decorator that costs almost nothing at import.

The standard one compiles up to six methods for each class, which for our 150 classes is a fifth of a small run. This
one shares all methods but `__init__`, and compiles that when the class is first used. Its classes are ordinary
dataclasses to `fields`, `replace`, `match` and `pickle`.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

Class = TypeVar("Class", bound=type)

_MADE_BY_FACTORY = object()


@overload
def dataclass(cls: Class, /) -> Class: ...
@overload
def dataclass(*, frozen: bool = False, eq: bool = True) -> Callable[[Class], Class]: ...
@dataclass_transform(field_specifiers=(field,))
def dataclass(cls: Any = None, /, *, frozen: bool = False, eq: bool = True) -> Any:
    if cls is None:
        return lambda cls: dataclass(cls, frozen=frozen, eq=eq)  # type: ignore[call-overload]
    cls.__doc__ = cls.__doc__ or cls.__name__  # Without one, the standard decorator would inspect the signature.
    dataclasses.dataclass(cls, init=False, repr=False, eq=False)

    def first_init(self: object, /, *arguments: object, **keywords: object) -> None:
        cls.__init__ = _initialiser(cls, frozen)
        cls.__init__(self, *arguments, **keywords)

    methods: dict[str, object] = {"__init__": first_init, "__repr__": _repr}
    if frozen:
        methods |= {"__setattr__": _refuse, "__delattr__": _refuse}
    if eq:
        key = attrgetter("__class__", *[each.name for each in fields(cls) if each.compare])
        methods["__eq__"] = lambda a, b: key(a) == key(b) if a.__class__ is b.__class__ else NotImplemented
        methods["__hash__"] = (lambda self: hash(key(self)[1:])) if frozen else None
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)
    return cls


def _initialiser(cls: Any, frozen: bool) -> object:
    """Compiles the `__init__` that the standard decorator would have."""
    scope: dict[str, object] = {"_made": _MADE_BY_FACTORY}
    parameters, lines = ["self"], ["pass"]
    for each in fields(cls):
        name, value = each.name, each.name if each.init else f"_default_{each.name}"
        scope[f"_default_{name}"], scope[f"_factory_{name}"] = each.default, each.default_factory
        if each.default_factory is not MISSING:
            parameter = f"{name}=_made"
            value = f"_factory_{name}() if {name} is _made else {name}" if each.init else f"_factory_{name}()"
        elif each.default is not MISSING:
            parameter = f"{name}=_default_{name}"
        elif each.init:
            parameter = name
        else:
            continue  # Such a field is set by `__post_init__`.
        parameters += [parameter] if each.init else []
        lines.append(f"self.__dict__[{name!r}] = {value}" if frozen else f"self.{name} = {value}")
    lines += ["self.__post_init__()"] if hasattr(cls, "__post_init__") else []
    exec(f"def __init__({', '.join(parameters)}):\n    " + "\n    ".join(lines), scope)
    return scope["__init__"]


def _repr(self: Any) -> str:
    shown = ", ".join(f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({shown})"


def _refuse(self: object, name: str, *_: object) -> None:
    raise FrozenInstanceError(f"cannot change the field {name!r}")
