"""The command as a user runs it: a real Prefect server, Dask workers and Great Expectations."""

import json
import os
import signal
import sqlite3
import subprocess
import sys

import duckdb
import httpx
import pytest

from tests.flows import books

pytestmark = pytest.mark.slow

CREDIT = """\
book: credit
as_of: 2026Q4
drop: {total: L, parts: [L1, L2, L3]}
analyses:
  tail-up:
    kind: stress
    views:
      - {measure: value_at_risk, column: L, level: 0.9, by: 0.20}
"""
SMALL = """\
book: small
as_of: 2026Q4
drop: {path: drop.csv}
analyses:
  up: {kind: stress, views: [{measure: mean, to: 2.5}]}
  far: {kind: stress, views: [{measure: mean, to: 4}]}
"""
ENDLESS = """
import time

class Model:
    def simulate(self, n, rng):
        open("begun", "w").close()
        while True:
            time.sleep(0.1)
"""
STEPS = {"ingest", "validate", "reweight", "sensitivity", "explain", "report", "publish"}


def test_the_credit_data_is_published_once_with_nothing_configured(command, shared, tmp_path):
    (tmp_path / "credit.yaml").write_text(CREDIT)
    arguments = ["run", "credit.yaml", "--drop", shared / "data/credit/credit_data.parquet"]
    ended = command(*arguments, cwd=tmp_path, PREFECT_HOME=str(tmp_path / "prefect"))
    assert ended.returncode == 0, ended.stderr
    assert all(line.endswith("...") for line in ended.stderr.splitlines()), ended.stderr
    assert len(ended.stdout.splitlines()) < 12
    report = ended.stdout.splitlines()[-1].removeprefix("Report: ")
    assert (tmp_path / report).read_text().startswith("<!DOCTYPE html>")

    # These two figures are SWIM's.
    figures = duckdb.sql(
        f"select measure, value from '{tmp_path}/lake/results/**/*.parquet' where book = 'credit' "
        "and as_of = '2026Q4' and analysis = 'tail-up' and variable = 'L' and level = 0.9"
    ).fetchall()
    assert dict(figures)["value_at_risk"] == 2173.75
    assert dict(figures)["expected_shortfall"] == pytest.approx(2534.80900127226, rel=1e-9)

    history = sqlite3.connect(tmp_path / "prefect/prefect.db")
    assert history.execute("select name, state_type from flow_run").fetchall() == [
        ("credit-2026Q4", "COMPLETED")
    ]
    tasks = history.execute("select name, state_type from task_run").fetchall()
    history.close()
    assert {name.rpartition("-")[0] for name, _ in tasks} >= STEPS
    assert {state for _, state in tasks} == {"COMPLETED"}

    stored = sorted((tmp_path / "lake").rglob("*"))
    again = command(*arguments, "--json", cwd=tmp_path, PREFECT_HOME=str(tmp_path / "prefect"))
    run_id = report.split("/")[-3]
    assert json.loads(again.stdout) == {"run_id": run_id, "status": "unchanged", "report": report}
    assert again.returncode == 0
    assert sorted((tmp_path / "lake").rglob("*")) == stored


def test_a_given_server_records_a_refusal_and_a_run_with_a_failed_analysis(
    command, prefect_api, tmp_path
):
    (tmp_path / "plan.yaml").write_text(SMALL)
    (tmp_path / "drop.csv").write_text("total\n1\ninf\n3\n")
    refused = command("run", "plan.yaml", "--json", cwd=tmp_path, PREFECT_API_URL=prefect_api)
    assert (refused.returncode, json.loads(refused.stdout)["status"]) == (3, "refused")
    assert "line 3" in refused.stderr and "quarantine" in refused.stderr
    assert "Traceback" not in refused.stderr and not (tmp_path / "lake/results").exists()

    (tmp_path / "drop.csv").write_text("total\n1\n2\n3\n")
    partly = command("run", "plan.yaml", "--json", cwd=tmp_path, PREFECT_API_URL=prefect_api)
    assert (partly.returncode, json.loads(partly.stdout)["status"]) == (4, "analysis_failed")
    assert 'Analysis "far" failed' in partly.stderr

    wanted = {"flow_runs": {"name": {"any_": ["small-2026Q4"]}}, "sort": "START_TIME_ASC"}
    runs = httpx.post(f"{prefect_api}/flow_runs/filter", json=wanted, timeout=120).json()
    assert [run["state_type"] for run in runs] == ["FAILED", "COMPLETED"]


def test_ctrl_c_ends_a_run_in_one_line_and_leaves_no_process(start, tmp_path):
    (tmp_path / "model.py").write_text(ENDLESS)
    (tmp_path / "plan.yaml").write_text(
        "book: own\nas_of: 2026Q4\nmodel: {kind: python, execute: model.py, scenarios: 1000}\n"
    )
    # A proxy that nothing listens on, as a company's is for our own server.
    proxy = f"http://127.0.0.1:{books.free_port()}"
    # The tests may themselves have been started with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    run = start("stresslib", "run", "plan.yaml", PREFECT_HOME="prefect", http_proxy=proxy)
    signal.signal(signal.SIGINT, before)
    books.eventually(lambda: (tmp_path / "begun").exists() or run.poll(), run.log)
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(300) == 1
    said = [line for line in run.log().splitlines() if not line.endswith("...")]
    assert said == ["Interrupted. The lake holds whole runs only."]
    books.eventually(lambda: not books.started_with(str(tmp_path)))
    history = sqlite3.connect(tmp_path / "prefect/prefect.db")
    assert history.execute("select state_type from flow_run").fetchall() == [("CRASHED",)]
    history.close()


def test_a_server_that_does_not_answer_is_named(command, tmp_path):
    (tmp_path / "plan.yaml").write_text(SMALL)
    (tmp_path / "drop.csv").write_text("total\n1\n2\n3\n")
    ended = command("run", "plan.yaml", cwd=tmp_path, PREFECT_API_URL="http://127.0.0.1:9/api")
    assert ended.returncode == 1
    assert "No Prefect server lets us in at http://127.0.0.1:9" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_help_loads_no_heavy_library():
    script = "import sys; from flows.cli import main; main(['--help']); print(*sys.modules)"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "preview" in said
    assert not {"numpy", "pandas", "prefect", "dask", "great_expectations"} & set(said.split())


def test_the_guard_of_these_tests_tells_loopback_from_everything_else():
    # Raising the audit event by hand tests the guard without any socket.
    sys.audit("socket.connect", None, ("127.0.0.1", 80))
    with pytest.raises(OSError, match="may not reach"):
        sys.audit("socket.getaddrinfo", "host.invalid", 80, 0, 0, 0)
    os.remove(os.environ["STRESSLIB_TEST_BLOCKED"])
