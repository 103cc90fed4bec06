"""A breakdown in words and charts."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stresslib._checks import ABBREVIATIONS
from stresslib._format import counted, joined, listing
from stresslib.allocation import Breakdown
from stresslib.allocation.capital_table import NodeCapital
from stresslib.charts.breakdown import waterfall, waterfall_steps
from stresslib.estimates.influences import Z95
from tasks.analyses.breakdown.compute import Breakdowns
from tasks.analyses.breakdown.printed import PrintedBreakdown
from tasks.findings import Chart, Context, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.outcome import KeyPoint
from tasks.findings.quantities import Quantity, number, share

_MOST_NAMED = 6
# The summary mentions a margin that is above this share of the requirement.
_NOISY = 0.02
_WITHHELD = "The requirement is withheld, so there is nothing to break down."


def question(found: Breakdowns, context: Context) -> str:
    total = found.asked.nodes[0].name
    whose = "" if total == context.roles.total else f' of "{total}"'
    return f"Where does the capital requirement{whose} come from, by {_by(found.asked)}?"


def answer(found: Breakdowns, context: Context) -> str:
    one = found.asked
    if one.requirement.status == "withheld":
        return _WITHHELD
    printed = PrintedBreakdown(one)
    lead = f"The requirement is {context.money(printed.line(()).allocated)}"
    if one.gross and one.gross.requirement.status != "withheld":
        gross = PrintedBreakdown(one.gross, printed.places).line(()).allocated
        lead += f" net of reinsurance, and {context.money(gross)} gross"
    sums = [_diversification(printed, depth + 1, context) for depth in range(len(one.totals))]
    leaders = [_leader(PrintedBreakdown(each), context) for each in found.each]
    return paragraph(f"{lead}.", *sums, *leaders)


def headline(found: Breakdowns, context: Context) -> KeyPoint | None:
    """The allocations by risk, or else those of the first level, the largest first."""
    one = found.by_risk or found.asked
    if one.nodes[0].name != context.roles.total:
        return None
    topic = f"By {_by(one, 1)}"
    if one.requirement.status == "withheld":
        return KeyPoint(topic=topic, text=_WITHHELD)
    printed, nodes = PrintedBreakdown(one), _largest_first(one)
    named = nodes if len(nodes) <= _MOST_NAMED else nodes[: _MOST_NAMED - 1]
    items = [f"{context.money(printed.line(n.labels).allocated)} to {n.labels[0]}" for n in named]
    if rest := nodes[len(named) :]:
        summed = math.fsum(printed.line(node.labels).allocated.rounded for node in rest)
        others = number(summed).model_copy(update={"places": printed.places})
        items.append(f"{context.money(others)} to {counted(len(rest), 'other')}")
    whole = context.money(printed.line(()).allocated)
    text = paragraph(
        f"The requirement of {whole} is allocated as {joined(items, _MOST_NAMED)}.",
        _noise(printed, context),
        _diversification(printed, 1, context),
    )
    return KeyPoint(topic=topic, text=text)


def _noise(printed: PrintedBreakdown, context: Context) -> str | None:
    """Shares are far less certain than their sum, and the summary has no margins."""
    widest = Z95 * max(node.allocated.std_error for node in printed.found.level(1))
    if not widest > _NOISY * abs(printed.found.requirement.value):
        return None
    margin = context.money(number(widest, digits=2))
    return f"Sampling error could move one of these by about {margin}."


def _by(one: Breakdown, depth: int | None = None) -> str:
    return joined(one.by[:depth], 6) or "part"


def _largest_first(one: Breakdown) -> list[NodeCapital]:
    return sorted(one.level(1), key=lambda node: -node.allocated.value)


def _diversification(printed: PrintedBreakdown, depth: int, context: Context) -> str | None:
    line = printed.subtotal((), depth)
    alone, credit = line.stand_alone, line.diversification
    if credit.value is None or len(printed.found.level(depth)) < 2:
        return None
    text = f"Stand-alone capital by {_by(printed.found, depth)} adds up to {context.money(alone)}"
    if credit.rounded < 0:
        excess = Quantity(value=-credit.rounded, places=credit.decimals)
        return f"{text}, which is {context.money(excess)} less than the requirement."
    if not credit.rounded:
        return f"{text}, so diversification saves nothing."
    text += f", and diversification saves {context.money(credit)}"
    if 0 < credit.rounded <= alone.rounded:
        text += f" ({share(credit.rounded / alone.rounded, digits=2)})"
    return f"{text}."


def _leader(printed: PrintedBreakdown, context: Context) -> str | None:
    first, *others = _largest_first(printed.found)
    if not others:
        return None
    line, best = printed.line(first.labels), first.allocated
    amount = context.money(line.allocated)
    # Beside nodes that are allocated less than nothing, a share can be anything.
    amount += f", or {line.share}" if 0 < line.share.rounded <= 1 else ""
    text = f'By {_by(printed.found, 1)}, most is allocated to "{first.labels[0]}" ({amount})'
    # Shares of one sum err in opposite ways, so their errors add.
    rivals = [
        node.labels[0]
        for node in others
        if best.value - node.allocated.value < Z95 * (best.std_error + node.allocated.std_error)
    ]
    return text + (
        f", though {listing(rivals, 3)} could lead within sampling error." if rivals else "."
    )


def charts(found: Breakdowns, context: Context) -> Iterator[Chart]:
    for one in found.each:
        steps = waterfall_steps(one)
        if steps["amount"].notna().all():
            title = f"From stand-alone capital by {_by(one)} to the requirement"
            yield Chart(title, waterfall(one, unit=context.plan.amount_unit), steps)


def cautions(found: Breakdowns) -> list[str]:
    every = [side for one in found.each for side in (one, one.gross) if side]
    return list(dict.fromkeys(text for one in every for text in one.cautions))


def method(found: Breakdowns) -> str:
    one = found.asked
    basis, count = one.basis, number(one.effective_scenarios, digits=2)
    years = "around" if basis.measure == "value_at_risk" else "that make up"
    return paragraph(
        f"Capital is the {measure_words(basis.measure, basis.confidence, basis.less_mean)}"
        + ("." if basis.less_mean else ", with no mean taken off."),
        f"Euler's allocation is each node's mean in the years {years} the total's "
        f"{ABBREVIATIONS[basis.measure]} (Tasche, 2004), which here are about {count} scenarios.",
        "Its mean in all years is then taken off." if basis.less_mean else None,
        "The gross allocation uses the worst years before reinsurance." if one.gross else None,
        "The errors of sums and differences allow for the scenarios that their terms share.",
    )
