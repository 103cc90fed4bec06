"""The one way to plug in a piece: a kind of analysis or model, a layout, a command, a demo book."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

_Piece = TypeVar("_Piece")


class Registry(Mapping[str, _Piece], Generic[_Piece]):
    """The pieces that the modules of one package add, in the order of their names.

    Those modules are imported when the registry is first read, so a new piece is one new file.
    Underscored modules are left alone.

    Args:
        package: The package's full name.
        name_of: Gives the name under which a piece is found.
    """

    def __init__(self, package: str, name_of: Callable[[_Piece], str]) -> None:
        self._package, self._name_of = package, name_of
        self._added: dict[str, _Piece] = {}

    def add(self, piece: _Piece) -> _Piece:
        """Add ``piece`` and return it, so that this serves as a decorator too."""
        name = self._name_of(piece)
        if self._added.setdefault(name, piece) is not piece:
            raise ValueError(f'{self._package} has two pieces called "{name}". Rename one.')
        return piece

    def __getitem__(self, name: str) -> _Piece:
        _import_modules(self._package)
        return self._added[name]

    def __iter__(self) -> Iterator[str]:
        _import_modules(self._package)
        return iter(sorted(self._added))

    def __len__(self) -> int:
        _import_modules(self._package)
        return len(self._added)


@functools.cache
def _import_modules(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{package}.{module.name}")
