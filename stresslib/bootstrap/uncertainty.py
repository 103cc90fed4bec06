"""The result of a bootstrap: the spread of the sensitivities, and the stability of their ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from stresslib._checks import checked_measure
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.bootstrap.alternatives import InvalidBootstrap, Scheme
from stresslib.bootstrap.replicates import Failure, Replicate, ReplicateFigures
from stresslib.errors import InfeasibleStress, SolverFailure

SensitivityName: TypeAlias = Literal["reverse", "forward"]
MEASURES: tuple[SensitivityName, ...] = ("reverse", "forward")
DIAGNOSTICS = ("status", "reason", "repair", "effective_sample_size", "divergence")
#: Likelihood ratios have collapsed when they leave less than this share of the scenarios effective.
COLLAPSED = 0.05
_FEW_REPLICATES, _FEW_CLUSTERS = 20, 30
# The share of the replicates' variance from which simulation error is worth a caution.
_NOISY = 1 / 3


class CollapseWarning(UserWarning):
    """Likelihood-ratio weights rest on too few scenarios."""


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """The sensitivities of one stress in many alternative models.

    Ranks go by size whatever the sign, so that a strong negative driver is not last.

    Attributes:
        method: ``resimulate``, ``reweight`` or ``resample``.
        m, n: The sample size, and the number of scenarios in a replicate.
        reverse, forward: A row for each replicate that succeeded, and a column for each variable.
        reference: Both sensitivities in the model itself, with a row for each variable.
        replicates: A row for *every* replicate: its ``status`` (``ok``, ``infeasible`` or
            ``failed``) with the ``reason``, any ``repair``, the ``effective_sample_size`` before
            the stress, the stress's ``divergence``, and the statistics asked for.
    """

    method: str
    m: int | None
    n: int
    reverse: pd.DataFrame
    forward: pd.DataFrame
    reference: pd.DataFrame
    replicates: pd.DataFrame
    _notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Uncertainty: {self.method}, {len(self.reverse)} of {len(self.replicates)} "
            f"replicates, m = {self.m}, n = {self.n:,}>"
        )

    def _repr_html_(self) -> str:
        return captioned(self.summary(), [repr(self)[1:-1], *self.cautions])

    @property
    def infeasible(self) -> int:
        """The number of replicates in which the stress was out of reach."""
        return int((self.replicates["status"] == "infeasible").sum())

    @property
    def failed(self) -> int:
        """The number of replicates that gave no sensitivities for any other reason."""
        return int((self.replicates["status"] == "failed").sum())

    @property
    def repaired(self) -> int:
        """The number of replicates whose estimates had to be mended."""
        return int((self.replicates["repair"] != "").sum())

    @property
    def effective_sample_size(self) -> pd.Series:
        """1 / Σp² of each alternative model, before its stress."""
        return self.replicates["effective_sample_size"]

    @property
    def collapse(self) -> str | None:
        """A warning in words if likelihood ratios collapsed in any replicate."""
        sizes = self.effective_sample_size
        count = int((sizes < COLLAPSED * self.n).sum())
        if self.method != "reweight" or not count:
            return None
        return (
            f"The likelihood ratios collapsed in {count} of {len(sizes)} replicates: the effective "
            f"sample size fell below {COLLAPSED:.0%} of the {self.n:,} scenarios, to as little as "
            f"{sizes.min():,.0f} (median {sizes.median():,.0f}). The spread then shows noise as "
            "well as uncertainty. Re-simulate instead, which does not have this weakness."
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        """Everything that a reader should know before trusting the figures."""
        table, total = self.replicates, len(self.replicates)
        found = []
        for status, what in (
            ("infeasible", "The stress was infeasible"),
            ("failed", "There were no sensitivities"),
        ):
            reasons = table.loc[table["status"] == status, "reason"]
            if len(reasons):
                found.append(
                    f"{what} in {len(reasons)} of {total} replicates. The figures rest on the "
                    f"{len(self.reverse)} that succeeded, and may understate the uncertainty. "
                    f"Replicate {reasons.index[0]}: {reasons.iloc[0]}"
                )
        if self.collapse is not None:
            found.append(self.collapse)
        if len(repairs := table.loc[table["repair"] != "", "repair"]):
            found.append(
                f"Estimates were repaired in {len(repairs)} of {total} replicates. "
                f"Replicate {repairs.index[0]}: {repairs.iloc[0]}"
            )
        if len(self.reverse) < _FEW_REPLICATES:
            found.append(
                f"{len(self.reverse)} replicates give only a rough idea of the spread. "
                "Use 50 or more."
            )
        return (*found, *self._notes)

    def sensitivities(self, measure: SensitivityName = "reverse") -> pd.DataFrame:
        """The table ``reverse`` or ``forward``, whichever ``measure`` names."""
        return self.reverse if checked_measure(measure, MEASURES) == "reverse" else self.forward

    def summary(self, measure: SensitivityName = "reverse") -> pd.DataFrame:
        """A row for each variable, the most important by ``measure`` first.

        ``sd`` is the spread between replicates, ``cv`` that over the mean's size, and ``lower`` and
        ``upper`` their 2.5% and 97.5% points. ``rank`` is that of the mean, and ``rank_frequency``
        the share of replicates that give exactly this rank.
        """
        values = self.sensitivities(measure)
        mean, sd = values.mean(), values.std()
        rank = _sizes(mean).rank(ascending=False, method="min").astype(int)
        table = {
            "reference": self.reference[checked_measure(measure, MEASURES)],
            "mean": mean,
            "sd": sd,
            "cv": sd / mean.abs().where(mean != 0),
            "lower": values.quantile(0.025),
            "upper": values.quantile(0.975),
            "rank": rank,
            "rank_frequency": self.ranks(measure).eq(rank).mean(),
        }
        return pd.DataFrame(table).rename_axis("variable").sort_values("rank", kind="stable")

    def ranks(self, measure: SensitivityName = "reverse") -> pd.DataFrame:
        """Each variable's rank by ``measure`` in each replicate, from 1. Ties take the better."""
        sizes = _sizes(self.sensitivities(measure))
        return sizes.rank(axis=1, ascending=False, method="min").astype(int)

    def rank_frequencies(self, measure: SensitivityName = "reverse") -> pd.DataFrame:
        """The share of replicates giving each variable (row) each rank by ``measure`` (column)."""
        ranks = self.ranks(measure)
        order, count = self.summary(measure).index, ranks.shape[1]
        shares = [np.bincount(ranks[x] - 1, minlength=count) / len(ranks) for x in order]
        return pd.DataFrame(shares, index=order, columns=pd.RangeIndex(1, count + 1, name="rank"))

    def rank_correlation(self, measure: SensitivityName = "reverse") -> float:
        """The mean Spearman correlation between two replicates' rankings by ``measure``.

        It is 1 when all agree, about 0 when the order is chance, and NaN with nothing to order
        (Makam, 2023, section 3.4.6).
        """
        sizes = _sizes(self.sensitivities(measure))
        ranks = sizes.rank(axis=1).to_numpy()
        centred = ranks - ranks.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(centred, axis=1)
        directions = centred[lengths > 0] / lengths[lengths > 0, None]
        count = len(directions)
        if count < 2:
            return math.nan
        # The sum over all pairs is the squared length of the sum, less each with itself.
        pairs = float(np.sum(directions.sum(axis=0) ** 2)) - count
        return min(pairs / (count * (count - 1)), 1.0)


def _sizes(sensitivities: Any) -> Any:
    """Rounding must not part variables that move alike, such as a line and a quota share of it."""
    return sensitivities.abs().round(8)


def uncertainty_of(
    scheme: Scheme,
    statistics: Sequence[str],
    reference: Replicate,
    outcomes: Sequence[Replicate],
    units: int | None,
) -> Uncertainty:
    """Put the outcomes together. ``units`` counts a resampled book's independent rows."""
    results = dict(enumerate((outcome.result for outcome in outcomes), start=1))
    measured = {number: r for number, r in results.items() if isinstance(r, ReplicateFigures)}
    if len(measured) < 2:
        raise _too_few([r for r in results.values() if isinstance(r, Failure)], len(results))
    columns = next(iter(measured.values())).columns
    if any(result.columns != columns for result in measured.values()):
        raise InvalidBootstrap(
            "The model's columns differ between replicates. They must be the same."
        )
    variables = pd.Index(columns, name="variable")
    index = pd.Index(list(measured), name="replicate")
    reverse = pd.DataFrame([r.reverse for r in measured.values()], index, variables)
    notes = []
    own = pd.DataFrame(np.nan, index=variables, columns=list(MEASURES))
    if isinstance(reference.result, ReplicateFigures):
        own["reverse"], own["forward"] = reference.result.reverse, reference.result.forward
        notes += [f"Before any estimation or resampling: {x}" for x in reference.result.cautions]
        notes += _noise(scheme, reference.result, reverse)
    else:
        notes.append(f"The model itself gives no sensitivities. {reference.result.reason}")
    if units is not None and units < _FEW_CLUSTERS:
        notes.append(
            f"There are only {units} independent rows or clusters to draw from, and resampling so "
            "few understates the error."
        )
    return Uncertainty(
        scheme.method,
        scheme.m,
        scheme.n,
        reverse=reverse,
        forward=pd.DataFrame([r.forward for r in measured.values()], index, variables),
        reference=own,
        replicates=pd.DataFrame(
            [_record(outcome, len(statistics)) for outcome in outcomes],
            index=pd.Index(list(results), name="replicate"),
            columns=[*DIAGNOSTICS, *statistics],
        ),
        _notes=tuple(notes),
    )


def _noise(scheme: Scheme, reference: ReplicateFigures, reverse: pd.DataFrame) -> list[str]:
    """A caution if the spread would be much the same with no parameter uncertainty at all."""
    if scheme.method != "resimulate" or scheme.m is None or reference.reverse_std_error is None:
        return []
    variance = reverse.var()
    shares = (reference.reverse_std_error**2 / variance.where(variance > 1e-20)).dropna()
    if shares.empty or shares.median() < _NOISY:
        return []
    part = "all" if shares.median() > 0.95 else f"{round(shares.median(), 1):.0%}"
    return [
        f"About {part} of the variance between replicates is the error of simulating only "
        f"{scheme.n:,} scenarios, so the ranking looks less settled than the parameters make it. "
        "Simulate more scenarios in each replicate."
    ]


def _record(outcome: Replicate, statistics: int) -> tuple[str | float, ...]:
    result, model = outcome.result, (" ".join(outcome.repairs), outcome.effective_sample_size)
    if isinstance(result, ReplicateFigures):
        return ("ok", "", *model, result.divergence, *result.statistics)
    status = "infeasible" if result.infeasible else "failed"
    return (status, result.reason, *model, *[math.nan] * (1 + statistics))


def _too_few(failures: Sequence[Failure], total: int) -> InfeasibleStress | SolverFailure:
    infeasible = sum(failure.infeasible for failure in failures)
    return (InfeasibleStress if infeasible else SolverFailure)(
        f"Only {total - len(failures)} of {total} replicates gave sensitivities, too few for a "
        f"spread: the stress was infeasible in {infeasible}, and {len(failures) - infeasible} "
        f"failed otherwise. The first reason: {failures[0].reason}"
    )
