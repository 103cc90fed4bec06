"""``stresslib serve`` with nothing configured: its own server, runner, watcher and dashboard."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest

from flows.cli import main
from flows.orchestration import lifeline
from flows.orchestration.children import Child
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.books import started_with

PASSWORD = "correct-horse-battery"


def listening(marker):
    """A run's process may end while it is looked at."""
    addresses = set()
    for process in started_with(marker):
        with contextlib.suppress(psutil.Error):
            addresses |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
    return addresses


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_a_drop_becomes_a_report_through_a_power_cut_and_the_service_stops_cleanly(
    start, plan, tmp_path, webhook
):
    lake, marker = Lake.at(tmp_path / "lake"), str(tmp_path)
    (tmp_path / "tasks.py").write_text("raise SystemExit('the user has a tasks.py too')")

    def serve():
        service = start(
            *("stresslib", "serve", plan, "--inbox", "inbox", "--settle", 0.3, "--poll", 0.5),
            *("--port", 0, "--prefect-port", 0),
            PREFECT_HOME=str(tmp_path / "prefect"),
            STRESSLIB_PASSWORD=PASSWORD,
            TMPDIR=str(tmp_path),
        )
        books.eventually(lambda: "Ready." in service.log() or service.poll(), service.log)
        assert service.poll() is None, service.log()
        return service, *re.findall(r"(?:Dashboard|Prefect): +(\S+)", service.log())

    first, _, _ = serve()
    books.write_drop(tmp_path / "inbox/motor/2026Q4/R&D's {{ drop }}.csv")
    ingested = "runs/*/*/work/ingest/finished.json"
    books.eventually(lambda: list((tmp_path / "lake").glob(ingested)), first.log)
    books.cut_power(marker)
    first.wait()
    assert lake.history() == []

    service, dashboard, prefect = serve()
    addresses = set()

    def published():
        addresses.update(listening(marker))
        return ".csv: published" in service.log()

    books.eventually(published, service.log)
    assert addresses == {"127.0.0.1"}
    [commit] = lake.history()
    manifest = lake.manifest(commit)
    assert manifest.resumed[0] == "ingest"
    assert manifest.headlines[0].requirement == pytest.approx(399.5)
    assert sorted(kind for kind, _, _ in webhook.kinds()) == ["breach", "failed"]

    with httpx.Client(auth=("stresslib", PASSWORD), timeout=120) as visitor:
        begun = {"flow_runs": {"start_time": {"is_null_": False}}, "sort": "START_TIME_ASC"}
        runs = visitor.post(f"{prefect}/api/flow_runs/filter", json=begun).json()
        assert [(run["name"], run["state_name"]) for run in runs] == [
            ("motor-2026Q4", "Crashed"),
            ("motor-2026Q4", "Completed"),
        ]
        assert {run["created_by"]["type"] for run in runs} == {"AUTOMATION"}

        def tasks():
            return visitor.post(f"{prefect}/api/task_runs/filter", json={}).json()

        # Tasks reach the history a moment after their flow.
        books.eventually(
            lambda: {"COMPLETED"} == {t["state_type"] for t in tasks()} - {"CRASHED"}, tasks
        )
        close = visitor.get(f"{prefect}/api/deployments/name/quarter-close/stresslib").json()
        assert close["schedules"][0]["schedule"]["cron"] == "0 6 15 1,4,7,10 *"
        coming = {"flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}}}
        books.eventually(lambda: visitor.post(f"{prefect}/api/flow_runs/count", json=coming).json())
        assert "No close is scheduled" not in service.log()
        visitor.post(f"{prefect}/api/deployments/{close['id']}/pause_deployment")
        books.eventually(lambda: "No close is scheduled" in visitor.get(dashboard).text)
        assert "<html" in visitor.get(prefect, follow_redirects=True).text

        report = f"{dashboard}/reports/{commit.run_id}/report.html"
        assert commit.run_id in visitor.get(dashboard).text
        assert "<b>Current</b>" in visitor.get(report).text
        assert visitor.get(f"{report}?stored").content == lake.attempt(commit).read("report.html")
        history = visitor.post(f"{prefect}/api/logs/filter", json={}).text + str(runs) + str(close)
    assert httpx.get(report, timeout=120).status_code == 401
    assert httpx.post(f"{prefect}/api/flow_runs/filter", timeout=120).status_code == 401

    service.send_signal(signal.SIGTERM)
    assert service.wait(300) == 0
    assert started_with(marker) == []
    assert service.log().endswith("Stopped.\n") and "Traceback" not in service.log()
    written = [first.log(), service.log(), history, str(books.contents(lake.root))]
    assert not any(secret in text for text in written for secret in (PASSWORD, "s3cr3t"))


@pytest.mark.slow
def test_a_child_and_its_orphans_end_when_their_owner_is_killed(tmp_path):
    marker = str(tmp_path)
    child = [sys.executable, lifeline.__file__, "sh", "-c", "(sleep 999 &); echo up; sleep 999"]
    owner = (
        f"from subprocess import *; import time; p = Popen({child}, stdin=PIPE); time.sleep(999)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", owner], env=os.environ | {"MARK": marker}, stdout=subprocess.PIPE
    ) as process:
        try:
            assert process.stdout.readline() == b"up\n"
            books.eventually(lambda: len(started_with(marker)) >= 4)
        finally:
            process.kill()
    books.eventually(lambda: not started_with(marker))


def test_a_child_that_dies_after_every_start_stays_a_fault_in_between(tmp_path, monkeypatch):
    (tmp_path / "part.py").write_text("import time; time.sleep(999)")
    child, now = Child("The part", ["part"], tmp_path, {}), [0]
    monkeypatch.setattr(
        "flows.orchestration.children.time", SimpleNamespace(monotonic=lambda: now[0])
    )
    try:
        for now[0], restarted, faulty in [
            (0, 1, False),
            (20, 1, True),
            (200, 0, False),
            (201, 1, False),
        ]:
            if restarted:
                child.start()
            assert child.keeps_stopping == faulty
    finally:
        child.stop()
    assert child.keeps_stopping


@pytest.mark.parametrize(
    ("arguments", "environment", "words"),
    [
        (["--host", "0.0.0.0"], {}, "needs a password. Set STRESSLIB_PASSWORD"),
        ([], {"STRESSLIB_PASSWORD": "short"}, "at least 8"),
        ([], {"STRESSLIB_WEBHOOK_URL": "hooks/s3cr3t"}, "STRESSLIB_WEBHOOK_URL is not an http"),
        (["--schedule", "quarterly"], {}, "is no cron line"),
        (["--schedule", "0 6 LW 1,4,7,10 *"], {}, "is no cron line that Prefect can run"),
        (["--schedule", "0 6 * 1,4,7,10 5L"], {}, "The last Friday is L5"),
        (["--schedule", "0 0 6 15 1,4,7,10 *"], {}, "a sixth field holds the seconds"),
        (["--schedule", "0 6 30 2 *"], {}, "never falls due"),
        (["--timezone", "Zurich"], {}, "like Europe/Zurich"),
        (["--poll", "0"], {}, "--poll must be a number above 0"),
        (["--name", "a/b"], {}, "use letters"),
        (["--lake", "inbox/lake"], {}, "overlap"),
        (["--lake", "s3://key:s3cr3t@bucket/lake"], {}, "may not hold a password"),
        (["--lake", ""], {}, "An empty name"),
        (["missing.yaml"], {}, "missing.yaml cannot be opened"),
        (["copy.yaml"], {}, 'both plans of "motor"'),
    ],
)
def test_a_mistake_is_answered_before_anything_starts(
    arguments, environment, words, plan, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("copy.yaml").write_text(plan.read_text())
    monkeypatch.setattr(socket, "create_server", None)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert main(["serve", str(plan), *arguments, "--inbox", "inbox"]) == 2
    said = capsys.readouterr().err
    assert words in said and "s3cr3t" not in said


def test_a_port_in_use_is_named(plan, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", str(plan), "--inbox", "inbox", "--port", str(port)]) == 1
    assert f"Port {port} of 127.0.0.1 cannot be used" in capsys.readouterr().err
