"""Finding figures among a run's results, and naming them in words."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable

from data_contracts.lake.results import Result
from stresslib._format import percentage, return_period
from tasks.findings.quantities import Quantity, estimated

TAIL_MEASURES = ("value_at_risk", "expected_shortfall")
STATISTICS = ("mean", "sd", *TAIL_MEASURES)
RETURN_PERIOD_MEASURES = ("oep", "aep", "oep_tail_mean", "aep_tail_mean")

_WORDS = {
    "aal": "AAL",
    **{x: f"{x[:3].upper()}{x[3:].replace('_', ' ')}" for x in RETURN_PERIOD_MEASURES},
    "sd": "SD",
    "value_at_risk": "VaR",
    "expected_shortfall": "ES",
    "reverse": "reverse sensitivity",
    "forward": "forward sensitivity",
    "forward_opposite": "forward sensitivity the opposite way",
    "forward_largest": "larger forward sensitivity",
    "scr": "SCR",
    "scr_coverage_ratio": "SCR coverage ratio",
}
_CAPITAL = ("capital_requirement", "own_funds", "coverage_ratio")
_ESTIMATES = (*STATISTICS, *_CAPITAL, "reverse", "forward", "critical_severity")
_SHARES = (
    "scr_coverage_ratio",
    "coverage_ratio",
    "probability",
    "exceedance_probability",
    "ruin_probability",
    "tail_share",
)


class Figures:
    """A run's results by what they are."""

    def __init__(self, results: Iterable[Result]) -> None:
        self.results = list(results)
        self._by_key = {row.key: row for row in self.results}
        self._by_measure: dict[tuple[str, str], list[Result]] = defaultdict(list)
        for row in self.results:
            self._by_measure[row.analysis, row.measure].append(row)

    def get(
        self, analysis: str, variable: str, measure: str, level: float | None = None
    ) -> Result | None:
        return self._by_key.get((analysis, "", variable, "", measure, level))

    def one(self, analysis: str, variable: str, measure: str, level: float | None = None) -> Result:
        """A figure that every stress has."""
        return self._by_key[analysis, "", variable, "", measure, level]

    def of(self, analysis: str, measure: str) -> list[Result]:
        return self._by_measure.get((analysis, measure), [])

    def measures(self, analysis: str) -> list[str]:
        return [measure for name, measure in self._by_measure if name == analysis]


def quantity(row: Result | None) -> Quantity | None:
    return None if row is None else estimated(row, percent=is_share(row.measure))


def sensitivity(row: Result | None) -> Quantity | None:
    if row is None or row.measure == "wasserstein":
        return quantity(row)
    # These lie between about −1 and 1, where a fourth decimal says nothing.
    return estimated(row, places=3)


def std_error_of(row: Result) -> float | None:
    """NaN for an estimate whose error is not known, and None for a figure that has none."""
    is_estimate = row.measure in _ESTIMATES or row.measure.endswith("_change")
    return math.nan if row.std_error is None and is_estimate else row.std_error


def is_share(measure: str) -> bool:
    return measure.removesuffix("_change") in _SHARES


def firm_name(x: str, total: str) -> str:
    """``Group`` for the total, and an entity's own label for its node."""
    return "Group" if x == total else x.partition("=")[2]


def plain_name(x: str) -> str:
    """A node by its labels, as ``DE Cat`` for ``entity=DE/risk=Cat``. Any other name as it is."""
    if not re.match(r"\w+=(?!=)", x):
        return str(x)
    return re.sub(r"(?:^|/)\w+=(?!=)", " ", x).strip()


def measure_words(measure: str, level: float | None = None, less_mean: bool = False) -> str:
    words = _WORDS.get(measure, measure.replace("_", " "))
    if level and measure in TAIL_MEASURES:
        words = f"{percentage(level)} {words}"
    elif level and measure in RETURN_PERIOD_MEASURES:
        words = f"1-in-{return_period(level)} {words}"
    return f"{words} less the mean" if less_mean else words
