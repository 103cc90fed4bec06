"""A firm's structure from the file to the staged book. The group's figures are its README's."""

import subprocess
import sys

import pandas as pd
import pytest

import stresslib as sl
from data_contracts import read_scenarios
from data_contracts.lake.records import BookRecord
from data_contracts.layouts.spec import DropSpec
from flows.cli import main
from tasks.steps.ingest import stage_drop
from tasks.steps.simulate import stage
from tasks.steps.validate import check_drop
from tasks.storage.folder import Folder
from tasks.storage.scenarios import read_staged
from tests.data_contracts.firms import firm, flat, summed, without

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::data_contracts.DropWarning")]

FIRM = firm()
PATTERNS = ["{entity}_{risk}_{basis}", "{entity}_{risk}"]
SPEC = DropSpec(total="Total", labels=PATTERNS, subtotals={"DE_Total": "DE"}, ignore=["FR_Total"])


def checked(frame, tmp_path):
    frame.to_csv(tmp_path / "firm.csv", index=False)
    folder = Folder.at(tmp_path / "staged")
    staged = stage_drop(tmp_path / "firm.csv", SPEC, folder, wanted=["entity=FR"])
    staged = BookRecord.model_validate_json(staged.model_dump_json())
    return staged, check_drop(staged, SPEC, folder), folder


@pytest.mark.parametrize("absent", ["nothing", "Net"])
def test_a_staged_drop_keeps_its_structure(tmp_path, absent):
    staged, validation, folder = checked(flat(without(FIRM, absent)), tmp_path)
    assert {check.outcome for check in validation.checks} == {"passed"}
    assert staged.factors == ("Inflation",) and staged.subtotals == {"DE_Total": "entity=DE"}
    assert len(staged.parts) == 6 and len(staged.amounts) == 16
    book = read_staged(folder, staged)
    assert sum(book[part] for part in staged.parts) == pytest.approx(summed(FIRM), abs=0.05)
    assert book["basis=gross"] == pytest.approx(summed(FIRM, basis="Gross"))
    assert book.variables.derived == {"Total": staged.parts, "DE_Total": ("entity=DE",)}


def test_great_expectations_refuses_a_bad_cover_and_a_bad_subtotal(tmp_path):
    frame = flat(FIRM)
    frame.loc[4, ["DE_Cat_Ceded", "DE_Total"]] += 1
    refused = [x for x in checked(frame, tmp_path)[1].checks if x.outcome == "refused"]
    assert [x.check for x in refused] == ["Gross less ceded is net", "Subtotals equal their nodes"]
    assert all("line 6" in x.detail and x.expectations for x in refused)


def test_a_record_of_an_earlier_release_declares_its_total():
    old = '{"rows": 2, "columns": ["a", "b", "r", "total"], "total": "total", "parts": ["a", "b"]}'
    record = BookRecord.model_validate_json(old)
    assert record.factors == ("r",) and record.structure.derived == {"total": ("a", "b")}


def test_scenarios_that_are_made_here_keep_their_structure(tmp_path):
    book = sl.Scenarios(flat(without(FIRM, "Total", "Net"))).with_labels(PATTERNS, total="total")
    folder = Folder.at(tmp_path)
    staged = stage(folder, book.derive({"home": ["DE"]}), "total", ())
    assert staged.factors == ("Sim", "Inflation") and staged.subtotals == {"home": "entity=DE"}
    assert read_staged(folder, staged)["FR"] == pytest.approx(summed(FIRM, "FR"), abs=0.05)


@pytest.fixture(scope="module")
def export(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("group")
    subprocess.run([sys.executable, shared / "cases/group/make.py", folder], check=True)
    return folder / "model_2026Q4.csv"


def test_the_group_s_export_gives_its_requirements(export):
    book = read_scenarios(
        export,
        total="Group_Result",
        labels=[
            {"match": "{entity}_NetIncome", "risk": "Premium"},
            "{entity}_{risk}_{line}_{basis}",
            "{entity}_{risk}",
        ],
        profits=["*_Result", "*_NetIncome"],
        subtotals={"DE_Result": "entity=DE", "FR_Result": "entity=FR"},
        factors=["Inflation", "Rate", "EquityReturn", "Windstorm_Gross", "RI_Default"],
    )
    found = [book.value_at_risk(x, 0.995) for x in ("Group_Result", "basis=gross", "DE", "FR")]
    assert found == pytest.approx([292.554, 551.566, 215.101, 121.932], abs=5e-4)


def test_init_writes_a_plan_for_the_group_that_previews_as_it_is(export, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", str(export)]) == main(["preview", "plan.yaml"]) == 0
    results = pd.read_parquet("preview/results.parquet")
    rows = results.query("analysis == 'baseline' and measure == 'capital_requirement'")
    requirement = rows.set_index("variable").value["Group_Result"]
    assert requirement == pytest.approx(292.554, abs=5e-4)
