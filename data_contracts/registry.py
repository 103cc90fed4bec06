"""The one way to plug in a piece: a kind of analysis or model, a layout, a command, a demo book."""

from __future__ import annotations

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
        self._is_loaded = False

    def add(self, piece: _Piece) -> _Piece:
        """Add ``piece`` and return it, so that this serves as a decorator too."""
        name = self._name_of(piece)
        if self._added.setdefault(name, piece) is not piece:
            raise ValueError(f'{self._package} has two pieces called "{name}". Rename one.')
        return piece

    def __getitem__(self, name: str) -> _Piece:
        return self._pieces[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._pieces))

    def __len__(self) -> int:
        return len(self._pieces)

    @property
    def _pieces(self) -> dict[str, _Piece]:
        if not self._is_loaded:
            for module in pkgutil.iter_modules(importlib.import_module(self._package).__path__):
                if not module.name.startswith("_"):
                    importlib.import_module(f"{self._package}.{module.name}")
            self._is_loaded = True
        return self._added
