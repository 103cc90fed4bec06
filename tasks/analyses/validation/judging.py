"""What the tests share in reaching a verdict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from stresslib.capital.requirement import ends_too_soon
from stresslib.diagnostics import effective_count
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate
from stresslib.regulatory.verdicts import Verdict, judged
from tasks.findings import Context

# The error of a weak figure is only a guide, so its interval counts this many times over.
WEAK_ALLOWANCE = 2.0


@dataclass(frozen=True)
class NoData:
    """In place of the findings of a test that could not be made. ``reason`` is a sentence."""

    reason: str


def sample_is_too_small(context: Context) -> bool:
    """Whether the requirement's interval runs into the end of the sample, and so is too short."""
    size = effective_count(context.book, context.book.probabilities)
    return bool(ends_too_soon(size, context.plan.capital.confidence))


def no_less_than(least: float, found: Estimate, context: Context, among: int = 1) -> Verdict:
    """The verdict on a difference in capital, which is one of ``among`` that are tested at once."""
    if np.isnan(found[:4]).any() or sample_is_too_small(context):
        return "inconclusive"

    def stretched(factor: float) -> tuple[float, float]:
        factor *= WEAK_ALLOWANCE if found.status == "weak" else 1
        below, above = max(found.value - found.lower, 0), max(found.upper - found.value, 0)
        return found.value - factor * below, found.value + factor * above

    wider = -float(scipy.special.ndtri(0.025 / among)) / Z95
    return judged(stretched(1), at_least=least, widened=stretched(wider))
