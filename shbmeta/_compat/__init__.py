"""Old module paths and names go in, and today's objects come out.

``homes.toml`` lists every released path, and every name that has left its path, with its present
home. Where a released helper has changed shape, its home is an adapter in this folder. The
adapters are frozen: nothing else in the package uses them, and none is loaded until an old program
asks for it.
"""

import sys
import tomllib
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

_HOMES = tomllib.loads(Path(__file__).with_name("homes.toml").read_text("utf-8"))
MODULES: dict[str, str] = _HOMES["modules"]
NAMES: dict[str, dict[str, str]] = _HOMES["names"]
# What ``shbmeta.moved`` offered in version 0.2, with ``install``.
MOVED = {old: home for old, home in MODULES.items() if old.count(".") == 1 and old != home}


def old_name(module: str, name: str) -> object:
    """What ``module.name`` meant in a release, for a name that the module does not have."""
    lost = NAMES.get(module, {})
    home = MODULES.get(module, module)
    if name in lost:
        place, _, new_name = lost[name].partition(":")
        return getattr(import_module(place), new_name or name)
    if f"{module}.{name}" in MODULES:
        return import_module(f"{module}.{name}")
    if name == "__all__" and lost:  # asked for by "from module import *"
        return [name for name in _every_name(module) if not name.startswith("_")]
    if home != module and not name.startswith("__"):
        return getattr(import_module(home), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _every_name(module: str) -> list[str]:
    return [*vars(import_module(MODULES[module])), *NAMES.get(module, {})]


def _answer_to_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(old_name, module.__name__)
    vars(module)["__dir__"] = partial(_every_name, module.__name__)


class _OldPathLoader(Loader):
    """Answers a path that is gone: with its present module itself, if that has all its names."""

    def exec_module(self, module: ModuleType) -> None:
        home = MODULES[module.__name__]
        if module.__name__ in NAMES or home == module.__name__:
            _answer_to_old_names(module)
        else:
            sys.modules[module.__name__] = import_module(home)


class _OldNamesLoader(SourceFileLoader):
    """Loads a path that is still there."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_to_old_names(module)


class _Finder(MetaPathFinder):
    """Python asks this about every import. It speaks only for the paths in the table."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # an emptied folder may be left on the disk
            return ModuleSpec(name, _OldPathLoader(), is_package=True)
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _OldNamesLoader(name, spec.origin)
        return spec


def install() -> None:
    """Make the old paths and names importable."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
