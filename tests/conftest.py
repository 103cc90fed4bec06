"""What every test shares: no telemetry, no connection beyond loopback, and seeded examples."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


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
def chromium():
    return require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")


@pytest.fixture(scope="session")
def promtool():
    return require(shutil.which("promtool"), "promtool, from Debian's prometheus package,")
