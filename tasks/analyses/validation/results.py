"""Each test's name, its purpose with its threshold, and its result in a sentence or two."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from data_contracts.analyses.validation import ValidationThresholds
from stresslib._format import counted, joined, percentage, written
from stresslib.regulatory import NodeBacktest, ReturnPeriod
from stresslib.regulatory.verdicts import WORST_FIRST, Verdict
from tasks.analyses._tornado import swing_places
from tasks.analyses.validation.compute import TestKey, ValidationFindings
from tasks.analyses.validation.dependence import BoundsFindings, JudgedPair, PairFindings
from tasks.analyses.validation.experience import JudgedScenario
from tasks.analyses.validation.judging import NoData, sample_is_too_small
from tasks.analyses.validation.response import StabilityFindings, TornadoFindings
from tasks.findings import Context, paragraph
from tasks.findings.quantities import estimated, number, one_in, share

TITLES: dict[TestKey, str] = {
    "joint_exceedance": "Bad years together",
    "tail_dependence": "Dependence in the tail",
    "independent_capital": "Capital against independence",
    "root_sum_of_squares": "Root sum of squares",
    "exceedances": "Back-test of bad years",
    "worst_year": "Back-test of the worst year",
    "scenarios": "Named scenarios",
    "stability": "Stability",
    "tornado": "Tornado",
}
_UNSETTLED = "Sampling error leaves the verdict open."
_TOO_SMALL = "The sample is too small to tell."


def purposes(wanted: ValidationThresholds) -> dict[TestKey, str]:
    short = (
        f", or within {percentage(wanted.capital_shortfall)}" if wanted.capital_shortfall else ""
    )
    fall = f", or fall by under {percentage(wanted.tornado_fall)}," if wanted.tornado_fall else ""
    return {
        "joint_exceedance": "Do two risks go wrong together at least "
        f"{percentage(wanted.of_independence)} as often as unrelated ones would?",
        "tail_dependence": f"Do they do so at least {percentage(wanted.of_gaussian)} as often as "
        "their correlation implies, under a Gaussian copula?",
        "independent_capital": f"Is capital as high as unrelated risks would need{short}?",
        "root_sum_of_squares": f"Is it as high as the rule of thumb for unrelated risks{short}?",
        "exceedances": f"Have {one_in(1 - wanted.backtest_level)} years come no more often than "
        "chance allows?",
        "worst_year": "Could the model have produced the worst actual year?",
        "scenarios": "Does the model agree with the experts' return periods, within a factor of "
        f"{written(wanted.return_period_factor)}?",
        "stability": "Were enough years simulated to know the requirement to "
        f"±{percentage(wanted.precision)}?",
        "tornado": f"Does the requirement rise{fall} when each risk is made 10% more volatile?",
    }


def results(found: ValidationFindings, context: Context) -> dict[TestKey, str]:
    said = {k: f"No data. {x.reason}" for k, x in found.outcomes.items() if isinstance(x, NoData)}
    if not isinstance(found.pairs, NoData):
        said["joint_exceedance"] = _of_pairs(found.pairs, gaussian=False)
        said["tail_dependence"] = _of_pairs(found.pairs, gaussian=True)
    if not isinstance(found.capital, NoData):
        said["independent_capital"] = _of_capital(found.capital, context)
        said["root_sum_of_squares"] = _of_root(found.capital, context)
    if not isinstance(found.series, NoData):
        nodes, wanted = list(found.series.test.nodes.values()), found.thresholds
        said["exceedances"] = _of_exceedances(nodes, found.series.test.threshold, wanted)
        said["worst_year"] = _of_worst_year(nodes, found.series.test.threshold, wanted, context)
    if not isinstance(found.scenarios, NoData):
        said["scenarios"] = _of_scenarios(found.scenarios)
    if not isinstance(found.stability, NoData):
        said["stability"] = _of_stability(found.stability)
    if not isinstance(found.tornado, NoData):
        said["tornado"] = _of_tornado(found.tornado, context)
    return said


def tally(verdicts: Iterable[Verdict], noun: str) -> str:
    """``Of 6 pairs, 1 failed and 5 passed.``"""
    given = list(verdicts)
    counts = {verdict: given.count(verdict) for verdict in WORST_FIRST if verdict in given}
    parts = [
        f"{n:,} {verdict}" if verdict != "inconclusive" else f"{n:,} {was(n)} inconclusive"
        for verdict, n in counts.items()
    ]
    if len(counts) == 1:
        every = "Both" if len(given) == 2 else f"All {len(given):,}"
        return f"{every} {noun}s {parts[0].partition(' ')[2]}."
    return f"Of {counted(len(given), noun)}, {joined(parts)}."


def was(count: int) -> str:
    return "was" if count == 1 else "were"


def chance(probability: float) -> str:
    """A p-value, which a simulation cannot show to be zero."""
    return str(share(probability)) if probability >= 1e-6 else "under 0.0001%"


def period_words(period: ReturnPeriod) -> str:
    if period.years is None:
        return f"rarer than {one_in(1 / period.interval[0])}, beyond the sample"
    return f"a {one_in(period.probability)} year"


def _several(verdicts: Sequence[Verdict], noun: str) -> str:
    return tally(verdicts, noun) if len(verdicts) > 1 else ""


def _open(verdict: Verdict, context: Context) -> str:
    if verdict != "inconclusive":
        return ""
    return _TOO_SMALL if sample_is_too_small(context) else _UNSETTLED


def _of_pairs(found: PairFindings, *, gaussian: bool) -> str:
    def verdict(one: JudgedPair) -> Verdict:
        return one.gaussian if gaussian else one.independent

    def ratio(one: JudgedPair) -> float:
        benchmark = (one.row.gaussian if gaussian else one.row.independent).value
        return one.row.modelled.value / benchmark if benchmark > 0 else math.inf

    least = min(found.pairs, key=lambda one: (WORST_FIRST.index(verdict(one)), ratio(one)))
    row, table = least.row, found.table
    count = _several(
        [verdict(one) for one in found.pairs], "comparison" if table.levels[1:] else "pair"
    )
    names = f'"{row.first}" and "{row.second}"'
    said = f"{names} cannot be compared."
    if math.isfinite(ratio(least)):
        said = f"{names} share a {one_in(1 - row.level)} year {share(ratio(least), digits=2)} as "
        said += "often as their correlation implies." if gaussian else "often as unrelated risks."
    said = f"At the weakest, {said}" if count else said
    why = (row.reason or _UNSETTLED) if verdict(least) == "inconclusive" else ""
    size = len(table.nodes)
    only = f"Only the {size} largest of {size + len(table.left_out):,} nodes were paired."
    return paragraph(count, said, why, only if table.left_out else "")


def _of_capital(found: BoundsFindings, context: Context) -> str:
    bounds = found.bounds
    apart, together = (context.money(estimated(one)) for one in (bounds.independent, bounds.full))
    return paragraph(
        f"The requirement is {context.money(estimated(bounds.modelled))}, against {apart} if the "
        f"{len(bounds.nodes):,} nodes were independent and {together} if they were fully "
        "dependent.",
        _open(found.independent, context),
    )


def _of_root(found: BoundsFindings, context: Context) -> str:
    test = found.bounds.root_sum_of_squares
    said = (
        f"Measured from the mean, capital is {context.money(estimated(test.modelled))}, against "
        f"{context.money(estimated(test.root))} by the rule."
    )
    if found.shapes_explain:
        return (
            f"{said} But these nodes would need {context.money(estimated(test.independent))} if "
            "they were independent, so their shapes can explain the shortfall."
        )
    return paragraph(said, _open(found.root, context))


def _held_back(node: NodeBacktest, verdict: Verdict, wanted: ValidationThresholds) -> str:
    if verdict != "inconclusive":
        return ""
    if node.doubt:
        return "The sign or the unit of the actuals is in doubt."
    if len(node.years) < wanted.min_years:
        return f"A pass takes at least {counted(wanted.min_years, 'year')}."
    return ""


def _of_exceedances(
    nodes: Sequence[NodeBacktest], threshold: float, wanted: ValidationThresholds
) -> str:
    node = min(nodes, key=lambda one: (WORST_FIRST.index(one.exceedance_verdict), one.p_value))
    said = (
        f'"{node.name}" had {node.exceedances or "none"} in {counted(len(node.years), "year")}, '
        f"where {number(node.expected, digits=2)} would be expected."
    )
    if node.exceedances:
        said += f" The chance of as many is {chance(node.p_value)}, and under "
        said += f"{share(threshold)} fails."
    why = _held_back(node, node.exceedance_verdict, wanted)
    if node.exceedance_verdict == "inconclusive" and not why:
        why = _UNSETTLED if node.critical else "No count could fail in so few years."
    return paragraph(_several([one.exceedance_verdict for one in nodes], "node"), said, why)


def _of_worst_year(
    nodes: Sequence[NodeBacktest], threshold: float, wanted: ValidationThresholds, context: Context
) -> str:
    node = min(nodes, key=lambda one: (WORST_FIRST.index(one.worst_verdict), one.worst_p_value))
    worst, years = node.worst, counted(len(node.years), "year")
    is_profit = worst.actual < 0 and context.unit(node.name)
    amount = context.amount(node.name, -worst.actual if is_profit else worst.actual)
    said = f'The {"profit" if is_profit else "loss"} of {amount} on "{node.name}" in {worst.year}'
    if worst.beyond == "above":
        said += f" is beyond every simulated year. The chance of that in {years} is at most "
        said += f"{share(node.worst_interval[1], digits=2)},"
    else:
        rarity = f"a {one_in(worst.probability)}" if worst.probability <= 0.5 else "no bad"
        said += f" was {rarity} year. The chance of one so bad in {years} is "
        said += f"{chance(node.worst_p_value)},"
    why = _held_back(node, node.worst_verdict, wanted) or _UNSETTLED
    return paragraph(
        _several([one.worst_verdict for one in nodes], "node"),
        f"{said} and under {share(threshold)} fails.",
        why if node.worst_verdict == "inconclusive" else "",
    )


def _of_scenarios(found: Sequence[JudgedScenario]) -> str:
    def order(one: JudgedScenario) -> tuple[int, float]:
        gap = abs(math.log((one.period.years or math.inf) / one.period.expected))
        return WORST_FIRST.index(one.period.verdict), -gap

    furthest = min(found, key=order)
    period = furthest.period
    side = "optimistic" if (period.years or math.inf) > period.expected else "cautious"
    return paragraph(
        _several([one.period.verdict for one in found], "scenario"),
        f"The model makes “{furthest.name}” {period_words(period)}, where the experts expect "
        f"1-in-{written(period.expected)}.",
        {"failed": f"The model is the more {side}.", "inconclusive": _UNSETTLED}.get(
            period.verdict
        ),
    )


def _of_stability(found: StabilityFindings) -> str:
    test, (low, high) = found.stability, (share(end, digits=2) for end in found.interval)
    if not test.achieved:
        return "The requirement rests on a value that many years share, and shows no error."
    needed = number(test.scenarios_needed, digits=2).model_copy(update={"places": None}).brief()
    return paragraph(
        f"With {test.scenarios:,} scenarios it is known to ±{share(test.achieved, digits=2)}.",
        f"That is itself an estimate, between {low} and {high}."
        if found.verdict == "inconclusive"
        else "",
        f"It would take about {needed} scenarios." if found.verdict == "failed" else "",
    )


def _of_tornado(found: TornadoFindings, context: Context) -> str:
    swings, places = found.tornado.swings, swing_places(found.tornado)
    lowest = min(
        swings,
        key=lambda one: (
            WORST_FIRST.index(found.directions[one.name]),
            one.effects[0].change.value,
        ),
    )
    change, verdict = (
        estimated(lowest.effects[0].change, places=places),
        found.directions[lowest.name],
    )
    if change.rounded < 0 and (verdict != "passed" or lowest.effects[0].change.upper < 0):
        said = f'"{lowest.label}" lowers it by {context.money(change.negated())}.'
    else:
        said = "None clearly lowers it." if verdict == "passed" else ""
    if verdict == "failed":
        said += " Check that it is a hedge, and that its sign is right."
    first = swings[0]
    leads = f'"{first.label}" moves it most'
    leads += "." if first.ranks[1] == 1 else ", though another could in a new simulation."
    if found.leader is first and found.leads == "passed":
        leads = f'"{first.label}" moves it most, as was expected.'
    elif found.leader is not None:
        leads += f' The plan expects "{found.leader.label}" to.'
    count = tally(found.directions.values(), "node") if verdict != "passed" else ""
    return paragraph(count, said, _open(verdict, context), leads)
