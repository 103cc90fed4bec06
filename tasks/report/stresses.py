"""What the report says of the baseline, and adds to the section of every stress."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.results import BASELINE, Result
from stresslib import charts
from stresslib._format import counted, joined, sentence_case
from stresslib._lazy import pd
from stresslib.estimates.influences import Z95
from tasks.findings import Cell, Chart, ReportTable, drivers, paragraph
from tasks.findings.figures import TAIL_MEASURES, is_share, measure_words, quantity, sensitivity
from tasks.findings.money import money
from tasks.findings.quantities import Quantity, difference, marked, movement, number
from tasks.report.capital import reading
from tasks.report.entities import entities_short, stages_table
from tasks.report.inputs import ReportInput
from tasks.storage.folder import Folder
from tasks.storage.sections import Picture, Section, draw

WHAT_WOULD_ANSWER = (
    "Reweighting cannot go beyond the simulated years. To answer the question, change the amounts "
    "themselves with a shock, simulate many more years, or ask for less."
)
_CAPITAL = {"capital_requirement": "the requirement", "coverage_ratio": "coverage"}
_SENSITIVITIES = (
    "Reverse: the shift in a variable's mean, over the largest that an equally severe stress could "
    "give it. Forward: how far that largest shift would move the stressed outcome (Makam, 2023). "
    "Gamma: the shift, over the largest that rearranging these weights could give. Kolmogorov and "
    "Wasserstein: the widest gap, and the area, between the two distribution functions."
)


def _measures(levels: list[float]) -> list[tuple[str, float | None]]:
    return [("mean", None), ("sd", None), *((m, level) for m in TAIL_MEASURES for level in levels)]


def baseline_section(inputs: ReportInput, measured: Section) -> Section:
    book, figures, level = inputs.contents.scenarios, inputs.figures, inputs.contents.capital_level
    measures = _measures([level])
    parts = sorted(book.parts, key=lambda x: -(figures.one(BASELINE, x, "sd").value or 0))
    roles = {book.total: "Total"} | dict.fromkeys(parts, "Part")
    roles |= dict.fromkeys(book.factors, "Risk factor") | dict.fromkeys(
        inputs.plan.derive, "Derived"
    )
    rows = [
        [x, role, *(quantity(figures.get(BASELINE, x, *measure)) for measure in measures)]
        for x, role in roles.items()
    ]
    headers = ["Variable", "Role", *(sentence_case(measure_words(*m)) for m in measures)]
    mean, var, es = (inputs.money(inputs.total(BASELINE, m)) for m in ("mean", *TAIL_MEASURES))
    note = inputs.amounts_note and f"The total and its parts are in {inputs.contents.unit}."
    subject = "the total" if book.total.lower() == "total" else f"the total, {book.total},"
    said = [
        f"Over {counted(book.rows, 'scenario')}, {subject} has a mean of {mean}. Its "
        f"{inputs.level} VaR is {var}, and its ES at that level is {es}."
    ]
    if book.profits:
        said.append(f"The drop holds {joined(book.profits)} as profits, so the sign is reversed.")
    if book.clustered:
        said.append(
            "The scenarios come in groups that share their events, so they count for fewer "
            "independent years."
        )
    return Section(
        title="The baseline",
        question="What does the model say before any stress?",
        answer=" ".join(said),
        pictures=measured.pictures,
        tables=(ReportTable.of("Every variable", headers, rows, note),),
        cautions=thin_tail(inputs, BASELINE),
        method=(
            "VaR is the smallest value whose cumulative probability reaches the level, with no "
            "interpolation. ES is the mean of the outcomes beyond that level. The intervals "
            "cover sampling error only, not error in the model or its parameters."
        ),
    )


def stress_section(
    inputs: ReportInput, stress: AnalysisRecord, own: Section, measured: Section
) -> Section:
    """The analysis's own section, with the sentences, charts and tables of any stress.

    Its last picture, that of ``drivers_drawing``, is yet to be added.
    """
    name = stress.name
    cautions = (*filter(None, [effect_caution(inputs, name)]), *own.cautions)
    is_shock = stress.stress == "shock"
    is_staged = is_shock or stress.after is not None or bool(inputs.entities())
    stages = [stages_table(inputs, stress)] if is_staged else []
    said = [own.answer]
    if name in inputs.adverse() and (is_shock or inputs.moves(name)):
        said += [
            impact(inputs, name),
            entities_short(inputs, name),
            drivers.driven_by(inputs, name),
        ]
    answer = paragraph(*said, own.closing)
    if not inputs.moves(name):
        # The year ahead is as it was, so every chart and table of it would only be repeated.
        shown = (*(stages if is_shock else ()), *own.tables)
        return own.model_copy(update={"answer": answer, "tables": shown, "cautions": cautions})
    if stress.kind == "reinsurance":
        return own.model_copy(update={"tables": (*stages, *own.tables)})
    withheld = inputs.is_withheld(name)
    ranked = [] if withheld else drivers.ranked(inputs, name)
    tables = [_beside_baseline(inputs, stress), _variables(inputs, stress, ranked)]
    if ranked and stress.kind != "stress":
        # A stress by views shows its own variables beside what was asked of them.
        direct = [x for x in stress.targets if x != inputs.contents.scenarios.total]
        tables.insert(1, _means(inputs, name, "The stressed variables", direct))
    tables = [table for table in tables if table.rows]
    if not (own.cautions or withheld):
        cautions += thin_tail(inputs, name)
    # An analysis with charts of its own leads with those. A plain stress leads with its effect.
    leads = bool(own.pictures) or is_shock
    return own.model_copy(
        update={
            "answer": answer,
            "pictures": (*own.pictures, *measured.pictures),
            "tables": (*stages, *((*own.tables, *tables) if leads else (*tables, *own.tables))),
            "cautions": cautions,
        }
    )


def placed_after(inputs: ReportInput, analysis: AnalysisRecord, own: Section) -> Section:
    """The section of an analysis that starts after others, saying so wherever it is quoted."""
    earlier, point = earlier_titles(inputs, analysis), own.headline
    question = f"Start from the position after {earlier}. {own.question}"
    if point is not None:
        # What is true of the baseline comes first, unless the topic has an order of its own.
        update = {"text": f"After {earlier}: {point.text}", "rank": point.rank or 1.0}
        point = point.model_copy(update=update)
    method = f"In this analysis's own figures, the model is as it stands after {earlier}."
    method = own.method if analysis.stress == "shock" else paragraph(own.method, method)
    return own.model_copy(update={"question": question, "headline": point, "method": method})


def earlier_titles(inputs: ReportInput, analysis: AnalysisRecord) -> str:
    """The analyses that lead to this one, in words."""
    return " and then ".join(f"“{one.title}”" for one in inputs.chain(analysis)[:-1])


def effect_caution(inputs: ReportInput, name: str) -> str:
    """What to make of a stress that does not do what a stress is for."""
    effect = inputs.effect(name)
    if effect == "withheld":
        return (
            f"Its {inputs.risk_measure} and its capital are withheld. The stress puts the whole "
            "tail on about one simulated year, so they would be that year's loss whatever was "
            f"asked. {WHAT_WOULD_ANSWER}"
        )
    noun = _noun(inputs, name)
    if effect == "slight" and noun == "shock":
        return (
            "This shock changes next to nothing: no figure of the total moves by a twentieth of "
            "its SD. Check that its amounts are in the drop's unit."
        )
    if effect == "slight":
        return (
            "This stress changes next to nothing: no figure of the total moves by a twentieth of "
            "its SD. Check that it asks for what you meant. A view's by is a share of the "
            "baseline, and its plus an amount."
        )
    if effect == "favourable":
        covered = inputs.is_covered(name)
        gain = "improves coverage" if covered else f"lowers the {inputs.risk_measure}"
        mean_rises = (inputs.value(name, "mean_change") or 0) > 0
        if covered and mean_rises and inputs.contents.capital_less_mean:
            return (
                f"This {noun} {gain} although the mean loss rises, because the requirement is "
                "measured from that mean. It says little about the tail."
            )
        sign = "Large is bad in a plan"
        if inputs.contents.scenarios.profits:
            sign += ", even for the columns that the file gives as profits"
        return f"This {noun} {gain}. {sign}, so check its direction."
    return ""


def _noun(inputs: ReportInput, name: str) -> str:
    return "shock" if inputs.stresses()[name].stress == "shock" else "stress"


def thin_tail(inputs: ReportInput, name: str) -> tuple[str, ...]:
    weak = inputs.weak_totals(name)
    if not weak:
        return ()
    return (
        f"Few scenarios or a long tail weaken some figures of {weak} (marked †). Simulate more "
        "years. If the mark stays, the tail is too long for its errors: read them as rough.",
    )


def impact(inputs: ReportInput, name: str, *, whole_chain: bool = False) -> str:
    """What a stress does to the frequency of a bad year, the requirement and its coverage.

    That is from where it starts, or with ``whole_chain`` from the baseline or its treaties.
    """
    if inputs.is_withheld(name):
        return "The sample cannot say what this does to the requirement, which is withheld."
    record = inputs.stresses()[name]
    start = inputs.reinsured_start(name) if whole_chain else record.after or BASELINE
    if start not in inputs.stresses() or inputs.is_withheld(start):
        start = BASELINE
    often = reading(inputs, name) if start == BASELINE and inputs.moves(name) else ""
    said = f"the requirement {move_of(inputs, name, 'capital_requirement', start)}"
    before, after = (inputs.value(x, "coverage_ratio") or 0 for x in (start, name))
    surplus = inputs.surplus(name)
    if any(one.stress == "shock" for one in inputs.chain(record)) and surplus is not None:
        was, now = (inputs.value(x, "own_funds") or 0 for x in (start, name))
        if (funds := _words(inputs, name, "own_funds")) != _words(inputs, start, "own_funds"):
            verb = "rise" if now > was else "fall"
            said += f", own funds {verb} from {_words(inputs, start, 'own_funds')} to {funds}"
    if before > 0 and after > 0:
        said += f", and coverage {move_of(inputs, name, 'coverage_ratio', start)}"
    elif after > 0:
        said += f", and coverage is {_words(inputs, name, 'coverage_ratio')}"
    elif surplus is not None and surplus < 0:
        said += f", and own funds fall short of it by {money(inputs.plan, number(-surplus))}"
    if is_relief_by_mean(inputs, name, start):
        said += (
            ". That is no relief: the requirement falls only because the mean that is deducted "
            f"from it rises, and the ES {move_of(inputs, name, 'expected_shortfall', start)}"
        )
    if start != BASELINE:
        return f"From where “{inputs.stresses()[start].title}” left it, {said}."
    lead = f"Under this {_noun(inputs, name)}"
    if record.after is not None:
        lead = f"Together with {earlier_titles(inputs, record)} before it,"
    said = f"{lead} {often}; {said}." if often else f"{lead} {said}."
    if noise := [words for x, words in _CAPITAL.items() if _may_be_noise(inputs, name, x)]:
        said += f" Sampling error is too wide to confirm the move in {' or '.join(noise)}."
    return said


def is_relief_by_mean(inputs: ReportInput, name: str, start: str) -> bool:
    """Whether the requirement falls from ``start`` though the tail grows, as under a stop loss."""

    def rise(measure: str) -> float:
        return (inputs.value(name, measure) or 0) - (inputs.value(start, measure) or 0)

    is_lower = rise("capital_requirement") < 0 and (
        _words(inputs, name, "capital_requirement") != _words(inputs, start, "capital_requirement")
    )
    return is_lower and rise(inputs.contents.capital_measure) >= 0 < rise("expected_shortfall")


def _may_be_noise(inputs: ReportInput, name: str, measure: str) -> bool:
    """Whether a figure moves as printed, though the interval of its change includes zero."""
    change = quantity(inputs.total(name, f"{measure}_change"))
    is_moved = _words(inputs, BASELINE, measure) != _words(inputs, name, measure)
    return bool(is_moved and change and (ends := change.interval) and ends[0] <= 0 <= ends[1])


def move_of(inputs: ReportInput, name: str, measure: str, start: str = BASELINE) -> str:
    """How a figure of the total moves from the analysis ``start`` to a stress."""
    before, after = (inputs.value(x, measure) or 0 for x in (start, name))
    was, now = (_words(inputs, x, measure) for x in (start, name))
    return movement(was, now, after > before)


def _words(inputs: ReportInput, name: str, measure: str) -> str:
    row = inputs.total(name, measure)
    figure = quantity(row)
    return marked(figure) if figure and is_share(measure) else inputs.money(row)


def _moved(inputs: ReportInput, name: str, x: str, measure: str, level: float | None) -> list[Cell]:
    """A figure in the baseline, net of any treaties, and under the stress, and its change."""
    figures, start = inputs.figures, inputs.reinsured_start(name)
    before, after = (quantity(figures.get(side, x, measure, level)) for side in (start, name))
    # The lake's changes, and so their errors, are from the gross baseline.
    change = quantity(
        figures.get(name, x, f"{measure}_change", level) if start == BASELINE else None
    )
    if change and change.std_error == 0 and inputs.stresses()[name].stress == "shock":
        # An amount that was added is known exactly, however the two sides are rounded.
        return [before, after, change.model_copy(update={"signed": True})]
    return [before, after, before and after and difference(before, after, change)]


def _relative(before: Cell, after: Cell) -> Cell:
    if not (isinstance(before, Quantity) and isinstance(after, Quantity)):
        return None
    # A change relative to a figure that is lost in its own error would be noise.
    if after.value is None or abs(before.value or 0) <= Z95 * (before.std_error or 0):
        return None
    change = (after.value - (before.value or 0)) / abs(before.value or 1)
    return Quantity(value=change, percent=True, signed=True, places=1)


def _beside_baseline(inputs: ReportInput, stress: AnalysisRecord) -> ReportTable:
    total = inputs.contents.scenarios.total
    levels = sorted({*inputs.plan.levels, *stress.levels, inputs.contents.capital_level})
    rows = []
    for measure in _measures(levels):
        cells = _moved(inputs, stress.name, total, *measure)
        rows.append([sentence_case(measure_words(*measure)), *cells, _relative(*cells[:2])])
    after = "shocked" if stress.stress == "shock" else "stressed"
    headers = ["Measure", "Baseline", after.capitalize(), "Change", "Relative"]
    note = inputs.amounts_note
    if (start := inputs.reinsured_start(stress.name)) != BASELINE:
        title = inputs.stresses()[start].title
        note = paragraph(note, f"In this section, the baseline is net of “{title}”.")
    return ReportTable.of(f"Baseline beside {after}: {total}", headers, rows, note)


def _variables(inputs: ReportInput, stress: AnalysisRecord, ranked: list[Result]) -> ReportTable:
    figures, name, total = inputs.figures, stress.name, inputs.contents.scenarios.total
    title = "The other variables, strongest driver first"
    if ranked and ranked[0].measure == drivers.RELATIVE_SD:
        spreads: list[list[Cell]] = [
            [x.variable, *_moved(inputs, name, x.variable, "sd", None)[:2], drivers.strength(x)]
            for x in ranked
        ]
        return ReportTable.of(title, ["Variable", "Baseline SD", "Stressed SD", "Change"], spreads)
    if stress.stress == "shock":
        return _most_moved(inputs, stress)
    if not ranked:
        others = [
            r.variable for r in figures.of(name, "mean") if r.variable != total and not r.point
        ]
        return _means(inputs, name, "The other variables", others)
    measures = ["reverse", "forward", "gamma", "kolmogorov", "wasserstein"]
    rows = [
        [
            row.variable,
            *_moved(inputs, name, row.variable, "mean", None)[:2],
            *(sensitivity(figures.get(name, row.variable, measure)) for measure in measures),
        ]
        for row in ranked
    ]
    headers = ["Variable", "Baseline mean", "Stressed mean", *map(str.capitalize, measures)]
    return ReportTable.of(title, headers, rows, _SENSITIVITIES if _is_first(inputs, name) else "")


def _most_moved(inputs: ReportInput, shock: AnalysisRecord) -> ReportTable:
    """What was shocked, and then the parts that it moved, the furthest first."""
    book, name = inputs.contents.scenarios, shock.name

    def size(x: str) -> float:
        rows = (inputs.figures.get(name, x, f"{measure}_change") for measure in ("mean", "sd"))
        return sum(abs(row.value or 0) for row in rows if row)

    parts = sorted(filter(size, book.parts), key=size, reverse=True)
    rows = [
        [x, *_moved(inputs, name, x, "mean", None)[:2], *_moved(inputs, name, x, "sd", None)[:2]]
        for x in dict.fromkeys([*shock.targets, *parts])
        if x != book.total
    ]
    headers = ["Variable", "Baseline mean", "Shocked mean", "Baseline SD", "Shocked SD"]
    return ReportTable.of("What moved", headers, rows)


def _means(inputs: ReportInput, name: str, title: str, variables: list[str]) -> ReportTable:
    rows = [[x, *_moved(inputs, name, x, "mean", None)] for x in variables]
    return ReportTable.of(title, ["Variable", "Baseline mean", "Stressed mean", "Change"], rows)


def _is_first(inputs: ReportInput, name: str) -> bool:
    """Whether it is the first stress whose table has the sensitivities, and so explains them."""
    shown = (x for x in inputs.stresses() if inputs.moves(x) and not inputs.is_withheld(x))
    return name == next(
        x for x in shown if _noun(inputs, x) == "stress" and not drivers.on_spread(inputs, x)
    )


def drivers_drawing(inputs: ReportInput, stress: AnalysisRecord) -> Callable[[], Picture] | None:
    """What draws the chart of a stress's drivers in any process, if it has one."""
    name = stress.name
    if not inputs.moves(name) or stress.kind == "reinsurance" or inputs.is_withheld(name):
        return None
    ranked = drivers.ranked(inputs, name)
    if not (drivers.clear(inputs, name) and ranked[0].measure == "reverse"):
        return None
    forward = {row.variable: row.value for row in inputs.figures.of(stress.name, "forward")}
    data = pd.DataFrame(
        [(row.value, row.std_error, forward.get(row.variable)) for row in ranked],
        index=pd.Index([row.variable for row in ranked], name="variable"),
        columns=["reverse", "reverse_std_error", "forward"],
        dtype=float,
    )
    return partial(_drivers_picture, data, inputs.folder / f"analyses/{stress.folder}")


def _drivers_picture(data: pd.DataFrame, folder: Folder) -> Picture:
    chart = Chart("The strongest drivers, with 95% intervals", charts.drivers(data), data)
    return draw(chart, folder, "drivers")
