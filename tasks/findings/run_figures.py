"""A run's figures, and what they say of each of its stresses."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.lake.manifest import AnalysisRecord, Contents, Effect, Identity
from data_contracts.lake.results import BASELINE, Result
from stresslib.firm.entities import ENTITY
from tasks.findings.figures import STATISTICS, Figures, quantity
from tasks.findings.money import in_unit

# A stress is slight if it moves no figure of the total by this many of the total's SDs.
_SLIGHT = 0.05
# These move no more than they must, so that little or nothing is a proper answer.
_MINIMAL_KINDS = ("scenario_aggregation", "backtest")
_WITHOUT_LEVEL = ("mean", "sd", "own_funds", "own_funds_added", "loss")


@dataclass(frozen=True)
class RunFigures:
    """One run, perhaps of two that are compared."""

    identity: Identity
    contents: Contents
    figures: Figures

    def figure(self, analysis: str, x: str, measure: str) -> Result | None:
        """A figure of the total or of a node, at the capital's level if it has a level."""
        has_level = measure.removesuffix("_change") not in _WITHOUT_LEVEL
        level = self.contents.capital_level if has_level else None
        return self.figures.get(analysis, x, measure, level)

    def total(self, analysis: str, measure: str) -> Result | None:
        return self.figure(analysis, self.contents.scenarios.total, measure)

    def entities(self) -> list[str]:
        """The nodes of the entities that have capital figures."""
        nodes = (row.variable for row in self.figures.of(BASELINE, "capital_requirement"))
        known = self.contents.scenarios.labels.values()
        named = {
            f"{d}={x}" for labels in known for d, x in labels.items() if d.casefold() == ENTITY
        }
        return [x for x in nodes if x in named]

    def value(self, analysis: str, measure: str) -> float | None:
        row = self.total(analysis, measure)
        return None if row is None else row.value

    def money(self, row: Result | None) -> str:
        figure = quantity(row)
        return in_unit(figure, self.contents.unit) if figure else "–"

    def stresses(self) -> dict[str, AnalysisRecord]:
        return {a.name: a for a in self.contents.analyses if a.stress and a.failure is None}

    def adverse(self) -> dict[str, AnalysisRecord]:
        """The stresses and shocks, but for treaties and what is built to exhaust own funds."""
        return {
            name: one
            for name, one in self.stresses().items()
            if one.kind != "reinsurance"
            and all(x.kind != "reverse_stress" for x in self.chain(one))
        }

    def chain(self, last: AnalysisRecord) -> list[AnalysisRecord]:
        """The analyses that lead from the baseline to ``last``, and itself."""
        return _chain(self.contents.analyses, last.name)

    def reinsured_start(self, analysis: str) -> str:
        return reinsured_start(self.contents.analyses, analysis)

    def is_withheld(self, analysis: str) -> bool:
        """Whether the sample cannot support the capital under a stress."""
        row = self.total(analysis, "capital_requirement")
        return row is not None and row.status == "withheld"

    def effect(self, analysis: str) -> Effect | None:
        """How a stress fails to do what a stress is for, if it does."""
        if self.is_withheld(analysis):
            return "withheld"
        if (stress := self.adverse().get(analysis)) is None:
            return None
        # These are often management actions, which are meant to help.
        if stress.after is not None or self.total(analysis, "own_funds_added"):
            return None
        if self.is_slight(analysis):
            return None if stress.kind in _MINIMAL_KINDS else "slight"
        # Only a gain that shows in the printed figures counts.
        measure = "coverage_ratio" if self.is_covered(analysis) else self.contents.capital_measure
        figures = (quantity(self.total(x, measure)) for x in (BASELINE, analysis))
        before, after = (figure.rounded if figure else 0.0 for figure in figures)
        gains = after > before if measure == "coverage_ratio" else after < before
        return "favourable" if gains else None

    def is_covered(self, analysis: str) -> bool:
        """Whether coverage is positive both before and under a stress, and so can be compared."""
        return min(self.value(x, "coverage_ratio") or 0 for x in (BASELINE, analysis)) > 0

    def is_slight(self, analysis: str) -> bool:
        total, allowed = self.contents.scenarios.total, _SLIGHT * (self.value(BASELINE, "sd") or 0)
        moves = [
            row.value
            for measure in STATISTICS
            for row in self.figures.of(analysis, f"{measure}_change")
            if row.variable == total and not row.point
        ]
        moves += [row.value for row in [self.total(analysis, "loss")] if row]
        return bool(moves) and all(x is not None and abs(x) <= allowed for x in moves)


def reinsured_start(analyses: Sequence[AnalysisRecord], name: str) -> str:
    """What a chain is judged against: the baseline, or the treaties that it begins with."""
    earlier = _chain(analyses, name)[:-1]
    treaties = itertools.takewhile(lambda one: one.kind == "reinsurance", earlier)
    return [BASELINE, *(one.name for one in treaties)][-1]


def _chain(analyses: Sequence[AnalysisRecord], name: str | None) -> list[AnalysisRecord]:
    return [x for one in analyses if one.name == name for x in (*_chain(analyses, one.after), one)]


def unit_key(amount_unit: str) -> str:
    """The same for every spelling of a currency and unit: ``EUR Millions`` or ``eur million``."""
    return " ".join(amount_unit.casefold().split()).removesuffix("s")
