"""The curves as tables for the page and the workbook."""

from __future__ import annotations

from collections.abc import Iterator

from stresslib._format import percentage, sentence_case, written
from stresslib.events.curves import AAL, AEP, OEP, TAIL_MEAN, Curves, Exceedance
from stresslib.events.slices import PART
from stresslib.events.tail_events import TailPart
from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import Quantity, estimated, number

_USUAL_PERIOD = 200
_MOST_LABELS = 3


def main_period(found: Exceedance) -> float:
    """200 years, or else the nearest period whose figures the sample can give."""
    figures = found.curves[0].figures

    def fault(period: float) -> tuple[bool, float]:
        is_withheld = any(figures[x, period].status == "withheld" for x in (OEP, AEP))
        return is_withheld, max(period / _USUAL_PERIOD, _USUAL_PERIOD / period)

    return min(found.return_periods, key=fault)


def period_words(period: float) -> str:
    return f"1-in-{written(period)}"


def figure_of(curves: Curves, measure: str, period: float | None = None) -> Quantity:
    return estimated(curves.figures[measure, period])


def tables(found: Exceedance) -> Iterator[ReportTable]:
    sides = {"": found} if found.gross is None else {"Gross": found.gross, "Net": found}
    if found.gross is None:
        yield _by_period("By return period", sides, (OEP, AEP, OEP + TAIL_MEAN, AEP + TAIL_MEAN))
    else:
        yield _by_period("By return period", sides, (OEP, AEP))
        yield _by_period("Tail means", sides, (OEP + TAIL_MEAN, AEP + TAIL_MEAN))
    if found.by is not None:
        yield from (_by_label(side, basis) for basis, side in sides.items())
        yield _curves_by_label(sides)
    if found.tail_events:
        yield _tail_events(found)


def _heading(basis: str, measure: str) -> str:
    name, is_mean, _ = measure.partition(TAIL_MEAN)
    return f"{basis} {name.upper()}{' tail mean' if is_mean else ''}".strip()


def _by_period(title: str, sides: dict[str, Exceedance], measures: tuple[str, ...]) -> ReportTable:
    columns = [(basis, side, x) for x in measures for basis, side in sides.items()]
    periods = next(iter(sides.values())).return_periods
    rows: list[list[Cell]] = [
        [period_words(at), *(figure_of(side.curves[0], x, at) for _, side, x in columns)]
        for at in periods
    ]
    notes = []
    if AEP in measures:
        means = (figure_of(side.curves[0], AAL) if x == AEP else None for _, side, x in columns)
        rows.append(["AAL", *means])
        notes.append("The OEP is of the year's largest event, and the AEP of the year's sum.")
    if AEP + TAIL_MEAN in measures:
        notes.append("A tail mean is the average of the years beyond that return period.")
    if any(isinstance(x, Quantity) and x.status == "withheld" for row in rows for x in row):
        notes.append("A figure is withheld where its whole tail lies on one scenario.")
    headers = ["Return period", *(_heading(basis, x) for basis, _, x in columns)]
    return ReportTable.of(title, headers, rows, " ".join(notes))


def _by_label(found: Exceedance, basis: str) -> ReportTable:
    period, (whole, *slices) = main_period(found), found.curves

    def row(name: str, one: Curves, part: TailPart | None) -> list[Cell]:
        share = None if part is None else estimated(part.share, percent=True)
        tail = (figure_of(one, x, period) for x in (OEP, AEP))
        return [name, figure_of(one, AAL), *tail, share]

    parts = found.tail_labels or [None] * len(slices)
    rows = [row(one.loss.name, one, part) for one, part in zip(slices, parts, strict=True)]
    headers = [
        _label_heading(found),
        "AAL",
        *(f"{period_words(period)} {x}" for x in ("OEP", "AEP")),
    ]
    return ReportTable.of(
        sentence_case(f"{basis} by {found.by}".strip()),
        [*headers, f"Share of the {percentage(found.level)} ES"],
        [*rows, row("All", whole, None)],
        "The AALs and the shares add up. The OEPs and AEPs do not, since each is of other years.",
    )


def _label_heading(found: Exceedance) -> str:
    return "Part" if found.by == PART else sentence_case(str(found.by))


def _curves_by_label(sides: dict[str, Exceedance]) -> ReportTable:
    found = next(iter(sides.values()))
    columns = [(basis, side, x) for x in (OEP, AEP) for basis, side in sides.items()]
    # The longest periods come first, since the page shows only the first rows.
    rows: list[list[Cell]] = [
        [period_words(at), one.loss.name, *(figure_of(s.curves[k], x, at) for _, s, x in columns)]
        for at in reversed(found.return_periods)
        for k, one in enumerate(found.curves[1:], 1)
    ]
    headers = ["Return period", _label_heading(found), *(_heading(b, x) for b, _, x in columns)]
    return ReportTable.of(f"By return period and {found.by}", headers, rows)


def _tail_events(found: Exceedance) -> ReportTable:
    labels = list(found.tail_events[0].labels)[:_MOST_LABELS]
    net = "" if found.gross is None else "net "
    rows: list[list[Cell]] = [
        [
            one.name,
            *(one.labels[name] for name in labels),
            *([number(one.strikes)] if found.is_catalogue else []),
            number(one.loss),
            estimated(one.contribution),
            estimated(one.share, percent=True),
        ]
        for one in found.tail_events
    ]
    own = ["Strikes in the tail", "Loss a strike"] if found.is_catalogue else ["Loss"]
    note = "An event's contribution is its mean loss over the years that make up the ES."
    if found.is_catalogue:
        note += " The events at the top are partly there by chance, so theirs err high."
    else:
        note += " No id recurs, so each row is one simulated event: another run would have others."
    return ReportTable.of(
        f"The events that drive the {net}{percentage(found.level)} ES",
        ["Event", *labels, *own, "Contribution", "Share"],
        rows,
        note,
    )
