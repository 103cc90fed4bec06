"""What every test shares: no connection beyond loopback, seeded examples, one Prefect server."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent
_scratch = tempfile.TemporaryDirectory(prefix="stresslib-tests-", ignore_cleanup_errors=True)
BLOCKED = Path(_scratch.name, "blocked.log")

# The developer's own server, cloud keys and proxies stay out of it.
for _name in list(os.environ):
    if _name.startswith(("PREFECT_", "AWS_")) or _name.lower().endswith("_proxy"):
        del os.environ[_name]
os.environ |= {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PREFECT_HOME": str(Path(_scratch.name, "prefect")),
    "PYTHONPATH": os.pathsep.join([str(ROOT / "tests/guard"), str(ROOT)]),
    "STRESSLIB_TEST_BLOCKED": str(BLOCKED),
}
runpy.run_path(str(ROOT / "tests/guard/sitecustomize.py"))

import flows  # noqa: E402, F401  (the product itself switches off telemetry)

pytest_plugins = ["tests.fixtures"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _nothing_calls_out():
    yield
    if BLOCKED.exists():
        attempts = BLOCKED.read_text()
        BLOCKED.unlink()
        pytest.fail(f"Something tried to reach beyond loopback:\n{attempts}")


def pytest_collection_modifyitems(items):
    """Workers must all collect the same ids, which a run in one process would not show."""
    if unsteady := [item.nodeid for item in items if re.search(r" at 0x[0-9a-f]+", item.nodeid)]:
        raise pytest.UsageError(f"A test's id holds a memory address. Name it: {unsteady[0]}")


def require(found, what):
    """Skip where something from outside the project is missing, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")
    return found


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    require((folder / "data").is_dir(), "The folder ../shared, with other people's data,")
    return folder


@pytest.fixture(scope="session")
def credit(shared):
    import pyarrow.parquet as pq

    import stresslib as sl

    return sl.Scenarios(pq.read_table(shared / "data/credit/credit_data.parquet"))


@pytest.fixture(scope="session")
def promtool():
    return require(shutil.which("promtool"), "promtool, from Debian's prometheus package,")


@pytest.fixture(scope="session")
def chromium():
    return require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")


@pytest.fixture(scope="module")
def browser(chromium):
    """The system's Chromium under Playwright. It can look up no name but localhost."""
    from playwright.sync_api import sync_playwright

    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=[offline])
        yield launched
        launched.close()


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The API address of a real Prefect server, started once for all tests of this process."""
    from tests.flows.books import free_port

    port = free_port()
    home = tmp_path_factory.mktemp("prefect-server")
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui"]
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(
            [*command, "--host", "127.0.0.1", "--port", str(port)],
            env=os.environ | {"PREFECT_HOME": str(home)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    url = f"http://127.0.0.1:{port}/api"
    try:
        while not _answers(f"{url}/health"):
            assert server.poll() is None, (home / "server.log").read_text()
            time.sleep(0.2)
        yield url
    finally:
        # Its database is thrown away, so it has nothing to wind up.
        server.kill()
        server.wait()


def _answers(url):
    try:
        with urllib.request.urlopen(url, timeout=5):
            return True
    except OSError:
        return False


@pytest.fixture(scope="session")
def command():
    """Runs the installed ``stresslib`` command as a user would, and returns how it ended."""

    def run(*arguments, cwd, **environment):
        return subprocess.run(
            [Path(sys.executable).with_name("stresslib"), *map(str, arguments)],
            cwd=cwd,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )

    return run
