"""An allocation as rows, rounded figures and words, before or after a treaty."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from data_contracts.analyses._allocating import AllocationKeys
from data_contracts.analyses.allocation import AllocationSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib._checks import ABBREVIATIONS
from stresslib._format import sentence_case
from stresslib.allocation import Allocation
from stresslib.allocation.capital import name_of
from stresslib.distortions import Distortion
from stresslib.estimates.intervals import Estimate
from stresslib.mechanisms import Mechanism
from stresslib.mechanisms.result import RankStress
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


def measure_of(spec: AllocationKeys) -> str | Distortion:
    return spec.measure if spec.distortion is None else spec.distortion.distortion()


def methods_of(spec: AllocationKeys, lines: list[str], context: Context) -> list[str | Mechanism]:
    total = context.roles.total
    named = (one.mechanism(lines, total, name) for name, one in spec.mechanisms.items())
    return [*spec.methods, *named]


def subject(spec: AllocationKeys) -> str:
    if spec.distortion is not None:
        return spec.distortion.distortion().describe() + " less the mean" * _less_mean(spec)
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
    return sentence_case(name_of(one.method))


def _is_frailty(one: Allocation) -> bool:
    return one.mechanism is not None and one.mechanism.method == "frailty"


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
    if one.theta is not None and not math.isnan(one.theta):
        yield Result("", "tau" if _is_frailty(one) else "theta", one.theta, point=point)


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
    if any(map(_is_frailty, found.values())):
        note += " A frailty's strength is Kendall's τ."
    return ReportTable.of("What each method allocates", headers, rows, note)


def method_words(spec: AllocationKeys, found: Iterable[Allocation]) -> str:
    found = list(found)
    no_mean = "" if _less_mean(spec) else ", with no mean taken off"
    sentences = [f"Capital is the {subject(spec)} of the lines' sum{no_mean}."]
    sentences += [_how(one, spec) for one in found]
    if _less_mean(spec):
        sentences.append("Each line's mean in all years is then taken off.")
    if spec.methods != ("euler",):
        fixed = "is set by the plan" if spec.theta else "is calibrated to the capital"
        whose = " of the built-in mechanisms" if spec.mechanisms else ""
        sentences.append(f"The strength θ{whose} {fixed} (Millossovich, Tsanakas and Wang, 2024).")
    withheld = (one.stressed.response.withheld for one in found if one.mechanism is not None)
    return " ".join([*sentences, *filter(None, withheld)])


def _how(one: Allocation, spec: AllocationKeys) -> str:
    if (own := spec.mechanisms.get(one.method)) is not None:
        assert isinstance(one.stressed, RankStress)
        is_set = any((own.theta, own.tau, own.distribution, own.budget, own.target))
        strength = "as the plan sets it" if is_set else "calibrated to the capital"
        return (
            f'"{one.method}" gives each line its mean under the {one.stressed.name} of all the '
            f"lines, {strength} (Millossovich, Tsanakas and Wang, 2024)."
        )
    if one.method != "euler" or one.distortion is None:
        return _HOW[one.method].format(measure=ABBREVIATIONS[spec.measure])
    said = (
        "That is a mean in which each year's weight depends on the rank of the sum. Euler's "
        "allocation is each line's mean under the same weights."
    )
    if not one.distortion.is_concave:
        said += " Some worse years weigh less, so a line may be given more than it needs alone."
    return said
