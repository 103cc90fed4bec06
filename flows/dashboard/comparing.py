"""Any two runs side by side. The page holds no work: its script asks for that, within bounds."""

from __future__ import annotations

import time
from collections.abc import Callable

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from flows.dashboard.published import PublishedRuns, ServedRun
from flows.dashboard.wording import templates
from flows.web.requests import Refused, RequestSlots, is_from_elsewhere, require_own_page, status_of
from tasks.change.presentation import TITLE
from tasks.findings import Outcome
from tasks.operations.compare import causes, comparison
from tasks.operations.monitor import LakeMonitor, Overview
from tasks.operations.standing import compare_command
from tasks.runtime.execution import Execution
from tasks.runtime.faults import explained
from tasks.runtime.memory import room
from tasks.steps.finished_runs import FinishedRun
from tasks.storage.records import Commit
from tasks.storage.sections import Section
from tasks.storage.snapshots import CURRENT, RECORD

OWN_PAGE = "X-Stresslib-Dashboard"
_SIDES = ("before", "after")
_MOST_SECONDS = 120
_MOST_BYTES = 2**29
_LARGEST_RESULTS = 10 * 2**20
# As measured for the split. A run that kept no scenarios has all its columns read again too.
_BYTES_A_SCENARIO, _BYTES_A_VALUE = 220, 24


class Comparisons:
    """One at a time, in the process that also watches the inbox and must not run out of memory."""

    def __init__(self, monitor: LakeMonitor, runs: PublishedRuns) -> None:
        self._monitor, self._lake, self._runs = monitor, monitor.lake, runs
        self._place = RequestSlots(1)

    def page(self, request: Request, overview: Overview) -> tuple[str, int]:
        """With its status. Unless the visitor surely came from no other site, it awaits a click."""
        asked = [request.query_params.get(side, "") for side in _SIDES]
        known = {one.run_id: one for one in overview.commits}
        pair = [
            ServedRun(x, overview.standings[x.run_id], overview.current(x.book, x.as_of))
            for x in map(known.get, asked)
            if x is not None
        ]
        fault, status = "", 200
        if any(run_id and run_id not in known for run_id in asked):
            fault, status = "The lake has no such run. Choose two of those that it has.", 404
        elif len(pair) == 2 and asked[0] == asked[1]:
            fault = "That is the same run twice. Choose two different ones."
        # Over plain HTTP a browser names no site, and another's page can withhold its address.
        is_told = "Sec-Fetch-Site" in request.headers or "Referer" in request.headers
        manifests = self._monitor.manifests((one.commit for one in pair), [])
        template = templates().get_template("compare.html")
        html = template.render(
            root="./",
            commits=overview.commits[::-1],
            standings=overview.standings,
            asked=asked,
            manifests={one.run_id: one for one in manifests},
            pair=pair if len(pair) == 2 and not fault else [],
            fault=fault,
            at_once=is_told and not is_from_elsewhere(request),
            why=TITLE,
            command=compare_command(self._lake, *asked),
        )
        return html, status

    def moves(self, request: Request) -> Response:
        return self._answer(request, lambda *runs: comparison(*runs).section())

    def causes(self, request: Request) -> Response:
        return self._answer(request, _causes)

    def _answer(
        self, request: Request, work: Callable[[FinishedRun, FinishedRun], Section | Outcome]
    ) -> Response:
        try:
            require_own_page(request, OWN_PAGE, "dashboard")
            commits = [self._runs.commit(request.query_params.get(side, "")) for side in _SIDES]
            with self._place.taken():
                found = work(*map(self._opened, commits))
                return HTMLResponse(templates().get_template("compared.html").render(found=found))
        except Refused as refusal:
            return PlainTextResponse(str(refusal), refusal.status)
        except Exception as error:
            return PlainTextResponse(explained(error), status_of(error))

    def _opened(self, commit: Commit | None) -> FinishedRun:
        if commit is None:
            raise Refused(404, "The lake has no such run.")
        root = self._lake.root
        if root.filesystem.size(root.address(self._lake.results_file(commit))) > _LARGEST_RESULTS:
            raise _too_much(f"Run {commit.run_id} has too many figures")
        return FinishedRun.published(self._lake, commit)


def _causes(before: FinishedRun, after: FinishedRun) -> Outcome:
    if _bytes_needed(before) + _bytes_needed(after) > min(_MOST_BYTES, room() / 2):
        raise _too_much("These runs have too many scenarios")
    deadline = time.monotonic() + _MOST_SECONDS

    def stop_when_overdue(what: str, done: int, total: int) -> None:
        if time.monotonic() > deadline:
            raise _too_much("It takes too long")

    names = comparison(before, after).names
    return causes(before, after, names, None, Execution(observer=stop_when_overdue))


def _bytes_needed(run: FinishedRun) -> int:
    book, is_kept = run.manifest.scenarios, f"{CURRENT}/{RECORD}" in run.manifest.files
    values = 0 if is_kept else book.rows * len(book.columns) + (book.events or 0)
    return _BYTES_A_SCENARIO * book.rows + _BYTES_A_VALUE * values


def _too_much(why: str) -> Refused:
    return Refused(422, f"{why} for the dashboard. The command below has no such limit.")
