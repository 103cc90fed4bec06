"""The commands that list, prove and tidy a lake."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from json import dumps

_MOST_DIFFERENCES = 50
_MOST_EXAMPLES = 3


def runs(*, lake: str = "lake", book: str | None = None, json: bool = False) -> int:
    """List the published runs, and the drops that are late, refused or failed.

    Args:
        lake: A folder, or s3://bucket/prefix.
        book: List this book only.
        json: Print the published runs as JSON.
    """
    from flows.terminal import say, show
    from tasks.faults import explained
    from tasks.findings import ReportTable
    from tasks.lake import Lake, UnreadableLake
    from tasks.overview import LakeMonitor, shown_manifest
    from tasks.quantities import number
    from tasks.report.brief import headline_figure

    store = Lake.existing(lake)
    overview = LakeMonitor(store).look()
    commits = [one for one in overview.commits if book in (None, one.book)]
    current = {(one.book, one.as_of): one.run_id for one in commits}.values()
    manifests, damage = [], list(overview.damage)
    for commit in commits:
        try:
            manifests.append(shown_manifest(store, commit))
        except UnreadableLake as error:
            damage.append(explained(error))
    listed = [
        {
            "book": run.book,
            "as_of": run.as_of,
            "run_id": run.run_id,
            "published_at": run.published_at.isoformat(),
            "current": run.run_id in current,
            "drop": run.drop_name,
            "requirement": run.headlines[0].requirement,
            "coverage_ratio": run.headlines[0].coverage_ratio,
            "scr": run.scr,
            "unit": run.unit,
            "breached": [one.limit for one in run.limits if one.outcome == "breached"],
            "failed": list(run.failures),
            "report": store.attempt(run).address("report.html"),
        }
        for run in manifests
    ]
    has_scr = any(run.scr is not None for run in manifests)
    rows = [
        [
            *(run.book, run.as_of, run.run_id, f"{run.published_at:%Y-%m-%d %H:%M}"),
            *(headline_figure(run.headlines[0], x) for x in ("requirement", "coverage_ratio")),
            *[None if run.scr is None else number(run.scr)] * has_scr,
            run.unit,
            ", ".join(
                ["current" if run.run_id in current else "superseded"]
                + ["limit breached"] * any(one.outcome == "breached" for one in run.limits)
                + ["analysis failed"] * bool(run.failures)
            ),
        ]
        for run in manifests
    ]
    if json:
        say(dumps(listed, indent=2))
    elif rows:
        headers = ["Book", "Quarter", "Run", "Published (UTC)", "Requirement", "Coverage"]
        headers += [*["Formula SCR"] * has_scr, "Unit", "State"]
        show(ReportTable.of("", headers, rows), most_rows=None)
    else:
        say(f"{store.root} has no published run{f' of {book}' if book else ''}.")
    for one in overview.problems:
        if not json and book in (None, one.book):
            say(f"{one.book} {one.as_of}, {one.kind}: " + one.reason.partition("\n")[0])
    for fault in dict.fromkeys(damage):
        say(fault, error=True)
    return 1 if damage else 0


def verify(
    run_id: str,
    /,
    *,
    lake: str = "lake",
    tolerance: float = 1e-9,
    checksums_only: bool = False,
    execute_model: bool = False,
) -> int:
    """Check a run's checksums, and compute it again from its stored drop and plan.

    Exits with 1 if anything differs. What a later version corrects on purpose is listed, and is no
    failure.

    Args:
        run_id: A run's id, the start of one, or BOOK/QUARTER for that quarter's current run.
        lake: A folder, or s3://bucket/prefix.
        tolerance: The relative difference allowed, for the last bits vary between processors.
        checksums_only: Compute nothing.
        execute_model: Allow the Python file of a `python` model, as stored in the lake, to be
            executed with your rights.
    """
    from flows.terminal import progress, say
    from stresslib.errors import InvalidInput
    from tasks import verification
    from tasks.crew import Execution
    from tasks.lake import Lake
    from tasks.provenance import code_version, library_versions

    if not 0 <= tolerance < 1:
        raise InvalidInput(f"--tolerance is {tolerance}. Give a share from 0 to below 1: 1e-9.")
    store = Lake.existing(lake)
    commit = store.find(run_id)
    manifest, damage = store.manifest(commit), verification.damage(store, commit)
    say(f"Run {commit.run_id}: {commit.book} {commit.as_of}, in {store.attempt(commit)}")
    _list([f"{name} {fault}." for name, fault in damage.items()])
    if not damage:
        say(f"All {len(manifest.files):,} files match their checksums.")
    differs = bool(damage)
    if any(name.startswith(("plan/", "input/")) for name in damage):
        say("Nothing was computed, because the stored drop or plan is not the published one.")
    elif not checksums_only:
        if (executed := verification.files_executed(store, commit)) and not execute_model:
            say(
                f"Nothing was computed, because that would execute {', '.join(executed)} with your "
                "rights. Read the file, and then add --execute-model.",
                error=True,
            )
            return 1 if damage else 2
        then = {"stresslib": manifest.code_version, **manifest.libraries}
        for name, version in {"stresslib": code_version(), **library_versions()}.items():
            if then.get(name, version) != version:
                say(f"Note: it was made with {name} {then[name]}, and this is {version}.")
        with progress() as observer:
            again = verification.recompute(store, commit, Execution(observer=observer), tolerance)
        _list_corrections(again.corrections)
        _list(again.differences)
        differs = differs or bool(again.differences)
        if not again.differences:
            same = f"{again.identical:,} of them to the last bit"
            agree = "and agree"
            if again.corrected:
                agree = f"and, but for the {again.corrected:,} corrected, agree"
            say(f"All {again.figures:,} figures were computed again {agree}, {same}.")
        if again.added and not again.differences:
            say(f"This version gives {again.added:,} more, which the run never had.")
    say("NOT verified." if differs else "Intact." if checksums_only else "Verified.")
    return int(differs)


def clean(*, lake: str = "lake", older_than: float = 7, dry_run: bool = False) -> int:
    """Delete old attempts that no result names. Published runs and the quarantine are kept.

    Args:
        lake: A folder, or s3://bucket/prefix.
        older_than: For how many days an attempt must not have been written to.
        dry_run: Only list what would be deleted.
    """
    from datetime import timedelta

    from flows.terminal import say
    from stresslib.errors import InvalidInput
    from tasks.cleaning import leftovers, remove
    from tasks.lake import Lake

    if not 0 <= older_than <= 36500:
        raise InvalidInput(f"--older-than is {older_than:g}. Give a number of days, such as 7.")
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


def dismiss(quarter: str, /, *, lake: str = "lake") -> int:
    """Take a late, refused or failed drop off the dashboard and the metrics. Nothing is deleted.

    Args:
        quarter: BOOK/QUARTER, or BOOK for all of its quarters.
        lake: A folder, or s3://bucket/prefix.
    """
    from flows.terminal import say
    from stresslib.errors import InvalidInput
    from tasks.lake import Lake
    from tasks.notices import NoticeLog
    from tasks.overview import LakeMonitor

    store = Lake.existing(lake)
    problems = LakeMonitor(store).look().problems
    named = [one for one in problems if quarter in (one.book, f"{one.book}/{one.as_of}")]
    if not named:
        raise InvalidInput(f'Nothing is open for "{quarter}". `stresslib runs` lists what is.')
    for one in named:
        NoticeLog(store).close(one.book, one.as_of)
        say(f"Dismissed: {one.book} {one.as_of}, {one.kind}.")
    return 0


def _list(lines: list[str] | tuple[str, ...]) -> None:
    from flows.terminal import say

    for line in lines[:_MOST_DIFFERENCES]:
        say(f"Differs: {line}")
    if len(lines) > _MOST_DIFFERENCES:
        say(f"... and {len(lines) - _MOST_DIFFERENCES:,} more.")


def _list_corrections(corrections: Mapping[str, Sequence[str]]) -> None:
    from flows.terminal import say

    for reason, lines in corrections.items():
        say(f"Corrected since: {reason}.")
        # Changed values matter most, and a changed interval is only ever one of hundreds.
        values = [line for line in lines if ": value " in line or line.startswith("limit ")]
        shown = values[:_MOST_DIFFERENCES] or lines[:_MOST_EXAMPLES]
        for line in shown:
            say(f"  {line}")
        if len(lines) > len(shown):
            say(f"  ... and {len(lines) - len(shown):,} more.")


COMMANDS = (runs, verify, clean, dismiss)
