"""The standard formula as a stochastic model (Makam, 2023, section 3.3)."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Literal, Unpack

import numpy as np

from stresslib._arrays import Floats, Seed, blocks, frozen, product
from stresslib._checks import checked_choice, checked_count, checked_number
from stresslib._format import listing, written
from stresslib._lazy import pd
from stresslib._threads import in_threads
from stresslib.copulas import Gaussian, StudentT
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.columns import Columns
from stresslib.solvency2.estimation import estimated_correlation
from stresslib.solvency2.formula import StandardFormula, formula_of
from stresslib.solvency2.lines import Assumptions, portfolio
from stresslib.solvency2.marginals import MARGINALS, normal_scores, t_scores
from stresslib.solvency2.regulation import PREMIUM_RESERVE_CORRELATION
from stresslib.solvency2.volumes import read_volumes

# Scenarios are made this many at a time, which fits the processor's cache. It shapes the random
# stream, so changing it changes every seeded result.
_BLOCK = 4096


class PremiumReserveModel:
    """Each segment's loss is its volumes times random factors: Z = g (P X_premium + R X_reserve).

    The factors have mean 1 and the formula's standard deviations, and g is the formula's credit
    for regions. Their copula has the correlation matrix R ⊗ A, where R is the regulation's and A
    has 0.5 between premium and reserve (Makam, 2023, section 3.3). A volume of zero has no factor,
    and a segment with no volume has no column.

    That matrix correlates two segments a little less than R does. Where R is estimated, two
    factors' correlation is sin(πτ/2) from Kendall's τ, and two segments take the mean of their
    premium and their reserve correlation. An estimate that is not positive definite is replaced by
    the nearest that is, and is counted as a repair.

    Args:
        volumes, **assumptions: As for ``standard_formula``.
        marginal: The family of every factor. The inverse Gamma has the heavier tail.
        copula: The family of their copula.
        df: The t copula's degrees of freedom, from 1 to 1,000,000. The Gaussian takes none.
        estimate_correlation: Whether ``fit`` estimates R as well as the marginals.

    Raises:
        InvalidInput: As ``standard_formula`` does, or if a family is unknown, ``df`` does not suit
            the copula, or a given correlation matrix is singular.

    Example:
        >>> volumes = {"segment": ["other_motor"], "premium": [100], "reserve": [0]}
        >>> book = PremiumReserveModel(volumes).simulate(100_000, rng=1)
        >>> round(book.mean("total")), round(book.sd("total"))
        (100, 8)
    """

    #: Two observations fit two parameters exactly, leaving nothing to say how uncertain they are.
    minimum_sample_size = 3

    def __init__(
        self,
        volumes: Any,
        *,
        marginal: Literal["lognormal", "inverse_gamma"] = "lognormal",
        copula: Literal["gaussian", "t"] = "gaussian",
        df: float | None = None,
        estimate_correlation: bool = False,
        **assumptions: Unpack[Assumptions],
    ) -> None:
        check_families(marginal, copula, df)
        self.marginal, self.copula, self.df = marginal, copula, df
        self.estimate_correlation = estimate_correlation
        #: A sentence for each estimate that :meth:`fit` had to mend to make this model.
        self.repairs: tuple[str, ...] = ()
        self._portfolio = portfolio(read_volumes(volumes), assumptions, definite=True)
        lines = self._portfolio.lines
        amounts = np.array([[line.premium, line.reserve] for line in lines])
        sds = np.array([[line.premium_sd, line.reserve_sd] for line in lines])
        self._line, kinds = np.nonzero(amounts)
        self._is_reserve = kinds == 1
        self._loadings = np.equal.outer(np.arange(len(lines)), self._line) * np.outer(
            [line.regional_factor for line in lines], amounts[self._line, kinds]
        )
        self._marginals = [MARGINALS[marginal].with_sd(sd) for sd in sds[self._line, kinds]]
        self._set_correlation(self._portfolio.correlation)

    def __repr__(self) -> str:
        copula = "Gaussian" if self.df is None else f"t({self.df:g})"
        return (
            f"<PremiumReserveModel: {len(self.segments)} segments, {self.marginal} marginals, "
            f"{copula} copula>"
        )

    @property
    def segments(self) -> list[str]:
        """The keys of the segments with volume."""
        return [line.segment.key for line in self._portfolio.lines]

    @property
    def factors(self) -> list[str]:
        """The factors' names, such as ``motor_liability_premium``."""
        keys = self.segments
        return [
            f"{keys[line]}_{'reserve' if is_reserve else 'premium'}"
            for line, is_reserve in zip(self._line, self._is_reserve, strict=True)
        ]

    @property
    def correlation(self) -> pd.DataFrame:
        """The copula's correlation matrix, by factor."""
        return pd.DataFrame(self._copula.correlation, index=self.factors, columns=self.factors)

    def standard_formula(self) -> StandardFormula:
        """The formula on the volumes and assumptions that the model was built from."""
        return formula_of(self._portfolio)

    def simulate(self, n: int, rng: Seed = None) -> Scenarios:
        """``n`` equally likely years from ``rng``: a column by segment's key, and ``total``."""
        losses = np.empty((len(self._loadings), checked_count(n, "The number of scenarios")))
        self._draw(n, rng, lambda block, drawn: product(self._loadings, drawn, losses[:, block]))
        return self._scenarios(losses)

    def simulate_given(self, factor: str, scores: Floats, rng: np.random.Generator) -> Scenarios:
        """A year from ``rng`` for each of the normal ``scores`` of one ``factor``."""
        index = self.factors.index(checked_choice(factor, "factor", self.factors))
        drawn = self._copula.scores_given(index, scores, rng)
        for marginal, row in zip(self._marginals, drawn, strict=True):
            np.exp(marginal.logs(row), out=row)
        return self._scenarios(self._loadings @ drawn)

    def observe(self, m: int, rng: Seed = None) -> Scenarios:
        """``m`` years of the factors themselves, from ``rng``: the ``data`` of other methods."""
        drawn = np.empty((len(self._marginals), checked_count(m, "The number of observations")))
        self._draw(m, rng, lambda block, factors: np.copyto(drawn[:, block], factors))
        return _without_copying(self.factors, list(drawn))

    def aggregate(self, data: Any) -> Scenarios:
        """The losses in the years whose factors are the rows of ``data``."""
        return self._scenarios(self._loadings @ np.array(self._factors_in(data)))

    def log_density(self, data: Any) -> Floats:
        """The logarithm of the factors' joint density at each row of ``data``."""
        factors = self._factors_in(data)
        result = np.zeros(len(factors[0]))
        for block in blocks(len(result), _BLOCK):
            scores = np.log([column[block] for column in factors])
            for marginal, row in zip(self._marginals, scores, strict=True):
                result[block] += marginal.log_density(row)
                row[:] = marginal.scores(row)
            if self.df is not None:
                scores = t_scores(scores, self.df)
            result[block] += self._copula.log_density_of_scores(scores)
        return result

    def density(self, data: Any) -> Floats:
        """The factors' joint density at each row of ``data``."""
        return np.exp(self.log_density(data))

    def fit(self, data: Any) -> PremiumReserveModel:
        """The model estimated from ``data``, a table of factors with a row for each year.

        The marginals are fitted by maximum likelihood. Volumes and degrees of freedom are kept.
        The years must be at least three, and equally likely.
        """
        logs = np.log(self._factors_in(data))
        if logs.shape[1] < self.minimum_sample_size:
            raise InvalidInput(
                f"Fitting needs at least {self.minimum_sample_size} observations of the factors, "
                f"not {logs.shape[1]}."
            )
        if isinstance(data, Scenarios) and not data.equally_likely:
            raise InvalidInput("Fitting needs equally likely observations. Resample them first.")
        for name, row in zip(self.factors, logs, strict=True):
            if np.ptp(row) < 1e-12:
                raise InvalidInput(f'"{name}" never varies, so no distribution fits it.')
        fitted = copy.copy(self)
        fitted._marginals = [MARGINALS[self.marginal].fit(row) for row in logs]
        fitted.repairs = ()
        if self.estimate_correlation:
            matrix, repair = estimated_correlation(logs, self._line, self._is_reserve)
            fitted._set_correlation(matrix)
            fitted.repairs = (repair,) if repair else ()
        return fitted

    def _set_correlation(self, between_segments: Floats) -> None:
        alike = np.equal.outer(self._is_reserve, self._is_reserve)
        matrix = between_segments[np.ix_(self._line, self._line)]
        matrix = matrix * np.where(alike, 1.0, PREMIUM_RESERVE_CORRELATION)
        self._copula = Gaussian(matrix) if self.df is None else StudentT(matrix, df=self.df)

    def _draw(self, n: int, rng: Seed, keep: Callable[[slice, Floats], object]) -> None:
        """The scores are drawn in order, and made into factors while the next are drawn."""
        generator = np.random.default_rng(rng)

        def make(drawn: tuple[slice, Floats]) -> None:
            block, scores = drawn
            if self.df is not None:
                scores = normal_scores(scores, self.df)
            for marginal, row in zip(self._marginals, scores, strict=True):
                row[:] = marginal.logs(row)
            keep(block, np.exp(scores, out=scores))

        draws = (
            (block, self._copula.sample_scores(min(_BLOCK, n - block.start), generator))
            for block in blocks(n, _BLOCK)
        )
        in_threads(make, draws, cells=n * len(self._marginals))

    def _factors_in(self, data: Any) -> list[Floats]:
        table = data if isinstance(data, Scenarios) else Scenarios(data)
        if missing := [name for name in self.factors if name not in table]:
            raise InvalidInput(
                f"The table lacks the factors {listing(missing, 4)}. It needs a column for each of "
                "the model's factors, as observe() draws them; the segments' losses do not suffice."
            )
        for name in self.factors:
            if (least := table[name].min()) <= 0:
                raise InvalidInput(
                    f'"{name}" has the value {written(least)}, but a factor is a loss over its '
                    "volume and must be positive."
                )
        return [table[name] for name in self.factors]

    def _scenarios(self, losses: Floats) -> Scenarios:
        total = losses.sum(axis=0)
        if not np.isfinite(total).all():
            raise InvalidInput("The losses overflow. Give the volumes in a larger unit.")
        return _without_copying([*self.segments, "total"], [*losses, total])


def check_families(marginal: str, copula: str, df: float | None) -> None:
    checked_choice(marginal, "marginal", MARGINALS)
    checked_choice(copula, "copula", ("gaussian", "t"))
    if copula == "gaussian" and df is not None:
        raise InvalidInput('df belongs to the t copula. Choose the copula "t", or leave df out.')
    if copula == "t":
        what = "The t copula needs df, its degrees of freedom, which"
        remedy = "The fewer, the more often extremes coincide; 3 to 10 is usual."
        checked_number(df, what, at_least=1, at_most=1e6, remedy=remedy)


def _without_copying(names: list[str], columns: list[Floats]) -> Scenarios:
    held = {name: frozen(column) for name, column in zip(names, columns, strict=True)}
    return Scenarios(Columns(names, len(columns[0]), held=held))
