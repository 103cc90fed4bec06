"""``stresslib demo``."""

from pathlib import Path

from flows.commands import COMMANDS
from flows.commands._terminal import progress, say


@COMMANDS.add
def demo(folder: Path = Path("stresslib-demo"), /, *, no_run: bool = False) -> int:
    """Write example books with generated drops, run them, and say where the reports are.

    Args:
        folder: Where to put the books and their lake. No file that is there is replaced.
        no_run: Only write the books' plans and drops.
    """
    from flows.commands._launch import launcher
    from flows.commands._summary import report_run
    from flows.demo_books import write_books
    from tasks.storage.lake import Lake

    demo_runs = write_books(folder)
    if no_run:
        say("\n".join(dict.fromkeys(f"Wrote {one.plan} and its drops." for one in demo_runs)))
        return 0
    with (
        progress() as observer,
        launcher(Lake.at(folder / "lake"), None, observer) as runs,
    ):
        summaries = [runs.run(one.plan, one.drop, one.as_of) for one in demo_runs]
    return max(report_run(summary) for summary in summaries)
