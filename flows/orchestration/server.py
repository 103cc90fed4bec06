"""Reaching Prefect's server, and starting the embedded one for a single command."""

from __future__ import annotations

import contextlib
import os
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from prefect.client.orchestration import SyncPrefectClient
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from flows.orchestration.children import Child
from flows.orchestration.ports import accepts, reserved
from flows.orchestration.private import EMBEDDED_SERVER_SETTINGS, SERVER_FACTORY
from stresslib.errors import StressError
from tasks.runtime.faults import without_secrets

_HOST = "127.0.0.1"
_START_SECONDS = 600
_ELSEWHERE = "Set PREFECT_HOME to an empty folder, or PREFECT_API_URL to a running server."


class ServerUnavailable(StressError):
    """Prefect's server cannot be used."""


@contextlib.contextmanager
def embedded_server() -> Iterator[None]:
    """Flows inside this block use it. Nothing else knows its password.

    Left to Prefect it would be a plain child, which Ctrl-C ends before the run can record that,
    and which a killed command leaves behind.
    """
    with reserved(_HOST) as port, _server_on(port):
        yield


@contextlib.contextmanager
def _server_on(port: int) -> Iterator[None]:
    home, secret = get_current_settings().home.absolute(), f"stresslib:{secrets.token_hex()}"
    home.mkdir(parents=True, exist_ok=True)
    arguments = ["uvicorn", "--factory", SERVER_FACTORY]
    arguments += ["--host", _HOST, "--port", str(port), "--log-level", "error"]
    own = EMBEDDED_SERVER_SETTINGS | {
        "PREFECT_UI_ENABLED": "0",
        "PREFECT_SERVER_API_AUTH_STRING": secret,
    }
    server = Child("Prefect's embedded server", arguments, home, inherited_settings() | own)
    url = f"http://{_HOST}:{port}/api"
    bypass_proxy(_HOST)
    try:
        start_server(server, _HOST, port)
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: secret}):
            yield
    finally:
        server.stop()


def start_server(
    server: Child, host: str, port: int, pause: Callable[[float], object] = time.sleep
) -> None:
    """Start a server, and wait until it listens. ``pause`` may raise, to give up.

    A server builds or upgrades the database in PREFECT_HOME as it starts, and dies if another is
    doing the same. So those of one home start in turn.
    """
    with _locked(get_current_settings().home.absolute() / "stresslib-start.lock", pause):
        try:
            server.start()
            deadline = time.monotonic() + _START_SECONDS
            while not accepts(host, port):
                if not server.running or time.monotonic() > deadline:
                    raise ServerUnavailable(f"{server.title} did not start. {_ELSEWHERE}")
                pause(0.1)
        except BaseException:
            # It must have left the database before the next one's turn.
            server.stop()
            raise


@contextlib.contextmanager
def _locked(path: Path, pause: Callable[[float], object]) -> Iterator[None]:
    """SQLite's lock works wherever Prefect's database does, and ends with a killed holder."""
    deadline = time.monotonic() + _START_SECONDS
    with contextlib.ExitStack() as stack:
        while True:
            try:
                lock = stack.enter_context(contextlib.closing(sqlite3.connect(path, timeout=0)))
                lock.execute("begin immediate")
                break
            except sqlite3.Error as error:
                stack.close()
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise ServerUnavailable(
                        f"{path} cannot be used: {error}. {_ELSEWHERE}"
                    ) from None
            if time.monotonic() > deadline:
                raise ServerUnavailable(
                    f"Another stresslib has held {path} for {_START_SECONDS // 60} minutes, to "
                    "start Prefect's server. End it, or set PREFECT_HOME to another folder."
                )
            pause(0.1)
        yield


def check_server(client: SyncPrefectClient, url: str) -> None:
    try:
        # The health check would answer without the password.
        client.read_flows(limit=1)
    except Exception as error:
        raise ServerUnavailable(
            f"No Prefect server lets us in at {without_secrets(url)} ({type(error).__name__}). "
            "Correct PREFECT_API_URL and PREFECT_API_AUTH_STRING, or unset them to start a server."
        ) from None


def inherited_settings() -> dict[str, str]:
    """Children work in another folder, where they would not find settings that lie in this one."""
    configured = get_current_settings()
    shared = configured.to_environment_variables(exclude_unset=True)
    return shared | {"PREFECT_HOME": str(configured.home.absolute())}


def bypass_proxy(host: str) -> None:
    """A company's proxy could not reach a server of ours."""
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = "*" if direct == "*" else ",".join(filter(None, [direct, host]))
