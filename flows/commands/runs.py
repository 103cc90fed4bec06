"""``stresslib runs``."""

from json import dumps

from flows.commands import COMMANDS
from flows.commands._terminal import say, show


@COMMANDS.add
def runs(*, lake: str = "lake", book: str | None = None, json: bool = False) -> int:
    """List the published runs and their sign-offs, and whatever is open: late, stale and so on.

    Args:
        lake: A folder, or s3://bucket/prefix.
        book: List this book only.
        json: Print the published runs as JSON.
    """
    from tasks.operations.run_list import RunList

    listed = RunList.of(lake, book)
    if json:
        say(dumps(listed.records(), indent=2))
    else:
        if listed.runs:
            show(listed.table(), most_rows=None)
        else:
            say(f"{listed.lake.root} has no published run{f' of {book}' if book else ''}.")
        for line in listed.decisions():
            say(line)
        for one in listed.problems:
            reason, name = one.reason.partition("\n")[0], one.drop.name if one.drop else ""
            named = reason if name in reason else f"{name}: {reason}"
            say(f"{one.book} {one.as_of}, {one.kind}: {named}")
    for fault in listed.damage:
        say(fault, error=True)
    return 1 if listed.damage else 0
