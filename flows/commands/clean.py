"""``stresslib clean``."""

from datetime import timedelta

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def clean(*, lake: str = "lake", older_than: float = 7, dry_run: bool = False) -> int:
    """Delete old attempts that no result names. Published runs and the quarantine are kept.

    Args:
        lake: A folder, or s3://bucket/prefix.
        older_than: For how many days an attempt must not have been written to.
        dry_run: Only list what would be deleted.
    """
    from stresslib._checks import checked_number
    from tasks.operations.clean import leftovers, remove
    from tasks.storage.lake import Lake

    checked_number(older_than, "--older-than", at_least=0, at_most=36500, remedy="It is in days.")
    store, freed = Lake.existing(lake), []
    for leftover in leftovers(store, timedelta(days=older_than)):
        if dry_run or remove(store, leftover):
            freed.append(leftover.size)
            say(f"{leftover.name}  {leftover.size / 1e6:,.1f} MB")
        else:
            say(f"{leftover.name} is kept: it has begun to publish.")
    done = "Would delete" if dry_run else "Deleted"
    say(f"{done} {len(freed):,}, of {sum(freed) / 1e6:,.1f} MB." if freed else "Nothing to delete.")
    return 0
