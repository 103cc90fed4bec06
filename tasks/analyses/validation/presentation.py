"""The answer, the table of verdicts, the headline and the cautions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from stresslib._format import counted, joined, listing, percentage, sentence_case
from stresslib.regulatory import NodeBacktest
from tasks.analyses.validation.compute import TestKey, ValidationFindings
from tasks.analyses.validation.experience import SeriesFindings
from tasks.analyses.validation.judging import NoData
from tasks.analyses.validation.results import TITLES, purposes, results, tally
from tasks.findings import Context, KeyPoint, ReportTable, paragraph
from tasks.findings.moves import in_own_sign, reversed_in
from tasks.findings.quantities import one_in, share

QUESTION = "Does the model pass its validation tests?"
_MOST_DOUBTS = 3


def answer(found: ValidationFindings, context: Context) -> str:
    said = [_standing(found)]
    if not isinstance(found.series, NoData):
        nodes = found.series.test.nodes
        node = nodes.get(context.roles.total) or next(iter(nodes.values()))
        said += [_power(node, found.series.test.level), _reading(node, context)]
    return paragraph(*said)


def headline(found: ValidationFindings, context: Context) -> KeyPoint:
    said = [_standing(found)]
    if not isinstance(found.series, NoData):
        nodes = found.series.test.nodes.values()
        if doubted := [one.name for one in nodes if one.doubt]:
            said.append(f"Check the sign and the unit of the actuals for {listing(doubted, 3)}.")
        elif found.verdicts["exceedances"] == "passed":
            years = counted(max(len(one.years) for one in nodes), "year")
            said.append(f"The back-tests rest on only {years}.")
    alert = len(found.having("passed")) < len(found.verdicts)
    return KeyPoint(topic="Validation", text=paragraph(*said), alert=alert, rank=_rank(found))


def _rank(found: ValidationFindings) -> float:
    return -len(found.having("failed"))


def _standing(found: ValidationFindings) -> str:
    def named(words: str, keys: Sequence[TestKey]) -> str:
        titles = [TITLES[key].lower() for key in keys]
        return f"{words}: {joined(titles, len(TITLES))}." if keys else ""

    unsettled = [key for key in found.having("inconclusive") if key not in found.without_data]
    return paragraph(
        tally(found.verdicts.values(), "test"),
        named("Failed", found.having("failed")),
        named("Not settled", unsettled),
        named("No data", found.without_data),
    )


def _power(node: NodeBacktest, level: float) -> str:
    years, bad = counted(len(node.years), "year"), one_in(1 - level)
    said = f"A back-test of {years} can show little"
    if node.detectable is None:
        return f'{said}: "{node.name}" would not fail the count even if each were a {bad} year.'
    if node.power >= 0.5:
        said = f"A back-test of {years} has its limits"
    return (
        f'{said}: if the {bad} years of "{node.name}" really came twice as often as the model '
        f"says, their count would fail it with a chance of {share(node.power, digits=2)}. To be "
        f"caught four times in five, they would have to come in {share(node.detectable, digits=2)} "
        "of years."
    )


def _reading(node: NodeBacktest, context: Context) -> str:
    """Where the file holds profits, a reader can check one actual against the accounts."""
    if not (context.profits and context.unit(node.name)):
        return ""
    last = node.years[-1]
    amount = context.amount(node.name, abs(last.actual))
    return paragraph(
        f'Actuals are read as losses, so "{node.name}" made a '
        f"{'profit' if last.actual < 0 else 'loss'} of {amount} in {last.year}.",
        in_own_sign(context, node.name, last.actual),
    )


def verdict_table(found: ValidationFindings, context: Context) -> ReportTable:
    purpose, result = purposes(found.thresholds), results(found, context)
    rows = [
        (TITLES[key], purpose[key], result[key], sentence_case(verdict))
        for key, verdict in found.verdicts.items()
    ]
    note = (
        "A test passes if its whole 95% interval meets the threshold, and fails if none of it "
        "does. Otherwise, or with no data, it is inconclusive. Of several pairs, nodes or "
        "scenarios, the weakest decides."
    )
    table = ReportTable.of("The tests", ("Test", "Purpose", "Result", "Verdict"), rows, note)
    return table.model_copy(update={"leads": True})


def cautions(found: ValidationFindings, context: Context) -> Iterator[str]:
    if found.later:
        yield (
            f"The actuals of {joined([str(year) for year in found.later], 5)} are left out: at "
            f"{context.plan.as_of} that was not yet over."
        )
    if not isinstance(found.series, NoData):
        yield from _of_series(found.series, context)
    if not isinstance(found.scenarios, NoData):
        for one in found.scenarios:
            if sign := reversed_in(context, one.scenario.x):
                yield f"“{one.name}” is read on losses. {sign}"
            if one.scenario.loss is not None and one.period.probability > 0.5:
                yield (
                    f"The loss of “{one.name}” is better than most simulated years. Check its sign "
                    "and its unit: large is bad."
                )
    if not isinstance(found.pairs, NoData) and (left_out := found.pairs.table.left_out):
        yield (
            f"Joint exceedance was not tested for {counted(len(left_out), 'smaller node')}. Raise "
            "`most_nodes` under `thresholds`, or group the parts with `by`."
        )
    if not isinstance(found.capital, NoData):
        yield from found.capital.bounds.cautions
    if not isinstance(found.tornado, NoData):
        yield from found.tornado.tornado.cautions


def _of_series(found: SeriesFindings, context: Context) -> Iterator[str]:
    nodes = found.test.nodes.values()
    if names := [one.name for one in nodes if one.doubt == "sign"]:
        held = ", even where the drop holds profits" if context.profits else ""
        yield (
            f"The actuals for {listing(names, _MOST_DOUBTS)} fit the model far better with their "
            f"signs reversed. A plan gives a loss as positive and a profit as negative{held}."
        )
    if names := [one.name for one in nodes if one.doubt == "too good"]:
        yield (
            f"The actuals for {listing(names, _MOST_DOUBTS)} are better than the model can "
            "explain. Check their sign and their unit: large is bad. If they are right, the model "
            "is too cautious or the book has changed."
        )
    current = sorted({one.year for node in nodes for one in node.years if not one.published})
    if current:
        yield (
            f"Actuals of {joined([str(year) for year in current], 4)} are set against the current "
            "distribution, for want of a published one. That is fair only if they are restated for "
            "today's book."
        )


def method(found: ValidationFindings) -> str:
    wanted = found.thresholds
    return paragraph(
        "So that one of many does not fail by chance, a pair, node or scenario fails only if its "
        "interval, widened to hold for them all at once, misses the threshold. The interval of a "
        "weak capital figure is doubled.",
        None
        if isinstance(found.series, NoData)
        else "The back-tests take the years as independent, and share a significance of "
        f"{percentage(wanted.significance)} equally among both tests of every node. Their "
        "intervals are for the simulation's error. They look only for years that are too bad.",
        None
        if isinstance(found.tornado, NoData)
        else "The tornado multiplies each node's deviations from its mean by 1.1, and by 0.9.",
    )
