"""An allocation as rows, rounded figures and words, before or after a treaty."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from data_contracts.analyses._allocating import AllocationKeys
from data_contracts.analyses.allocation import AllocationSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib._format import sentence_case
from stresslib.allocation import Allocation
from stresslib.allocation.capital import METHODS
from stresslib.allocation.portfolio import MEASURES
from stresslib.estimates.intervals import Estimate
from tasks.findings.context import Context
from tasks.findings.figures import measure_words
from tasks.findings.outcome import ReportTable, weak_if
from tasks.findings.quantities import Quantity, adding_up, difference, estimated, number, share

_HOW = {
    "euler": "Euler's allocation is each line's mean in the years that make up the portfolio's "
    "{measure} (Tasche, 2004).",
    "mixture": "The mixture gives each line a heavier tail in turn and averages the results, so "
    "every line earns a credit.",
    "spearman": "The dual Spearman stress makes all the tails heavier at once, so a line that "
    "rises with the others pays a penalty.",
}


def subject(spec: AllocationKeys) -> str:
    return measure_words(spec.measure, spec.level, _less_mean(spec))


def _less_mean(spec: AllocationKeys) -> bool:
    return isinstance(spec, AllocationSpec) and spec.less_mean


def capital_of(one: Allocation) -> Quantity:
    assert one.capital_estimate is not None
    return estimated(one.capital_estimate)


def _estimate(one: Allocation, line: str) -> Estimate:
    found = Estimate(*one.table.loc[line, ["allocated", "std_error", "lower", "upper"]])
    is_weak = one.weak or line in one.long_tailed or math.isnan(found.std_error)
    return found._replace(status=weak_if(is_weak))


def sum_of(one: Allocation) -> Quantity:
    return number(one.total, weak=one.weak) if one.gap else capital_of(one)


def printed(one: Allocation) -> dict[str, Quantity]:
    """Each line's allocation, rounded so that they add up to their sum as it is printed."""
    parts = [estimated(_estimate(one, line)) for line in one.table.index]
    return dict(zip(one.table.index, adding_up(parts, sum_of(one)), strict=True))


def shares_of(one: Allocation) -> dict[str, Quantity]:
    shares = adding_up([share(x) for x in one.table["share"]], share(1.0))
    return dict(zip(one.table.index, shares, strict=True))


def title(one: Allocation) -> str:
    return sentence_case(METHODS[one.method])


def allocation_rows(one: Allocation, context: Context, point: str) -> Iterator[Result]:
    status = weak_if(one.weak)

    def row(x: str, measure: str, value: float) -> Result:
        unit = "" if measure == "allocated_share" else AMOUNT
        own = weak_if(one.weak or x in one.long_tailed)
        return Result(x, measure, value, one.level, unit=unit, status=own, point=point)

    for line, figures in one.table.iterrows():
        found = _estimate(one, line)
        yield Result.of(line, "allocated_capital", found, one.level, unit=AMOUNT, point=point)
        yield row(line, "allocated_share", figures["share"])
        yield row(line, "stand_alone_capital", figures["stand_alone"])
        yield row(line, "diversification", figures["diversification"])
    whole = context.roles.total if set(one.table.index) == set(context.roles.parts) else ""
    assert one.capital_estimate is not None
    yield Result.of(
        whole, "capital_to_allocate", one.capital_estimate, one.level, unit=AMOUNT, point=point
    )
    yield row(whole, "allocated_in_all", one.total)
    yield row(whole, "unallocated_capital", one.gap)
    yield Result("", "effective_sample_size", one.effective_scenarios, status=status, point=point)
    if one.theta is not None:
        yield Result("", "theta", one.theta, point=point)


def totals_table(found: dict[str, Allocation]) -> ReportTable:
    rows = [
        (
            name,
            capital_of(one),
            sum_of(one),
            difference(sum_of(one), capital_of(one)),
            None if one.theta is None else number(one.theta, digits=6 if one.theta > 0.999 else 3),
            number(one.effective_scenarios, digits=2, weak=one.weak),
        )
        for name, one in found.items()
    ]
    headers = ("Method", "Capital", "Allocated", "Gap", "θ", "Effective scenarios")
    note = "Each allocation adds up to its own stressed mean. The gap is the capital less that."
    return ReportTable.of("What each method allocates", headers, rows, note)


def method_words(spec: AllocationKeys, found: Iterable[Allocation]) -> str:
    no_mean = "" if _less_mean(spec) else ", with no mean taken off"
    sentences = [f"Capital is the {subject(spec)} of the lines' sum{no_mean}."]
    sentences += [_HOW[method].format(measure=MEASURES[spec.measure]) for method in spec.methods]
    if _less_mean(spec):
        sentences.append("Each line's mean in all years is then taken off.")
    if spec.methods != ("euler",):
        fixed = "is set by the plan" if spec.theta else "is calibrated to the capital"
        sentences.append(f"The strength θ {fixed} (Millossovich, Tsanakas and Wang, 2024).")
    return " ".join(sentences + [text for one in found if (text := one.stressed.response.withheld)])
