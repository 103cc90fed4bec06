"""The report's section on capital: the requirement and its coverage under every stress."""

from __future__ import annotations

import itertools

from data_contracts.lake.results import BASELINE
from stresslib._lazy import pd
from stresslib.charts import capital_by_stress
from tasks.findings import Cell, Chart, ReportTable
from tasks.findings.figures import quantity
from tasks.findings.quantities import WITHHELD, Quantity, estimated, marked, one_in
from tasks.report.entities import entity_tables
from tasks.report.inputs import ReportInput
from tasks.storage.sections import Section, draw

_MOST_BARS = 16


def position(inputs: ReportInput) -> str:
    """The baseline's requirement and coverage, or why coverage is withheld."""
    required = inputs.total(BASELINE, "capital_requirement")
    whose = "The" if inputs.plan.model is None else "On the simulated years, the"
    said = f"{whose} capital requirement is {inputs.money(required)}."
    coverage = inputs.total(BASELINE, "coverage_ratio")
    if inputs.plan.own_funds is None:
        quarter = inputs.plan.as_of or "this run, which has no quarter"
        return f"{said} Coverage is withheld, because the plan gives no own funds for {quarter}."
    if coverage is None or coverage.value is None:
        return f"{said} Coverage is withheld, because the requirement is not positive."
    funds = inputs.money(inputs.total(BASELINE, "own_funds"))
    if coverage.value <= 0:
        return f"{said} Own funds are {funds}, so they cover none of it."
    short = ", so they fall short" if coverage.value < 1 else ""
    ratio = marked(estimated(coverage, percent=True))
    return f"{said} Own funds of {funds} cover {ratio} of it{short}."


def reading(inputs: ReportInput, analysis: str) -> str:
    """How often the baseline's bad year now comes: ``a 1-in-200 year becomes 1-in-80``."""
    before, after = (inputs.value(x, "exceedance_probability") for x in (BASELINE, analysis))
    if not before or after is None:
        return ""
    if not after:
        return f"no simulated {one_in(before)} year keeps any probability"
    verb = "stays" if one_in(before) == one_in(after) else "becomes"
    return f"a {one_in(before)} year {verb} {_bad_year(inputs, analysis)}"


def _bad_year(inputs: ReportInput, analysis: str) -> str:
    chance = quantity(inputs.total(analysis, "exceedance_probability")) or Quantity(value=None)
    if chance.value is None:
        return str(chance)
    return f"{one_in(chance.value)}{chance.warning}" if chance.value else "not seen"


def capital_section(inputs: ReportInput) -> Section:
    ranked = inputs.by_severity()
    others = [one for one in inputs.stresses().values() if one not in ranked]
    titles = {BASELINE: "Baseline"} | {one.name: one.title for one in ranked + others}
    headers = {"mean": "Mean", inputs.contents.capital_measure: inputs.risk_measure}
    headers["capital_requirement"] = "Requirement"
    if inputs.plan.own_funds is not None:
        headers |= {"own_funds": "Own funds", "coverage_ratio": "Coverage"}
    rows: list[list[Cell]] = []
    placed = titles | {
        one.name: f"{one.title}, after {inputs.chain(one)[-2].title}"
        for one in ranked + others
        if one.after is not None
    }
    for name, title in placed.items():
        figures = [quantity(inputs.total(name, measure)) for measure in headers]
        rows.append([title, *figures, _bad_year(inputs, name)])
    bad_year = inputs.money(inputs.total(BASELINE, "value_at_risk"))
    note = f"A bad year is one worse than the baseline's {inputs.level} VaR, {bad_year}."
    if inputs.contents.capital_less_mean:
        note += " A difference can be out by one in its last place, for rounding."
    if any(one.kind == "reverse_stress" for one in others):
        note += " A reverse stress test is built to fail, so it is not ranked."
    if any(inputs.is_withheld(one.name) for one in others):
        note += " A figure is withheld where the stress puts the whole tail on about one scenario."
    table = ReportTable.of(
        "Capital under each stress",
        ["Stress", *headers.values(), "Bad year"],
        rows,
        f"{inputs.amounts_note} {note}".strip(),
    )
    folder = inputs.folder / "analyses/00-baseline"
    return Section(
        title="Capital",
        question="How much capital does the book need, and how does each stress change that?",
        answer=position(inputs),
        pictures=(draw(_chart(inputs, titles), folder, "capital"),) if ranked else (),
        tables=(table, *entity_tables(inputs, placed)),
        method=_formula(inputs),
    )


def _chart(inputs: ReportInput, titles: dict[str, str]) -> Chart:
    covered = inputs.has_coverage
    measure = "coverage_ratio" if covered else inputs.contents.capital_measure
    figures = {
        title + " (net)" * (inputs.reinsured_start(name) != BASELINE): estimated(row)
        for name, title in itertools.islice(titles.items(), _MOST_BARS)
        if (row := inputs.total(name, measure))
    }
    data = pd.DataFrame(
        [(x.value, x.std_error, x.lower, x.upper) for x in figures.values()],
        index=pd.Index(figures, name="stress"),
        columns=["value", "std_error", "lower", "upper"],
        dtype=float,
    )
    remarks = [WITHHELD if x.status == "withheld" else "undefined" for x in figures.values()]
    figure = capital_by_stress(
        data.assign(remark=remarks).rename({t: t + x.warning for t, x in figures.items()}),
        coverage=covered,
        measure=inputs.risk_measure,
        unit=inputs.contents.unit,
    )
    what = "Coverage" if covered else f"The {inputs.risk_measure}"
    which = "each stress" if len(titles) <= _MOST_BARS else f"the first {_MOST_BARS - 1} stresses"
    return Chart(f"{what} under {which}, with 95% intervals", figure, data)


def _formula(inputs: ReportInput) -> str:
    measure = f"{inputs.risk_measure} of the total"
    losses = any(inputs.total(name, "loss") for name in inputs.stresses())
    happened = " A loss that has already happened comes off own funds." if losses else ""
    if not inputs.contents.capital_less_mean:
        return (
            f"Requirement = {measure}, which is already the fall in own funds. Under a stress it "
            "is taken under the stress, and own funds stay as they are. Coverage = own funds ÷ "
            f"requirement.{happened}"
        )
    return (
        f"Requirement = {measure} − its mean. Under a stress both are taken under the stress, and "
        f"own funds fall by the rise in the mean. Coverage = own funds ÷ requirement.{happened}"
    )
