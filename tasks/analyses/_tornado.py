"""The rows, table and chart of a tornado, which two kinds show."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from stresslib.allocation import Tornado
from stresslib.allocation.ranked_shocks import NodeSwing
from stresslib.charts import breakdown as charts
from stresslib.estimates.intervals import Estimate
from tasks.findings import Cell, Chart, Context, ReportTable
from tasks.findings.quantities import Quantity, estimated


def tornado_rows(found: Tornado, total: str) -> Iterator[Result]:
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


def swing_places(found: Tornado) -> int:
    """Three digits of the widest swing, or the requirement's places if nothing moves."""
    widest = estimated(found.swings[0].swing)
    is_still = abs(widest.value or 0) <= 1e-9 * abs(found.requirement.value)
    return (estimated(found.requirement) if is_still else widest).decimals


def tornado_table(found: Tornado) -> ReportTable:
    places = swing_places(found)
    moves_mean = any(one.effects[0].mean_change.value for one in found.swings)

    def signed(change: Estimate, places: int | None = places) -> Quantity:
        return estimated(change, places=places, signed=True)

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


def tornado_charts(found: Tornado, context: Context) -> Iterator[Chart]:
    if not found.is_flat and found.swings[0].swing.status != "withheld":
        drawn = charts.tornado(found, unit=context.plan.amount_unit)
        shown = len(drawn.axes[0].get_yticks())
        title = "Change in the requirement under each shock"
        if shown < len(found.swings):
            title += f": the widest {shown} of {len(found.swings):,}"
        yield Chart(title, drawn, found.table.reset_index())
