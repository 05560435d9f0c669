"""Giving today's classes their released members, and functions their released arguments."""

import inspect
from collections.abc import Callable, Mapping
from functools import reduce, wraps
from importlib import import_module
from types import ModuleType
from typing import Any

from tl_filter_ros.compat.names import ARGUMENTS, MEMBERS

PACKAGE = "tl_filter_ros"


def full_name(module: str) -> str:
    """The importable name of a module in the table."""
    return f"{PACKAGE}.{module}".rstrip(".")


def holder_of(place: str) -> tuple[Any, str]:
    """The module or class that holds the thing at a place, and the thing's name there."""
    module, _, path = place.partition(":")
    return _walk(import_module(full_name(module)), path)


def released(place: str) -> Any:
    """The thing at a place, as a program written against a release can use it."""
    found = getattr(*holder_of(place))
    if place in ARGUMENTS and not (inspect.isclass(found) or inspect.isfunction(found)):
        return _taking(found, ARGUMENTS[place])  # a compiled kernel, which `amend` has left alone
    return found


def amend(module: ModuleType, name: str) -> None:
    """Add the released arguments and members to a module that has just been loaded."""
    for place, renamed in ARGUMENTS.items():
        home, _, member = place.partition(":")
        if home == name:
            found = getattr(module, member)
            if inspect.isclass(found):
                _amend_methods(found, renamed)
            elif inspect.isfunction(found):  # Numba could not call a wrapped kernel
                setattr(module, member, _taking(found, renamed))
    for place, members in MEMBERS.items():
        home, _, member = place.partition(":")
        if home == name:
            _add_members(getattr(module, member), members)


def _add_members(cls: type, members: Mapping[str, str]) -> None:
    overridable = {}
    for old, new in members.items():
        method = vars(cls).get(new)
        if inspect.isfunction(method) or isinstance(method, property):
            setattr(cls, old, method)
            overridable[old] = new
        else:
            setattr(cls, old, _StandIn(new) if ":" in new else _Alias(new))
    if overridable:
        _honour_overrides(cls, overridable)


def _honour_overrides(cls: Any, renamed: Mapping[str, str]) -> None:
    """Make both names of a method reach a subclass's override, whichever name it has there."""

    def join_names(subclass: Any) -> None:
        for old, new in renamed.items():
            members = next(vars(base) for base in subclass.__mro__ if {old, new} & set(vars(base)))
            for missing, given in ((old, new), (new, old)):
                if missing not in members:
                    setattr(subclass, missing, members[given])
        for descendant in subclass.__subclasses__():
            join_names(descendant)

    def on_subclass(subclass: Any, **options: Any) -> None:
        super(cls, subclass).__init_subclass__(**options)
        join_names(subclass)

    cls.__init_subclass__ = classmethod(on_subclass)
    join_names(cls)  # its module may have made subclasses already


class _Alias:
    """A released name for an attribute. `path` may lead through other objects, as in "a.b"."""

    def __init__(self, path: str) -> None:
        self._path, self.__doc__ = path, f"An earlier name of `{path}`."

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else getattr(*_walk(instance, self._path))

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(*_walk(instance, self._path), value)


class _StandIn:
    """A released member whose code is at another place, and is imported only when it is used."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __get__(self, instance: Any, owner: type) -> Any:
        member = getattr(*holder_of(self._place))
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member

    def __set__(self, instance: Any, value: Any) -> None:
        member = getattr(*holder_of(self._place))
        if not hasattr(member, "__set__"):
            raise AttributeError(f"this released member of {type(instance).__name__} is read-only")
        member.__set__(instance, value)


def _amend_methods(cls: type, renamed: Mapping[str, str]) -> None:
    for name, member in list(vars(cls).items()):
        function = member.__func__ if isinstance(member, staticmethod) else member
        private = name.startswith("_") and name not in ("__init__", "__new__", "_replace")
        if private or not inspect.isfunction(function):
            continue
        # A named tuple's `_replace` takes the fields as **keywords.
        code = function.__code__
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        if name == "_replace" or not set(renamed.values()).isdisjoint(arguments):
            wrapper = _taking(function, renamed)
            setattr(cls, name, wrapper if function is member else staticmethod(wrapper))


def _taking(function: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    """The same function, which also takes its arguments by their released names."""

    @wraps(function)
    def wrapper(*positional: Any, **keywords: Any) -> Any:
        if keywords:
            for old in renamed.keys() & keywords.keys():
                keywords[renamed[old]] = keywords.pop(old)
        return function(*positional, **keywords)

    vars(wrapper)["released_arguments"] = renamed
    return wrapper


def _walk(start: Any, path: str) -> tuple[Any, str]:
    *through, last = path.split(".")
    return reduce(getattr, through, start), last
