"""What an export is made from: a run's stored committee's part, its page, and how it stands."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from datetime import datetime

from data_contracts.lake.manifest import REVISION
from stresslib.errors import InvalidInput
from tasks.export.status import RunStatus
from tasks.report.committee.building import committee_paper
from tasks.report.committee.paper import COMMITTEE, CommitteePaper
from tasks.report.inputs import ReportInput
from tasks.steps.finished_runs import FinishedRun
from tasks.storage.history import BookHistory
from tasks.storage.plans import load_plan
from tasks.storage.records import UnreadableLake


@dataclass(frozen=True)
class ExportSource:
    """``origin`` names the run on every slide and chart."""

    paper: CommitteePaper
    page: str
    status: RunStatus
    origin: str

    @classmethod
    def of(cls, run: FinishedRun, now: datetime) -> ExportSource:
        """Nothing is computed again, and only files that match their checksums are believed.

        Raises:
            UnreadableLake: A file of the run is missing or damaged.
            InvalidInput: It is a preview that kept too little.
        """
        manifest, results = run.manifest, run.figures()
        page, remarks = _checked(run, "report.html").decode(), []
        if COMMITTEE in manifest.files:
            paper = CommitteePaper.model_validate_json(_checked(run, COMMITTEE))
        elif run.commit is None:
            raise InvalidInput(
                f"The preview in {run.folder} is from before there were slides. Preview again."
            )
        else:
            if name := run.damaged("plan/"):
                raise _damaged(run, name)
            staged = manifest.scenarios
            plan = load_plan(run.folder / "plan").spelt_for(staged.columns, staged.structure.labels)
            inputs = ReportInput(manifest, manifest, results.figures, plan, run.folder)
            earlier = _earlier(run)
            paper = committee_paper(inputs, earlier.figures() if earlier else None)
            remarks.append(
                "Its report has no committee's part, so this one is laid out from its published "
                "results. It lacks each analysis's own findings and cautions: see the report."
            )
        if manifest.revision < REVISION:
            remarks.append(
                "Some methods have been corrected since it was published. "
                f"`stresslib verify {manifest.run_id}` says whether that touches its figures."
            )
        which = f"run {manifest.run_id}" if run.commit else "preview"
        origin = " · ".join(filter(None, [manifest.book, manifest.as_of, which]))
        return cls(paper, page, RunStatus.of(run, now, remarks), origin)


def _earlier(run: FinishedRun) -> FinishedRun | None:
    """The run that its own report compared it with, whatever has been published since."""
    assert run.lake is not None and run.commit is not None
    history = run.lake.book(run.commit.book)
    if run.commit.compared_with is None:
        # The first release recorded nothing, and took the latest earlier quarter's run at the time.
        then = [one for one in history.commits if one.published_at < run.commit.published_at]
        commit = BookHistory(history.book, then).previous(run.commit.as_of)
        return FinishedRun.published(run.lake, commit) if commit else None
    used = (one.run_id for one in run.commit.compared_with if one.use == "change")
    if (run_id := next(used, None)) is None:
        return None
    if (commit := history.run(run_id)) is None:
        raise UnreadableLake(
            f"Run {run.commit.run_id} is compared with run {run_id}, which is missing from "
            f"{run.lake.root}. Restore it from a backup."
        )
    return FinishedRun.published(run.lake, commit)


def _checked(run: FinishedRun, name: str) -> bytes:
    """The very bytes that were checked, since a preview may be written again meanwhile."""
    try:
        content = run.folder.read(name)
    except FileNotFoundError:
        raise _damaged(run, name) from None
    if hashlib.sha256(content).hexdigest() != run.manifest.files.get(name):
        raise _damaged(run, name)
    return content


def _damaged(run: FinishedRun, name: str) -> UnreadableLake:
    remedy = "Restore it from a backup" if run.commit else "Preview again"
    return UnreadableLake(
        f"{run.folder.address(name)} is missing or damaged, so nothing was exported. {remedy}."
    )
