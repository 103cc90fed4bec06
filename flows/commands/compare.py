"""``stresslib compare``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from flows.commands import COMMANDS
from flows.commands._terminal import progress, say, show

if TYPE_CHECKING:
    from tasks.findings import ReportTable


@COMMANDS.add
def compare(before: str, after: str, /, *, lake: str = "lake", by: str | None = None) -> int:
    """Show what moved between two runs or previews, and why.

    Stresses are matched by name. Parts are matched by name or else by their labels, so a renamed
    part is one gone and one new.

    The move is not split into causes if the units differ, or if the amounts differ fiftyfold
    throughout. That gives the exit status 2, unless both are published runs. The split needs about
    220 bytes of memory for each scenario of each side.

    A run of the first release kept no scenarios, so they are made again from its drop and plan. If
    that would execute a ``python`` model, preview that quarter yourself and compare with the
    preview.

    Args:
        before: A run's id, the start of one, BOOK/QUARTER for that quarter's current run, or the
            folder of a preview.
        after: The run or preview to set beside it.
        lake: A folder, or s3://bucket/prefix. Two previews need none.
        by: The dimensions to roll the causes up by, such as entity,risk. By default each in turn.
    """
    from flows.commands._summary import warn_if_withdrawn
    from stresslib.errors import DifferentUnits
    from tasks.change.presentation import TITLE
    from tasks.operations.compare import causes, comparison
    from tasks.runtime.execution import Execution
    from tasks.steps.finished_runs import FinishedRun

    runs = FinishedRun.named(before, lake), FinishedRun.named(after, lake)
    for run in runs:
        warn_if_withdrawn(run)
    moves = comparison(*runs)
    dimensions = None if by is None else [one.strip() for one in by.split(",")]
    refusal = None
    try:
        with progress() as observer:
            why = causes(*runs, moves.names, dimensions, Execution(observer=observer))
    except DifferentUnits as error:
        # Scripts rely on any two published runs being compared, with status 0.
        if not all(run.commit for run in runs):
            raise
        why, refusal = None, f"The move is not split into its causes. {error}"
    section = moves.section()
    answers = "\n".join([section.answer, *([why.answer] if why else [])])
    _print(answers, section.tables, [*section.cautions, section.method])
    if why is not None:
        _print(f"\n{TITLE}", why.tables, [*why.cautions, why.method])
    if refusal:
        say(refusal, error=True)
    return 0


def _print(answer: str, tables: Sequence[ReportTable], notes: Sequence[str]) -> None:
    say(answer)
    for table in tables:
        say("")
        show(table, most_rows=None)
    if any(notes):
        say("\n".join(["", *notes]))
