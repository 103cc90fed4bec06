"""Kind ``tornado``."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.analyses.tornado import TornadoSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import InvalidInput
from stresslib._format import counted, figure, joined, listing, percentage
from stresslib.allocation import Tornado, tornado
from stresslib.allocation.ranked_shocks import NodeSwing
from stresslib.charts import breakdown as charts
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, estimated


@analysis(TornadoSpec, spreads=True)
def perform(spec: TornadoSpec, context: Context) -> Outcome:
    found, total = _compute(spec, context), context.column(spec.column)
    return Outcome(
        _question(found, spec, context),
        _answer(found, context),
        results=list(_rows(found, total)),
        tables=[_table(found)],
        charts=list(_charts(found, context)),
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


def _rows(found: Tornado, total: str) -> Iterator[Result]:
    level = found.basis.confidence
    yield Result.of(total, "requirement_before", found.requirement, level, unit=AMOUNT)
    for one in found.swings:
        yield Result.of(one.name, "swing", one.swing, level, unit=AMOUNT)
        for measure, rank in zip(("best_rank", "worst_rank"), one.ranks, strict=True):
            yield Result(one.name, measure, rank, status=one.swing.status)
        for effect in one.effects:
            keys = {"unit": AMOUNT, "point": f"{found.kind} {effect.size:.12g}"}
            yield Result.of(one.name, "requirement_after", effect.requirement, level, **keys)
            yield Result.of(one.name, "requirement_change", effect.change, level, **keys)
            yield Result.of(one.name, "total_mean_change", effect.mean_change, None, **keys)


def _noun(found: Tornado) -> str:
    return f"combination of {joined(found.by, 6)}" if found.by[1:] else "".join(found.by) or "one"


def _verb(kind: str, size: float) -> tuple[str, str]:
    """The words before and after what is shocked."""
    if kind == "add":
        return (
            (f"adding {figure(size)} to", "") if size > 0 else (f"taking {figure(-size)} off", "")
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
    moves = [_move(effect.change, _places(found), context) for effect in first.effects]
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


def _places(found: Tornado) -> int:
    """Three digits of the widest swing, or the requirement's places if nothing moves."""
    widest = estimated(found.swings[0].swing)
    is_still = abs(widest.value or 0) <= 1e-9 * abs(found.requirement.value)
    return (estimated(found.requirement) if is_still else widest).decimals


def _table(found: Tornado) -> ReportTable:
    places = _places(found)
    moves_mean = any(one.effects[0].mean_change.value for one in found.swings)

    def signed(change: Estimate, places: int | None = places) -> Quantity:
        return estimated(change, places=places).model_copy(update={"signed": True})

    rows: list[list[Cell]] = []
    for one in found.swings:
        changes = [signed(effect.change) for effect in one.effects]
        ends = [0.0, *(change.rounded for change in changes)]
        swing = estimated(one.swing, places=places)
        swing = swing.model_copy(update={"printed": max(ends) - min(ends)})
        mean = [signed(one.effects[0].mean_change, None)] if moves_mean else []
        rows.append([one.label, *changes, swing, *mean, _place(one)])
    shocks = [charts.shock_words(found.kind, size) for size in found.sizes]
    headers = [", ".join(found.by).capitalize() or "Variable", *shocks, "Swing"]
    headers += [*([f"Mean, {shocks[0].lower()}"] if moves_mean else []), "Place"]
    note = (
        "The swing is the highest less the lowest requirement, with or without a shock. The place "
        "is the range of ranks that sampling error leaves open."
    )
    note += " The mean is the change in that of the total." if moves_mean else ""
    return ReportTable.of("Change in the requirement", headers, rows, note)


def _place(one: NodeSwing) -> str:
    best, worst = one.ranks
    return f"{best:,}" if best == worst else f"{best:,} to {worst:,}"


def _charts(found: Tornado, context: Context) -> Iterator[Chart]:
    if not found.is_flat and found.swings[0].swing.status != "withheld":
        drawn = charts.tornado(found, unit=context.plan.amount_unit)
        shown = len(drawn.axes[0].get_yticks())
        title = "Change in the requirement under each shock"
        if shown < len(found.swings):
            title += f": the widest {shown} of {len(found.swings):,}"
        yield Chart(title, drawn, found.table.reset_index())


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
