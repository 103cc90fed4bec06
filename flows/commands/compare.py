"""``stresslib compare``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say, show


@COMMANDS.add
def compare(before: str, after: str, /, *, lake: str = "lake") -> int:
    """Show what moved between two runs: capital, coverage, limits and drivers.

    Args:
        before: A run's id, the start of one, or BOOK/QUARTER for that quarter's current run.
        after: The run to set beside it.
        lake: A folder, or s3://bucket/prefix.
    """
    from tasks.report.changes import RunComparison
    from tasks.steps.report import published_figures
    from tasks.storage.lake import Lake

    store = Lake.existing(lake)
    section = RunComparison(
        *(published_figures(store, store.find(x)) for x in (before, after))
    ).section()
    say(section.answer)
    for table in section.tables:
        say("")
        show(table, most_rows=None)
    say("\n".join(["", *section.cautions, section.method]))
    return 0
