"""A shock in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator

import stresslib as sl
from stresslib._format import joined, listing, percentage, sentence_case
from stresslib.estimates.intervals import Estimate
from stresslib.events import ScaleEvents
from stresslib.firm import Funding, Loss
from stresslib.firm.entities import entity_nodes
from stresslib.shocks import Shock
from tasks.analyses.shock.compute import ShockFindings, ShockStep
from tasks.findings import Cell, Context, ReportTable, paragraph
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import Quantity, estimated, exactly, marked, number, share

_MOST_SPELT_OUT = 4


def question(found: ShockFindings, context: Context) -> str:
    happened = [_loss_words(one, context) for one in found.losses]
    orders = [_order(step.shock, context) for step in found.steps if step.shock]
    orders += [_funding_words(one, context) for one in found.fundings]
    clauses = [f"{joined(happened)} {'have' if happened[1:] else 'has'} happened"] * bool(happened)
    clauses += [f"we {joined(orders, _MOST_SPELT_OUT)}"] * bool(orders)
    followed = ", and everything else follows as it does in the model" if found.fits else ""
    return f"What if {', and '.join(clauses)}{followed}?"


def at_severity(found: ShockFindings, severity: float, context: Context) -> str:
    """What the shock comes to at a multiple of itself, if that is quickly said."""
    said = []
    if found.losses:
        lost = context.money(severity * found.firm.lost.group.value)
        said.append(f"a loss of {lost}")
    for shock in (step.shock.times(severity) for step in found.steps if step.shock):
        if isinstance(shock, sl.Add):
            said.append(f'{context.amount(shock.x, shock.amount)} added to "{shock.x}"')
        elif isinstance(shock, sl.Scale | sl.Spread):
            verb = "scaled" if isinstance(shock, sl.Scale) else "spread"
            said.append(f'"{shock.x}" {verb} by {number(shock.factor)}')
    if found.fundings:
        said.append(f"{context.money(severity * found.firm.added.group.value)} of new own funds")
    return joined(said) if len(said) <= 3 else ""


def answer(found: ShockFindings, context: Context) -> str:
    firm, said = found.firm, []
    if found.losses:
        lost = context.money(estimated(firm.lost.group.estimate()))
        alone = "" if found.steps else ", and the year ahead stays as it was"
        said.append(f"A loss of {lost} comes off own funds{alone}.")
    if len(found.steps) <= _MOST_SPELT_OUT:
        said += [_moved(step, len(found.steps) == 1, context) for step in found.steps]
    else:
        said.append("The table shows how far each step moves the mean.")
    for pair in found.reordered[:1]:
        was, now = (Quantity(value=x, places=2) for x in (pair.before.value, pair.achieved))
        said.append(f'The rank correlation of "{pair.x}" and "{pair.y}" goes from {was} to {now}.')
    for one in found.fits[:1]:
        if not math.isnan(one.r_squared):
            explained = marked(_explained(one.r_squared))
            said.append(f"The regression explains {explained} of the variance of what follows.")
    targets = [x for step in found.steps for x in step.targets]
    return paragraph(*said, reversed_in(context, *targets))


def cautions(found: ShockFindings) -> list[str]:
    firm, said = found.firm, list(found.firm.cautions)
    if any(amount.status == "weak" for amount in found.losses.values()):
        said.append(
            "Few scenarios lie beyond the loss that has happened, so it and the own funds after it "
            "are weakly supported (marked †). Simulate more years, or give it as an amount."
        )
    if firm.entities and (firm.lost.entities is None or firm.added.entities is None):
        said.append(
            "An amount here names no entity and no part, so the entities' own funds and coverage "
            f"are withheld from here on. To keep them, write it as {{{firm.entities[0]}: amount}}."
        )
    return said


def tables(found: ShockFindings, context: Context) -> Iterator[ReportTable]:
    total = context.roles.total
    if len(found.losses) > 1:
        losses = [
            (sentence_case(_loss_words(x, context)), estimated(y)) for x, y in found.losses.items()
        ]
        yield ReportTable.of("What has happened", ("Loss", "Amount"), losses)
    if len(found.steps) > 1:
        steps: list[list[Cell]] = [
            [
                sentence_case(_order(step.shock, context)) if step.shock else "The rest follows",
                _signed(step.moved[step.targets[0]]) if len(step.targets) == 1 else None,
                _signed(step.moved[total]),
            ]
            for step in found.steps
        ]
        headers = ("Step", "Move in its own mean", "Move in the total's mean")
        yield ReportTable.of("The shocks, in order", headers, steps)
    if found.reordered:
        pairs = [
            (x.x, x.y, estimated(x.before, places=3), x.asked, x.achieved) for x in found.reordered
        ]
        titles = ("Variable", "With", "Before", "Asked", "Achieved")
        yield ReportTable.of("Rank correlations", titles, pairs)
    if found.fits:
        fits: list[list[Cell]] = [
            [one.x, *map(estimated, one.slopes.values()), _explained(one.r_squared)]
            for one in found.fits
        ]
        slopes = [f"Slope on {x}" for x in found.fits[0].slopes]
        note = "A slope is the move for a rise of one. Parts that were shocked are left out."
        yield ReportTable.of("The fit", ["Variable", *slopes, "Variance explained"], fits, note)


def method(found: ShockFindings, context: Context) -> str:
    said = []
    if any(one.return_period and one.share is None for one in found.losses):
        less = ", less its mean as the capital is" if context.plan.capital.less_mean else ""
        said.append(f"A loss at a return period of T years is the variable's VaR at 1 − 1/T{less}.")
    if any(one.share for one in found.losses):
        said.append("A default loses its share of the ceded amounts, with no mean deducted.")
    if any(one.x for one in found.losses) and entity_nodes(context.book):
        said.append("Entities share a node's loss by Euler allocation.")
    if found.steps:
        said.append(
            "The scenarios keep their probabilities and get new values, so the shock can go beyond "
            "the simulated years. Changes are paired with the same years before it."
        )
    if any(isinstance(step.shock, ScaleEvents) for step in found.steps):
        said.append(
            "Each gross event is scaled, and passes again through any treaties that came before, "
            "at the same terms and price."
        )
    if found.reordered:
        said.append("A reordering keeps each column's values (Iman and Conover, 1982).")
    if found.fits:
        said.append(
            "Each other column moves by its least-squares slopes on the shocked ones. The errors "
            "include those of the slopes. A slope shows what goes together in the model, which "
            "need not be what one thing causes."
        )
    return paragraph(*said) or "Own funds change by the amount given, and nothing else does."


def _explained(r_squared: float) -> Quantity:
    return share(r_squared).model_copy(update={"places": 0})


def _signed(move: Estimate) -> Cell:
    return estimated(move, signed=True)


def _loss_words(loss: Loss, context: Context) -> str:
    if loss.amount is not None:
        place = f' in "{loss.x}"' if loss.x else ""
        return f"a loss of {context.money(exactly(loss.amount))}{place}"
    year = f"a 1-in-{exactly(loss.return_period)} year" if loss.return_period else "an average year"
    if loss.share is None:
        return f'{year} of "{loss.x}"'
    return f'a default on {percentage(loss.share)} of "{loss.x}" in {year}'


def _order(shock: Shock, context: Context) -> str:
    if isinstance(shock, sl.Add):
        return f'add {context.amount(shock.x, exactly(shock.amount))} to "{shock.x}"'
    return shock.describe()


def _funding_words(funding: Funding, context: Context) -> str:
    amount = context.money(exactly(abs(funding.amount)))
    whose = f' of "{funding.entity}"' if funding.entity else ""
    return (f"add {amount} to" if funding.amount >= 0 else f"take {amount} from") + (
        f" the own funds{whose}" if whose else " own funds"
    )


def _moved(step: ShockStep, is_alone: bool, context: Context) -> str:
    total = context.roles.total
    subject = "The shock" if is_alone else f"The shock to {listing(step.targets, 3)}"
    subject = subject if step.shock else "What follows"
    x = total
    if step.shock and not step.moved[total].value and not context.unit(step.targets[0]):
        x = step.targets[0]  # A risk factor moves the total only through what follows it.
    what = "the total's mean" if x == total else "its mean"
    if not (move := step.moved[x]).value:
        return f"{subject} leaves {what} as it was."
    size = estimated(move) if move.value > 0 else estimated(move).negated()
    return (
        f"{subject} {'raises' if move.value > 0 else 'lowers'} {what} by {context.amount(x, size)}."
    )
