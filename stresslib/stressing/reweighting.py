"""A stress whose weights were found elsewhere."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stresslib._checks import checked_probabilities
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, require_scenarios


def reweight(
    book: Scenarios,
    weights: ArrayLike | str | None = None,
    *,
    probabilities: ArrayLike | str | None = None,
) -> Stressed:
    """Stress ``book`` with your own ``weights`` (dQ/dP) or your own ``probabilities`` (Q).

    Weights multiply the book's probabilities, and probabilities replace them. Either is a column,
    an expression or one number for each row, in the rows' order and on any scale.
    """
    require_scenarios(book)
    given = weights if probabilities is None else probabilities
    if given is None or (weights is not None and probabilities is not None):
        raise InvalidInput(
            "Give either weights, which multiply the book's probabilities, or probabilities=, "
            "which replace them."
        )
    what = "weights" if probabilities is None else "probabilities"
    if isinstance(given, str):
        what, given = f'{what} "{given}"', book[given]
        if probabilities is None:
            given = np.where(book.probabilities > 0, given, 0)
    shares = checked_probabilities(given, len(book), what)
    if probabilities is not None:
        return Stressed(book, shares)
    if not shares[book.probabilities > 0].any():
        raise InvalidInput(
            f"The {what} are positive only on scenarios of probability zero, which stay at zero. "
            "Give a positive weight to a scenario that can occur."
        )
    return Stressed(book, book.probabilities * (shares / shares.max()))
