"""Where along a slider the sample supports the capital figure, and where it runs out."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, TypeAlias

from data_contracts.analyses import ReweightingSpec
from stresslib import Scenarios, Stressed, StressError
from stresslib.diagnostics import FEW_IN_TAIL, FEW_MOVERS, spread_of_change
from stresslib.firm import Firm
from tasks.analyses import REWEIGHTERS, SHOCKERS
from tasks.explorer.books import OpenBook
from tasks.explorer.links import context_of, linked
from tasks.explorer.steps import ScenarioStep, checked, named
from tasks.findings import Context

SampleSupport: TypeAlias = Literal["ok", "weak", "none"]

_PROBES = 8
_MOST_SECONDS = 20


@dataclass(frozen=True)
class Zone:
    """The slider's places from ``first`` to ``last``, in ticks."""

    first: int
    last: int
    support: SampleSupport


def zones(steps: Sequence[ScenarioStep], at: int, opened: OpenBook) -> list[Zone]:
    """Those of the dial ``at`` of the last step, with all other dials as they are.

    A few places are tried, and each change between them is found by bisection. So a short stretch
    that lies between two alike can be missed.

    Raises:
        TimeoutError: The book is too large for this to be found in a few seconds.
    """
    *before, step = steps
    dial, deadline = step.dials[at], time.monotonic() + _MOST_SECONDS
    texts = [dial.shown(dial.written) if n == at else x for n, x in enumerate(step.texts)]
    chain = named([*before, replace(step, texts=texts)], opened)
    context = context_of(chain, linked(chain[:-1], opened), opened)
    values = chain[-1].step.values(len(before))

    @cache
    def support(tick: int) -> SampleSupport:
        if time.monotonic() > deadline:
            raise TimeoutError
        values[at] = dial.meant(tick * dial.tick * dial.scale)
        try:
            return _support(_firm(step.keys_at(values), context))
        except (StressError, ValueError):
            return "none"

    ticks = dial.ticks
    probes = sorted({ticks[n * (len(ticks) - 1) // _PROBES] for n in range(_PROBES + 1)})
    changes = (x for pair in itertools.pairwise(probes) for x in _changes(support, *pair))
    starts = [ticks[0], *changes, ticks[-1] + 1]
    return [Zone(a, b - 1, support(a)) for a, b in itertools.pairwise(starts)]


def _changes(support: Callable[[int], SampleSupport], low: int, high: int) -> list[int]:
    """The places after ``low``, up to ``high``, that differ from the one before."""
    if support(low) == support(high):
        return []
    if high - low == 1:
        return [high]
    middle = (low + high) // 2
    return [*_changes(support, low, middle), *_changes(support, middle, high)]


def _firm(keys: dict[str, object], context: Context) -> Firm:
    spec = checked(keys)
    if isinstance(spec, ReweightingSpec):
        return context.firm.under(REWEIGHTERS[spec.kind].apply(spec, context.book, context.roles))
    return SHOCKERS[spec.kind].apply(spec, context)


def _support(firm: Firm) -> SampleSupport:
    statuses = {one.status for one in firm.figures().estimates().values()}
    statuses.add(firm.lost.group.status)
    if "withheld" in statuses:
        return "none"
    return "weak" if "weak" in statuses or _rests_on_few(firm.book) else "ok"


def _rests_on_few(book: Scenarios) -> bool:
    """What the stress would caution of. A figure that it imposes is never marked as weak."""
    if not isinstance(book, Stressed) or not book.divergence:
        return False
    tails = (one.scenarios for one in book.diagnostics.tails if one.level in book.levels)
    return spread_of_change(book)[0] < FEW_MOVERS or min(tails, default=math.inf) < FEW_IN_TAIL
