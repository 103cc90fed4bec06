"""The weights of stresses against a variable: rows, a table, a chart and a sentence."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib.charts.weighting import weights, weights_by_band
from stresslib.estimates.intervals import Estimate
from stresslib.sensitivity.weight_bands import require_weights
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.measures import estimate_in
from tasks.findings.moves import reversed_in
from tasks.findings.outcome import Chart, Outcome, ReportTable, paragraph
from tasks.findings.quantities import Quantity, estimated, marked, number, share


@dataclass(frozen=True)
class WeightsAgainst:
    """``stresses`` are by their titles, and ``bands`` has the ``mean_weights`` of each."""

    x: str
    stresses: Mapping[str, Scenarios]
    bands: pd.DataFrame

    @classmethod
    def of(cls, stresses: Mapping[str, Scenarios], x: str, context: Context) -> WeightsAgainst:
        return cls(x, stresses, weights_by_band(stresses, x, context.book))

    def rows(self, names: Sequence[str], context: Context) -> Iterator[Result]:
        """``names`` go before the point, one for each stress."""
        unit = context.unit(self.x)
        for name, title in zip(names, self.stresses, strict=True):
            for band in self._of(title):
                point = f"{name} band {band.Index + 1}".strip()
                yield Result.of(self.x, "mean_weight", estimate_in(band, "weight"), point=point)
                yield Result(self.x, "band_smallest", band.smallest, unit=unit, point=point)
                yield Result(self.x, "band_largest", band.largest, unit=unit, point=point)

    def table(self) -> ReportTable:
        """A row for each band, and a column for each stress."""
        bands: dict[tuple[float, float, float], dict[str, Quantity]] = defaultdict(dict)
        for title in self.stresses:
            for band in self._of(title):
                weight = estimated(estimate_in(band, "weight"))
                bands[band.smallest, band.largest, band.probability][title] = weight
        rows = [
            (number(low), number(high), share(chance), *map(found.get, self.stresses))
            for (low, high, chance), found in sorted(bands.items())
        ]
        named = list(self.stresses) if len(self.stresses) > 1 else ["Mean weight"]
        headers = ("From", "To", "Share of years before", *named)
        note = "A weight of 2 makes those years twice as likely as they were."
        return ReportTable.of(f'The weights in each band of "{self.x}"', headers, rows, note)

    def chart(self, context: Context) -> Chart:
        unit = context.shown_unit(self.x)
        figure = weights(self.stresses, self.x, baseline=context.book, unit=unit)
        return Chart(f'The weights against "{self.x}"', figure, self.bands)

    def sentence(self, title: str, context: Context) -> str:
        """Which years one stress favours most, if any by more than sampling error."""
        bands = self._of(title)
        gains = [b for b in bands if b.weight > 1 + 1e-6 and is_clear(_gain(b), len(bands))]
        if not gains:
            return f'No band of "{self.x}" gains weight beyond sampling error.'
        band = max(gains, key=lambda one: (round(one.weight, 9), one.Index))
        low, high = (context.amount(self.x, end) for end in (band.smallest, band.largest))
        span = f"at {low}" if low == high else f"between {low} and {high}"
        times = marked(estimated(estimate_in(band, "weight")))
        said = f'Years with "{self.x}" {span} become {times} times as likely'
        return paragraph(f"{said}, and no band gains more.", reversed_in(context, self.x))

    def _of(self, title: str) -> list[Any]:
        return list(self.bands.loc[title].itertuples())


def _gain(band: Any) -> Estimate:
    return estimate_in(band, "weight")._replace(value=band.weight - 1)


def changes_the_model(outcome: Outcome) -> bool:
    """A back-test that passes does not, and is no failure for having no weights to show."""
    return outcome.stressed is not None or outcome.firm is not None


def stress_in(outcome: Outcome, key: str) -> Stressed:
    """The stress that an analysis found, for the plan's ``key`` that needs its weights."""
    found = outcome.stressed if outcome.firm is None else outcome.firm.book
    try:
        return require_weights(found)
    except InvalidInput:
        raise InvalidInput(
            f"`{key}` reads the weights of a stress, and this analysis gives the scenarios no "
            f"weights. Remove `{key}`. An analysis of kind `comparison` draws its distribution."
        ) from None


def with_weights(outcome: Outcome, context: Context, against: Sequence[str]) -> Outcome:
    """The outcome of a stress, with its weights against each of some variables."""
    for x in dict.fromkeys(map(str, against if changes_the_model(outcome) else ())):
        found = WeightsAgainst.of({"Stressed": stress_in(outcome, "weights_against")}, x, context)
        outcome = replace(
            outcome,
            results=[*outcome.results, *found.rows([""], context)],
            tables=[*outcome.tables, found.table()],
            charts=[*outcome.charts, found.chart(context)],
            closing=paragraph(outcome.closing, found.sentence("Stressed", context)),
        )
    return outcome
