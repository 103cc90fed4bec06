"""``stresslib runs``."""

from json import dumps

from flows.commands import COMMANDS


@COMMANDS.add
def runs(*, lake: str = "lake", book: str | None = None, json: bool = False) -> int:
    """List the published runs, and the drops that are late, refused or failed.

    Args:
        lake: A folder, or s3://bucket/prefix.
        book: List this book only.
        json: Print the published runs as JSON.
    """
    from flows.commands._terminal import say, show
    from tasks.findings import ReportTable
    from tasks.findings.quantities import number
    from tasks.operations.monitor import LakeMonitor, shown_manifest
    from tasks.report.headlines import headline_figure
    from tasks.runtime.faults import explained
    from tasks.storage.lake import Lake, UnreadableLake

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
