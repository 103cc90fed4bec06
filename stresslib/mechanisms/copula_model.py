"""A model of marginal distributions joined by a copula, which a stress can be simulated in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_choice, checked_count
from stresslib._format import figure
from stresslib.copulas import Copula, Independent
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios

# SciPy finds some upper quantiles from 1 − p. Not far under this they stop, or jump to the top.
_FAR = 1e-10
_MOST_COUNTS = 2**20
_STEPS = 50


class CopulaModel:
    """Risk factors with these distributions and this dependence, and what follows from them.

    Args:
        marginals: A frozen SciPy distribution for each factor, in the copula's order.
        copula: One of ``sl.copulas``. By default the factors are independent.
        derive: Sums and expressions, as for ``Scenarios.derive``. By default ``total`` is the sum.

    Raises:
        InvalidInput: A marginal is no frozen distribution, or the copula has another dimension.
    """

    def __init__(
        self,
        marginals: Mapping[str, Any],
        copula: Copula | None = None,
        derive: Mapping[str, Sequence[str] | str] | None = None,
    ) -> None:
        if not isinstance(marginals, Mapping) or not marginals:
            raise InvalidInput('Give the marginals by name, as in {"motor": stats.gamma(2)}.')
        for name, marginal in marginals.items():
            if not hasattr(marginal, "dist") or np.ndim(marginal.ppf(0.5)):
                raise InvalidInput(
                    f'The marginal of "{name}" is not one SciPy distribution with its parameters. '
                    "Give one such as stats.gamma(2, scale=10)."
                )
        self._marginals = dict(marginals)
        self.copula = Independent(len(marginals)) if copula is None else copula
        if getattr(self.copula, "dimension", None) != len(marginals):
            raise InvalidInput(
                f"{self.copula!r:.200} is not a copula of {len(marginals):,} risks. Give one with "
                f"dimension={len(marginals)}."
            )
        summed = {} if "total" in marginals else {"total": self.factors}
        self._derive = summed if derive is None else dict(derive)

    @property
    def factors(self) -> list[str]:
        """The names of the marginals."""
        return list(self._marginals)

    def simulate(self, n: int, rng: Seed = None) -> Scenarios:
        """``n`` equally likely years from ``rng``."""
        n = checked_count(n, "The number of scenarios")
        draws = self.copula.sample(n, np.random.default_rng(rng))
        return self._at(scipy.special.ndtri(draws.T))

    def simulate_given(self, factor: str, scores: Floats, rng: np.random.Generator) -> Scenarios:
        """A year from ``rng`` for each of the normal ``scores`` of ``factor``."""
        index = self.factors.index(checked_choice(factor, "factor", self.factors))
        return self._at(self.copula.scores_given(index, scores, rng))

    def _at(self, scores: Floats) -> Scenarios:
        """Each quantile is taken from its own end, where its probability keeps its digits."""
        columns = {}
        for (name, marginal), row in zip(self._marginals.items(), scores, strict=True):
            values, upper, tails = np.empty(len(row)), row > 0, scipy.special.ndtr(-np.abs(row))
            with np.errstate(all="ignore"):
                values[upper] = _upper_quantiles(marginal, tails[upper])
                values[~upper] = marginal.ppf(tails[~upper])
            if not (is_known := np.isfinite(values)).all():
                raise InvalidInput(
                    f'The marginal of "{name}" has no finite quantile at a tail probability of '
                    f"{figure(tails[~is_known].max(), 2)}. Check its parameters, or use a milder "
                    "stress."
                )
            columns[name] = values
        return Scenarios(columns).derive(self._derive)


def _upper_quantiles(marginal: Any, tails: Floats) -> Floats:
    """The least values that are exceeded with a probability of at most ``tails``."""
    if hasattr(marginal.dist, "xk") or not (far := tails < _FAR).any():
        return np.asarray(marginal.isf(tails))
    values, beyond = np.empty(len(tails)), _far_counts if hasattr(marginal, "pmf") else _far_amounts
    values[~far], values[far] = marginal.isf(tails[~far]), beyond(marginal, tails[far])
    return values


def _far_amounts(marginal: Any, tails: Floats) -> Floats:
    """SciPy's own, moved up by bisection where its survival function shows them to be short."""
    values = np.array(marginal.isf(tails))
    if (short := marginal.sf(values) > 1.01 * tails).any():
        low, wanted = values[short], tails[short]
        width = low - marginal.median()
        for _ in range(_STEPS):
            width[marginal.sf(low + width) > wanted] *= 2
        for _ in range(_STEPS):
            width /= 2
            low += width * (marginal.sf(low + width) > wanted)
        values[short] = low
    return values


def _far_counts(marginal: Any, tails: Floats) -> Floats:
    """From the probabilities of the counts, added up from the top. NaN if those fall too slowly."""
    shapes, options = marginal.args[: marginal.dist.numargs], dict(marginal.kwds)
    shift = options.pop("loc", sum(marginal.args[len(shapes) :]))
    count, size = marginal.dist(*shapes, **options), 64
    start = float(count.isf(_FAR))
    while size <= _MOST_COUNTS:
        masses = count.pmf(start + np.arange(1, size + 1))
        if masses[size // 2 :].sum() <= 1e-6 * tails.min():
            survival = np.cumsum(masses[::-1])[::-1]
            return np.asarray(shift + start + np.searchsorted(-survival, -tails))
        size *= 4
    return np.full(len(tails), np.nan)
