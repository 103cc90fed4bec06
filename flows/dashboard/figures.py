"""What a run leads with, as its report does, and how its limits stand in a word."""

from __future__ import annotations

from dataclasses import dataclass

from data_contracts.lake.manifest import Manifest
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, number, share
from tasks.report.headlines import headline_figure

#: A class of the report's style sheet for each outcome, the worst first.
TONES = {"breached": "bad", "unknown": "doubt", "too close to call": "doubt", "passed": "good"}

OF_THE_MODEL = "A requirement or coverage here is the model's, unless it is called the SCR's."


@dataclass(frozen=True)
class LeadFigures:
    """A book of volumes leads with the standard formula, and has its ``model``'s figure beside."""

    requirement: Quantity
    own_funds: Quantity
    coverage: Quantity
    model: Quantity | None = None

    @classmethod
    def of(cls, run: Manifest) -> LeadFigures:
        required, funds, coverage = (
            headline_figure(run.headlines[0], name)
            for name in ("requirement", "own_funds", "coverage_ratio")
        )
        if run.scr is None:
            return cls(required, funds, coverage)
        return cls(number(run.scr), funds, share(run.scr_coverage_ratio), required)

    @property
    def names(self) -> tuple[str, str]:
        """Of the requirement and of the coverage."""
        if self.model is None:
            return "Capital requirement", "Coverage"
        return "Standard formula SCR", "SCR coverage"


def basis(run: Manifest) -> str:
    """What its requirement is. Only runs that agree in this can share an axis."""
    words = measure_words(run.capital_measure, run.capital_level, run.capital_less_mean)
    if run.scr is not None:
        words = f"the standard formula's SCR for premium and reserve risk (the model's is {words})"
    return f"{words}, in {run.unit}" if run.unit else words


def limit_counts(run: Manifest) -> list[tuple[str, str]]:
    """How many limits have each outcome, with its tone. A pass is told only if all have passed."""
    outcomes: list[str] = [verdict.outcome for verdict in run.limits]
    found = [(f"{n} {x}", tone) for x, tone in TONES.items() if (n := outcomes.count(x))]
    return [one for one in found if one[1] != "good"] or found
