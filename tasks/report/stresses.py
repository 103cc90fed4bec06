"""What the report says of the baseline, and adds to the section of every stress."""

from __future__ import annotations

import math

from data_contracts.manifest import Performed
from data_contracts.results import BASELINE, Z95, Result
from tasks.analyses import money
from tasks.findings import Cell, Chart, Table
from tasks.quantities import Quantity, movement, share
from tasks.report.capital import reading
from tasks.report.dossier import Dossier
from tasks.report.figures import (
    counted,
    is_share,
    joined,
    measure_words,
    quantity,
    sensitivity,
    sentence_case,
)
from tasks.sections import Picture, Section, draw

_TAIL = ("value_at_risk", "expected_shortfall")
_SENSITIVITIES = (
    "Reverse: the shift in a variable's mean, over the largest that an equally severe stress could "
    "give it. Forward: how far that largest shift would move the stressed outcome (Makam, 2023). "
    "Gamma: the shift, over the largest that rearranging these weights could give. Kolmogorov and "
    "Wasserstein: the widest gap, and the area, between the two distribution functions."
)


def baseline_section(dossier: Dossier, measured: Section) -> Section:
    book, figures, level = (
        dossier.contents.scenarios,
        dossier.figures,
        dossier.contents.capital_level,
    )
    measures = [("mean", None), ("sd", None), *((measure, level) for measure in _TAIL)]
    parts = sorted(book.parts, key=lambda x: -(figures.one(BASELINE, x, "sd").value or 0))
    roles = {book.total: "Total"} | dict.fromkeys(parts, "Part")
    rows = [
        [x, role, *(quantity(figures.get(BASELINE, x, *measure)) for measure in measures)]
        for x, role in (roles | dict.fromkeys(book.factors, "Risk factor")).items()
    ]
    headers = ["Variable", "Role", *(sentence_case(measure_words(*m)) for m in measures)]
    mean, var, es = (dossier.money(dossier.total(BASELINE, m)) for m in ("mean", *_TAIL))
    note = dossier.amounts_note and f"The total and its parts are in {dossier.contents.unit}."
    subject = "the total" if book.total.lower() == "total" else f"the total, {book.total},"
    return measured.model_copy(
        update={
            "title": "The baseline",
            "question": "What does the model say before any stress?",
            "answer": (
                f"Over {counted(book.rows, 'scenario')}, {subject} has a mean of {mean}. Its "
                f"{dossier.level} VaR is {var}, and its ES at that level is {es}."
                + " The drop holds profits, so the total and its parts have their sign reversed."
                * dossier.holds_profits
                + " The scenarios come in groups that share their events, so they count for fewer "
                "independent years." * book.clustered
            ),
            "tables": (Table.of("Every variable", headers, rows, note),),
            "cautions": _thin_tail(dossier, BASELINE),
            "method": (
                "VaR is the smallest value whose cumulative probability reaches the level, with no "
                "interpolation. ES is the mean of the outcomes beyond that level. The intervals "
                "cover sampling error only, not error in the model or its parameters."
            ),
        }
    )


def stress_section(dossier: Dossier, stress: Performed, own: Section, measured: Section) -> Section:
    """The analysis's own section, with the sentences, charts and tables of any stress."""
    if not dossier.moves(stress.name):
        # No probability changed, so every chart and table would only repeat the baseline's.
        return own
    ranked = dossier.drivers(stress.name)
    adverse = stress.name in dossier.adverse()
    said = (
        [own.answer, impact(dossier, stress.name), driven_by(dossier, stress.name)]
        if adverse
        else [own.answer]
    )
    pictures = [
        *measured.pictures,
        *([_drivers_picture(dossier, stress, ranked)] if ranked else []),
    ]
    tables = [_beside_baseline(dossier, stress), _variables(dossier, stress, ranked)]
    tables = [table for table in tables if table.rows]
    # An analysis with charts of its own leads with those. A plain stress leads with its effect.
    leads = bool(own.pictures)
    return own.model_copy(
        update={
            "answer": " ".join(filter(None, said)),
            "pictures": (*own.pictures, *pictures),
            "tables": (*own.tables, *tables) if leads else (*tables, *own.tables),
            "cautions": own.cautions or _thin_tail(dossier, stress.name),
        }
    )


def _thin_tail(dossier: Dossier, name: str) -> tuple[str, ...]:
    weak = dossier.weak_totals(name)
    if not weak:
        return ()
    return (
        f"Too few scenarios support {weak}. Simulate more years. If the mark † stays, the tail is "
        "too long for this stress: read the figures as rough.",
    )


def impact(dossier: Dossier, name: str) -> str:
    """What a stress does to the frequency of a bad year, the requirement and its coverage."""
    often = reading(dossier, name)
    said = f"the requirement {move_of(dossier, name, 'capital_requirement')}"
    before, after = (dossier.value(x, "coverage_ratio") or 0 for x in (BASELINE, name))
    surplus = dossier.surplus(name)
    if before > 0 and after > 0:
        said += f", and coverage {move_of(dossier, name, 'coverage_ratio')}"
    elif after > 0:
        said += f", and coverage is {quantity(dossier.total(name, 'coverage_ratio'))}"
    elif surplus is not None and surplus < 0:
        said += f", and own funds fall short of it by {money(dossier.plan, -surplus, math.nan)}"
    return f"Under this stress {often}; {said}." if often else f"Under this stress {said}."


def move_of(dossier: Dossier, name: str, measure: str) -> str:
    """How a figure of the total moves from the baseline to a stress."""
    words = quantity if is_share(measure) else dossier.money
    before, after = (dossier.value(x, measure) or 0 for x in (BASELINE, name))
    was, now = (words(dossier.total(x, measure)) for x in (BASELINE, name))
    return movement(was, now, after > before)


def driven_by(dossier: Dossier, name: str) -> str:
    """The strongest drivers, leaving out any that sampling error could explain."""
    ranked = dossier.drivers(name)
    clear = [row for row in ranked if abs(row.value or 0) > Z95 * (row.std_error or 0)][:3]
    # Among many variables some clear their error by chance, and would dilute the real ones.
    clear = [row for row in clear if abs(row.value or 0) >= abs(clear[0].value or 0) / 10]
    if not clear:
        return "No variable stands out from sampling error as a driver." if ranked else ""
    named = joined([f"{row.variable} ({sensitivity(row, places=2)})" for row in clear])
    lead = "driver is" if len(clear) == 1 else "drivers are"
    # Reverse sensitivity is signed by the stress's direction, and gamma by the variable's own move.
    gamma = dossier.figures.get(name, clear[0].variable, "gamma")
    downward = gamma is not None and (gamma.value or 0) * (clear[0].value or 0) < 0
    sense = " The stress is downward, so a positive figure means a fall." * downward
    largest = _largest_move(dossier, name, {row.variable for row in clear})
    return f"Its strongest {lead} {named}, on a scale from −1 to 1.{sense}{largest}"


def _largest_move(dossier: Dossier, name: str, named: set[str]) -> str:
    """A sensitivity is blind to size, so the part that moves most in amount may be another."""

    def move(x: str) -> float:
        before, after = (dossier.figures.get(side, x, "mean") for side in (BASELINE, name))
        return (after.value or 0) - (before.value or 0) if before and after else 0.0

    book = dossier.contents.scenarios
    whole, usual = move(book.total), dossier.total(BASELINE, "sd")
    if len(book.parts) < 2 or abs(whole) <= 1e-6 * ((usual and usual.value) or 0):
        return ""
    part = max(book.parts, key=lambda x: move(x) / whole)
    if part in named:
        return ""
    portion = share(move(part) / whole, digits=2)
    return f" In amount {part} leads, with {portion} of the move in the mean."


def _change(before: Result | None, after: Result | None) -> Cell:
    if before is None or after is None or not before.value or after.value is None:
        return None
    # A change relative to a figure that is lost in its own error would be noise.
    if abs(before.value) < Z95 * (before.std_error or 0):
        return None
    change = (after.value - before.value) / abs(before.value)
    return Quantity(value=change, percent=True, signed=True, places=1)


def _beside_baseline(dossier: Dossier, stress: Performed) -> Table:
    total, figures = dossier.contents.scenarios.total, dossier.figures
    levels = sorted({*dossier.plan.levels, *stress.levels, dossier.contents.capital_level})
    rows = []
    for measure in [("mean", None), ("sd", None), *((m, level) for m in _TAIL for level in levels)]:
        pair = [figures.get(name, total, *measure) for name in (BASELINE, stress.name)]
        rows.append([sentence_case(measure_words(*measure)), *map(quantity, pair), _change(*pair)])
    headers = ["Measure", "Baseline", "Stressed", "Change"]
    return Table.of(f"Baseline beside stressed: {total}", headers, rows, dossier.amounts_note)


def _variables(dossier: Dossier, stress: Performed, ranked: list[Result]) -> Table:
    figures, name, total = dossier.figures, stress.name, dossier.contents.scenarios.total
    measures = ["reverse", "forward", "gamma", "kolmogorov", "wasserstein"] if ranked else []
    means = [row for row in figures.of(name, "mean") if row.variable != total and not row.point]
    rows = []
    for x in [row.variable for row in ranked or means]:
        pair = [figures.get(side, x, "mean") for side in (BASELINE, name)]
        sensitivities = [sensitivity(figures.get(name, x, measure)) for measure in measures]
        rows.append([x, *map(quantity, pair), *sensitivities])
    return Table.of(
        "Drivers, strongest first" if ranked else "The other variables",
        ["Variable", "Baseline mean", "Stressed mean", *map(str.capitalize, measures)],
        rows,
        _SENSITIVITIES
        if ranked and name == next(filter(dossier.moves, dossier.stresses()))
        else "",
    )


def _drivers_picture(dossier: Dossier, stress: Performed, ranked: list[Result]) -> Picture:
    import pandas as pd

    from stresslib.charts import drivers

    forward = {row.variable: row.value for row in dossier.figures.of(stress.name, "forward")}
    data = pd.DataFrame(
        [(row.value, row.std_error, forward.get(row.variable)) for row in ranked],
        index=pd.Index([row.variable for row in ranked], name="variable"),
        columns=["reverse", "reverse_std_error", "forward"],
        dtype=float,
    )
    chart = Chart("The strongest drivers, with 95% intervals", drivers(data), data)
    return draw(chart, dossier.folder / f"analyses/{stress.folder}", "drivers")
