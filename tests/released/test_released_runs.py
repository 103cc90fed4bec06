"""Runs that the first release publishes still verify, with what has been corrected listed."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows.cli import main
from tasks.operations import corrections
from tasks.operations import verify as verification
from tasks.runtime.execution import Execution
from tasks.storage.lake import Lake
from tests.conftest import ROOT, require
from tests.flows import books

pytestmark = pytest.mark.slow

RELEASE = "bd755ab4ffaa80994cfed58707dee2ee938bf324"
HEAD = """\
drop: {path: drop.csv, total: total, parts: [motor, storm]}
capital: {level: 0.99, own_funds: {2026Q3: 190, 2026Q4: 190}}
"""
PLANS = {
    "standard": HEAD,
    "stressed": HEAD
    + """\
limits:
  far: {analysis: far, measure: coverage_ratio, at_least: 2}
analyses:
  far: {kind: stress, views: [{measure: mean, column: storm, by: 1}]}
  floor: {kind: stress, views: [{measure: VaR, column: net, level: 0.8, at_least: 60}]}
  held:
    kind: stress
    views: [{measure: mean, column: motor, at_least: 103}, {measure: SD, column: motor, by: 0.1}]
  pairs: {kind: correlations, stress: floor, columns: [motor, storm]}
""",
    "weighted": """\
drop: {path: weighted.csv, total: total, probability: p}
analyses:
  hazards: {kind: mechanism, method: marginal, column: total, theta: 0.5}
""",
    "claims": """\
model: {kind: compound_poisson, scenarios: 2000, intensity: 1, severity: {claims: [10]}}
analyses:
  floor:
    {kind: dynamic_stress, paths: 2000, views: [{measure: VaR, level: 0.9, at_least: 30}]}
""",
    "atom": """\
model: {kind: compound_poisson, scenarios: 2000, intensity: 1, severity: {claims: [10, 13.1415926]}}
analyses:
  target: {kind: dynamic_stress, paths: 2000, views: [{measure: VaR, level: 0.9, to: 20}]}
""",
    "own": """\
model: {kind: python, execute: own.py, parts: [motor, home], scenarios: 2000}
analyses: {}
""",
    "stuck": """\
drop: {path: gap.csv}
capital: {level: 0.99, own_funds: {2026Q3: 900}}
analyses:
  far: {kind: stress, views: [{measure: VaR, level: 0.99, to: 1500}]}
""",
}
OWN_MODEL = """\
import os
import stresslib as sl

class Model:
    def simulate(self, n, rng):
        assert "MAY_NOT_EXECUTE" not in os.environ
        motor, home = rng.normal(100, 10, (2, n))
        return sl.Scenarios({"motor": motor, "home": home, "total": motor + home})

    def fit(self, data):
        return self
"""
PUBLISH = """\
import pathlib, sys
from tasks.lake import Lake
from tests.flows.books import run_to_lake
for name in sys.argv[1:]:
    assert not run_to_lake(pathlib.Path(f"{name}.yaml"), None, "2026Q3", Lake.at("lake")).failures
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder whose lake was published by the released code itself."""
    home, source = tmp_path_factory.mktemp("released"), tmp_path_factory.mktemp("source")
    require(shutil.which("git"), "git")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    require(archive.stdout, "The released commit")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")
    rng = np.random.default_rng(1)
    motor, storm = rng.gamma(25, 4, 4000), rng.lognormal(3, 0.9, 4000)
    data = {"motor": motor, "storm": storm, "net": np.minimum(storm, 60), "total": motor + storm}
    pd.DataFrame(data).to_csv(home / "drop.csv", index=False)
    (home / "weighted.csv").write_text("total,p\n0,0.7\n1,0.2\n2,0.07\n3,0.03\n")
    pd.DataFrame({"total": [*range(1, 1001), 2000]}).to_csv(home / "gap.csv", index=False)
    (home / "own.py").write_text(OWN_MODEL)
    for name, plan in PLANS.items():
        (home / f"{name}.yaml").write_text(f"book: {name}\n{plan}")
    path = os.pathsep.join([str(ROOT / "tests/guard"), str(source)])
    command = [sys.executable, "-c", PUBLISH, *PLANS]
    subprocess.run(command, cwd=home, env=os.environ | {"PYTHONPATH": path}, check=True)
    return home


@pytest.mark.parametrize(
    ("book", "reasons"),
    [
        ("standard", ["INTERVAL", "REVERSE", "ALLOCATION"]),
        ("stressed", ["INTERVAL", "WITHHELD", "VAR_BOUND", "MULTIPLIER", "NEW_ERROR", "LIMIT"]),
        ("weighted", ["MECHANISM"]),
        ("claims", ["PROCESS"]),
        ("atom", ["PROCESS"]),
        ("stuck", ["WITHHELD"]),
    ],
)
def test_it_verifies_and_its_corrections_are_listed(home, capsys, book, reasons):
    assert main(["verify", f"{book}/2026Q3", "--lake", str(home / "lake")]) == 0
    said = capsys.readouterr().out
    assert said.endswith("Verified.\n")
    assert [name for name in reasons if getattr(corrections, name) not in said] == []


def test_corrected_capital_is_listed_first_and_last_digits_do_not_bury_it(home, capsys):
    main(["verify", "standard/2026Q3", "--lake", str(home / "lake")])
    said = capsys.readouterr().out.partition(corrections.REVERSE)[2]
    assert "capital_requirement" in said.splitlines()[1]
    assert "reverse, effective_sample_size" not in said


def differences(home, monkeypatch, book, changes):
    """What verify finds once some published rows, by their keys, have had a field scaled."""
    lake = Lake.at(home / "lake")
    rows = lake.results(commit := lake.find(f"{book}/2026Q3"))
    for key, field in changes.items():
        (at,) = [at for at, row in enumerate(rows) if row.key == key]
        rows[at] = replace(rows[at], **{field: getattr(rows[at], field) * 1.0001})
    monkeypatch.setattr(Lake, "results", lambda *_: rows)
    return verification.recompute(lake, commit, Execution(), 1e-9).differences


@pytest.mark.parametrize(
    ("book", "changes"),
    [
        (
            "stressed",
            {
                ("baseline", "", "motor", "", "expected_shortfall", 0.95): "value",
                ("baseline", "", "motor", "", "mean", None): "std_error",
                ("baseline", "", "storm", "", "mean", None): "upper",
                ("baseline", "", "motor", "", "value_at_risk", 0.95): "lower",
                ("far", "", "total", "", "value_at_risk", 0.995): "value",
                ("floor", "", "motor", "", "mean", None): "value",
                ("held", "view 2", "motor", "", "multiplier", None): "value",
                ("pairs", "baseline", "motor", "storm", "correlation", None): "value",
            },
        ),
        (
            "standard",
            {
                ("reverse", "", "motor", "", "sd", None): "value",
                ("reverse", "", "motor", "", "mean", None): "std_error",
                ("reverse", "", "storm", "", "forward", None): "value",
                ("reverse", "", "total", "", "ruin_probability", None): "value",
                ("allocation", "euler", "storm", "", "allocated_capital", 0.99): "value",
            },
        ),
    ],
)
def test_any_other_difference_still_fails(home, monkeypatch, book, changes):
    found = differences(home, monkeypatch, book, changes)
    named = {", ".join(str(part) for part in key if part) for key in changes}
    assert {line.partition(":")[0] for line in found} == named


def test_an_edited_verdict_still_fails(home, tmp_path):
    lake = Lake.at(shutil.copytree(home / "lake", tmp_path / "lake"))
    commit = lake.find("stressed/2026Q3")
    manifest = json.loads(lake.attempt(commit).read("manifest.json"))
    manifest["limits"][0]["outcome"] = "passed"
    lake.attempt(commit).write("manifest.json", json.dumps(manifest))
    (line,) = verification.recompute(lake, commit, Execution(), 1e-9).differences
    assert "limit far: it says 'passed'" in line


def test_a_new_run_is_excused_nothing_and_is_told_to_have_another_basis(
    home, tmp_path, capsys, monkeypatch
):
    lake = Lake.at(shutil.copytree(home / "lake", tmp_path / "lake"))
    new = books.run_to_lake(home / "standard.yaml", None, "2026Q4", lake)
    assert main(["compare", "standard/2026Q3", "standard/2026Q4", "--lake", lake.root.url]) == 0
    changed = "changed its basis from the 99% ES to the 99% VaR less the mean"
    assert changed in capsys.readouterr().out and changed in new.folder.read("report.html").decode()
    rows = [
        replace(row, lower=None, upper=None) if row.measure == "expected_shortfall" else row
        for row in new.results
    ]
    monkeypatch.setattr(Lake, "results", lambda *_: rows)
    again = verification.recompute(lake, lake.find("standard/2026Q4"), Execution(), 1e-9)
    assert again.differences and not again.corrections


def test_a_released_run_is_the_earlier_side_of_a_split(home, tmp_path):
    lake = Lake.at(shutil.copytree(home / "lake", tmp_path / "lake"))
    frame = pd.read_csv(home / "drop.csv")
    doubled = frame.assign(storm=2 * frame.storm, total=frame.total + frame.storm)
    doubled.to_csv(tmp_path / "drop.csv", index=False)
    new = books.run_to_lake(home / "stressed.yaml", tmp_path / "drop.csv", "2026Q4", lake)
    was, now = (np.sort(x.total)[3959] - x.total.mean() for x in (frame, doubled))
    moves = {
        r.variable: r.value for r in new.results if (r.analysis, r.measure) == ("change", "move")
    }
    assert moves == pytest.approx({"total": now - was, "motor": 0, "storm": now - was}, abs=1e-6)
    assert new.manifest.change.main_cause == "storm"
    again = verification.recompute(lake, lake.find("stressed/2026Q4"), Execution(), 1e-9)
    assert not again.differences


def test_a_released_run_s_own_model_is_not_executed_for_a_split(
    home, tmp_path, capsys, monkeypatch
):
    lake = Lake.at(shutil.copytree(home / "lake", tmp_path / "lake"))
    monkeypatch.setenv("MAY_NOT_EXECUTE", "1")
    (tmp_path / "plan.yaml").write_text(f"book: own\n{HEAD}analyses: {{}}\n")
    new = books.run_to_lake(tmp_path / "plan.yaml", home / "drop.csv", "2026Q4", lake)
    reason = "would execute its own Python model"
    assert new.manifest.change.withheld and reason in new.manifest.change.text
    assert main(["compare", "own/2026Q3", "own/2026Q4", "--lake", lake.root.url]) == 0
    assert reason in " ".join(capsys.readouterr().out.split())
