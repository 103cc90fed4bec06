"""A shock: new values on the scenarios of a baseline."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence

from stresslib._arrays import Floats
from stresslib._lazy import pd
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.change import Change, ChangedColumns
from stresslib.stressed import side_by_side


class Shocked(Altered):
    """The scenarios of a baseline with other values, and all the methods of any book.

    ``shock`` returns one. The arguments are for such makers. Columns that do not move are shared
    with the baseline, and the others are worked out when they are first used.

    Args:
        change: The last step. It starts from the baseline, or from an earlier step's result.
        baseline: The book that changes are measured from. By default the step's own start.
        cautions: Sentences on what the shock leaves out, or may not mean.

    Example:
        >>> book = sl.Scenarios({"a": [1, 2], "b": [3, 4]}).derive({"total": ["a", "b"]})
        >>> hit = sl.shock(book, sl.Add("a", 10))
        >>> hit["total"].tolist(), hit.moves("b"), hit.baseline is book
        ([14.0, 16.0], False, True)
    """

    _data: ChangedColumns

    def __init__(
        self, change: Change, baseline: Scenarios | None = None, cautions: Iterable[str] = ()
    ) -> None:
        start = change.book
        self.change, self.baseline = change, start if baseline is None else baseline
        self.cautions = tuple(dict.fromkeys(cautions))
        self._data = ChangedColumns(change)
        self._cluster, self._domain = start._cluster, start._domain
        self.support, self.equally_likely = start.support, start.equally_likely
        self._events = self._data.events

    @functools.cached_property
    def _probabilities(self) -> Floats:
        return self.baseline.probabilities

    @property
    def changed(self) -> ChangedColumns:
        """The columns after the last step, which know what that step moved."""
        return self._data

    def steps(self) -> Iterator[Shocked]:
        """The result of each step since the baseline, from the last to the first."""
        step: Scenarios = self
        while step is not self.baseline and isinstance(step, Shocked):
            yield step
            step = step.change.book

    def moves(self, x: str) -> bool:
        """Whether the shock reaches ``x``: a column, a node or an expression."""
        x = self.variables.full_name(x)
        return any(step.changed.moves(x) for step in self.steps())

    def shift(self, x: str) -> float | None:
        """The amount by which every value of ``x`` moved, or None if they moved apart."""
        terms, amount = self.variables.terms(self.variables.full_name(x)), 0.0
        for step in self.steps():
            direct = step.changed.direct(terms)
            is_shifted = step.change.is_constant and not step.changed.formulas(terms)
            if step.changed.moves(self.variables.full_name(x)) and not is_shifted:
                return None
            amount += float(step.change.delta(direct)) if direct else 0.0
        return amount

    def summary(
        self, columns: Iterable[str] | None = None, levels: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Baseline beside shocked: a row for each of ``columns`` and each measure.

        The ``levels`` are by default 0.9, 0.95, 0.99 and 0.995.
        """
        return side_by_side(self, "shocked", columns, levels)

    def _caption(self) -> list[str]:
        return [*super()._caption(), *self.cautions]
