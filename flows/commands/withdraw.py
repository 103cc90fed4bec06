"""``stresslib withdraw``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def withdraw(run: str, /, *, reason: str, by: str | None = None, lake: str = "lake") -> int:
    """Record that a run must not be used. The run before it is current again. Nothing is deleted.

    If no earlier run stands, the quarter has none. To have the drop back, run it again or copy it
    into the inbox under a new name, which gives a new run.

    Args:
        run: A run's id, the start of one, or BOOK/QUARTER for that quarter's current run.
        reason: Why it must not be used.
        by: Who decided so. By default, your login.
        lake: A folder, or s3://bucket/prefix.
    """
    from tasks.operations import sign_off
    from tasks.storage.lake import Lake

    store = Lake.existing(lake)
    commit = sign_off.run_named(store, run)
    is_new = sign_off.withdraw(store, commit, reason, by)
    done = "is withdrawn" if is_new else "was withdrawn already"
    signed = " It had been approved." if commit.run_id in store.book(commit.book).approvals else ""
    say(f"Run {commit.run_id} of {commit.book} {commit.as_of} {done}.{signed}")
    for line in sign_off.what_stands(store, commit):
        say(line)
    say(
        "Warning: its figures stay under results/, so an SQL query that takes the latest "
        "published_at, as the first release's manual did, still returns this run. Leave out the "
        "runs under withdrawals/, as the query in docs/lake.md does.",
        error=True,
    )
    return 0
