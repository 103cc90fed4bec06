"""A stress: new probabilities on the scenarios of a baseline."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, frozen
from stresslib._cautions import misreadings, weaknesses
from stresslib._checks import checked_probabilities
from stresslib.diagnostics import Diagnostics, Outcome, diagnose, rests_on_one
from stresslib.divergences import Divergence, named
from stresslib.errors import InvalidInput
from stresslib.response import Response
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.views import ES, SD, Correlation, VaR, View, statistic

if TYPE_CHECKING:
    import pandas as pd


class Stressed(Scenarios):
    """The scenarios of ``baseline`` under other probabilities, which are normalised.

    The options are for code that makes a stress. ``divergence`` is the one to report, and ``floor``
    the least weight that was allowed. ``views`` are those that the probabilities were chosen to
    meet, and ``objective`` is the variable whose mean they push. ``cautions`` are added to those
    found here. ``response`` tells standard errors how the weights depend on the sample; it may be a
    function of this stress, which is called when first needed.
    """

    def __init__(
        self,
        baseline: Scenarios,
        probabilities: ArrayLike | Checked,
        *,
        divergence: str | Divergence = "kl",
        floor: float = 0.0,
        views: Iterable[View] = (),
        objective: str | None = None,
        cautions: Iterable[str] = (),
        response: Response | Callable[[Stressed], Response] | None = None,
    ) -> None:
        require_scenarios(baseline)
        # The values and their sort orders are shared with the baseline, not copied.
        self._data = baseline._data
        self._cluster = baseline._cluster
        self._domain = baseline._domain
        if isinstance(probabilities, Checked):
            self._probabilities = frozen(probabilities.values)
        else:
            self._probabilities = checked_probabilities(probabilities, len(baseline))
        if baseline.support is not None and self._probabilities[~baseline.support].any():
            raise InvalidInput("A scenario of probability zero has to stay at zero under a stress.")
        self.baseline = baseline
        self.measured_by = named(divergence)
        self.floor = floor
        self.views = tuple(views)
        self.objective = objective
        self.held: tuple[View, ...] = ()
        self._remarks = tuple(cautions)
        self._response = response

    @functools.cached_property
    def weights(self) -> Floats:
        """dQ/dP, which has mean 1 under the baseline. It is 0 where the baseline is."""
        p, support = self.baseline.probabilities, self.baseline.support
        if support is None:
            weights = self._probabilities / p
        else:
            weights = np.divide(self._probabilities, p, out=np.zeros(len(p)), where=support)
        if self.floor > 0:
            # Dividing may leave a weight on the floor one digit under it.
            np.maximum(weights, self.floor, out=weights, where=weights > 0)
        return frozen(weights)

    @functools.cached_property
    def divergence(self) -> float:
        """The distance from the baseline, in the divergence that was minimised, or else in KL."""
        live = slice(None) if self.baseline.support is None else self.baseline.support
        cost = self.measured_by.cost(self.baseline.probabilities[live], self.weights[live])
        # Normalising the baseline's own probabilities again moves their last digit.
        return cost if cost > 1e-15 or np.ptp(self.weights[live]) > 1e-14 else 0.0

    @property
    def divergence_name(self) -> str:
        """Such as ``"kl"``, ``"chi2"`` or ``"alpha(1.5)"``."""
        return self.measured_by.name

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
        return diagnose(self, tuple(sorted({*LEVELS, *self.levels})))

    @functools.cached_property
    def cautions(self) -> tuple[str, ...]:
        """Plain sentences on what weakens the result, or may not be what was meant."""
        withheld = self._response.withheld if isinstance(self._response, Response) else None
        found = (*self._remarks, *weaknesses(self), *([withheld] if withheld else []))
        return tuple(dict.fromkeys((*found, *misreadings(self))))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the cautions that weaken the figures."""
        wording = set(misreadings(self))
        return tuple(text for text in self.cautions if text not in wording)

    @functools.cached_property
    def response(self) -> Response:
        """How the weights depend on the sample, for standard errors."""
        return self._response(self) if callable(self._response) else self._response or Response()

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
        if isinstance(view, SD | Correlation):
            other = view.y if isinstance(view, Correlation) else view.x
            return (values - self.mean(view.x)) * (self[other] - self.mean(other))
        return values

    def imposes(self, x: str, measure: str, level: float | None = None) -> bool:
        """Whether a view that binds, or a moment that is held, sets this figure."""
        views = [*(outcome.view for outcome in self.outcomes if outcome.binding), *self.held]
        return any(
            (view.variable, view.measure, getattr(view, "level", None)) == (x, measure, level)
            for view in views
        )

    def summary(
        self, columns: Iterable[str] | None = None, levels: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Baseline beside stressed: a row for each column and measure.

        The levels are by default 0.9, 0.95, 0.99, 0.995 and those of the views. A VaR or an ES is
        NaN where the stress has put the whole tail on about one scenario.
        """
        import pandas as pd

        columns = self.chosen(columns)
        levels = sorted({*LEVELS, *self.levels}) if levels is None else levels
        sides = {"baseline": self.baseline, "stressed": self}
        table = pd.DataFrame(
            {side: Scenarios.summary(book, columns, levels).stack() for side, book in sides.items()}
        )
        for x, level in itertools.product(columns, levels):
            if rests_on_one(self, x, level):
                for kind in (VaR, ES):
                    if not self.imposes(x, kind.measure, level):
                        table.loc[(x, f"{kind.measure} {level:g}"), "stressed"] = math.nan
        table["change"] = table["stressed"] - table["baseline"]
        return table.rename_axis(["variable", "measure"])


class Checked:
    """Probabilities of our own making, known to be valid, to be kept bit for bit and not copied."""

    def __init__(self, values: Floats) -> None:
        self.values = values


def origin(book: Scenarios) -> Scenarios:
    """The simulation that a book goes back to, through every stress."""
    while isinstance(book, Stressed):
        book = book.baseline
    return book


def require_scenarios(book: object) -> None:
    if not isinstance(book, Scenarios):
        raise InvalidInput(
            f"A stress starts from Scenarios, not from a {type(book).__name__}. "
            "Wrap the data first: Scenarios(data)."
        )
