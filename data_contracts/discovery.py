"""Finding the pieces of a package, so that a new layout or analysis is one new file."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from types import ModuleType


@functools.cache
def import_modules(package: str) -> tuple[ModuleType, ...]:
    """Import every module of the package named ``package``, in alphabetical order."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = sorted(module.name for module in found)
    return tuple(importlib.import_module(f"{package}.{name}") for name in names)
