"""A drop's variables under the plan's names: the total, its parts and the risk factors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from data_contracts.checks.rules import AddsUp, Finite, Present, Rule
from data_contracts.headers import folded
from stresslib.arrays import Floats
from stresslib.errors import listing

if TYPE_CHECKING:
    from data_contracts.drop import DropSpec

_TOTALS = ("totalloss", "totallosses", "totalclaims", "grandtotal", "total", "gesamt", "summe")
_NO_TOTAL = (
    "Name the total with `total`, or list the columns that add up to it under `parts`; "
    "`stresslib init` finds them."
)


@dataclass(frozen=True)
class Amounts:
    """Reads variables as losses, and sums the total from its parts where the file has none.

    ``headers`` gives the file's name for each variable that it has, and ``read`` reads one.
    """

    spec: DropSpec
    headers: dict[str, str]
    read: Callable[[str], Floats]
    among: tuple[str, ...]

    @classmethod
    def of(
        cls,
        spec: DropSpec,
        among: Sequence[str],
        find: Callable[[str], str | None],
        read: Callable[[str], Floats],
        others: Sequence[str],
    ) -> Amounts:
        """The plan's variables ``among`` the file's columns, and ``others``, in that order."""
        names = {name: name for name in others}
        for name in (spec.total, *spec.parts, *spec.factors):
            if (header := find(name)) is not None:
                names[header] = name
        return cls(spec, {names[h]: h for h in among if h in names}, read, tuple(among))

    @property
    def is_summed(self) -> bool:
        found = self.headers
        return self.spec.total not in found and any(part in found for part in self.spec.parts)

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.headers, self.spec.total) if self.is_summed else tuple(self.headers)

    @property
    def has_total(self) -> bool:
        return self.spec.total in self.variables

    def __call__(self, name: str) -> Floats:
        if name not in self.headers:
            return self._summed
        values = self.read(self.headers[name])
        flips = self.spec.sign == "profit" and (name == self.spec.total or name in self.spec.parts)
        return 0.0 - values if flips else values

    @cached_property
    def _summed(self) -> Floats:
        total = np.zeros(1)
        for part in self.spec.parts:
            if part in self.headers:
                values = self(part)
                # A bad cell is reported once, in its own column.
                with np.errstate(over="ignore"):
                    total = total + np.where(np.isfinite(values), values, 0.0)
        return total

    def presence(self) -> list[Rule]:
        """That the plan's variables are there."""
        spec = self.spec
        wanted = {"parts": spec.parts, "factors": spec.factors}
        rules: list[Rule] = [
            Present(columns=names, key=key, among=self.among)
            for key, names in wanted.items()
            if names
        ]
        if spec.total in self.headers or not spec.parts:
            total = Present(columns=(spec.total,), key="total", among=self.among, remedy=_NO_TOTAL)
            rules.insert(0, total)
        return rules

    def soundness(self, *, terms: int = 1) -> list[Rule]:
        """That every variable is finite and the parts add up, each cell summing up to ``terms``."""
        spec = self.spec
        rules: list[Rule] = [Finite(column=name) for name in self.variables]
        if spec.parts and all(name in self.headers for name in (spec.total, *spec.parts)):
            rules.append(
                AddsUp(total=spec.total, parts=spec.parts, tolerance=spec.tolerance, terms=terms)
            )
        return rules

    def cautions(self, file: str) -> list[str]:
        """A total of the file's own that the plan passes over, so that nothing checks the parts."""
        named = (*self.spec.parts, *self.spec.factors)
        return [
            f'{file}: "{name}" looks like the total, but was read as a risk factor, and '
            f'"{self.spec.total}" was summed from `parts` unchecked. Name it as `total`, or list '
            "it under `factors` or `ignore`."
            for name in self.headers
            if self.is_summed and folded(name) in _TOTALS and name not in named
        ]

    def notes(self) -> list[str]:
        spec = self.spec
        notes = []
        if self.is_summed:
            notes.append(f'"{spec.total}" is the sum of {listing(spec.parts)}.')
        if spec.sign == "profit":
            notes.append("The total and its parts were profits, and are shown as losses.")
        return notes
