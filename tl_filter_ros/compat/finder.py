"""The import finder that serves the table of released names."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

from tl_filter_ros.compat import members
from tl_filter_ros.compat.imported import imported_by
from tl_filter_ros.compat.members import PACKAGE, full_name, holder_of
from tl_filter_ros.compat.names import EXPORTS, MODULES, NAMES

# The released packages that have a module which has moved.
_PARENTS = {module.rpartition(".")[0] for module in MODULES}


def install() -> None:
    """Serve the released names from now on. Call this before any subpackage is imported."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    _amend(sys.modules[PACKAGE])


class _Finder(MetaPathFinder):
    """Finds the modules that have moved, and gives those of today their released names."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(f"{PACKAGE}."):
            return None
        module = _short_name(fullname)
        if module in MODULES:
            return ModuleSpec(fullname, _MovedLoader(), is_package=module in _PARENTS)
        spec = PathFinder.find_spec(fullname, path, target)
        if spec and spec.loader:
            spec.loader = _AmendingLoader(spec.loader)
        return spec


class _MovedModule(ModuleType):
    """A released module that has moved. Reading or setting a name acts on its new place."""

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        # Test tools look here to learn whether to put a patched name back, or to delete it.
        module = _short_name(self.__name__)
        renamed = {name: _look_up(module, name) for name in NAMES.get(module, ())}
        return vars(_successor(module)) | renamed

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":
            return _successor(_short_name(self.__name__)).__file__
        return _look_up(_short_name(self.__name__), name)

    def __setattr__(self, name: str, value: Any) -> None:
        module = _short_name(self.__name__)
        if name.startswith("__") or _child(module, name) in MODULES:  # as the import system does
            super().__setattr__(name, value)
        else:
            setattr(*holder_of(_place_of(module, name)), value)

    def __delattr__(self, name: str) -> None:
        delattr(*holder_of(_place_of(_short_name(self.__name__), name)))

    def __dir__(self) -> list[str]:
        return _public_names(_short_name(self.__name__))


class _MovedLoader(Loader):
    """Loads a module that has moved, also for `python -m`."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        module.__doc__ = _successor(_short_name(module.__name__)).__doc__

    def get_code(self, fullname: str) -> CodeType:
        successor = full_name(MODULES[_short_name(fullname)])
        program = f"import runpy; runpy.run_module({successor!r}, run_name='__main__')"
        return compile(program, fullname, "exec")


class _AmendingLoader(Loader):
    """Loads a module of today as `loader` would, and then adds its released names."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _amend(module)


def _amend(module: ModuleType) -> None:
    """Give a module of today its released names, and its classes their released members."""
    name = _short_name(module.__name__)
    vars(module).setdefault("__getattr__", partial(_look_up, name))
    members.amend(module, name)


def _look_up(module: str, name: str) -> Any:
    """What a name in a released module stands for."""
    if _child(module, name) in MODULES:
        return import_module(full_name(_child(module, name)))
    if name == "__all__" and module in EXPORTS:
        return EXPORTS[module].split()
    if name == "__all__" and (module in MODULES or module in NAMES):  # for `import *`
        return _public_names(module)
    if name in NAMES.get(module, ()):
        return members.released(_place_of(module, name))
    if not name.startswith("__"):
        if place := imported_by(module).get(name):
            return _import(place)
        if module in MODULES:
            return members.released(_place_of(module, name))
    raise AttributeError(f"module '{full_name(module)}' has no attribute '{name}'")


def _import(place: str) -> Any:
    """Do as `from module import name` does: the name may be that of a submodule."""
    module, _, name = place.partition(":")
    return getattr(__import__(full_name(module), fromlist=[name]), name)


def _place_of(module: str, name: str) -> str:
    new = NAMES.get(module, {}).get(name, name)
    return new if ":" in new else f"{MODULES.get(module, module)}:{new}"


def _public_names(module: str) -> list[str]:
    today = (name for name in vars(_successor(module)) if not name.startswith("_"))
    return sorted({*today, *NAMES.get(module, ()), *imported_by(module)})


def _successor(module: str) -> ModuleType:
    return import_module(full_name(MODULES.get(module, module)))


def _child(module: str, name: str) -> str:
    return f"{module}.{name}".lstrip(".")


def _short_name(fullname: str) -> str:
    return fullname.removeprefix(PACKAGE).lstrip(".")
