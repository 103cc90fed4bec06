"""What the terminal shows at the end of a run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from flows.commands._endings import ANALYSIS_FAILED
from flows.commands._terminal import say, show
from stresslib.solvency2.amendment import NOT_REFLECTED, applies
from tasks.findings.quantities import marked
from tasks.operations.standing import RunStanding, after_a_run
from tasks.report.headlines import brief_table, wording_warnings
from tasks.report.limits import bound_words, explanation, verdict_figure

if TYPE_CHECKING:
    from data_contracts.lake.manifest import LimitVerdict
    from tasks.steps.finished_runs import FinishedRun
    from tasks.steps.publish import Summary


def report_run(summary: Summary, *, quiet: bool = False) -> int:
    """The end of a run: its table, anything that needs attention, and where the report is."""
    if not quiet:
        say("")
        show(brief_table(summary.manifest))
        if change := summary.manifest.change:
            say(f"Since {change.as_of or 'the earlier run'}: {change.text}")
    for line in _needing_attention(summary):
        say(line, error=True)
    if not quiet:
        if summary.status == "unchanged":
            say(f"Nothing new was published: run {summary.run_id} has this drop, plan and code.")
        elif summary.status == "published":
            say(f"Published as run {summary.run_id}.")
        say(f"Report: {summary.report}")
    return ANALYSIS_FAILED.status if summary.failures else 0


def _needing_attention(summary: Summary) -> Iterable[str]:
    manifest = summary.manifest
    yield from (f"Warning: {warning}" for warning in manifest.validation.warnings)
    yield from wording_warnings(manifest)
    for verdict in manifest.limits:
        if verdict.outcome != "passed":
            said = [f'Limit "{verdict.limit}": {verdict.outcome}.', _figure_of(verdict)]
            yield " ".join(filter(None, [*said, explanation(verdict, "\n  ")]))
    if manifest.scr is not None and applies(manifest.as_of):
        yield f"Warning: {NOT_REFLECTED} in the SCR. The report says what it could change."
    yield from (f'Analysis "{name}" failed. {why}' for name, why in summary.failures.items())
    if summary.lake is not None:
        yield from after_a_run(summary.lake, manifest, new=summary.status == "published")


def _figure_of(verdict: LimitVerdict) -> str:
    if verdict.value is None:
        return ""
    return f"It is {marked(verdict_figure(verdict))}, and must be {bound_words(verdict)}."


def warn_if_withdrawn(run: FinishedRun) -> None:
    if run.lake and run.commit and (standing := RunStanding.of(run.lake, run.commit)).withdrawal:
        say(f"Warning: run {run.commit.run_id}. {next(standing.warnings())}", error=True)
