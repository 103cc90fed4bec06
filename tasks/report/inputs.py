"""Everything that a report is written from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from data_contracts.lake.manifest import AnalysisRecord, LimitVerdict
from data_contracts.lake.results import BASELINE, Result
from data_contracts.plan.schema import Plan
from stresslib._format import percentage
from tasks.findings.figures import measure_words, plain_name, quantity
from tasks.findings.money import money
from tasks.findings.run_figures import RunFigures
from tasks.storage.folder import Folder

# The standard formula has figures like these too.
_OF_THE_MODEL = ("capital_requirement", "coverage_ratio")


@dataclass(frozen=True)
class ReportInput(RunFigures):
    """A run with its plan. Chart data is stored under ``folder``."""

    plan: Plan
    folder: Folder

    @property
    def risk_measure(self) -> str:
        """The capital's measure in words, such as ``99.5% VaR``."""
        return measure_words(self.contents.capital_measure, self.contents.capital_level)

    @property
    def level(self) -> str:
        return percentage(self.contents.capital_level)

    @property
    def amounts_note(self) -> str:
        return f"Amounts are in {self.contents.unit}." if self.contents.unit else ""

    @property
    def has_coverage(self) -> bool:
        """Whether it is known anywhere. An odd figure under one stress does not change that."""
        return any(self.value(x, "coverage_ratio") is not None for x in (BASELINE, *self.adverse()))

    def money(self, row: Result | None) -> str:
        figure = quantity(row)
        if figure is None or figure.value is None:
            return "an undefined amount"
        return money(self.plan, figure)

    def placed_title(self, name: str, *, quoted: bool = False) -> str:
        """A stress's title, and that of any other which it starts after."""
        *earlier, last = self.chain(self.stresses()[name])
        own = f"“{last.title}”" if quoted else last.title
        return f"{own} after “{earlier[-1].title}”" if earlier else own

    def titled_limits(self) -> list[LimitVerdict]:
        """The verdicts for a reader. The manifest's know an analysis by its name."""
        titles = {one.name: one.title for one in self.contents.analyses}

        def titled(verdict: LimitVerdict) -> LimitVerdict:
            limit = self.plan.limits.get(verdict.limit)
            if limit is None:
                return verdict
            name, x = limit.analysis, limit.variable or ""
            title = titles.get(name, name)
            figure = verdict.figure.replace(f" under {name}", f" under “{title}”", 1)
            figure = figure.replace(f" of {x}", f" of {plain_name(x)}", 1)
            if self.contents.scr is not None and limit.measure in _OF_THE_MODEL:
                figure = f"Model's {figure[0].lower()}{figure[1:]}"
            remark = verdict.remark.replace(f'analysis "{name}"', f"analysis “{title}”", 1)
            return verdict.model_copy(update={"figure": figure, "remark": remark})

        return list(map(titled, self.contents.limits))

    def moves(self, stress: str) -> bool:
        """Whether a stress changed any probability, or a shock any amount of the year ahead."""
        if (record := self.stresses()[stress]).stress == "shock":
            return bool(record.targets)
        size = self.figures.get(stress, "", "divergence")
        return size is None or size.value != 0

    def weak_totals(self, analysis: str) -> str:
        """Which of the total's figures are weak, in words. Empty if none does."""
        weak = {
            (row.measure, row.level or 0)
            for measure in ("mean", "value_at_risk", "expected_shortfall", "capital_requirement")
            for row in self.figures.of(analysis, measure)
            if (row.variable, row.point) == (self.contents.scenarios.total, "")
            and row.status in ("weak", "withheld")
        }
        if not weak or ("mean", 0) in weak:
            return "the total, its mean among them" if weak else ""
        tail = f"the total's tail from the {percentage(min(level for _, level in weak))} level up"
        if ("capital_requirement", self.contents.capital_level) in weak:
            return f"{tail}, the capital requirement among them"
        return tail

    def surplus(self, analysis: str) -> float | None:
        """Own funds less the requirement, which keeps its meaning where their ratio does not."""
        funds, required = (self.value(analysis, m) for m in ("own_funds", "capital_requirement"))
        return None if funds is None or required is None else funds - required

    def by_severity(self) -> list[AnalysisRecord]:
        """The adverse stresses whose capital is known, worst first."""
        return sorted(self._measured(), key=lambda one: -self._severity(one.name))

    def worst(self) -> AnalysisRecord | None:
        """The stress that hurts most, unless it is no worse than its start."""
        if (worst := next(iter(self.by_severity()), None)) is None:
            return None
        usual = self._severity(self.reinsured_start(worst.name))
        return worst if self._severity(worst.name) > usual else None

    @cached_property
    def severity_measure(self) -> str:
        """Coverage while every ratio is positive. Else the risk measure, with what is ``spent``."""
        names = (BASELINE, *(one.name for one in self._measured()))
        ratios = (self.value(x, "coverage_ratio") or 0 for x in names)
        return "coverage_ratio" if min(ratios) > 0 else self.contents.capital_measure

    def is_close(self, one: str, worst: str) -> bool:
        """Whether a stress does nine tenths of the harm that the worst one does."""
        usual = self._severity(self.reinsured_start(worst))
        return self._severity(one) - usual >= 0.9 * (self._severity(worst) - usual)

    def _measured(self) -> list[AnalysisRecord]:
        return [one for name, one in self.adverse().items() if not self.is_withheld(name)]

    def _severity(self, analysis: str) -> float:
        value = self.value(analysis, self.severity_measure) or 0
        return -value if self.severity_measure == "coverage_ratio" else value + self.spent(analysis)

    def spent(self, analysis: str) -> float:
        """What the chain up to ``analysis`` took off own funds, less what it added to them."""
        last = self.stresses().get(analysis)
        return sum(
            (self.value(one.name, "loss") or 0) - (self.value(one.name, "own_funds_added") or 0)
            for one in (self.chain(last) if last else ())
        )
