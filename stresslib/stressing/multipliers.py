"""From the prices of the solver's constraints to the slope of the divergence in each target.

By the envelope theorem that slope is the sum, over every constraint that the target enters, of the
constraint's price times the rate at which the target moves it. A target enters its own constraint,
that of a lower moment which is held at it and, for an SD, those of the correlations that it scales.
A held mean also centres the second moments, but they are stationary in it. Higher ones are not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from stresslib.stressing.constraints import Translation
from stresslib.stressing.search import SearchResult
from stresslib.views import SD, Correlation


def multipliers(
    translation: Translation, found: SearchResult, achieved: Sequence[float]
) -> list[float]:
    """The rise in divergence for a unit rise in each view's target, given what each achieved."""
    views, setters = translation.views, translation.setters
    slopes = [0.0] * len(views)
    for term, price in zip(found.terms, found.solution.multipliers.tolist(), strict=False):
        for moment, slope in term.leans if math.isfinite(price) else ():
            if moment in setters:
                slopes[setters[moment]] -= price * float(found.solution.probabilities @ slope)
        at = term.view if term.holds is None else setters.get(term.holds)
        if at is None:
            continue
        view, finite = views[at], math.isfinite(price)
        # An SD's constraint is on the variance.
        slopes[at] += price * 2 * achieved[at] if isinstance(view, SD) and finite else price
        if isinstance(view, Correlation) and finite:
            for x in map(translation.full_name, (view.x, view.y)):
                if (setter := setters.get((SD, x))) is not None:
                    slopes[setter] += price * achieved[at] / achieved[setter]
    return slopes
