"""The steps and the lake together, without an orchestrator."""

import hashlib
import json

import duckdb
import numpy as np
import pandas as pd
import pytest

from data_contracts import BadPlan, DropRefused
from flows.cli import main
from tasks.preview import preview
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest, admit
from tasks.steps.publish import publish
from tasks.steps.sequence import steps_of
from tasks.storage.lake import Lake
from tasks.storage.run import Run

pytestmark = pytest.mark.slow

PLAN = """\
book: small
as_of: 2026Q4
drop: {path: drop.csv, parts: [a, b]}
analyses:
  up: {kind: stress, views: [{measure: VaR, level: 0.8, to: 900}]}
"""


def table(shift=0):
    a = np.arange(1.0, 1001) + shift
    return pd.DataFrame({"total": a, "a": a * 0.75, "b": a * 0.25})


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.yaml").write_text(PLAN)
    table().to_csv(tmp_path / "drop.csv", index=False)
    return tmp_path


def run(home, as_of=None):
    """The summary of a new run, or the commit of the current one."""
    admitted = admit(RunRequest.of(home / "plan.yaml", None, as_of), Lake.at(home / "lake"))
    if not isinstance(admitted, Run):
        return admitted
    for step in steps_of(admitted.plan):
        step.perform(admitted, Execution())
    return publish(admitted)


def query(home, sql):
    files = f"read_parquet('{home}/lake/results/**/*.parquet', hive_partitioning = true)"
    return duckdb.sql(f"with results as (from {files}) {sql}").fetchall()


def test_a_run_is_one_results_file_and_a_folder_that_its_manifest_accounts_for(home):
    summary = run(home)
    published = [p.relative_to(home / "lake") for p in (home / "lake/results").rglob("*.*")]
    assert [p.as_posix() for p in published] == [
        f"results/book=small/as_of=2026Q4/{summary.run_id}.parquet"
    ]
    names = {entry.name for entry in summary.folder.entries()} - {"manifest.json"}
    assert summary.manifest.files == {
        n: hashlib.sha256(summary.folder.read(n)).hexdigest() for n in names
    }
    assert {"report.html", "report.xlsx", "analyses/01-up/weights.parquet"} <= names
    assert summary.folder.read("input/drop.csv") == (home / "drop.csv").read_bytes()

    # Rows 901 to 1,000 now hold 20%, so the ES is their mean.
    where = (
        "from results where analysis = 'up' and variable = 'total' and level = 0.8 "
        "and measure in ('value_at_risk', 'expected_shortfall')"
    )
    assert query(
        home,
        f"select measure, round(value, 6), status {where} order by 2",
    ) == [
        ("value_at_risk", 900, "imposed"),
        ("expected_shortfall", 950.5, "ok"),
    ]
    assert query(home, "select value, unit from results where measure = 'divergence'") == [
        (pytest.approx(0.8 * np.log(0.8 / 0.9) + 0.2 * np.log(2)), "kl")
    ]
    keys = "analysis, point, variable, other_variable, measure, level"
    assert query(home, f"select {keys} from results group by all having count(*) > 1") == []


def test_only_a_change_of_meaning_makes_a_new_run_and_going_back_works(home):
    first = run(home)
    (home / "drop.csv").rename(home / "moved.csv")
    reworded = (
        PLAN.replace("drop.csv", "moved.csv")
        + "# a comment\nseed: 0\ncapital: {own_funds: {2027Q1: 5}}\n"
    )
    (home / "plan.yaml").write_text(reworded)
    assert run(home).run_id == first.run_id

    table(shift=1).to_csv(home / "moved.csv", index=False)
    corrected = run(home)
    table().to_csv(home / "moved.csv", index=False)
    back = run(home)
    assert back.manifest.fingerprint == first.manifest.fingerprint
    assert (corrected.manifest.supersedes, back.manifest.supersedes) == (
        first.run_id,
        corrected.run_id,
    )
    in_order = query(home, "select run_id from results group by run_id order by max(published_at)")
    assert in_order == [(first.run_id,), (corrected.run_id,), (back.run_id,)]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.assign(a=t.a.mask(t.index == 5)), ['"a"', "line 7"]),
        (lambda t: t.assign(b=t.b.mask(t.index == 9, np.inf)), ['"b"', "line 11"]),
        (lambda t: t.drop(columns="b"), ['"b"']),
        (lambda t: t.assign(total=t.total.mask(t.index == 20, 0)), ['"total"', "line 22"]),
    ],
    ids=["blank", "infinity", "missing", "sum"],
)
def test_a_bad_drop_is_kept_in_quarantine_and_nothing_is_published(home, spoil, words):
    spoil(table()).to_csv(home / "drop.csv", index=False)
    with pytest.raises(DropRefused) as caught:
        run(home)
    assert [word for word in words if word not in str(caught.value)] == [], caught.value
    (reasons,) = (home / "lake/quarantine").rglob("reasons.json")
    assert tuple(json.loads(reasons.read_text())["reasons"]) == caught.value.reasons
    assert (reasons.parent / "input/drop.csv").read_bytes() == (home / "drop.csv").read_bytes()
    assert not (home / "lake/results").exists()


def test_an_infeasible_stress_fails_alone(home):
    (home / "plan.yaml").write_text(
        PLAN + "  far: {kind: stress, views: [{measure: mean, to: 5000}]}"
    )
    summary = run(home)
    assert list(summary.failures) == ["far"] and "1,000" in summary.failures["far"]
    assert query(home, "select value, status from results where analysis = 'far'") == [
        (None, "failed")
    ]
    assert query(home, "select count(*) > 30 from results where analysis = 'up'") == [(True,)]
    page = summary.folder.read("report.html").decode()
    assert "This analysis failed" in page and "5,000" in page


@pytest.mark.parametrize(
    ("edit", "arguments", "status", "words"),
    [
        (("", ""), [], 0, "Report: "),
        (("to: 900", "to: 5000"), [], 4, 'Analysis "up" failed'),
        (("[a, b]", "[a, c]"), [], 3, "refused"),
        (("level:", "column: tottal, level:"), [], 3, "tottal"),
        (("parts", "part"), [], 2, "line 3"),
        (("", ""), ["--drop", "absent.csv"], 2, "no file"),
        (("", ""), ["--as-of", "soon"], 2, "2026Q4"),
        (("", ""), ["--bogus"], 2, "bogus"),
        (("", ""), ["--out", "drop.csv/inside"], 1, "could not be"),
    ],
)
def test_preview_ends_with_the_documented_status(home, capsys, edit, arguments, status, words):
    (home / "plan.yaml").write_text(PLAN.replace(*edit))
    assert main(["preview", "plan.yaml", *arguments]) == status
    said = "".join(capsys.readouterr())
    assert words in said and "Traceback" not in said
    written = sorted(path.name for path in (home / "preview").glob("*"))
    outputs = ["committee.json", "report.html", "report.xlsx", "results.parquet", "snapshots"]
    assert written == (outputs if status in (0, 4) else [])


def test_only_a_published_run_needs_a_quarter(home):
    (home / "plan.yaml").write_text(PLAN.replace("as_of: 2026Q4\n", ""))
    assert preview(home / "plan.yaml", out=home / "out").manifest.as_of == ""
    with pytest.raises(BadPlan, match="--as-of"):
        run(home)


def test_the_next_quarter_is_compared_with_the_last_and_so_are_any_two_runs(home, capsys):
    capital = "capital: {own_funds: {2026Q3: 600, 2026Q4: 400}}\n"
    limits = "limits: {floor: {measure: coverage_ratio, at_least: 1}}\n"
    (home / "plan.yaml").write_text(PLAN + capital + limits)
    first = run(home, "2026Q3")
    table(shift=3).to_csv(home / "drop.csv", index=False)
    second = run(home, "2026Q4")
    assert main(["compare", first.run_id[:8], "small/2026Q4"]) == 0
    printed = capsys.readouterr().out
    for text in (printed, second.folder.read("report.html").decode()):
        # Coverage is 600 / 494.5, and then 400 / 494.5, with five years in the tail.
        assert "fell from 121%† to 80.9%†, which is beyond sampling error" in text
        assert "“floor” from passed to breached" in text
    (mean,) = [line for line in printed.splitlines() if line.startswith("Mean")]
    assert mean.endswith("Within sampling error")
    assert main(["compare", first.run_id, "nothing"]) == 2


@pytest.mark.parametrize(
    "total",
    [
        np.random.default_rng(1).lognormal(0, 2, 3000),
        np.random.default_rng(2).normal(0, 1e9, 3000),
        np.random.default_rng(3).normal(-1e6, 1, 3000),
        np.random.default_rng(4).poisson(0.01, 3000) * 1e6,
        np.zeros(50),
        np.array([1.0, 2.0, 4.0]),
    ],
    ids=["heavy", "centred", "narrow", "rare", "constant", "three"],
)
def test_init_then_preview_reports_on_any_first_file(tmp_path, monkeypatch, total):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"Total": total}).to_csv("first.csv", index=False)
    assert main(["init", "first.csv"]) == 0
    assert main(["preview", "plan.yaml"]) == 0
    results = pd.read_parquet("preview/results.parquet")
    means = results[results.measure == "mean"].query("point == ''").set_index("analysis").value
    assert means["baseline"] == pytest.approx(total.mean())
    assert (means.drop("baseline") > total.mean()).all() and (len(means) > 1) == (total.std() > 0)
    assert main(["init", "first.csv"]) == 2
