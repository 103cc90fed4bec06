"""``stresslib dismiss``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def dismiss(quarter: str, /, *, lake: str = "lake") -> int:
    """Take a late, refused or failed drop off the dashboard and the metrics. Nothing is deleted.

    Args:
        quarter: BOOK/QUARTER, or BOOK for all of its quarters.
        lake: A folder, or s3://bucket/prefix.
    """
    from stresslib.errors import InvalidInput
    from tasks.operations.monitor import LakeMonitor
    from tasks.operations.notices import NoticeLog
    from tasks.storage.lake import Lake

    store = Lake.existing(lake)
    problems = LakeMonitor(store).look().problems
    named = [one for one in problems if quarter in (one.book, f"{one.book}/{one.as_of}")]
    if not named:
        raise InvalidInput(f'Nothing is open for "{quarter}". `stresslib runs` lists what is.')
    for one in named:
        NoticeLog(store).close(one.book, one.as_of)
        say(f"Dismissed: {one.book} {one.as_of}, {one.kind}.")
    return 0
