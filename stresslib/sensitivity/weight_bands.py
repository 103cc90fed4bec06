"""Which years a stress makes likelier: its mean weight in each band of a variable."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from stresslib._checks import checked_level
from stresslib._lazy import pd
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import Figure
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.shocked import Shocked
from stresslib.stressed import Stressed, require_stress

_LEVELS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
_BAND = ("smallest", "largest", "centre", "probability")
_WEIGHT = ("weight", "std_error", "lower", "upper", "weak")


def mean_weights(
    stressed: Stressed,
    x: str,
    levels: Sequence[float] = _LEVELS,
    *,
    baseline: Scenarios | None = None,
) -> pd.DataFrame:
    """How many times as likely a stress makes each band of ``x``: Q(band) / P(band).

    Args:
        stressed: The stress.
        x: A column or an expression, which need not be what was stressed.
        levels: The bands end at the baseline's VaR at each. Standard errors take those ends as
            known amounts.
        baseline: The book that gives P, by default the stress's own.

    Returns:
        A row for each band that holds a scenario, ascending. It has its ``smallest`` and
        ``largest`` value, its ``centre`` (its mean) and ``probability`` under P, and
        the mean ``weight`` with its ``std_error``, ``lower`` and ``upper``. ``weak`` marks one
        that rests on few scenarios.

    Raises:
        InvalidInput: It is a shock, which has no weights, the baseline has other rows, or a level
            is outside (0, 1).
        UnknownColumn: The scenarios lack a column.

    Example:
        >>> tail = sl.reweight(sl.Scenarios({"loss": [1, 2, 3, 4]}), [1, 1, 1, 5])
        >>> mean_weights(tail, "loss", [0.5])["weight"].round(6).tolist()
        [0.5, 1.5]
    """
    require_weights(stressed)
    book = stressed.baseline if baseline is None else baseline
    if origin(book) is not origin(stressed):
        raise InvalidInput(
            "Weights compare two sets of probabilities on the same scenarios, but the baseline is "
            "another simulation. Give a book that the stress was made from."
        )
    p, q, values = book.probabilities, stressed.probabilities, stressed[x]
    if q[p == 0].any():
        raise InvalidInput(
            "The stress gives probability to scenarios that this baseline rules out, so their "
            "weights are infinite. Give a book that the stress was made from."
        )
    ends = np.unique(book.distribution(x).quantile([checked_level(level) for level in levels]))
    rows, unsteady = [], is_unsteady(stressed)
    for low, high in itertools.pairwise([-np.inf, *ends, np.inf]):
        band = (values > low) & (values <= high) & (p > 0)
        if not band.any():
            continue
        before, after = (
            Figure.of(side, float(side.probabilities @ band), of_mean(side, band))
            for side in (book, stressed)
        )
        weight, std_error, lower, upper, _ = (after / before).estimate()
        count = effective_count(stressed, q if after.value > 0 else p, band)
        inside = values[band]
        place = (inside.min(), inside.max(), p[band] @ inside / before.value, before.value)
        weak = unsteady or count < FEW_IN_TAIL
        rows.append((*place, weight, std_error, max(lower, 0.0), upper, weak))
    return pd.DataFrame(rows, columns=[*_BAND, *_WEIGHT]).rename_axis("band")


def require_weights(book: object, name: str = "It") -> Stressed:
    """``book`` if it is a stress, or else an error that starts with ``name``."""
    if isinstance(book, Shocked):
        raise InvalidInput(
            f"{name} is a shock, which changes the amounts and not their probabilities, so it has "
            "no weights. Compare its distribution instead."
        )
    require_stress(book)
    assert isinstance(book, Stressed)
    return book
