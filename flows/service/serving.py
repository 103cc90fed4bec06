"""The service: Prefect's server, the runner and the dashboard, around the watcher's loop."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings

from flows.dashboard.app import dashboard
from flows.inbox.arrivals import SettleTimer
from flows.inbox.books import PlanCatalog
from flows.inbox.events import DropEvents
from flows.inbox.watcher import InboxStatus, QueuedRun, Watcher
from flows.orchestration.children import Child
from flows.orchestration.liveness import mark_crashed, tell_of_crashes
from flows.orchestration.names import CLOSING_FLOW, RUN_FLOW
from flows.orchestration.ports import reserved
from flows.orchestration.schedules import CloseCheck
from flows.orchestration.server import bypass_proxy, check_server, inherited_settings, start_server
from flows.service import preflight
from flows.service.queued import queued_runs
from flows.service.settings import Settings
from flows.web.guard import USER
from flows.web.server import address, listening, stop_on_signals, web_server
from stresslib.errors import InvalidInput, StressError
from tasks.operations.notices import NoticeLog
from tasks.runtime.faults import explained, without_secrets
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake

_CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
_START_SECONDS = 600
_ROUNDS_BETWEEN_CHORES = 6
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_log = logging.getLogger("stresslib")


class _Stopped(Exception):
    """A signal came before the service was up."""


@dataclass(frozen=True)
class _Prefect:
    """A server: ours if it has a ``child``. ``environment`` leads other processes to it."""

    client: SyncPrefectClient
    environment: dict[str, str]
    ui: Callable[[str], str | None]
    child: Child | None = None


def serve(settings: Settings, say: Callable[[str], None]) -> None:
    """Run until SIGINT, SIGTERM or SIGHUP, and then stop everything that was started."""
    password = preflight.password(settings.host)
    preflight.check(settings)
    lake, stop = Lake.at(settings.lake), stop_on_signals()
    with contextlib.suppress(_Stopped), contextlib.ExitStack() as stack:
        listener = stack.enter_context(listening(settings.host, settings.port, "--port"))
        # Not a temporary folder, which the system would empty under a service that runs for months.
        folder = get_current_settings().home.absolute() / "stresslib" / settings.name
        folder.mkdir(parents=True, exist_ok=True)
        prefect = stack.enter_context(_prefect(settings, password, folder, stop))
        service = _Service(settings, lake, prefect, folder, stop)
        stack.callback(service.close)
        service.open()
        app = dashboard(
            lake,
            service.watch,
            password=password,
            prefect_ui=prefect.ui,
            execute_model=settings.execute_model,
        )
        stack.enter_context(web_server(app, listener))
        host = _ANY_ADDRESS.get(settings.host, settings.host)
        say(f"Dashboard: {address(host, listener.getsockname()[1])}")
        say(f"Prefect:   {prefect.ui(host)}")
        say(f"Inbox:     {settings.inbox}/<book>/<quarter>/<file>")
        say(f"Lake:      {lake.root}")
        ready = "Ready. Ctrl-C stops everything."
        say(f'Sign in as "{USER}". {ready}' if password else ready)
        service.run()
    say("Stopped.")


class _Service:
    def __init__(
        self, settings: Settings, lake: Lake, prefect: _Prefect, folder: Path, stop: threading.Event
    ) -> None:
        self._settings, self._lake, self._prefect, self._stop = settings, lake, prefect, stop
        self._ready = folder / "ready"
        arguments = ["flows.service.runner", settings.model_dump_json(), str(self._ready)]
        # Our log has a line for each drop. Prefect's history keeps the whole log of each run.
        quiet = {_CONSOLE_LEVEL: os.environ.get(_CONSOLE_LEVEL, "CRITICAL")}
        self._runner = Child("The runner", arguments, folder, prefect.environment | quiet)
        self._watcher = Watcher(
            PlanCatalog(settings.plans, lake),
            Folder.at(settings.inbox),
            lake,
            DropEvents(prefect.client, settings.name, lake, settings.scheduler),
            SettleTimer(settings.settle),
        )
        self._close_check = CloseCheck(prefect.client, settings.name, settings.watch_only)
        self._faults: dict[str, str] = {}
        self._queued: tuple[QueuedRun, ...] = ()

    def watch(self) -> InboxStatus:
        return replace(self._watcher.watch, queued=self._queued)

    def open(self) -> None:
        deployed, name = self._deployments(), self._settings.name
        if self._settings.watch_only:
            if RUN_FLOW not in deployed:
                raise InvalidInput(
                    f"The server has no deployment {RUN_FLOW}/{name}. Run `prefect deploy --all` "
                    "beside prefect.yaml first, or leave out --watch-only."
                )
            return
        if any(one.work_pool_name for one in deployed.values()):
            raise InvalidInput(
                f'The server\'s deployments "{name}" belong to a work pool, and would be replaced. '
                "Add --watch-only to leave the runs to its workers, or choose another --name."
            )
        self._ready.unlink(missing_ok=True)
        self._start_runner()
        deadline = time.monotonic() + _START_SECONDS
        while not self._ready.exists():
            _pause(self._stop, 0.2)
            if not self._runner.running or time.monotonic() > deadline:
                raise StressError(f"{self._runner.title} did not start. Its own words are above.")

    def run(self) -> None:
        rounds = 0
        while not self._stop.is_set():
            self._guarded("Processes", self._revive)
            if rounds % _ROUNDS_BETWEEN_CHORES == 0:
                self._guarded("Prefect", self._see_to_dead_runs)
                self._guarded("Schedule", self._see_to_schedule)
                self._guarded("Notices", NoticeLog(self._lake).resend)
            self._watcher.scan(self._faults)
            self._see_to_queue()
            rounds += 1
            self._stop.wait(self._settings.poll)

    def close(self) -> None:
        if not self._settings.watch_only:
            self._runner.stop()
            self._guarded("Prefect", lambda: self._close_own_runs(stopped=True))

    def _start_runner(self) -> None:
        self._close_own_runs()
        self._runner.start()

    def _close_own_runs(self, *, stopped: bool = False) -> None:
        """With our runner down, whatever it had picked up is dead."""
        own = (one.id for one in self._deployments().values() if not one.work_pool_name)
        mark_crashed(self._prefect.client, frozenset(own), stopped=stopped)

    def _deployments(self) -> dict[str, DeploymentResponse]:
        found = {}
        for flow in (RUN_FLOW, CLOSING_FLOW):
            with contextlib.suppress(ObjectNotFound):
                name = f"{flow}/{self._settings.name}"
                found[flow] = self._prefect.client.read_deployment_by_name(name)
        return found

    def _see_to_dead_runs(self) -> None:
        mark_crashed(self._prefect.client)
        tell_of_crashes(self._prefect.client, self._lake)

    def _see_to_queue(self) -> None:
        try:
            self._queued = tuple(queued_runs(self._prefect.client, self._lake))
        except Exception:
            # The look for dead runs raises the fault of a server that does not answer.
            self._queued = ()

    def _see_to_schedule(self) -> None:
        # A server that does not answer is one fault, not two.
        if "Prefect" not in self._faults:
            self._close_check.check(datetime.now(UTC))

    def _revive(self) -> None:
        server, runner = self._prefect.child, None if self._settings.watch_only else self._runner
        for child in filter(None, (server, runner)):
            if child.may_start:
                _log.warning("%s has stopped, and is started again.", child.title)
                if child is runner:
                    self._start_runner()
                else:
                    child.start()
            if child.keeps_stopping:
                raise StressError(f"{child.title} keeps stopping. The log says why.")

    def _guarded(self, name: str, chore: Callable[[], object]) -> None:
        """A chore that fails is shown on the dashboard, and tried again in its turn."""
        try:
            chore()
            self._faults.pop(name, None)
        except Exception as error:
            self._faults[name] = explained(error)


@contextlib.contextmanager
def _prefect(
    settings: Settings, password: str | None, folder: Path, stop: threading.Event
) -> Iterator[_Prefect]:
    configured, shared = get_current_settings(), inherited_settings()
    if configured.api.url:
        with get_client(sync_client=True) as client:
            check_server(client, configured.api.url)
            ui = without_secrets(configured.ui_url or "")
            yield _Prefect(client, shared, lambda host: ui)
        return
    if settings.watch_only:
        raise InvalidInput("--watch-only is for a server of your own. Set PREFECT_API_URL to it.")
    with listening(settings.host, settings.prefect_port, "--prefect-port") as probe:
        port = probe.getsockname()[1]
    here = _ANY_ADDRESS.get(settings.host, settings.host)
    origin = address(here, port)
    bypass_proxy(here)
    given = configured.server.api.auth_string
    secret = f"{USER}:{password}" if password else given and given.get_secret_value()
    reach = shared | {"PREFECT_API_URL": f"{origin}/api"}
    reach |= {"PREFECT_API_AUTH_STRING": secret} if secret else {}
    own = {
        # By default any web page in the operator's browser might call the API, and so start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origin,
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The server unpacks its pages, and may have no right to do so where it is installed.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
    } | ({"PREFECT_SERVER_API_AUTH_STRING": secret} if secret else {})
    arguments = ["prefect", "server", "start", "--ui", "--host", settings.host, "--port", str(port)]
    server = Child("Prefect's server", arguments, folder, reach | own)
    with reserved(settings.host, port), contextlib.ExitStack() as stack:
        stack.callback(server.stop)
        start_server(server, here, port, partial(_pause, stop))
        with SyncPrefectClient(f"{origin}/api", auth_string=secret or None) as client:
            check_server(client, origin)
            yield _Prefect(client, reach, lambda host: address(host, port), server)


def _pause(stop: threading.Event, seconds: float) -> None:
    if stop.wait(seconds):
        raise _Stopped
