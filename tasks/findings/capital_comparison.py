"""The capital figures of a baseline and of the models that a supervisor's scenarios make of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from data_contracts.lake.results import Result
from stresslib import Scenarios
from stresslib._format import percentage
from stresslib.charts.regulatory import losses_by_return_period, return_period_curves
from stresslib.estimates.estimator import Estimator
from stresslib.regulatory import ShiftedMixture
from tasks.findings.context import Context
from tasks.findings.figures import measure_words, quantity
from tasks.findings.measures import capital_results
from tasks.findings.outcome import Cell, Chart, KeyPoint, ReportTable
from tasks.findings.quantities import estimated, marked, movement

BASELINE, AGGREGATED, SWISS = "baseline", "aggregated", "swiss_solvency_test"
_TITLES = {BASELINE: "Baseline", AGGREGATED: "Aggregated", SWISS: "Swiss Solvency Test"}
_Model: TypeAlias = Scenarios | ShiftedMixture


@dataclass(frozen=True)
class CapitalComparison:
    """For each model, by its point in the lake: the mean, VaR and ES of ``x``, and the capital."""

    context: Context
    x: str
    level: float
    models: Mapping[str, _Model]
    figures: Mapping[str, Mapping[str, Result]]

    @classmethod
    def of(
        cls, context: Context, x: str, level: float, others: Mapping[str, _Model]
    ) -> CapitalComparison:
        models = {BASELINE: context.book, **others}
        figures = {}
        for point, model in models.items():
            rows = _statistics(model, x, level)
            if x == context.roles.total:
                rows |= _capital(context, model, x)
            figures[point] = {
                m: replace(row, point=point, unit="" if m == "coverage_ratio" else context.unit(x))
                for m, row in rows.items()
            }
        return cls(context, x, level, models, figures)

    def rows(self) -> list[Result]:
        return [row for rows in self.figures.values() for row in rows.values()]

    def shortfall(self, point: str) -> str:
        row = self.figures[point]["expected_shortfall"]
        return self.context.amount(self.x, estimated(row))

    def shortfall_move(self, point: str) -> str:
        if self.figures[point]["expected_shortfall"].status == "withheld":
            return "is withheld, for the whole tail would rest on about one scenario"
        before, after = (
            self.figures[p]["expected_shortfall"].value or 0 for p in (BASELINE, point)
        )
        return movement(self.shortfall(BASELINE), self.shortfall(point), after > before)

    def swiss_headline(self) -> KeyPoint | None:
        """Added losses are no reweighting, so the ranking of stresses would leave them out."""
        if "capital_requirement" not in self.figures.get(SWISS, {}):
            return None
        was, now = (self.figures[point]["capital_requirement"] for point in (BASELINE, SWISS))
        amounts = [self.context.money(estimated(row)) for row in (was, now)]
        moved = movement(amounts[0], amounts[1], (now.value or 0) > (was.value or 0))
        text = f"With scenarios added as in the Swiss Solvency Test, the requirement {moved}"
        ratio, short = self.figures[SWISS].get("coverage_ratio"), False
        if ratio is not None and ratio.value is not None:
            short = ratio.value < 1
            text += f", and coverage is {marked(estimated(ratio, percent=True))}"
        return KeyPoint(topic="Added losses", text=f"{text}.", alert=short)

    def table(self) -> ReportTable:
        level, basis = percentage(self.level), self.context.plan.capital
        headers, note = ["Model", "Mean", f"{level} VaR", f"{level} ES"], ""
        if self.x == self.context.roles.total:
            headers.append("Capital requirement")
            if self.context.own_funds is not None:
                headers.append("Coverage")
            measure = measure_words(basis.measure, basis.confidence, basis.less_mean)
            note = f"The requirement is the {measure}, as everywhere in this report."
        rows: list[list[Cell]] = [
            [_TITLES[p], *map(quantity, found.values())] for p, found in self.figures.items()
        ]
        return ReportTable.of(f'"{self.x}" under each model', headers, rows, note)

    def chart(self, *, longest: float = 0, observed: float | None = None) -> Chart:
        period = 1 / (1 - self.level)
        longest = max(min(len(self.context.book) / 10, 10 * period), 2 * period, longest)
        named = {
            _TITLES[point]: model
            for point, model in self.models.items()
            if self.figures[point]["value_at_risk"].status != "withheld"
        }
        losses = losses_by_return_period(named, self.x, longest)
        figure = return_period_curves(
            losses, self.context.axis_title(self.x), period=period, observed=observed
        )
        title = (
            f'"{self.x}" by return period. The upright line is the {percentage(self.level)} level'
        )
        return Chart(title, figure, losses)


def _statistics(model: _Model, x: str, level: float) -> dict[str, Result]:
    wanted = (("mean", None), ("value_at_risk", level), ("expected_shortfall", level))
    if isinstance(model, Scenarios):
        found = Estimator(model).estimates(x, [level])
    else:
        found = {key: model.figure(*key).estimate() for key in wanted}
    return {key[0]: Result.of(x, key[0], found[key], key[1]) for key in wanted}


def _capital(context: Context, model: _Model, x: str) -> dict[str, Result]:
    basis = context.plan.capital.basis
    if isinstance(model, Scenarios):
        found = context.firm.under(model).figures(x)
    else:
        found = model.capital(context.own_funds, basis)
    rows = capital_results(x, found.estimates(), basis.confidence)
    return {row.measure: row for row in rows if row.measure != "own_funds"}
