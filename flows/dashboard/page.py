"""The front page and a book's page. They load nothing but their own script, and work without it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from data_contracts.lake.manifest import Manifest
from flows.dashboard.activity import activities
from flows.dashboard.attention import attention
from flows.dashboard.published import ServedRun
from flows.dashboard.trends import trends
from flows.dashboard.wording import templates
from flows.inbox.watcher import InboxStatus
from tasks.operations.monitor import Overview
from tasks.operations.notices import breaches
from tasks.storage.lake import Lake


@dataclass(frozen=True)
class _ListedRun:
    """``manifest`` is None if it is damaged. ``pair`` sets it beside the likeliest ``other``."""

    served: ServedRun
    manifest: Manifest | None
    pair: tuple[str, str] | None
    other: str


def book_names(overview: Overview, watch: InboxStatus) -> list[str]:
    """Every book that is served, has a run, or has had a drop refused."""
    published, refused = {x.book for x in overview.commits}, {x.book for x in overview.refused}
    return sorted({*watch.books, *published, *refused})


def render(overview: Overview, watch: InboxStatus, lake: Lake, prefect_ui: str | None) -> str:
    kinds = [problem.kind for problem in overview.open_problems()]
    raised = [run for book in overview.books for run in book.raised]
    return _page(
        "dashboard.html",
        overview,
        watch,
        lake,
        None,
        latest={book.name: book.latest for book in overview.books},
        with_runs={one.book for one in overview.commits},
        tiles={
            "Breached limits": sum(len(breaches(run)) for run in raised),
            "Late drops": kinds.count("late"),
            "Refused drops": kinds.count("refused"),
            "Failed runs": kinds.count("failed"),
        },
        prefect_ui=prefect_ui,
    )


def render_book(
    name: str, manifests: Sequence[Manifest], overview: Overview, watch: InboxStatus, lake: Lake
) -> str:
    """``manifests`` are those of the book's runs that can be read."""
    quarters = next((book.quarters for book in overview.books if book.name == name), ())
    return _page(
        "book.html",
        overview,
        watch,
        lake,
        name,
        quarters=quarters,
        trends=trends(quarters),
        runs=_listed(name, {one.run_id: one for one in manifests}, overview),
        refused=[one for one in reversed(overview.refused) if one.book == name],
    )


def render_activity(overview: Overview, watch: InboxStatus, lake: Lake, book: str | None) -> str:
    """The part of either page that changes by the second."""
    return templates().get_template("activity.html").render(_shared(overview, watch, lake, book))


def _page(
    template: str,
    overview: Overview,
    watch: InboxStatus,
    lake: Lake,
    book: str | None,
    **own: object,
) -> str:
    items = attention(overview, watch, lake, book)
    shared = _shared(overview, watch, lake, book)
    return (
        templates()
        .get_template(template)
        .render(
            shared, items=items, standings=overview.standings, watch=watch, lake=lake.root, **own
        )
    )


def _shared(
    overview: Overview, watch: InboxStatus, lake: Lake, book: str | None
) -> dict[str, object]:
    busy = [x for x in activities(overview, watch, lake) if book is None or x.book in (book, None)]
    return {
        "root": "./" if book is None else "../",
        "book": book,
        "books": book_names(overview, watch),
        "now": datetime.now(UTC),
        "activities": busy,
    }


def _listed(book: str, manifests: Mapping[str, Manifest], overview: Overview) -> list[_ListedRun]:
    """Newest first. A current run is paired with the quarter before, any other with the current."""
    commits = [one for one in overview.commits if one.book == book]
    currents = {x.as_of: x for x in commits if overview.standings[x.run_id].state == "current"}
    found = []
    for run in reversed(commits):
        current, pair, other = currents.get(run.as_of), None, ""
        if current is not None and current != run:
            pair, other = (run.run_id, current.run_id), "current"
        elif earlier := [one for as_of, one in currents.items() if as_of < run.as_of]:
            pair, other = (earlier[-1].run_id, run.run_id), earlier[-1].as_of
        served = ServedRun(run, overview.standings[run.run_id], current)
        found.append(_ListedRun(served, manifests.get(run.run_id), pair, other))
    return found
