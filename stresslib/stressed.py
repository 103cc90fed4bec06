"""A stress: new probabilities on the scenarios of a baseline."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._cautions import misreadings, weaknesses
from stresslib._checks import checked_measure, checked_probabilities
from stresslib._lazy import pd
from stresslib.diagnostics import Diagnostics, Outcome, diagnose, rests_on_one
from stresslib.divergences import Divergence, named
from stresslib.errors import InvalidInput
from stresslib.response import Response
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.long_tails import LONG
from stresslib.scenarios.rank_scores import rank_scores
from stresslib.scenarios.reweighted import Reweighted, unshocked
from stresslib.views import (
    ES,
    MEASURES,
    ExpectedUtility,
    RankCorrelation,
    VaR,
    View,
    factors_of,
    statistic,
)


class Stressed(Reweighted):
    """The scenarios of a baseline under other probabilities, with all the methods of any book.

    ``stress``, ``worst_case`` and ``reweight`` return one. The options are for such makers.

    Args:
        baseline: The book that is stressed. Its values are shared, not copied.
        probabilities: One for each row, on any scale.
        divergence: The divergence to report.
        floor: The least weight that was allowed.
        views: The views that the probabilities were chosen to meet.
        objective: The variable whose mean they push.
        cautions: Sentences to put before those that are found here.
        response: How the weights depend on the sample, for standard errors. A function of this
            stress is called when it is first needed.

    Raises:
        InvalidInput: ``baseline`` is no ``Scenarios``, the divergence is unknown, or the
            probabilities are invalid or are positive where the baseline's are zero.

    Example:
        >>> tail = sl.Stressed(sl.Scenarios({"loss": [0, 10]}), [1, 3], divergence="chi2")
        >>> tail.weights.round(9).tolist(), round(tail.mean("loss"), 9), round(tail.divergence, 9)
        ([0.5, 1.5], 7.5, 0.25)
    """

    def __init__(
        self,
        baseline: Scenarios,
        probabilities: ArrayLike | ValidProbabilities,
        *,
        divergence: str | Divergence = "kl",
        floor: float = 0.0,
        views: Iterable[View] = (),
        objective: str | None = None,
        cautions: Iterable[str] = (),
        response: Response | Callable[[Stressed], Response] | None = None,
    ) -> None:
        require_scenarios(baseline)
        if isinstance(probabilities, ValidProbabilities):
            q = probabilities.values
        else:
            q = checked_probabilities(probabilities, len(baseline))
        super().__init__(baseline, q, named(divergence), floor)
        self.views = tuple(views)
        self.objective = objective
        self.held: tuple[View, ...] = ()
        #: Gives a sentence on the shock that asks the same, for a tail that is withheld.
        self.alternative: Callable[[], str] = str
        self._remarks = tuple(cautions)
        self._response = response

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels of the VaR and ES views, ascending."""
        return tuple(sorted({view.level for view in self.views if isinstance(view, VaR | ES)}))

    @functools.cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Asked against achieved, for each view."""
        return tuple(
            Outcome.of(view, statistic(self.baseline, view), statistic(self, view), math.nan)
            for view in self.views
        )

    @functools.cached_property
    def diagnostics(self) -> Diagnostics:
        """What each view achieved, the extreme weights, and the scenarios behind each tail."""
        return diagnose(self, self.outcomes, self.held, self.objective, default_levels(self))

    @functools.cached_property
    def cautions(self) -> tuple[str, ...]:
        """Plain sentences on what weakens the result, or may not be what was meant.

        Counts are of effective scenarios, and a cluster is one. There is a caution if:

        - the stress rests on under 100 scenarios, or under 10 carry the change Σp(w − 1)²;
        - under 30 lie beyond a view's VaR, or on one side of its event;
        - a moment that it sets or holds has a tail index above 0.65;
        - a stressed variable's tail is withheld, or a VaR has a ``material_gap``;
        - a VaR target lands on a value that five or more scenarios share (or 1% of a short table),
          with a tenth as much probability as lies beyond it;
        - ``by`` moves a mean by under 0.1 SD, and that mean is near zero or looks like a rate.

        The last two are about a view's wording, so ``doubts`` leaves them out.
        """
        weak = weaknesses(self, self.diagnostics, self.objective, functools.cache(self.alternative))
        found = [*self._remarks, *weak]
        if isinstance(self._response, Response) and self._response.withheld:
            found.append(self._response.withheld)
        return tuple(dict.fromkeys([*found, *misreadings(self, self.outcomes)]))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the cautions that weaken the figures."""
        wording = set(misreadings(self, self.outcomes))
        return tuple(text for text in self.cautions if text not in wording)

    @functools.cached_property
    def response(self) -> Response:
        """How the weights depend on the sample, for standard errors."""
        return self._response(self) if callable(self._response) else self._response or Response()

    @property
    def is_poorly_fitted(self) -> bool:
        """Whether the weights were solved for on a long tail, or have no known standard errors."""
        solved = bool(self.views) or self.objective is not None
        is_unsure = self.response.withheld is not None or self.response.is_weak
        return (solved and self.diagnostics.tail_index > LONG) or is_unsure

    @functools.cached_property
    def output(self) -> Floats | None:
        """Each scenario's value of what was stressed, if that is one thing."""
        if self.objective is not None:
            return self[self.objective]
        if len(self.views) != 1:
            return None
        view = self.views[0]
        values = self[view.variable]
        if isinstance(view, VaR):
            outcome = self.outcomes[0]
            # A bound that raises a VaR lifts the scenarios at it too.
            lifted = view.is_bound and outcome.achieved > outcome.baseline
            beyond = values >= outcome.achieved if lifted else values > outcome.achieved
            return beyond.astype(np.float64)
        if isinstance(view, ExpectedUtility):
            return -view.utilities(self)
        if isinstance(view, RankCorrelation):
            first, second = (rank_scores(self, x)[0] for x in view.variables)
            return first * second
        if factors := factors_of(view):
            return math.prod((self[x] - self.mean(x) for x in factors), start=np.ones(len(self)))
        return values

    def imposes(self, x: str, measure: str, level: float | None = None) -> bool:
        """Whether a binding view or a held moment sets ``measure`` of ``x`` at ``level``.

        A VaR is not set by a view that it misses for want of more than one scenario.
        """
        full_name = self.variables.full_name
        own = (one.view.measure for one in self.outcomes)
        wanted = (full_name(x), checked_measure(measure, dict.fromkeys([*MEASURES, *own])), level)

        def is_about(view: View) -> bool:
            return (full_name(view.variable), view.measure, getattr(view, "level", None)) == wanted

        binding = [one for one in self.outcomes if one.binding and is_about(one.view)]
        return any(map(is_about, self.held)) or any(not self._is_stuck(one) for one in binding)

    def _is_stuck(self, outcome: Outcome) -> bool:
        view = outcome.view
        return (
            isinstance(view, VaR)
            and outcome.material_gap
            and rests_on_one(self, view.x, view.level)
        )

    def summary(
        self, columns: Iterable[str] | None = None, levels: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Baseline beside stressed: a row for each of ``columns`` and each measure.

        The ``levels`` are by default 0.9, 0.95, 0.99, 0.995 and those of the views. A VaR or an ES
        is NaN where the stress has put the whole tail on about one scenario.
        """
        return side_by_side(self, "stressed", columns, levels)

    def _caption(self) -> list[str]:
        return [*super()._caption(), *self.cautions]


class ValidProbabilities:
    """Probabilities of our own making, known to be valid, to be kept bit for bit and not copied."""

    def __init__(self, values: Floats) -> None:
        self.values = values


def on_rows_of(
    book: Scenarios,
    columns: Mapping[str, ArrayLike],
    sums: Mapping[str, Sequence[str]] | None = None,
) -> Scenarios:
    """Other ``columns``, and declared ``sums`` of them, with the probabilities of ``book``.

    A stress stays a stress, so that its errors carry over.
    """
    if not isinstance(book := unshocked(book), Stressed):
        probabilities = None if book.equally_likely else book.probabilities
        return Scenarios(columns, probabilities, book.cluster).derive(sums or {})
    # The views are on columns that are now gone.
    response = replace(book.response, thresholds=())
    baseline = on_rows_of(book.baseline, columns, sums)
    return Stressed(baseline, ValidProbabilities(book.probabilities), response=response)


def side_by_side(
    book: Altered, title: str, columns: Iterable[str] | None, levels: Sequence[float] | None
) -> pd.DataFrame:
    """The summary of a baseline, that of its stress or shock under ``title``, and the change."""
    columns = book.chosen(columns)
    levels = default_levels(book) if levels is None else levels
    sides = {"baseline": book.baseline, title: book}
    table = pd.DataFrame(
        {side: Scenarios.summary(one, columns, levels).stack() for side, one in sides.items()}
    )
    for (side, one), x, level in itertools.product(sides.items(), columns, levels):
        if rests_on_one(one, x, level):
            for kind in (VaR, ES):
                if not (isinstance(one, Stressed) and one.imposes(x, kind.measure, level)):
                    table.loc[(x, f"{kind.measure} {level:g}"), side] = math.nan
    table["change"] = table[title] - table["baseline"]
    return table.rename_axis(["variable", "measure"])


def default_levels(book: Scenarios) -> list[float]:
    """The usual levels of a VaR or an ES, and those of a stress's views, ascending."""
    return sorted({*LEVELS, *(book.levels if isinstance(book, Stressed) else ())})


def require_scenarios(book: object) -> None:
    if not isinstance(book, Scenarios):
        raise InvalidInput(
            f"A stress starts from Scenarios, not from a {type(book).__name__}. "
            "Wrap the data first: Scenarios(data)."
        )


def require_baseline(book: object) -> None:
    if not isinstance(book, Altered):
        raise InvalidInput(
            f"This compares a stress with its baseline, and a {type(book).__name__} has none. "
            "Pass a Stressed or a Shocked: the result of stress, worst_case, a mechanism or shock."
        )


def require_stress(book: object) -> None:
    if isinstance(book, Altered) and not isinstance(book, Stressed):
        raise InvalidInput(
            "This reads the weights of a stress, and a shock has none: it changes the values. "
            "Use estimates.changes to see what it moved."
        )
    if not isinstance(book, Stressed):
        raise InvalidInput(
            f"This compares a stress with its baseline, and a {type(book).__name__} has none. "
            "Pass a Stressed: the result of stress, worst_case or a mechanism."
        )
