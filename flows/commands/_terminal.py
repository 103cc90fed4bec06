"""What a person at a terminal sees: text, progress and tables."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as Grid
from rich.text import Text

from tasks.runtime.step_words import STEP_WORDS

if TYPE_CHECKING:
    from tasks.findings import ReportTable
    from tasks.runtime.execution import Observer

_MOST_ROWS = 20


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
        doing = _printable(f"{STEP_WORDS.get(step, step)} {detail}".strip())
        if doing != last and done < total and not console.is_terminal:
            say(f"{doing}...", error=True)
        last = doing
        count = f"{done}/{total}" if total > 1 else ""
        if not done:
            bar.reset(shown, description=doing, count=count)
        bar.update(shown, completed=done, total=max(total, done + 1), count=count)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield observe


def show(table: ReportTable, most_rows: int | None = _MOST_ROWS) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, header in enumerate(table.headers):
        is_text = all(row[place] is None or isinstance(row[place], str) for row in table.rows)
        grid.add_column(Text(header), justify="left" if is_text else "right", overflow="fold")
    for row in table.as_text()[:most_rows]:
        grid.add_row(*(Text(_printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(grid)
    lines = [table.title, *(line.rstrip() for line in captured.get().splitlines())]
    if most_rows is not None and len(table.rows) > most_rows:
        lines.append(f"... and {len(table.rows) - most_rows:,} more.")
    say("\n".join(filter(None, [*lines, table.note])))
