"""The shock to dependence: the same values, met in other years."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_number
from stresslib._format import figure, joined, listing, written
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.shocked import Shocked
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.shocks.reordering import Reordering


@dataclass(frozen=True, init=False)
class Reorder(Shock):
    """Set rank correlations, and keep each column's values (Iman and Conover, 1982).

    It starts from the book's own normal scores over all parts, so other pairs keep their
    correlations, and asking for the present one changes nothing. The first variable listed, the
    other parts and the risk factors stay in their rows. The parts of a sum move as a block, as do
    gross, ceded and net. A caution says if ties keep a correlation from its target, or if another
    pair's has drifted. ``shocks.rank_correlations`` gives what was achieved.

    Args:
        columns: Two or more columns, declared sums or nodes that have no part in common.
        correlation: Spearman's correlation: one number for every pair, or a matrix in the order of
            ``columns``. A DataFrame is read by its labels.
        rng: Seeds the breaking of ties. Without ties nothing is random.

    Raises:
        InvalidInput: There are fewer than two columns, or ``correlation`` is no correlation. From
            ``shock``: the probabilities are unequal, the columns overlap or one never varies, or
            the correlations with the other parts leave no room for the target.

    Example:
        >>> book = sl.Scenarios({"motor": [1, 2, 3, 4], "fire": [30, 10, 40, 20]})
        >>> sl.shock(book, sl.Reorder(["motor", "fire"], correlation=1))["fire"].tolist()
        [10.0, 20.0, 30.0, 40.0]
    """

    columns: tuple[str, ...]
    correlation: float | tuple[tuple[float, ...], ...]
    rng: Seed

    def __init__(self, columns: Iterable[str], correlation: ArrayLike, *, rng: Seed = None) -> None:
        is_list = isinstance(columns, Iterable) and not isinstance(columns, str)
        names = tuple(columns) if is_list else ()
        if len(names) < 2 or not all(isinstance(x, str) for x in names):
            raise InvalidInput(
                "A reordering needs a list of two or more columns, sums or nodes, such as "
                f'["motor", "fire"], not {columns!r:.80}.'
            )
        object.__setattr__(self, "columns", names)
        object.__setattr__(self, "correlation", _checked_correlation(correlation, names))
        object.__setattr__(self, "rng", rng)

    @property
    def targets(self) -> tuple[str, ...]:
        return self.columns

    def change(self, book: Scenarios) -> Change:
        """The step that reorders the rows of the columns in ``book``."""
        asked = np.full((len(self.columns),) * 2, self.correlation, dtype=np.float64)
        np.fill_diagonal(asked, 1)
        targets = [ShockTarget.of(book, x) for x in self.columns]
        return Reordering(targets, asked, np.random.default_rng(self.rng))

    def describe(self) -> str:
        """The shock in words."""
        names = joined([f'"{x}"' for x in self.columns], 6)
        if isinstance(self.correlation, tuple):
            return f"reorder {names} to a matrix of rank correlations"
        return f"reorder {names} to a rank correlation of {written(self.correlation)}"


def rank_correlations(shocked: Shocked) -> pd.DataFrame:
    """Asked against achieved, for each pair that a shock reordered.

    Args:
        shocked: The result of ``shock``.

    Returns:
        The columns variable, other_variable, before, asked and achieved, with no rows if nothing
        was reordered. They are Spearman's correlations just before and after each ``Reorder``.

    Raises:
        InvalidInput: ``shocked`` is no shock.

    Example:
        >>> book = sl.Scenarios({"motor": [1, 2, 3, 4], "fire": [20, 10, 40, 30]})
        >>> rank_correlations(sl.shock(book, sl.Reorder(["motor", "fire"], 1))).round(6)
          variable other_variable  before  asked  achieved
        0    motor           fire     0.6    1.0       1.0
    """
    if not isinstance(shocked, Shocked):
        raise InvalidInput(f"A {type(shocked).__name__} is no shock. Pass the result of shock.")
    changes = [step.change for step in shocked.steps()][::-1]
    rows = [
        (x, y, *(float(table[i, j]) for table in (one.before, one.asked, one.achieved)))
        for one in changes
        if isinstance(one, Reordering)
        for (i, x), (j, y) in itertools.combinations(enumerate(one.names), 2)
    ]
    return pd.DataFrame(rows, columns=["variable", "other_variable", "before", "asked", "achieved"])


def _checked_correlation(
    given: ArrayLike, names: Sequence[str]
) -> float | tuple[tuple[float, ...], ...]:
    what = f"The rank correlation of {listing(names)}"
    if isinstance(given, str) or not isinstance(given, Iterable):
        return checked_number(given, what, at_least=-1, at_most=1, remedy="Write 50% as 0.5.")
    matrix = _square(given, names)
    if matrix is None:
        raise InvalidInput(
            f"{what} is one number, or a matrix of numbers with a row and a column for each of the "
            f"{len(names)}, not {given!r:.80}."
        )
    for i, j in np.argwhere(~(np.abs(matrix) <= 1 + 1e-9) | (np.abs(matrix - matrix.T) > 1e-9)):
        raise InvalidInput(
            f'The matrix has {written(matrix[i, j], against=[matrix[j, i]])} for "{names[i]}" with '
            f'"{names[j]}", and {written(matrix[j, i], against=[matrix[i, j]])} the other way '
            "round. Give one number from -1 to 1 in both places."
        )
    for i in np.flatnonzero(np.abs(np.diag(matrix) - 1) > 1e-9).tolist():
        raise InvalidInput(
            f'The matrix has {written(matrix[i, i], against=[1])} for "{names[i]}" with itself. '
            "Put 1."
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        raise InvalidInput(
            f"No variables can have the matrix given for {listing(names)}: it has the negative "
            f"eigenvalue {figure(least, 3)}. Bring its entries nearer to one another, as "
            "copulas.nearest_correlation does."
        )
    return tuple(map(tuple, matrix.tolist()))


def _square(given: ArrayLike, names: Sequence[str]) -> Floats | None:
    try:
        if (labelled := getattr(given, "loc", None)) is not None:
            given = labelled[list(names), list(names)]
        matrix = np.array(given, dtype=np.float64)
    except (KeyError, TypeError, ValueError):
        return None
    return matrix if matrix.shape == (len(names),) * 2 else None
