"""What a person at a terminal sees: progress, a short table, and errors without tracebacks."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as Grid
from rich.text import Text

from data_contracts.errors import DropRefused
from stresslib.errors import InvalidInput, StressError
from tasks.runtime.faults import explained, is_transient

if TYPE_CHECKING:
    from tasks.findings import ReportTable
    from tasks.runtime.execution import Observer
    from tasks.steps.publish import Summary

_DOING = {
    "start": "Starting Prefect and Dask",
    "ingest": "Reading the drop",
    "validate": "Validating",
    "simulate": "Simulating",
    "reweight": "Stressing",
    "sensitivity": "Measuring sensitivities",
    "report": "Writing the report",
    "publish": "Publishing",
}
_MOST_ROWS = 20


@dataclass(frozen=True)
class Ending:
    """An exit status, its name in ``--json``, and the line that introduces its reasons."""

    status: int
    name: str
    heading: str


FAILED = Ending(1, "failed", "")
BAD_USAGE = Ending(2, "bad_plan", "")
REFUSED = Ending(3, "refused", "The drop was refused, and nothing was published.")
ANALYSIS_FAILED = Ending(4, "analysis_failed", "")


def ending(error: Exception) -> Ending:
    if isinstance(error, DropRefused):
        return REFUSED
    return BAD_USAGE if isinstance(error, InvalidInput) else FAILED


def say(text: str, *, error: bool = False) -> None:
    """Print text that may hold a user's names, with no markup and no control characters."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    shown = _printable(text).encode(encoding, "replace").decode(encoding)
    try:
        print(shown, file=stream, flush=True)
    except BrokenPipeError:
        # The reader has had enough, as `head` does. The command still ends with its own status.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def report_error(error: Exception) -> int:
    """Say what went wrong, and return the exit status."""
    end = ending(error)
    lines = [end.heading, explained(error)]
    if isinstance(error, OSError) or is_transient(error):
        lines.append("Mend that, and run again.")
    elif not isinstance(error, StressError):
        lines.append("Run again with STRESSLIB_DEBUG=1 to see where it arose.")
    say("\n".join(filter(None, [*lines, *getattr(error, "__notes__", ())])), error=True)
    return end.status


@contextlib.contextmanager
def progress() -> Iterator[Observer]:
    """A live bar on a terminal, and one line for each step in a log. Both go to standard error."""
    console = Console(stderr=True)
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    shown = bar.add_task("Starting", total=None, count="")
    last = ""

    def observe(what: str, done: int, total: int) -> None:
        nonlocal last
        step, _, detail = what.partition(": ")
        doing = _printable(f"{_DOING.get(step, step)} {detail}".strip())
        if doing != last and done < total and not console.is_terminal:
            say(f"{doing}...", error=True)
        last = doing
        count = f"{done}/{total}" if total > 1 else ""
        bar.reset(shown, description=doing, count=count) if not done else None
        bar.update(shown, completed=done, total=max(total, done + 1), count=count)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield observe


def show(table: ReportTable, most_rows: int | None = _MOST_ROWS) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, header in enumerate(table.headers):
        is_text = all(row[place] is None or isinstance(row[place], str) for row in table.rows)
        grid.add_column(Text(header), justify="left" if is_text else "right", overflow="fold")
    for row in table.rows[:most_rows]:
        cells = ("" if c is None else c if isinstance(c, str) else c.in_full() for c in row)
        grid.add_row(*(Text(_printable(cell)) for cell in cells))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(grid)
    lines = [table.title, *(line.rstrip() for line in captured.get().splitlines())]
    if most_rows is not None and len(table.rows) > most_rows:
        lines.append(f"... and {len(table.rows) - most_rows:,} more.")
    say("\n".join(filter(None, [*lines, table.note])))


def report_run(summary: Summary, *, quiet: bool = False) -> int:
    """The end of a run: its table, anything that needs attention, and where the report is."""
    from tasks.report.headlines import brief_table

    if not quiet:
        say("")
        show(brief_table(summary.manifest))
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
    from tasks.report.headlines import misfires

    manifest = summary.manifest
    yield from (f"Warning: {warning}" for warning in manifest.validation.warnings)
    yield from misfires(manifest)
    for verdict in manifest.limits:
        if verdict.outcome != "passed":
            yield f'Limit "{verdict.limit}": {verdict.outcome}. {verdict.remark}'.strip()
    yield from (f'Analysis "{name}" failed. {why}' for name, why in summary.failures.items())
