"""The capital figures of a baseline and of the models that a supervisor's scenarios make of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from data_contracts.lake.results import Result
from stresslib import Scenarios
from stresslib._format import percentage
from stresslib.charts.regulatory import METHODS, losses_by_return_period, return_period_curves
from stresslib.estimates.intervals import Estimate
from stresslib.regulatory.probability_curves import AGGREGATED as AGGREGATED
from stresslib.regulatory.probability_curves import BASELINE as BASELINE
from stresslib.regulatory.probability_curves import SWISS as SWISS
from stresslib.regulatory.probability_curves import LossModel, statistics
from tasks.findings.context import Context
from tasks.findings.figures import TAIL_MEASURES, measure_words, quantity
from tasks.findings.outcome import Cell, Chart, KeyPoint, ReportTable
from tasks.findings.quantities import estimated, marked, movement


@dataclass(frozen=True)
class CapitalComparison:
    """For each model, by its point in the lake: the mean, VaR and ES of ``x``, and the capital."""

    context: Context
    x: str
    level: float
    models: Mapping[str, LossModel]
    figures: Mapping[str, Mapping[str, Result]]

    @classmethod
    def of(
        cls, context: Context, x: str, level: float, others: Mapping[str, LossModel]
    ) -> CapitalComparison:
        models = {BASELINE: context.book, **others}
        figures = {
            point: {
                measure: replace(row_of(context, x, measure, found, level), point=point)
                for measure, found in figures_of(context, model, x, level).items()
            }
            for point, model in models.items()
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
            [METHODS[p], *map(quantity, found.values())] for p, found in self.figures.items()
        ]
        return ReportTable.of(f'"{self.x}" under each model', headers, rows, note)

    def chart(self, *, longest: float = 0, observed: float | None = None) -> Chart:
        period = 1 / (1 - self.level)
        longest = max(min(len(self.context.book) / 10, 10 * period), 2 * period, longest)
        named = {
            METHODS[point]: model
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


def figures_of(context: Context, model: LossModel, x: str, level: float) -> dict[str, Estimate]:
    """The mean, VaR and ES of ``x``, and for the total its requirement and coverage."""
    found = statistics(model, x, level)
    if x == context.roles.total:
        if isinstance(model, Scenarios):
            found |= context.firm.under(model).figures(x).estimates()
        else:
            found |= model.capital(context.own_funds, context.plan.capital.basis).estimates()
    return {measure: one for measure, one in found.items() if measure != "own_funds"}


def row_of(context: Context, x: str, measure: str, found: Estimate, level: float) -> Result:
    """The row of one of the ``figures_of`` a model."""
    at = level if measure in TAIL_MEASURES else context.plan.capital.basis.confidence
    unit = "" if measure == "coverage_ratio" else context.unit(x)
    return Result.of(x, measure, found, None if measure == "mean" else at, unit=unit)
