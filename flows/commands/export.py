"""``stresslib export``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say

_MOST_LETTERS = 8


@COMMANDS.add
def export(run: str, /, *, out: str = "export", lake: str = "lake") -> int:
    """Write the committee's part as PowerPoint slides, and each chart as PNG and SVG.

    It only reads the run, and stops at a file that does not match its checksum. It replaces the
    files that the last export listed in ``stresslib-export.json``, and leaves your others alone. If
    one of them has been edited, nothing is written.

    In a slide's chart, Edit Data opens the cells. A bar is the column ``Value``, and a limit is a
    column that holds its value in every row. The steps of a waterfall do not follow each other.

    A run of the first release gives slides without each analysis's findings and cautions, which are
    in its report. PNG files need a font on this machine for any letter that DejaVu Sans lacks.

    Args:
        run: A run's id, the start of one, BOOK/QUARTER for that quarter's current run, or the
            folder of a preview.
        out: The folder for slides.pptx and charts/. An earlier export there is replaced.
        lake: A folder, or s3://bucket/prefix. It is only read, and a preview needs none.
    """
    from stresslib._format import counted
    from tasks.export.destination import CHARTS, SLIDES
    from tasks.export.exporting import export_run
    from tasks.steps.finished_runs import FinishedRun
    from tasks.storage.folder import Folder

    target = Folder.at(out)
    done = export_run(FinishedRun.named(run, lake), target, Folder.at(lake))
    say("\n".join([done.origin, done.status.badge, *done.status.remarks]))
    for line in done.status.warnings:
        say(f"Warning: {line}", error=True)
    if done.foreign_letters:
        say(
            f"Warning: letters such as {done.foreign_letters[:_MOST_LETTERS]} show in the PNG "
            "files only if this machine has a font for them. The SVG files keep them as text.",
            error=True,
        )
    say(f"Slides: {target.address(SLIDES)} ({counted(done.slides, 'slide')})")
    say(f"Charts: {target.address(CHARTS)} ({counted(done.charts, 'chart')}, as PNG and SVG)")
    return 0
