"""Kind ``tornado``."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.analyses.tornado import TornadoSpec
from stresslib import InvalidInput
from stresslib._format import counted, joined, listing, percentage, written
from stresslib.allocation import Tornado, tornado
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis
from tasks.analyses._tornado import swing_places, tornado_charts, tornado_rows, tornado_table
from tasks.findings import Context, Outcome, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.quantities import estimated


@analysis(TornadoSpec, spreads=True)
def perform(spec: TornadoSpec, context: Context) -> Outcome:
    found, total = _compute(spec, context), context.column(spec.column)
    return Outcome(
        _question(found, spec, context),
        _answer(found, context),
        results=list(tornado_rows(found, total)),
        tables=[tornado_table(found)],
        charts=list(tornado_charts(found, context)),
        cautions=found.cautions,
        method=_method(found, spec),
    )


def _compute(spec: TornadoSpec, context: Context) -> Tornado:
    book, total = context.book, context.column(spec.column)
    if not (spec.nodes or book.labels or book.variables.summands(total)):
        raise InvalidInput(
            f'"{total}" has no parts to shock. Give `parts` or `labels` under `drop`, or list risk '
            "factors under `nodes`, with `follow: linear`."
        )
    return tornado(
        book,
        total,
        spec.by,
        nodes=spec.nodes,
        spread=spec.spread,
        scale=spec.scale,
        add=spec.add,
        both_ways=spec.both_ways,
        follow=spec.follow,
        basis=context.plan.capital.basis,
        executor=context.executor,
        progress=context.progress,
    )


def _noun(found: Tornado) -> str:
    return f"combination of {joined(found.by, 6)}" if found.by[1:] else "".join(found.by) or "one"


def _verb(kind: str, size: float) -> tuple[str, str]:
    """The words before and after what is shocked."""
    if kind == "add":
        return (
            (f"adding {written(size)} to", "") if size > 0 else (f"taking {written(-size)} off", "")
        )
    up, down = (
        ("widening the spread of", "narrowing the spread of")
        if kind == "spread"
        else ("scaling up", "scaling down")
    )
    return up if size > 1 else down, f" by {percentage(abs(size - 1))}"


def _question(found: Tornado, spec: TornadoSpec, context: Context) -> str:
    total = context.column(spec.column)
    whose = "" if total == context.roles.total else f' of "{total}"'
    which = _noun(found) if found.by else f"of {counted(len(found.swings), 'variable')}"
    return (
        f"Which {which} moves the capital requirement{whose} most, when each gets the same "
        "shock in turn?"
    )


def _answer(found: Tornado, context: Context) -> str:
    first = found.swings[0]
    if first.swing.status == "withheld":
        return "The requirement is withheld, so nothing can be ranked."
    before, after = _verb(found.kind, found.sizes[0])
    whom = "any one of them" if found.is_flat else f'"{first.label}"'
    moves = [_move(effect.change, swing_places(found), context) for effect in first.effects]
    whole = f"the requirement of {context.money(estimated(found.requirement))}"
    text = f"{before.capitalize()} {whom}{after} {whole.join(moves[0])}"
    text += f", and the opposite {'it'.join(moves[1])}." if moves[1:] else "."
    return paragraph(text, *_ranking(found))


def _move(change: Estimate, places: int, context: Context) -> tuple[str, str]:
    """The words before and after what moves."""
    shown = estimated(change, places=places)
    if not shown.rounded:
        return "leaves ", " as it is"
    size = context.money(shown if shown.rounded > 0 else shown.negated())
    return "raises " if shown.rounded > 0 else "lowers ", f" by {size}"


def _ranking(found: Tornado) -> Iterator[str]:
    first, *others = found.swings
    if found.is_flat:
        yield "All have the same effect, so there is no ranking."
    elif others and first.ranks[1] > 1:
        rivals = [one.label for one in others if one.ranks[0] == 1]
        yield (
            f"That is the widest swing here, but the ranking is within sampling noise: "
            f"{listing(rivals, 3)} could lead in another simulation."
        )
    elif others:
        is_sure = [one.ranks[0] == one.ranks[1] for one in found.swings]
        yield f'That is clearly the widest swing, and "{others[0].label}" comes next.'
        if all(is_sure):
            yield "Sampling noise is too small to change the order."
        else:
            place = is_sure.index(False) + 1
            yield f"From place {place} on, the order is partly within sampling noise."


def _method(found: Tornado, spec: TornadoSpec) -> str:
    basis = found.basis
    how = {
        "spread": "A spread multiplies the deviations from the mean, and leaves the mean alone.",
        "scale": "A scale multiplies every value, and so the mean too.",
        "add": "The amount is added in every scenario.",
    }
    return paragraph(
        f"Capital is the {measure_words(basis.measure, basis.confidence, basis.less_mean)}, found "
        "again on the same scenarios after each shock, so that most sampling error cancels.",
        how[found.kind],
        spec.follow and "Every other column moves by its least-squares slope on what is shocked.",
        "The change in a VaR rests on the few scenarios beside it, so a small one can have either "
        "sign by chance."
        if basis.measure == "value_at_risk"
        else None,
        "Two are told apart if their swings differ by more than 1.96 times the sum of their "
        "standard errors.",
    )
