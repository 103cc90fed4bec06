"""Comparing a drop with the book's last published one, through a few figures of each column."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from data_contracts.checks.declared import Changes
from data_contracts.formats.labels import codes_of
from data_contracts.lake.records import OUTCOMES, BookRecord, CheckResult, PreviousDrop, Record
from stresslib._arrays import Floats
from stresslib._format import apart, figure, listing
from stresslib.scenarios import Scenarios

TAIL_LEVEL = 0.995

_NOISE = 4  # standard errors
_MOST_NAMED = 5


class ColumnProfile(NamedTuple):
    """A column's mean and SD, and its quantiles at 0.5% and 99.5%."""

    mean: float
    sd: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats, probabilities: Floats | None) -> ColumnProfile:
        book = Scenarios({"x": values}, probabilities)
        low, high = (book.value_at_risk("x", level) for level in (1 - TAIL_LEVEL, TAIL_LEVEL))
        return cls(book.mean("x"), book.sd("x"), low, high)

    @property
    def size(self) -> float:
        """The root mean square, which a change of unit scales and a change of sign does not."""
        return math.hypot(self.mean, self.sd)

    def scaled(self, factor: float) -> ColumnProfile:
        low, high = sorted((self.low * factor, self.high * factor))
        return ColumnProfile(self.mean * factor, self.sd * abs(factor), low, high)


Pairs = Mapping[str, tuple[ColumnProfile, ColumnProfile]]
"""Each column as it was before, and as it is now."""


class Profile(Record):
    """What is kept of a drop for the next to be compared with."""

    draws: float = 1
    shapes: dict[str, ColumnProfile] = Field(default_factory=dict)


def compare(
    staged: BookRecord, profile: Profile, previous: PreviousDrop, changes: Changes
) -> list[CheckResult]:
    """One result for each kind of change that ``changes`` does not ignore."""
    old = Profile.model_validate(previous.validation.profile)
    then = f"the drop published for {previous.as_of}"
    shared = [name for name in profile.shapes if name in old.shapes]
    shared.sort(key=lambda name: (name != staged.total, name not in staged.parts))
    pairs = {name: (old.shapes[name], profile.shapes[name]) for name in shared}
    if previous.staged.total in old.shapes and staged.total in profile.shapes:
        pairs[staged.total] = (old.shapes[previous.staged.total], profile.shapes[staged.total])

    units = {name: power for name, pair in pairs.items() if (power := _power_of_ten(*pair))}
    flipped = [name for name, pair in pairs.items() if _is_mirrored(*pair)]
    noise = _NOISE * math.sqrt(1 / old.draws + 1 / profile.draws) if staged.model is None else 0.0
    moves = [
        move
        for name, (before, now) in pairs.items()
        if name not in units and name not in flipped
        for move in _moves(name, before, now, changes.threshold, noise)
    ]
    found = {
        "unit": ("The unit is unchanged", _unit_text(units, pairs, then)),
        "sign": ("The sign is unchanged", _sign_text(flipped, pairs, then)),
        "columns": ("The columns are unchanged", _columns_text(previous.staged, staged, then)),
        "move": ("No mean or tail has moved far", _move_text(moves, then)),
        "resent": ("The data are not another quarter's", _resent_text(previous, staged, pairs)),
    }
    results = []
    for kind, (title, text) in found.items():
        if (action := getattr(changes, kind)) == "ignore":
            continue
        if text is not None and action == "refuse":
            text += f" If this is intended, set `changes.{kind}` to warn."
        outcome = "passed" if text is None else OUTCOMES[action]
        detail = text or f"Compared with {then}."
        results.append(CheckResult(check=title, outcome=outcome, detail=detail))
    return results


def _power_of_ten(before: ColumnProfile, now: ColumnProfile) -> int:
    """The power of ten that scales one to the other, or 0 if none comes near."""
    if not before.size or not now.size:
        return 0
    exact = math.log10(now.size) - math.log10(before.size)
    power = round(exact)
    # A real book may grow tenfold, but not a thousandfold, so the larger powers get more room.
    return power if abs(exact - power) < (0.1 if abs(power) == 1 else 0.35) else 0


def _is_mirrored(before: ColumnProfile, now: ColumnProfile) -> bool:
    """Whether, units aside, the column is far nearer to its mirror image than to what it was."""
    if not before.size or not now.size:
        return False
    now = now.scaled(1 / now.size)
    kept, mirrored = (math.dist(before.scaled(sign / before.size), now) for sign in (1, -1))
    return kept > 1 and mirrored < kept / 3


def _moves(
    name: str, before: ColumnProfile, now: ColumnProfile, threshold: float, noise: float
) -> list[str]:
    moves = []
    spread = max(before.sd, now.sd)
    # A figure near zero moves by any share on sampling noise alone.
    if abs(now.mean - before.mean) > max(threshold * abs(before.mean), noise * spread):
        moves.append(f'the mean of "{name}" {_went(before.mean, now.mean)}')
    if abs(now.high - before.high) > max(threshold * abs(before.high), 5 * noise * spread):
        moves.append(f'the {TAIL_LEVEL:.1%} VaR of "{name}" {_went(before.high, now.high)}')
    return moves


def _went(before: float, now: float) -> str:
    share = f" ({(now - before) / abs(before):+,.0%})" if before else ""
    return f"went from {' to '.join(apart(before, now))}{share}"


def _unit_text(units: Mapping[str, int], pairs: Pairs, then: str) -> str | None:
    if not units:
        return None
    name, power = next(iter(units.items()))
    before, now = pairs[name]
    alike = [other for other in units if other != name]
    return (
        f'"{name}" is about {10 ** abs(power):,} times {"larger" if power > 0 else "smaller"} than '
        f"in {then}, as after a change of unit: its mean went from {figure(before.mean)} to "
        f"{figure(now.mean)}.{_also(alike)} Check the unit, and that of own funds and limits."
    )


def _sign_text(flipped: Sequence[str], pairs: Pairs, then: str) -> str | None:
    if not flipped:
        return None
    before, now = pairs[flipped[0]]
    return (
        f'The sign of "{flipped[0]}" looks flipped since {then}: it ranged from '
        f"{figure(before.low)} to {figure(before.high)}, and now from {figure(now.low)} to "
        f"{figure(now.high)}.{_also(flipped[1:])} Large values count as bad: check `sign`."
    )


def _also(names: Sequence[str]) -> str:
    return f" Likewise {listing(names, _MOST_NAMED)}." if names else ""


def _columns_text(before: BookRecord, now: BookRecord, then: str) -> str | None:
    had, has = set(before.columns), set(now.columns)
    changed = {
        "gone": [name for name in before.columns if name not in has],
        "new": [name for name in now.columns if name not in had],
    }
    said = "; ".join(f"{word}: {listing(names)}" for word, names in changed.items() if names)
    return f"The columns differ from those of {then} ({said})." if said else None


def _move_text(moves: Sequence[str], then: str) -> str | None:
    if not moves:
        return None
    rest = f"; and {len(moves) - _MOST_NAMED:,} more" if len(moves) > _MOST_NAMED else ""
    return f"Since {then}, {'; '.join(moves[:_MOST_NAMED])}{rest}."


def _resent_text(previous: PreviousDrop, staged: BookRecord, pairs: Pairs) -> str | None:
    unmoved = all(math.dist(before, now) <= 1e-7 * before.size for before, now in pairs.values())
    same_figures = staged.rows == previous.staged.rows and bool(pairs) and unmoved
    if previous.same_quarter or not (previous.same_bytes or same_figures):
        return None
    same = "is the very file" if previous.same_bytes else "has the same figures as the file"
    return (
        f"This drop {same} that was published for {previous.as_of}. "
        "Check that last quarter's file was not sent again."
    )


def independent_draws(rows: int, probabilities: Floats | None, cluster: Floats | None) -> float:
    """Roughly how many independent scenarios the rows are worth: Kish's size, over clusters."""
    weights = np.ones(rows) if probabilities is None else probabilities / probabilities.max()
    if cluster is not None:
        weights = np.bincount(codes_of(cluster)[0], weights)
    return float(weights.sum() ** 2 / (weights @ weights))
