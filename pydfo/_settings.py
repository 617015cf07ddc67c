"""What the settings objects of all methods share."""

from abc import ABC, abstractmethod
from typing import Any, Self


class MethodSettings(ABC):
    """The base of the frozen dataclasses that choose and configure a method.

    A subclass that gives a `name` can be chosen by that name.
    """

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name:
            METHODS[name] = cls

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        valid = getattr(cls, "__dataclass_fields__", {})
        for name in settings.keys() - valid:
            known = f"the valid ones are {', '.join(valid)}" if valid else "it has none"
            raise TypeError(f"{cls.__name__} has no setting {name!r}: {known}")
        return super().__new__(cls)

    def _bounds(self, bounds: Any, n: int) -> Any:
        """The bounds in one of the forms that `minimize` takes."""
        return bounds

    @abstractmethod
    def _native(self, n: int) -> object:
        """The C++ settings, for a problem with n variables, fixed ones included."""


METHODS: dict[str, type[MethodSettings]] = {}


_DEFAULTS: dict[str, MethodSettings] = {}
# By the id of each of those. With no settings given, they suit every number of variables.
_NATIVE_DEFAULTS: dict[int, object] = {}


def _defaults(name: str) -> MethodSettings:
    if name not in _DEFAULTS:
        settings = _DEFAULTS.setdefault(name, METHODS[name]())
        _NATIVE_DEFAULTS[id(settings)] = settings._native(1)
    return _DEFAULTS[name]


def as_native(method: MethodSettings, n: int) -> object:
    """The C++ settings."""
    return _NATIVE_DEFAULTS.get(id(method)) or method._native(n)


def as_method(method: object) -> MethodSettings:
    """The settings that a name stands for, or the settings given."""
    if isinstance(method, str) and (name := method.lower()) in METHODS:
        return _defaults(name)
    if isinstance(method, MethodSettings):
        return method
    raise (ValueError if isinstance(method, str) else TypeError)(
        f"method is {method!r}: give one of {', '.join(map(repr, sorted(METHODS)))}, or a settings "
        "object such as pydfo.Auto()"
    )
