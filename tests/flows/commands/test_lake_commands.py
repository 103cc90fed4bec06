"""``runs``, ``verify``, ``clean`` and ``dismiss``."""

import io
import json
import os
from dataclasses import replace

import pyarrow.parquet as pq
import pytest

from flows.cli import main
from tasks.operations.notices import NoticeLog, notice
from tasks.steps import report as reporting
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow

MODEL = """
import os
import numpy as np
from stresslib import Scenarios

open(os.environ["EXECUTED"], "w").close()

class Model:
    def simulate(self, n, rng):
        return Scenarios({"total": np.random.default_rng(rng).lognormal(size=n)})
"""


@pytest.fixture
def stresslib(capsys):
    def call(lake, *arguments):
        status = main([*arguments, "--lake", str(lake.root)])
        return status, "".join(capsys.readouterr())

    return call


def test_runs_lists_the_lake_and_what_is_open_until_it_is_dismissed(
    stresslib, lake, plan, tmp_path
):
    books.run_to_lake(plan, books.write_drop(tmp_path / "new.csv"), "2026Q4", lake)
    NoticeLog(lake).post(notice("late", "marine", "2026Q4", "Nothing came.", cause=1))
    listed = json.loads(stresslib(lake, "runs", "--json")[1])
    assert [(one["as_of"], one["current"], one["breached"]) for one in listed] == [
        ("2026Q3", True, []),
        ("2026Q4", False, ["cover"]),
        ("2026Q4", True, ["cover"]),
    ]
    assert [one["requirement"] for one in listed] == pytest.approx([399.5, 799, 399.5])
    status, said = stresslib(lake, "runs")
    assert status == 0 and all(one["run_id"] in said for one in listed)
    assert "superseded, limit breached" in said and "marine 2026Q4, late" in said
    assert stresslib(lake, "dismiss", "marine/2026Q4")[0] == 0
    assert stresslib(lake, "runs", "--book", "marine")[1].endswith("no published run of marine.\n")
    assert stresslib(lake, "dismiss", "marine/2026Q4")[0] == 2
    for command in (["runs"], ["compare", "a", "b"]):
        status, said = stresslib(Lake.at(tmp_path / "mistyped"), *command)
        assert status == 2 and "There is no lake" in said


def test_output_that_nobody_reads_any_more_changes_no_status(lake, monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as closed, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", closed)
        assert main(["verify", "motor/2026Q3", "--checksums-only", "--lake", lake.root.url]) == 0
    assert capsys.readouterr().err == ""


def test_runs_names_a_lost_manifest_and_lists_the_other_runs(stresslib, lake):
    lost, kept = lake.history()
    lake.attempt(lost).remove("manifest.json")
    status, said = stresslib(lake, "runs")
    assert (status, said.count("manifest.json is missing")) == (1, 1)
    assert kept.run_id in said


def test_verify_reproduces_a_run_and_leaves_the_lake_alone(stresslib, filled, store):
    lake = filled(store / "lake")
    before = books.contents(lake.root)
    status, said = stresslib(lake, "verify", lake.history()[1].run_id[:8], "--tolerance", "0")
    assert (status, said.count("Verified.")) == (0, 1), said
    assert books.contents(lake.root) == before
    assert stresslib(lake, "verify", "rnone")[0] == 2


def test_verify_names_any_file_that_was_changed_removed_or_added(stresslib, lake):
    commit = lake.history()[0]
    folder = lake.attempt(commit)
    for name in lake.manifest(commit).files:
        content = folder.read(name)
        for change in (folder.remove, lambda name, old=content: folder.write(name, old + b" ")):
            change(name)
            status, said = stresslib(lake, "verify", commit.run_id, "--checksums-only")
            assert status == 1 and f"Differs: {name} " in said
        folder.write(name, content)
    assert stresslib(lake, "verify", commit.run_id, "--checksums-only")[0] == 0
    folder.write("input/extra.csv", "")
    status, said = stresslib(lake, "verify", commit.run_id)
    assert status == 1 and "extra.csv is not in the manifest" in said and "Nothing was" in said


def rewrite(lake, commit, change):
    name = f"results/book={commit.book}/as_of={commit.as_of}/{commit.run_id}.parquet"
    table = change(pq.read_table(io.BytesIO(lake.root.read(name))))
    with lake.root.writing(name) as stream:
        pq.write_table(table, stream)


def test_verify_finds_an_edited_results_file_and_an_edited_manifest(stresslib, lake):
    commit = lake.history()[0]
    rewrite(lake, commit, lambda table: table.slice(1))
    manifest = json.loads(lake.attempt(commit).read("manifest.json"))
    manifest["headlines"][0]["requirement"] = 300.0
    lake.attempt(commit).write("manifest.json", json.dumps(manifest))
    status, said = stresslib(lake, "verify", "motor/2026Q3")
    assert status == 1 and f"{commit.run_id}.parquet does not match its checksum" in said
    assert "baseline, requirement: it says 300, and is now 399." in said


def test_verify_reports_a_figure_that_the_code_now_computes_differently(
    stresslib, lake, monkeypatch
):
    gather = reporting.gathered

    def slightly_off(*arguments):
        rows = gather(*arguments)
        return [replace(r, value=r.value * (1 + 1e-8)) if r.measure == "sd" else r for r in rows]

    monkeypatch.setattr(reporting, "gathered", slightly_off)
    status, said = stresslib(lake, "verify", "motor/2026Q3")
    assert status == 1 and "match their checksums" in said
    # The SD of 1 to n is the root of (n² − 1) / 12.
    assert "Differs: baseline, total, sd: value was published as 288.67499" in said


def test_verify_executes_a_stored_model_only_when_told_to(stresslib, bucket, tmp_path, monkeypatch):
    lake, executed = Lake(bucket), tmp_path / "executed"
    monkeypatch.setenv("EXECUTED", str(executed))
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "own.yaml").write_text(
        "book: own\nmodel: {kind: python, execute: model.py, scenarios: 1000}\nanalyses: {}\n"
    )
    books.run_to_lake(tmp_path / "own.yaml", None, "2026Q4", lake)
    executed.unlink()
    (tmp_path / "model.py").unlink()
    status, said = stresslib(lake, "verify", "own/2026Q4")
    assert status == 2 and "--execute-model" in said and not executed.exists()
    assert stresslib(lake, "verify", "own/2026Q4", "--execute-model")[0] == 0
    assert executed.exists()


def test_clean_deletes_only_old_attempts_that_no_result_names(stresslib, lake):
    before = books.contents(lake.root)
    lake.root.write("runs/rdead/20200101T000000-0/input/drop.csv", "total\n1\n")
    assert stresslib(lake, "clean") == (0, "Nothing to delete.\n")
    assert "Would delete 1" in stresslib(lake, "clean", "--older-than", "0", "--dry-run")[1]
    assert "runs/rdead/" in stresslib(lake, "clean", "--older-than", "0")[1]
    assert books.contents(lake.root) == before and not lake.root.exists("runs/rdead")


def test_a_lake_of_a_newer_format_is_refused_and_left_as_it_is(stresslib, lake, plan, tmp_path):
    commit = lake.history()[-1]
    newer = {b"stresslib": json.dumps({"format": 2, "all else": "is new"})}
    rewrite(lake, commit, lambda table: table.replace_schema_metadata(newer))
    before = books.contents(lake.root)
    for command in (["runs"], ["verify", "motor/2026Q3"], ["clean", "--older-than", "0"]):
        status, said = stresslib(lake, *command)
        assert status == 1 and "has lake format 2" in said and "Upgrade stresslib" in said
    with pytest.raises(Exception, match="has lake format 2"):
        books.run_to_lake(plan, books.write_drop(tmp_path / "old.csv"), "2025Q1", lake)
    assert books.contents(lake.root) == before
