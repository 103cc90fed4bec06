"""A lake's published runs, as records for a program and as a table for a person."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from data_contracts.lake.decisions import Decision
from data_contracts.lake.manifest import Manifest
from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import number
from tasks.operations.monitor import LakeMonitor, OpenProblem
from tasks.operations.standing import RunStanding
from tasks.report.headlines import headline_figure
from tasks.storage.lake import Lake


@dataclass(frozen=True)
class RunList:
    """``standings`` are by run, and ``damage`` says what could not be read."""

    lake: Lake
    runs: list[Manifest]
    standings: Mapping[str, RunStanding]
    problems: list[OpenProblem]
    damage: list[str]

    @classmethod
    def of(cls, place: str, book: str | None = None) -> RunList:
        lake = Lake.existing(place)
        monitor = LakeMonitor(lake)
        overview = monitor.look()
        commits = [one for one in overview.commits if book in (None, one.book)]
        damage = list(overview.damage)
        runs = monitor.manifests(commits, damage)
        problems = [one for one in overview.open_problems() if book in (None, one.book)]
        return cls(lake, runs, overview.standings, problems, list(dict.fromkeys(damage)))

    def records(self) -> list[dict[str, object]]:
        return [
            {
                "book": run.book,
                "as_of": run.as_of,
                "run_id": run.run_id,
                "published_at": run.published_at.isoformat(),
                "started_by": run.started_by,
                **_standing_record(self.standings[run.run_id]),
                "drop": run.drop_name,
                "requirement": run.headlines[0].requirement,
                "coverage_ratio": run.headlines[0].coverage_ratio,
                "scr": run.scr,
                "unit": run.unit,
                "breached": [one.limit for one in run.limits if one.outcome == "breached"],
                "failed": list(run.failures),
                "report": self.lake.attempt(run).address("report.html"),
            }
            for run in self.runs
        ]

    def table(self) -> ReportTable:
        rows = [self._cells(run) for run in self.runs]
        headers = list(rows[0])
        if all(run.scr is None for run in self.runs):
            headers.remove("Formula SCR")
        return ReportTable.of("", headers, [[row[header] for header in headers] for row in rows])

    def decisions(self) -> Iterator[str]:
        """Who approved or withdrew which run."""
        for run in self.runs:
            standing = self.standings[run.run_id]
            withdrawn = standing.warnings() if standing.withdrawal else ()
            for line in (*standing.sign_offs(), *withdrawn):
                yield f"{run.book} {run.as_of}, {run.run_id}: {line}"

    def _cells(self, run: Manifest) -> dict[str, Cell]:
        standing = self.standings[run.run_id]
        state = ", ".join([standing.state, *standing.marks])
        if any(one.outcome == "breached" for one in run.limits):
            state += ", limit breached"
        if run.failures:
            state += ", analysis failed"
        return {
            "Book": run.book,
            "Quarter": run.as_of,
            "Run": run.run_id,
            "Published (UTC)": f"{run.published_at:%Y-%m-%d %H:%M}",
            "Requirement": headline_figure(run.headlines[0], "requirement"),
            "Coverage": headline_figure(run.headlines[0], "coverage_ratio"),
            "Formula SCR": None if run.scr is None else number(run.scr),
            "Unit": run.unit,
            "State": state,
        }


def _standing_record(standing: RunStanding) -> dict[str, object]:
    def said(decision: Decision) -> dict[str, object]:
        return decision.model_dump(mode="json", exclude={"format", "book", "as_of", "run_id"})

    return {
        "current": standing.state == "current",
        "approvals": [said(one) for one in standing.approvals],
        "withdrawn": standing.withdrawal and said(standing.withdrawal),
        "stale": standing.stale and standing.stale.reason,
    }
