"""A radius as the errors in a volatility or a correlation that it covers: figures and words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from data_contracts.analyses.max_loss import CoversSpec
from data_contracts.lake.results import Result
from stresslib._format import percentage, sentence_case, written
from stresslib.charts.maxloss import covered_errors
from stresslib.estimates.intervals import Estimate
from stresslib.maxloss import (
    correlation_radius,
    correlation_range,
    volatility_radius,
    volatility_range,
)
from tasks.findings import Cell, Chart, ReportTable, paragraph
from tasks.findings.quantities import Quantity, estimated, number, share

METHOD = (
    "The errors that a radius covers are those of normal risks, one error at a time. Several at "
    "once, or a tail of another shape, can need a larger radius. MaxLoss bounds the mean under "
    "each error that is covered, and not a VaR or an ES."
)
_MOST_SPELT_OUT = 2


@dataclass(frozen=True)
class CoveredRange:
    """The least and the greatest true SD, as multiples of the model's, and true correlation."""

    radius: float
    sd_factors: tuple[float, float]
    correlations: tuple[float, float]


@dataclass(frozen=True)
class NamedError:
    """An error that the plan names, as a ``point`` and in ``words``, and the radius it needs."""

    point: str
    words: str
    radius: float


@dataclass(frozen=True)
class Covering:
    """Both ways of the translation, where the model has the correlation ``assumed``."""

    assumed: float
    ranges: list[CoveredRange]
    errors: list[NamedError]

    @classmethod
    def of(cls, spec: CoversSpec, radii: Sequence[float]) -> Covering:
        assumed = spec.assumed_correlation
        ranges = [
            CoveredRange(k, volatility_range(radius=k), correlation_range(assumed, radius=k))
            for k in radii
        ]
        errors = [
            NamedError(f"sd {s:.12g}", f"a true SD {_apart(s)} the model's", volatility_radius(s))
            for s in dict.fromkeys(spec.sd_factors)
        ]
        errors += [
            NamedError(
                f"correlation {r:.12g}",
                f"a true correlation of {written(r)} in place of {written(assumed)}",
                correlation_radius(r, assumed=assumed),
            )
            for r in dict.fromkeys(spec.true_correlations)
        ]
        return cls(assumed, ranges, errors)

    def rows(self) -> Iterator[Result]:
        for one in self.ranges:
            for name, pair in (("sd_factor", one.sd_factors), ("correlation", one.correlations)):
                for side, value in zip(("least", "greatest"), pair, strict=True):
                    yield Result("", f"{side}_{name}", value, point=f"{one.radius:.12g}")
        for error in self.errors:
            yield Result("", "required_radius", error.radius, point=error.point)
            yield Result("", "required_budget", error.radius**2 / 2, unit="kl", point=error.point)

    def answer(self) -> str:
        widest = self.ranges[-1]
        (low, high), (least, most) = widest.sd_factors, map(_correlation, widest.correlations)
        said = [
            f"For normal risks, a radius of {written(widest.radius)} allows for a true volatility "
            f"(SD) anywhere from {share(low)} to {share(high)} of the model's. Or it allows for a "
            f"true correlation from {least} to {most}, where the model has {written(self.assumed)}."
        ]
        said += [
            f"To allow for {error.words} takes a radius of {number(error.radius)}."
            for error in self.errors[:_MOST_SPELT_OUT]
        ]
        return paragraph(*said)

    def tables(self, worst: Mapping[str, Mapping[float, Estimate]]) -> Iterator[ReportTable]:
        """``worst`` is MaxLoss by the prior's heading, and then by each error's radius."""
        ranges: list[list[Cell | float]] = [
            [
                one.radius,
                one.radius**2 / 2,
                *map(share, one.sd_factors),
                *map(_correlation, one.correlations),
            ]
            for one in self.ranges
        ]
        headers = ["Radius", "Budget", "Least SD", "Greatest SD"]
        headers += ["Least correlation", "Greatest correlation"]
        note = (
            "The true SD is a share of the model's. The model's correlation is "
            f"{written(self.assumed)}. Each error has the whole budget to itself."
        )
        yield ReportTable.of("The errors that each radius covers", headers, ranges, note)
        needed: list[list[Cell | float]] = [
            [
                sentence_case(one.words),
                one.radius,
                one.radius**2 / 2,
                *(estimated(x[one.radius]) for x in worst.values()),
            ]
            for one in self.errors
        ]
        if needed:
            headers = [
                "Error",
                "Radius",
                "Budget",
                *(f"MaxLoss: {prior}" for prior in worst),
            ]
            note = "MaxLoss is the worst of all models within the radius, not of that error alone."
            yield ReportTable.of("The radius that each error needs", headers, needed, note)

    def chart(self) -> Chart:
        drawn = covered_errors([one.radius for one in self.ranges], assumed=self.assumed)
        return Chart("The errors in a normal model that each radius covers", drawn)


def _apart(factor: float) -> str:
    if factor == 1:
        return "equal to"
    return f"{percentage(round(abs(factor - 1), 12))} {'above' if factor > 1 else 'below'}"


def _correlation(value: float) -> Quantity:
    """With the digits to tell it from a perfect one."""
    return number(value, digits=5 if abs(value) > 0.999 else 3)
