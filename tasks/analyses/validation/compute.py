"""Running every test, and collecting the verdicts."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from data_contracts.analyses.validation import ValidationSpec, ValidationThresholds
from stresslib.allocation.node_tree import dividing_dimensions
from stresslib.dependence.nodes import is_constant, nodes_of
from stresslib.regulatory.verdicts import Verdict, worst_of
from tasks.analyses.validation.dependence import (
    BoundsFindings,
    PairFindings,
    capital_tests,
    joint_tests,
)
from tasks.analyses.validation.experience import (
    JudgedScenario,
    SeriesFindings,
    backtests,
    scenario_tests,
)
from tasks.analyses.validation.judging import NoData
from tasks.analyses.validation.response import (
    StabilityFindings,
    TornadoFindings,
    stability_test,
    tornado_test,
)
from tasks.findings import Context

TestKey: TypeAlias = Literal[
    "joint_exceedance",
    "tail_dependence",
    "independent_capital",
    "root_sum_of_squares",
    "exceedances",
    "worst_year",
    "scenarios",
    "stability",
    "tornado",
]


@dataclass(frozen=True)
class ValidationFindings:
    """Each group of tests, or why it had no data. ``later`` are the years that were left out."""

    thresholds: ValidationThresholds
    pairs: PairFindings | NoData
    capital: BoundsFindings | NoData
    series: SeriesFindings | NoData
    scenarios: tuple[JudgedScenario, ...] | NoData
    stability: StabilityFindings | NoData
    tornado: TornadoFindings | NoData
    later: tuple[int, ...] = ()

    @functools.cached_property
    def outcomes(self) -> dict[TestKey, Verdict | NoData]:
        """Each test's verdict, or its want of data, in the order of the report."""
        found: dict[TestKey, Verdict | NoData] = {}
        pairs, capital, series, named = self.pairs, self.capital, self.series, self.scenarios
        if isinstance(pairs, NoData):
            found["joint_exceedance"] = found["tail_dependence"] = pairs
        else:
            found["joint_exceedance"] = worst_of(one.independent for one in pairs.pairs)
            found["tail_dependence"] = worst_of(one.gaussian for one in pairs.pairs)
        if isinstance(capital, NoData):
            found["independent_capital"] = found["root_sum_of_squares"] = capital
        else:
            found["independent_capital"] = capital.independent
            found["root_sum_of_squares"] = capital.root
        if isinstance(series, NoData):
            found["exceedances"] = found["worst_year"] = series
        else:
            nodes = series.test.nodes.values()
            found["exceedances"] = worst_of(one.exceedance_verdict for one in nodes)
            found["worst_year"] = worst_of(one.worst_verdict for one in nodes)
        found["scenarios"] = (
            named if isinstance(named, NoData) else worst_of(one.period.verdict for one in named)
        )
        found["stability"] = _own_verdict(self.stability)
        found["tornado"] = _own_verdict(self.tornado)
        return found

    @property
    def verdicts(self) -> dict[TestKey, Verdict]:
        """A test that had no data is inconclusive."""
        return {
            key: "inconclusive" if isinstance(one, NoData) else one
            for key, one in self.outcomes.items()
        }

    def having(self, verdict: Verdict) -> list[TestKey]:
        return [key for key, one in self.verdicts.items() if one == verdict]

    @property
    def without_data(self) -> list[TestKey]:
        return [key for key, one in self.outcomes.items() if isinstance(one, NoData)]


def _own_verdict(found: StabilityFindings | TornadoFindings | NoData) -> Verdict | NoData:
    return found if isinstance(found, NoData) else found.verdict


def compute(spec: ValidationSpec, context: Context) -> ValidationFindings:
    book, total, wanted = context.book, context.roles.total, spec.thresholds
    by = spec.by or _usual_dimension(context)
    nodes = nodes_of(book, total, by) if by or book.variables.summands(total) else []
    varying = [x for x in nodes if not is_constant(book, x)]
    lack = None
    if not nodes:
        lack = NoData("The total has no parts. Give `parts` or `labels` under `drop`.")
    elif len(varying) < 2:
        lack = NoData("Fewer than two of the total's nodes vary.")
    return ValidationFindings(
        thresholds=wanted,
        series=backtests(spec, context),
        scenarios=scenario_tests(spec, context),
        pairs=lack or joint_tests(varying, wanted, context),
        capital=lack or capital_tests(nodes, wanted, context),
        stability=stability_test(spec, context),
        tornado=lack or tornado_test(spec, by, context),
        later=tuple(spec.years_after(context.plan.as_of)),
    )


def _usual_dimension(context: Context) -> Sequence[str] | None:
    found = dividing_dimensions(context.book, context.roles.total)
    return [one for one in found if one.casefold() == "risk"] or found[:1] or None
