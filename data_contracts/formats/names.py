"""Matching the names that a plan gives to those that a file has."""

from __future__ import annotations

from collections.abc import Iterable


class NameLookup:
    """Finds a plan's name among some columns, whatever its case or spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._loose: dict[str, list[str]] = {}
        for name in self._exact:
            self._loose.setdefault(self.key(name), []).append(name)

    @staticmethod
    def key(name: str) -> str:
        return "".join(name.casefold().replace("_", " ").split())

    def find(self, name: str) -> str | None:
        if name in self._exact:
            return name
        alike = self._loose.get(self.key(name), [])
        return alike[0] if len(alike) == 1 else None
