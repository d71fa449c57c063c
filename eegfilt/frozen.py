"""`@frozen`: `@dataclass(frozen=True)`, for a tenth of the time at start-up.

The standard decorator compiles six methods for each class, which would be a fifth of a small job.
These are compiled once. `fields`, `replace` and type checkers still see a dataclass. For slots,
`__post_init__`, or any option of `field` but its defaults, use the standard one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, overload

T = TypeVar("T")

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform

    @overload
    def frozen(cls: type[T], /) -> type[T]: ...
    @overload
    def frozen(*, eq: bool) -> Callable[[type[T]], type[T]]: ...
    @dataclass_transform(frozen_default=True, field_specifiers=(field,))
    def frozen(cls: Any = None, /, *, eq: bool = True) -> Any: ...

else:

    def frozen(cls=None, /, *, eq=True):
        """Make a frozen dataclass. Without `eq`, an instance equals only itself."""
        return _freeze(cls, eq) if cls else partial(_freeze, eq=eq)


def _freeze(cls: Any, eq: bool) -> Any:
    dataclass(cls, init=False, repr=False, eq=False)
    is_plain = all(f.init and f.repr and f.compare and f.hash is None for f in fields(cls))
    if not is_plain or any(f.kw_only for f in fields(cls)) or hasattr(cls, "__post_init__"):
        raise TypeError(f"{cls.__name__} needs the standard dataclass")
    methods: dict[str, Any] = {"__init__": _initialiser(cls), "__repr__": _shown}
    methods |= {"__setattr__": _refuse, "__delattr__": _refuse}
    if eq:
        methods |= _comparisons(cls)
    for name, method in methods.items():
        if vars(cls).get(name) is None:
            setattr(cls, name, method)
    return cls


def _initialiser(cls: Any) -> Callable[..., Any]:
    defaults = {each.name: each.default for each in fields(cls)}
    factories = {f.name: f.default_factory for f in fields(cls) if f.default_factory is not MISSING}
    names = tuple(defaults)
    needed = [name for name in names if defaults[name] is MISSING]

    def initialise(self: Any, /, *args: Any, **kwargs: Any) -> None:
        values = self.__dict__
        values.update(defaults)
        values.update(zip(names, args, strict=False), **kwargs)
        is_given_twice = kwargs and not kwargs.keys().isdisjoint(names[: len(args)])
        if is_given_twice or len(values) != len(names) or len(args) > len(names):
            raise TypeError(f"{cls.__name__} takes {', '.join(names)}, once each")
        for name in needed:
            if values[name] is MISSING:
                if name not in factories:
                    raise TypeError(f"{cls.__name__} needs {name}")
                values[name] = factories[name]()

    return initialise


def _comparisons(cls: Any) -> dict[str, Callable[..., Any]]:
    key = attrgetter("__class__", *(each.name for each in fields(cls)))

    def equals(self: Any, other: Any) -> Any:
        return key(self) == key(other) if type(other) is type(self) else NotImplemented

    return {"__eq__": equals, "__hash__": lambda self: hash(key(self))}


def _shown(self: Any) -> str:
    values = ", ".join(f"{each.name}={getattr(self, each.name)!r}" for each in fields(self))
    return f"{type(self).__qualname__}({values})"


def _refuse(self: Any, name: str, value: Any = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change {name!r}")
