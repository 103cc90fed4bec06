"""The figures that lead the committee's part, each with its change since the run before."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from data_contracts.lake.results import BASELINE
from stresslib._format import counted, percentage, return_period
from tasks.findings.figures import quantity
from tasks.findings.quantities import Quantity, difference, number, share
from tasks.findings.run_figures import RunFigures
from tasks.report.changes import WITHIN, RunComparison
from tasks.report.committee.paper import PaperTile
from tasks.report.inputs import ReportInput
from tasks.report.page_tables import written

_UNMET = {
    "breached": "breached",
    "too close to call": "too close to call",
    "unknown": "not checked",
}


def tiles(inputs: ReportInput, change: RunComparison | None) -> Iterator[PaperTile]:
    """The first four are what a phone's first screen shows."""
    contents, is_funded = inputs.contents, inputs.plan.own_funds is not None
    is_reinsured = any(inputs.reinsured_start(name) != BASELINE for name in inputs.adverse())

    def tile(label: str, of: Callable[[RunFigures], Quantity | None], noise: str = "") -> PaperTile:
        now = of(inputs) or Quantity(value=None)
        note = _change(of(change.before), now, change, inputs) if change else ""
        if change and note[:1] in ("U", "D") and _is_noise(change, noise):
            note += ", which could be noise"
        unit = "" if now.percent else contents.unit
        is_short = now.percent and now.value is not None and now.value < 1
        return PaperTile(label=label, figure=now, unit=unit, note=note, alert=is_short)

    def of_model(label: str, measure: str) -> PaperTile:
        label += ", before treaties" * (is_reinsured and measure != "own_funds")
        return tile(label, lambda run: quantity(run.total(BASELINE, measure)), measure)

    # For a firm with no internal model the formula is what counts, so it comes first.
    if contents.scr is not None:
        yield tile("Standard formula SCR", lambda run: number(run.contents.scr))
    else:
        yield of_model("Capital requirement", "capital_requirement")
    if not is_funded:
        quarter = inputs.identity.as_of or "this run"
        yield PaperTile(label="Coverage", figure="Not known", note=f"No own funds for {quarter}")
    else:
        yield of_model("Own funds", "own_funds")
        if contents.scr is not None:
            yield tile("SCR coverage", lambda run: share(run.contents.scr_coverage_ratio))
        elif inputs.value(BASELINE, "coverage_ratio") is not None:
            yield of_model("Coverage", "coverage_ratio")
        else:
            why = "withheld" if inputs.is_withheld(BASELINE) else "not positive"
            yield PaperTile(label="Coverage", figure="Undefined", note=f"The requirement is {why}")
    yield _limits(inputs, change)
    if contents.scr is not None:
        yield of_model("Model's requirement", "capital_requirement")
    else:
        yield from _worst(inputs)


def _change(was: Quantity | None, now: Quantity, change: RunComparison, inputs: ReportInput) -> str:
    if was is None or was.value is None or now.value is None:
        return f"No figure for {change.since}" if now.value is not None else ""
    if change.unlike():
        return f"Not comparable with {change.since}"
    if not (gap := difference(was, now)).rounded:
        return f"No change since {change.since}"
    size = gap.model_copy(update={"printed": abs(gap.rounded), "signed": False})
    text = written(size, inputs.plan.unit is None).text
    if now.percent:
        text = f"{text[:-1]} point{'' if text == '1%' else 's'}"
    return f"{'Up' if gap.rounded > 0 else 'Down'} {text} since {change.since}"


def _is_noise(change: RunComparison, measure: str) -> bool:
    move = change.move(*(side.total(BASELINE, measure) for side in (change.before, change.after)))
    return move is not None and move.reading == WITHIN


def _limits(inputs: ReportInput, change: RunComparison | None) -> PaperTile:
    verdicts = inputs.contents.limits
    if not verdicts:
        return PaperTile(label="Limits", figure="None set")
    counts = Counter[str](one.outcome for one in verdicts)
    unmet = [f"{counts[kind]:,} {words}" for kind, words in _UNMET.items() if counts[kind]]
    said = [", ".join(unmet[1:])] if unmet[1:] else []
    if change and (then := change.before.contents.limits):
        breaches = sum(one.outcome == "breached" for one in then)
        said.append(f"In {change.since}: {f'{breaches:,}' if breaches else 'none'} breached")
    return PaperTile(
        label="Limits",
        figure=unmet[0] if unmet else "All met",
        unit=f"of {counted(len(verdicts), 'limit')}" if unmet else counted(len(verdicts), "limit"),
        note=". ".join(said),
        alert=bool(unmet),
    )


def _worst(inputs: ReportInput) -> Iterator[PaperTile]:
    """The lowest coverage, or without own funds the largest loss."""
    worst, ranked = inputs.worst(), inputs.by_severity()
    if worst is None:
        return
    measure, label = inputs.contents.capital_measure, inputs.risk_measure
    ratios = {
        x.name: r for x in ranked if (r := inputs.value(x.name, "coverage_ratio")) is not None
    }
    if ratios:
        measure, label = "coverage_ratio", "Coverage"
        worst = inputs.stresses()[min(ratios, key=ratios.__getitem__)]
    is_whole = len(ranked) == len(inputs.adverse()) and not inputs.contents.failures
    label += ", worst scenario" if is_whole else ", worst measured scenario"
    label += "" if inputs.reinsured_start(worst.name) == BASELINE else " once reinsured"
    if found := quantity(inputs.total(worst.name, measure)):
        yield PaperTile(
            label=label,
            figure=found,
            unit="" if ratios else inputs.contents.unit,
            note=inputs.placed_title(worst.name),
            alert=(inputs.surplus(worst.name) or 0) < 0,
        )


def bad_year(inputs: ReportInput) -> str:
    """The capital's risk measure in a board's words."""
    level = inputs.contents.capital_level
    if inputs.contents.capital_measure == "value_at_risk":
        return f"loss in a 1-in-{return_period(level)} year"
    return f"average loss in the worst {percentage(round(1 - level, 12))} of years"


def glossary(inputs: ReportInput) -> str:
    less = ", less the loss that is expected" if inputs.contents.capital_less_mean else ""
    means = f"is the {bad_year(inputs)}{less}"
    said = f"The capital requirement {means}. Coverage is own funds divided by the requirement."
    if inputs.contents.scr is not None:
        said = (
            "The SCR is the standard formula's capital requirement, for premium and reserve risk "
            f"only. The model's requirement {means}. Coverage is own funds divided by either."
        )
    return (
        f"{said} ± or +/− gives the sampling error, or noise: how far a simulated figure could "
        "be from the model's true one, 19 times in 20."
    )
