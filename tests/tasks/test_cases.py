"""The small cases in ../shared, through the commands. Expected values are their READMEs'."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

from data_contracts.lake.records import BookRecord
from flows.cli import main
from tasks.preview import preview
from tasks.runtime import memory


@pytest.fixture
def stresslib(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its status and all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, "".join(capsys.readouterr())

    return run


def means():
    results = pd.read_parquet("preview/results.parquet")
    return results.query("analysis == 'baseline' and measure == 'mean'").set_index("variable").value


def without_analyses():
    with Path("plan.yaml").open("a") as plan:
        plan.write("analyses: {}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "total", "mean", "warning"),
    [
        ("event-names-merge-claims", "total", pytest.approx(138.61, rel=0.03), "as 91 claims"),
        ("merged-header-csv", "total", 299.75, None),
        ("merged-header-probability", "total", pytest.approx(29.98), None),
        ("merged-year-cells", "total", 8.75, None),
        ("missing-in-unused-column", "total", pytest.approx(136_986.79, rel=0.02), None),
        ("quiet-year-placeholder", "Loss", pytest.approx(242.9182, abs=1e-4), None),
        ("summary-rows-unheaded", "total", 30, "skipped 3 lines"),
        ("time-steps-summed", "1", pytest.approx(1.0317, abs=5e-5), None),
        ("units-row", "total", 30, None),
    ],
)
def test_a_cases_plan(shared, stresslib, case, total, mean, warning):
    status, said = stresslib("preview", shared / "cases" / case / "plan.yaml")
    assert (status, means()[total]) == (0, mean)
    warned = [line for line in said.splitlines() if line.startswith("Warning")]
    assert [warning in line for line in warned] == ([True] if warning else [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drop", "flags", "words"),
    [
        ("cases/listing-read-as-years/drop.csv", "", "each past claim|is 20,963.42"),
        ("cases/plt-read-as-claims/drop.csv", "", "each event|is 31,688.98|scenarios: how many"),
        ("cases/time-steps-summed/drop.csv", "--scenarios 250", "time steps|is 1.0317|--where"),
        ("cases/catalogues-pooled/drop.csv", "--where CatalogTypeCode=STC", "is 83,704.75"),
        ("cases/two-row-header/drop.xlsx", "", "is 1,193.54 in 300 scenarios"),
        ("data/history/besecura.csv", "", "371 claims cover 14 years|is 59,112,675.21"),
        ("data/history/auscathist.csv", "--total NormCost2014", "206 claims|is 1,235.27"),
        (
            "data/oasis/excel/EPT_2_Full_Uncertainty.xlsx",
            "--sheet SPLT --periods 100",
            "292,518.34",
        ),
    ],
)
def test_init_says_what_a_row_is_and_what_follows(shared, stresslib, drop, flags, words):
    status, said = stresslib("init", shared / drop, *flags.split())
    assert status == 0 and "Warning" not in said
    assert [each for each in words.split("|") if each not in said] == [], said


@pytest.mark.slow
def test_init_knows_every_event_loss_table(shared, stresslib):
    for table in sorted((shared / "data/elt").glob("*.csv*")):
        status, said = stresslib("init", table, "--out", f"{table.name}.yaml")
        assert status == 0 and "each possible event" in said and "Read it through" in said, said


@pytest.mark.slow
def test_an_event_loss_table_is_simulated_and_not_read_as_years(shared, stresslib):
    assert stresslib("init", shared / "cases/elt-read-as-years/drop.csv")[0] == 0
    status, said = stresslib("preview", "plan.yaml")
    assert status == 0 and "Warning" not in said
    rows = pd.read_parquet("preview/results.parquet").query(
        "analysis == 'baseline' and variable == 'total' and (level == 0.995 or level != level)"
    )
    found = rows.set_index("measure")
    exact = {"mean": 66.2233, "sd": 85.8952, "value_at_risk": 506, "expected_shortfall": 622.18}
    for measure, value in exact.items():
        assert abs(found.value[measure] - value) < 3 * found.std_error[measure] < 0.05 * value


@pytest.mark.slow
def test_the_groups_result_is_told_by_its_income(shared, stresslib):
    make = runpy.run_path(str(shared / "cases/group/make.py"))
    make["write"](Path(), "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    status, said = stresslib("init", "model_2026Q4.csv")
    assert status == 0 and "CHECK profits" in said and "CHECK capital.less_mean: false" in said
    plan = Path("plan.yaml")
    without_analyses()
    manifest = preview(plan, out="preview").manifest
    results = pd.read_parquet("preview/results.parquet")
    rows = results.query("analysis == 'baseline' and measure == 'capital_requirement'")
    (capital,) = rows.value[rows.variable == "Group_Result"]
    assert (capital, manifest.validation.warnings) == (pytest.approx(292.554, abs=5e-4), ())
    assert isinstance(manifest.drop, BookRecord)
    assert manifest.drop.profits == (
        "DE_NetIncome",
        "DE_Result",
        "FR_NetIncome",
        "FR_Result",
        "Group_Result",
    )


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("sim;total\n1;1.250\n2;750\n", "--decimal"),
        ("1,2\n3,4\n5,7\n", "--header-row"),
        ("sim,x\n" + "".join(f"{n},{n % 3}.5\n" for n in range(9)) + "Hmm,1\n", "--footer-rows"),
    ],
)
def test_init_names_a_flag_and_no_plan_that_is_yet_to_be(stresslib, text, remedy):
    Path("drop.csv").write_text(text)
    status, said = stresslib("init", "drop.csv")
    assert status == 3 and remedy in said and "in the plan" not in said, said


def test_init_names_the_flag_for_a_sheet(shared, stresslib):
    status, said = stresslib("init", shared / "data/oasis/excel/EPT_2_Full_Uncertainty.xlsx")
    assert status == 3 and "--sheet" in said and "in the plan" not in said


VIEW = "{measure: mean, column: " + " + ".join(["a"] * 251) + ", by: 1}"


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (
            f"analyses: {{s: {{kind: stress, views: [{VIEW}]}}}}",
            "views[1].column: The expression",
        ),
        ("title: " + "[" * 30 + "]" * 30, "line 2: a plan may be nested 20 deep"),
        ("title: " + "[" * 5000 + "]" * 5000, "line 2: a plan may be nested 20 deep"),
        ("title: [" + "1," * 100_001 + "]", "100,000 values at most"),
        ("analyses:\n" + "".join(f"  a{n}: {{kind: x}}\n" for n in range(501)), "500 at most"),
    ],
    ids=["expression", "deep", "deeper", "values", "analyses"],
)
def test_a_plans_limits_are_blamed_on_the_plan(stresslib, plan, cause):
    Path("plan.yaml").write_text(f"book: b\n{plan}\n")
    status, said = stresslib("preview", "plan.yaml", "--drop", "plan.yaml")
    assert status == 2 and cause in said and "YAML" not in said, said


@pytest.mark.parametrize(
    ("plan", "key"),
    [
        ("model: {kind: reinsurance_example, scenarios: 50000000}", "model.scenarios"),
        ("drop: {path: drop.csv, layout: events, scenarios: 50000000}", "drop.scenarios"),
        (
            "model: {kind: reinsurance_example, scenarios: 1000}\n"
            "analyses: {p: {kind: parameter_uncertainty, variants: {v: {m: [20, 50000000]}}}}",
            "analyses.p.variants.v.m",
        ),
    ],
)
def test_a_count_that_memory_cannot_hold_is_refused_by_its_key(stresslib, monkeypatch, plan, key):
    monkeypatch.setattr(memory, "room", lambda: 3 * 2**30)
    Path("drop.csv").write_text("year,total\n1,5\n1,6\n")
    Path("plan.yaml").write_text(f"book: b\n{plan}\n")
    status, said = stresslib("preview", "plan.yaml")
    assert status == 2 and f"`{key}` is 50,000,000" in said and "Stressing" not in said


@pytest.mark.slow
def test_the_count_that_is_advised_is_not_refused_in_turn(stresslib, monkeypatch):
    # Loading the model takes some of the room that there was at the start.
    monkeypatch.setattr(memory, "room", lambda: 2**26 if Path("built").exists() else 2**31)
    check = memory.check_model
    monkeypatch.setattr(
        memory, "check_model", lambda *given: (Path("built").touch(), check(*given))
    )
    plan = "book: b\nmodel: {{kind: reinsurance_example, scenarios: {}}}\nanalyses: {{}}\n"
    Path("plan.yaml").write_text(plan.format(50_000_000))
    advised = re.search(r"about ([\d,]+\d)", stresslib("preview", "plan.yaml")[1])[1]
    assert int(advised.replace(",", "")) < 1_000_000
    Path("plan.yaml").write_text(plan.format(advised.replace(",", "")))
    assert stresslib("preview", "plan.yaml")[0] == 0


def test_running_out_of_memory_later_names_the_key_too(stresslib, monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr(memory, "check_model", exhaust)
    Path("plan.yaml").write_text(
        "book: b\nmodel: {kind: reinsurance_example, scenarios: 2000000}\n"
    )
    status, said = stresslib("preview", "plan.yaml")
    assert status == 2 and "`model.scenarios` is 2,000,000" in said and "Unexpected" not in said
