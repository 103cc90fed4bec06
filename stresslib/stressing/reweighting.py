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
    """Stress a book with your own weights or your own probabilities.

    Either is a column, an expression or one number for each row in order, on any scale.

    Args:
        book: The baseline.
        weights: dQ/dP, which multiplies the book's probabilities.
        probabilities: Q, which replaces them.

    Returns:
        The stress, whose divergence is reported in KL.

    Raises:
        InvalidInput: Both or neither are given; they are negative, not finite, all zero or of the
            wrong length; or they would give probability to a scenario that has none.

    Example:
        >>> sl.reweight(sl.Scenarios({"loss": [1, 3]}), "loss").probabilities.round(6).tolist()
        [0.25, 0.75]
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
