"""A run's headline figures, as the manifest keeps them and as a terminal shows them."""

from __future__ import annotations

from data_contracts.lake.manifest import AnalysisRecord, Effect, FigureInterval, Headline, Manifest
from data_contracts.lake.results import BASELINE, Result
from tasks.findings import Cell, ReportTable
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, estimated, number, share
from tasks.findings.run_figures import RunFigures

_AMOUNTS = ("mean", "value_at_risk", "expected_shortfall", "requirement")
FIGURES = (*_AMOUNTS, "own_funds", "coverage_ratio")
_EFFECTS: dict[Effect, str] = {
    "slight": "changes next to nothing",
    "favourable": "improves on the baseline",
}


def headlines(run: RunFigures) -> tuple[Headline, ...]:
    return tuple(headline(run, name) for name in (BASELINE, *run.stresses()))


def headline(run: RunFigures, name: str) -> Headline:
    measures = {key: key for key in FIGURES} | {"requirement": "capital_requirement"}
    rows = {key: row for key, measure in measures.items() if (row := run.total(name, measure))}
    return Headline(
        analysis=name,
        weak=any(row.status in ("weak", "withheld") for row in rows.values()),
        support={key: FigureInterval(**vars(row)) for key, row in rows.items()},
        effect=run.effect(name),
        **{key: row.value for key, row in rows.items()},
    )


def headline_figure(line: Headline, name: str) -> Quantity:
    """One of ``FIGURES``, as its report gives it."""
    support = line.support.get(name) or FigureInterval()
    row = Result("", name, getattr(line, name), **dict(support))
    return estimated(row, percent=name == "coverage_ratio")


def brief_table(manifest: Manifest) -> ReportTable:
    lines = manifest.headlines
    covered = any(line.coverage_ratio is not None for line in lines)
    tail = [measure_words(m, manifest.capital_level) for m in _AMOUNTS[1:3]]
    headers = ["Analysis", "Mean", *tail, "Requirement", *(["Coverage"] if covered else [])]
    names = [*_AMOUNTS, "coverage_ratio"][: len(headers) - 1]
    rows: list[list[Cell]] = []
    if manifest.scr is not None:
        formula: list[Cell] = ["standard formula", None, None, None, number(manifest.scr)]
        rows.append([*formula, share(manifest.scr_coverage_ratio)][: len(headers)])
    rows += [[line.analysis, *(headline_figure(line, name) for name in names)] for line in lines]
    statuses = {cell.status for row in rows for cell in row if isinstance(cell, Quantity)}
    notes = {
        "imposed": "* is imposed by the stress",
        "weak": "† rests on few scenarios or a long tail",
        "withheld": "withheld: the stress puts the whole tail on about one scenario",
    }
    note = "\n".join(text for status, text in notes.items() if status in statuses)
    unit = f", in {manifest.unit}" if manifest.unit else ""
    title = f"{manifest.book} {manifest.as_of}".strip() + f": {manifest.scenarios.total}{unit}"
    return ReportTable.of(f"{title}, with 95% intervals", headers, rows, note)


def wording_warnings(manifest: Manifest) -> list[str]:
    """A line for each stress that may not say what was meant."""
    effects = [
        f'The stress "{line.analysis}" {_EFFECTS[line.effect]}. Check its wording in the report.'
        for line in manifest.headlines
        if line.effect in _EFFECTS
    ]
    gains = [
        f'In "{one.name}", a negative `loss` counts as a gain. Write a loss as a positive amount, '
        "even if the file holds profits."
        for one in manifest.analyses
        if has_negative_loss(one)
    ]
    return effects + gains


def has_negative_loss(analysis: AnalysisRecord) -> bool:
    """Beside a larger loss, such a gain would not show as an improvement on the baseline."""
    given = analysis.definition.get("loss") if analysis.kind == "shock" else None
    amounts = given.values() if isinstance(given, dict) else [given]
    return any(isinstance(amount, int | float) and amount < 0 for amount in amounts)
