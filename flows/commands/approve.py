"""``stresslib approve``."""

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def approve(
    run: str, /, *, by: str, role: str = "", note: str = "", stale: bool = False, lake: str = "lake"
) -> int:
    """Record a sign-off of a quarter's current run, with the checksum of what was signed.

    The run's files must match their checksums. Nothing checks that the approver is another person
    than whoever started the run.

    Args:
        run: A run's id, the start of one, or BOOK/QUARTER for that quarter's current run.
        by: Who approves it.
        role: In what role, such as "Chief Actuary".
        note: Any remark or reservation.
        stale: Approve it although a quarter that it is compared with has changed since.
        lake: A folder, or s3://bucket/prefix.
    """
    from tasks.operations import sign_off
    from tasks.operations.standing import RunStanding
    from tasks.storage.lake import Lake

    store = Lake.existing(lake)
    commit = sign_off.run_named(store, run)
    is_new = sign_off.approve(store, commit, by, role, note, even_if_stale=stale)
    standing = RunStanding.of(store, commit)
    say(f"Run {commit.run_id}: {commit.book} {commit.as_of}")
    say("\n".join([*standing.sign_offs(), *([] if is_new else ["That was on record already."])]))
    say(f"Report: {store.attempt(commit).address('report.html')}")
    if standing.state == "superseded":
        say("Warning: another run has superseded it meanwhile, and is not approved.", error=True)
    for line in standing.warnings():
        say(f"Warning: {line}", error=True)
    return 0
