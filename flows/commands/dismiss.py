"""``stresslib dismiss``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def dismiss(quarter: str, /, *, lake: str = "lake") -> int:
    """Take what is open for a quarter off the dashboard and the metrics. Nothing is deleted.

    That is a drop that is late, refused, failed or held, a stale run, or the breaches and warnings
    of a corrected earlier quarter.

    Args:
        quarter: BOOK/QUARTER, or BOOK for all of its quarters.
        lake: A folder, or s3://bucket/prefix.
    """
    from stresslib.errors import InvalidInput
    from tasks.operations.monitor import LakeMonitor
    from tasks.operations.notices import NoticeLog
    from tasks.storage.lake import Lake

    store = Lake.existing(lake)
    overview = LakeMonitor(store).look()
    items = [(one.book, one.as_of, str(one.kind)) for one in overview.open_problems()]
    items += [(x.book, x.as_of, "corrected") for book in overview.books for x in book.restated]
    named = [item for item in items if quarter in (item[0], f"{item[0]}/{item[1]}")]
    if not named:
        raise InvalidInput(f'Nothing is open for "{quarter}". `stresslib runs` lists what is.')
    for book, as_of, kind in dict.fromkeys(named):
        NoticeLog(store).dismiss(book, as_of)
        say(f"Dismissed: {book} {as_of}, {kind}.")
    return 0
