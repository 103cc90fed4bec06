"""The libraries of an outside cluster's workers, from a step's mark to what an auditor reads."""

import pytest

from flows.commands.verify import verify
from tasks.runtime.execution import Execution
from tasks.runtime.versions import library_versions
from tasks.steps.publish import publish
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow


def test_steps_that_are_taken_over_keep_their_workers(plan, tmp_path, capsys):
    asked = (plan, books.write_drop(tmp_path / "drop.csv"), "2026Q3", Lake.at(tmp_path / "lake"))
    old, ours = {"numpy": "1.0"}, library_versions()
    dead = books.prepare(*asked, Execution(worker_libraries=lambda: (old,)))
    dead.work("report").remove("finished.json")
    dead.work("sensitivity").remove("finished.json")
    summary = publish(books.prepare(*asked, Execution(worker_libraries=lambda: (ours,))))

    assert "reweight" in summary.manifest.resumed
    assert summary.manifest.worker_libraries == (ours, old)
    assert summary.manifest.libraries == ours
    report = summary.folder.read("report.html").decode()
    assert "Libraries of Dask workers, set 2" in report and "numpy 1.0" in report
    assert verify(summary.run_id, lake=str(tmp_path / "lake")) == 0
    notes = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Note")]
    assert notes == [f"Note: Dask workers had numpy 1.0, and this is {ours['numpy']}."]


def test_a_run_without_an_outside_cluster_names_no_workers(lake):
    commit = lake.history()[-1]
    assert lake.manifest(commit).worker_libraries == ()
    assert b"Dask workers" not in lake.attempt(commit).read("report.html")
