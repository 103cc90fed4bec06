"""The step that gathers a run's results, judges its limits, and writes the reports."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from data_contracts.lake.manifest import AnalysisRecord, Contents
from data_contracts.lake.records import BookRecord, Validation
from data_contracts.lake.results import AMOUNT, BASELINE, Result
from tasks.findings import paragraph
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.report.capital import capital_section
from tasks.report.changes import RunComparison
from tasks.report.committee.building import committee_paper
from tasks.report.committee.paper import COMMITTEE
from tasks.report.content import ReportContent
from tasks.report.headlines import headlines
from tasks.report.inputs import ReportInput
from tasks.report.limits import judge_limits, limits_section
from tasks.report.page import render_page
from tasks.report.provenance import provenance_section, quality_section
from tasks.report.stresses import baseline_section, drivers_drawing, placed_after, stress_section
from tasks.report.summary import points
from tasks.report.workbook import write_workbook
from tasks.runtime.execution import Execution
from tasks.runtime.versions import digest
from tasks.steps.earlier_checks import Checked
from tasks.steps.explain import Explained, change_results, earlier_figures
from tasks.steps.reweight import MODEL, Performed
from tasks.steps.sensitivity import BASELINE_ENTRY, measured_results
from tasks.storage.records import RESULTS, read_results, write_results
from tasks.storage.run import Run
from tasks.storage.sections import Picture, Section


def write_report(run: Run, execution: Execution) -> Contents:
    plan, analyses = run.spelt_plan(), run.record("sensitivity", Performed).analyses
    dropped = plan.drop is not None
    contents = Contents(
        seed=plan.seed,
        unit=plan.amount_unit,
        capital_measure=plan.capital.measure,
        capital_level=plan.capital.confidence,
        capital_less_mean=plan.capital.less_mean,
        drop=run.record("ingest", BookRecord) if dropped else None,
        scenarios=run.staged(),
        validation=run.record("validate", Validation) if dropped else Validation(),
        analyses=analyses,
        change=run.record("explain", Explained).change,
        commentary_digest=digest(said) if (said := plan.prose().get("commentary")) else None,
    )
    measured = RunFigures(run.identity, contents, Figures(row.supported() for row in gathered(run)))
    judged = judge_limits(plan, measured.figures, contents.scenarios.total, contents.failures)
    found = {"limits": tuple(verdict for verdict, _ in judged), "headlines": headlines(measured)}
    formula = {
        measure: row.value
        for measure in ("scr", "scr_coverage_ratio")
        if (row := measured.figures.get(MODEL, contents.scenarios.total, measure))
    }
    contents = contents.model_copy(update=found | formula)
    results = measured.figures.results + [row for _, row in judged]
    inputs = ReportInput(run.identity, contents, measured.figures, plan, run.folder)
    # A run that is to be published does not put itself at its cluster's mercy for a few charts.
    drawings = _drawings(inputs, None if run.lake else execution.executor)
    document, places = _document(run, inputs)
    with run.folder.writing("report.xlsx") as stream:
        write_workbook(stream, document, results)
    sections = list(document.sections)
    for name, drawn in drawings.items():
        own = sections[places[name]]
        sections[places[name]] = own.model_copy(update={"pictures": (*own.pictures, drawn())})
    run.folder.write("report.html", render_page(replace(document, sections=sections)))
    run.folder.write(COMMITTEE, document.paper.model_dump_json())
    write_results(run.work("report"), RESULTS, results)
    return contents


def gathered(run: Run) -> list[Result]:
    """One row for each figure, in which those that will be withheld still have their values.

    A failed analysis has one row, which says so, and no figures.
    """
    standard = measured_results(run)
    rows = standard[BASELINE]
    for one in run.record("sensitivity", Performed).analyses:
        if one.failure is None:
            rows += standard[one.name] + read_results(run.work("reweight") / one.folder)
        else:
            rows.append(Result("", one.kind, None, status="failed", analysis=one.name))
    rows += change_results(run)
    # An analysis may state a figure that every stress gets anyway. The table holds it once.
    first = {row.key: row for row in reversed(rows)}
    unit = run.plan.amount_unit or AMOUNT
    unique = (row for row in rows if first[row.key] is row)
    return [replace(row, unit=unit) if row.unit == AMOUNT != unit else row for row in unique]


def _drawings(inputs: ReportInput, executor: Executor | None) -> dict[str, Callable[[], Picture]]:
    """What gives each chart of drivers. An executor draws them while the workbook is written."""
    stresses = (one for one in inputs.contents.analyses if one.stress and one.failure is None)
    found = {one.name: draw for one in stresses if (draw := drivers_drawing(inputs, one))}
    if executor is None:
        return found
    return {name: executor.submit(draw).result for name, draw in found.items()}


def _document(run: Run, inputs: ReportInput) -> tuple[ReportContent, dict[str, int]]:
    """The report without its charts of drivers, and each analysis's place among its sections."""

    def stored(step: str, one: AnalysisRecord) -> Section:
        return Section.model_validate_json(run.work(step).read(f"{one.folder}/section.json"))

    def section(one: AnalysisRecord) -> Section:
        if one.failure is not None:
            return Section(title=one.title, failure=one.failure)
        own = stored("reweight", one)
        own = own if one.after is None else placed_after(inputs, one, own)
        if one.stress:
            return stress_section(inputs, one, own, stored("sensitivity", one))
        return own.model_copy(update={"answer": paragraph(own.answer, own.closing)})

    def planned(one: AnalysisRecord) -> dict[str, str]:
        spec = (inputs.plan.analyses or {}).get(one.name)
        return {"name": one.name, "rationale": (spec and spec.rationale) or ""}

    plan, contents, published = inputs.plan, inputs.contents, run.lake is not None
    earlier, why = earlier_figures(run), run.record("explain", Explained).section
    change = None if earlier is None else RunComparison(earlier, inputs)
    analyses = [section(one).model_copy(update=planned(one)) for one in contents.analyses]
    opening = [
        capital_section(inputs),
        *([limits_section(inputs.titled_limits())] if contents.limits else []),
        *([change.section()] if change else []),
        *([why] if why else []),
        baseline_section(inputs, stored("sensitivity", BASELINE_ENTRY)),
    ]
    checked_earlier = plan.drop is not None and run.record("validate", Checked).earlier
    document = ReportContent(
        paper=committee_paper(inputs, earlier, analyses, why, published=published),
        points=points(inputs, analyses, change, why, published=published),
        sections=[
            *opening,
            *analyses,
            quality_section(inputs, checked_earlier=checked_earlier),
            provenance_section(inputs, published=published),
        ],
    )
    return document, {one.name: at for at, one in enumerate(contents.analyses, len(opening))}
