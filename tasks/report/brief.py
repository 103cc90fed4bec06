"""A run in one short table, for a terminal or an orchestrator's page."""

from __future__ import annotations

from data_contracts.manifest import Manifest
from tasks.findings import Cell, Table
from tasks.quantities import number, share
from tasks.report.figures import measure_words


def brief_table(manifest: Manifest) -> Table:
    covered = any(line.coverage_ratio is not None for line in manifest.headlines)
    tail = [
        measure_words(m, manifest.capital_level) for m in ("value_at_risk", "expected_shortfall")
    ]
    headers = ["Analysis", "Mean", *tail, "Requirement", *(["Coverage"] if covered else [])]
    rows: list[list[Cell]] = []
    if manifest.scr is not None:
        formula: list[Cell] = ["standard formula", None, None, None, number(manifest.scr)]
        rows.append(formula + [share(manifest.scr_coverage_ratio)] * covered)
    for line in manifest.headlines:
        amounts = (line.value_at_risk, line.expected_shortfall, line.requirement)
        figures = [number(line.mean), *(number(x, weak=line.weak) for x in amounts)]
        coverage = [share(line.coverage_ratio, weak=line.weak)] if covered else []
        rows.append([line.analysis, *figures, *coverage])
    unit = f", in {manifest.unit}" if manifest.unit else ""
    title = f"{manifest.book} {manifest.as_of}".strip() + f": {manifest.scenarios.total}{unit}"
    weak = any(line.weak for line in manifest.headlines)
    return Table.of(title, headers, rows, "† rests on few scenarios or a long tail" if weak else "")
