"""The rules that columns add up: to the total, to a subtotal, and from gross to net."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from data_contracts.checks.base_rule import BaseRule, Failures, expect, only_rows
from data_contracts.checks.columns import DropColumns, shown
from data_contracts.checks.double_counts import double_count
from data_contracts.checks.expectations import Expectation, Frame
from data_contracts.checks.rounding import Balance
from data_contracts.checks.signed_sums import negating, signed_sum
from stresslib._format import figure, listing
from stresslib.scenarios.nodes import Cover

_COARSE = "or set `tolerance` if the file is rounded that coarsely."


class _BalanceRule(BaseRule):
    """No row's gap is wider than ``tolerance``, or else than the file's rounding explains."""

    tolerance: float | None = None
    terms: int = 1

    def expectations(self) -> list[Expectation]:
        compared = {"column_A": "most", "column_B": "gap", "or_equal": True}
        return [expect("column_pair_values_a_to_be_greater_than_b", **compared)]

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        return f"The widest gap is {figure(frame['gap'].max(), 2)}."

    def _balance(
        self, drop: DropColumns, total: str, parts: Sequence[str], negated: Sequence[str]
    ) -> Balance:
        load = negating(drop.load, negated)
        return Balance.of(load, total, parts, tolerance=self.tolerance, terms=self.terms)

    def _allowance(self, most: float) -> str:
        allows = "rounding explains" if self.tolerance is None else "`tolerance` allows"
        return f"{allows} a gap of only {figure(most, 2)}"


class _SumRule(_BalanceRule):
    """``parts`` add up to ``total``, with those that are also in ``less`` subtracted."""

    total: str
    parts: tuple[str, ...]
    less: tuple[str, ...] = ()

    def frame(self, drop: DropColumns) -> Frame:
        found = self._balance(drop, self.total, self.parts, self.less)
        return {"total": found.total, "sum": found.summed, "gap": found.gap, "most": found.allowed}

    def _fault(self, drop: DropColumns, frame: Frame, failed: Failures, noun: str, of: str) -> str:
        rows = only_rows(failed)
        total, summed = (drop.as_filed(self.total, frame[x][rows[0]]) for x in ("total", "sum"))
        what = (
            f"the {noun} is {shown(total)} but {of}, {listing(self.parts, 6)}, add up to "
            f"{figure(summed, against=[total])}, and {self._allowance(frame['most'][rows[0]])}"
        )
        return drop.fault(rows, self.total, what)


class AddsUp(_SumRule):
    """The parts add up to the total."""

    heading = "Parts add up to the total"
    rule: Literal["adds_up"] = "adds_up"
    signed: bool = True
    """Whether the layout takes `profits`."""
    is_result: bool = False
    """Whether the total's header is that of a profit or a result."""

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        fault = self._fault(drop, frame, failed, "total", "its parts")
        advice = double_count(drop.load, drop.part_labels) if drop.labels else None
        if advice := advice or self._ceded_signs(drop) or self._other_signs(drop):
            return f"{fault} {advice}"
        remedy = "Correct the file or `parts`"
        if drop.labels:
            remedy = (
                "The parts are the labelled columns that are not under `factors`, `subtotals` or "
                "`ignore`. Correct the file, those keys, the labels or `profits`"
            )
        widest = f"The widest gap is {figure(frame['gap'].max())}."
        return self._advise(fault, f"{widest} {remedy}, {_COARSE}")

    def _ceded_signs(self, drop: DropColumns) -> str | None:
        """The advice for ceded amounts that were subtracted, and add up only if they are added."""
        if not self.less or not self._balance(drop, self.total, self.parts, ()).holds:
            return None
        return f"They add up if the ceded amounts have the other sign. {_flip(drop, self.less)}"

    def _other_signs(self, drop: DropColumns) -> str | None:
        """The advice for parts that add up once some of them are subtracted."""
        as_filed = negating(negating(drop.load, self.less), drop.profits)
        found = signed_sum(
            as_filed, self.total, self.parts, tolerance=self.tolerance, terms=self.terms
        )
        if found is None:
            return None
        spare = (name for name in self.parts if name not in found[0] and drop.load(name).any())
        varying = list(spare) if drop.labels else []
        if len(varying) > len(found[0]):
            return (
                f"{listing(found[0])} add up to it by themselves, and so may be subtotals. Check "
                "`subtotals`, `factors` and `profits`, which `stresslib init` can draft."
            )
        if varying:
            return (
                f"They add up without {listing(varying)}. List any risk factor under "
                "`factors`, and any other column that is no part under `subtotals` or `ignore`."
            )
        if not (less := found[1]):
            if len({name in drop.profits for name in (self.total, *self.parts)}) == 1:
                return None
            return (
                "They add up with the file's own signs, so `profits` must list the total and all "
                "of its parts, or none of them."
            )
        if not self.signed:
            return (
                f"They add up in every row with {listing(less)} subtracted. Write those amounts as "
                "negative, or name only the total and no `parts`."
            )
        others = [self.total, *(name for name in self.parts if name not in less)]
        choices = [
            f'If large is {what} in "{self.total}", write `profits: [{listing(names, 50)}]`'
            for what, names in (("bad", less), ("good", others))
        ]
        if self.is_result or self.total in drop.profits:
            choices.reverse()
        instead = ", and no `sign`" if drop.profits else ""
        return (
            f"They add up in every row if {listing(less, 6)} {'are' if less[1:] else 'is'} "
            f"subtracted. {choices[0]}{instead}. {choices[1]}{instead}."
        )


class SubtotalAddsUp(_SumRule):
    """A subtotal is the sum of its ``node``."""

    heading = "Subtotals equal their nodes"
    rule: Literal["subtotal"] = "subtotal"
    node: str

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        fault = self._fault(drop, frame, failed, "subtotal", f'the parts of "{self.node}"')
        if self._balance(drop, self.total, self.parts, (*self.less, self.total)).holds:
            return f"{fault} They agree in every row but for the sign. {_flip(drop, [self.total])}"
        return self._advise(fault, f"Correct the file, `subtotals` or the labels, {_COARSE}")


class CoversAddUp(_BalanceRule):
    """Gross − ceded = net in each of ``covers``. Its frame holds each row's worst."""

    heading = "Gross less ceded is net"
    rule: Literal["covers"] = "covers"
    covers: tuple[Cover, ...]

    def frame(self, drop: DropColumns) -> Frame:
        gap, most = np.zeros(drop.rows), np.zeros(drop.rows)
        for cover in self.covers:
            found = self._of(drop, cover)
            is_worse = (gap <= most) & ((found.gap > gap) | (found.gap > found.allowed))
            gap, most = np.where(is_worse, found.gap, gap), np.where(is_worse, found.allowed, most)
        return {"gap": gap, "most": most}

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        first, *others = broken = [x for x in self.covers if not self._of(drop, x).holds]
        found = self._of(drop, first)
        rows = np.flatnonzero(found.gap > found.allowed)
        gross, ceded, net = (shown(drop.as_filed(x, drop.load(x)[rows[0]])) for x in first)
        what = (
            f'net is {net}, but gross less ceded is not: "{first.gross}" is {gross} and '
            f'"{first.ceded}" is {ceded}, and {self._allowance(found.allowed[rows[0]])}'
        )
        fault = drop.fault(rows, first.net, what)
        if others:
            fault += f" Likewise {listing((cover.net for cover in others), 6)}."
        usual = f"Correct the file or the labels, {_COARSE}"
        return self._advise(fault, self._other_signs(drop, broken) or usual)

    def _of(self, drop: DropColumns, cover: Cover, flipped: Sequence[str] = ()) -> Balance:
        negated = [name for name in cover if (name == cover.ceded) != (name in flipped)]
        return self._balance(drop, cover.net, (cover.gross, cover.ceded), negated)

    def _other_signs(self, drop: DropColumns, broken: Sequence[Cover]) -> str | None:
        if all(self._of(drop, cover, drop.profits).holds for cover in broken):
            return (
                "They agree with the file's own signs, so `profits` must list gross, ceded and "
                "net together, or none of them."
            )
        for basis in ("ceded", "gross", "net"):
            names = [getattr(cover, basis) for cover in broken]
            if all(self._of(drop, cover, names).holds for cover in broken):
                return (
                    f"They agree in every row if the {basis} amounts have the other sign. "
                    + _flip(drop, names)
                )
        return None


def _flip(drop: DropColumns, names: Sequence[str]) -> str:
    """How a plan gives ``names`` the other sign."""
    if names[0] in drop.profits:
        return (
            f"Leave {listing(names, 6)} out of `profits`. In place of `sign: profit`, list the "
            "other amounts there."
        )
    return f"List {listing(names, 6)} under `profits`, where * fits any text."
