"""The analysis of change in runs, previews and ``compare``. The parts are independent normals."""

import html
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from flows.cli import main
from flows.demo_books import insurer
from tasks.operations.verify import recompute
from tasks.preview import preview
from tasks.runtime.execution import Execution
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows.books import contents, run_to_lake

pytestmark = pytest.mark.slow

PLAN = """\
book: firm
currency: EUR
unit: millions
drop: {total: total, labels: ["{entity}_{risk}"]}
capital: {level: 0.99, own_funds: {2026Q2: 100, 2026Q3: 100, 2026Q4: 120}}
analyses: {}
"""
PARTS = ("DE_Premium", "DE_Reserve", "FR_Premium", "FR_Reserve")
# From four SDs of 10, to one of them 20.
RISE = stats.norm.ppf(0.99) * (math.sqrt(700) - 20)
MAIN_CAUSE = "The main cause is a change in the spread and shape of Reserve risk"


def write_drop(path, seed, sds=(10, 10, 10, 10), names=PARTS):
    draws = np.random.default_rng(seed).normal(100, sds, (10_000 + 100 * seed, 4))
    frame = pd.DataFrame(draws, columns=list(names))
    frame.assign(total=frame.sum(axis=1)).to_parquet(path)
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("quarters")
    (home / "plan.yaml").write_text(PLAN)
    write_drop(home / "2026Q2.parquet", 1)
    write_drop(home / "2026Q3.parquet", 2)
    write_drop(home / "2026Q4.parquet", 3, (10, 20, 10, 10))
    return home


@pytest.fixture(scope="module")
def runs(home):
    lake = Lake.at(home / "lake")
    return {
        q: run_to_lake(home / "plan.yaml", home / f"{q}.parquet", q, lake)
        for q in ("2026Q2", "2026Q3", "2026Q4")
    }


@pytest.fixture
def copy(home, runs, tmp_path):
    return Lake.at(shutil.copytree(home / "lake", tmp_path / "lake"))


def pieces(summary):
    rows = (row for row in summary.results if row.analysis == "change")
    return {(row.point, row.variable, row.measure): row for row in rows}


def first_screen(summary):
    page = summary.folder.read("report.html").decode().partition("<nav")[0]
    return " ".join(html.unescape(page).split())


def previewed(home, out, quarter, plan=None, **options):
    drop = options.pop("drop", home / f"{quarter}.parquet")
    return preview(plan or home / "plan.yaml", drop=drop, as_of=quarter, out=out, **options)


def said(capsys, *arguments):
    status = main([*map(str, arguments)])
    out, err = capsys.readouterr()
    return status, " ".join((out + err).split())


def test_the_first_run_has_nothing_to_explain(runs):
    assert runs["2026Q2"].manifest.change is None and not pieces(runs["2026Q2"])


def test_an_unchanged_model_shows_no_cause(runs):
    change = runs["2026Q3"].manifest.change
    assert (change.since, change.main_cause) == (runs["2026Q2"].run_id, None)
    assert "No cause stands out from noise" in first_screen(runs["2026Q3"])


def test_the_main_cause_is_on_the_first_screen(runs):
    assert runs["2026Q4"].manifest.change.main_cause == "risk=Reserve"
    assert MAIN_CAUSE in first_screen(runs["2026Q4"])
    assert "Most of that lies in DE_Reserve." in first_screen(runs["2026Q4"])


def test_the_lake_s_pieces_add_up_to_the_published_move_at_every_level(runs):
    rows = pieces(runs["2026Q4"])
    was, now = (runs[q].manifest.headlines[0].requirement for q in ("2026Q3", "2026Q4"))
    assert rows["", "total", "move"].value == pytest.approx(now - was)
    for point in ("by risk", "by entity", "by part"):
        parts = sum(row.value for key, row in rows.items() if key[::2] == (point, "move"))
        assert parts + rows["", "total", "move_from_dependence"].value == pytest.approx(now - was)
    planted = rows["by part", "DE_Reserve", "move_from_spread"]
    assert planted.lower < RISE < planted.upper and planted.unit == "EUR millions"
    funds = rows["", "total", "coverage_move_from_own_funds"].value
    required = rows["", "total", "coverage_move_from_requirement"].value
    assert funds == pytest.approx(10 * (1 / was + 1 / now))
    assert funds + required == pytest.approx(120 / now - 100 / was)


def test_verify_repeats_the_split_without_the_earlier_run(runs, copy):
    shutil.rmtree(copy.attempt(copy.find("firm/2026Q3")).url)
    assert not recompute(copy, copy.find("firm/2026Q4"), Execution(), 1e-9).differences


def test_verify_notices_an_edited_cause(runs, copy):
    folder = copy.attempt(commit := copy.find("firm/2026Q4"))
    manifest = folder.read("manifest.json").decode()
    folder.write("manifest.json", manifest.replace('"risk=Reserve"', '"dependence"'))
    (line,) = recompute(copy, commit, Execution(), 1e-9).differences
    assert "change" in line and "risk=Reserve" in line


def test_a_damaged_earlier_run_withholds_the_split_and_stops_nothing(home, runs, copy):
    folder = copy.attempt(copy.find("firm/2026Q4"))
    name = next(x for x in runs["2026Q4"].manifest.files if x.startswith("snapshots/current/c"))
    folder.write(name, b"cut")
    later = run_to_lake(home / "plan.yaml", home / "2026Q2.parquet", "2027Q1", copy)
    assert later.manifest.change.withheld and not pieces(later)
    assert f"{name} of the run of 2026Q4 is missing or damaged" in first_screen(later)
    assert not recompute(copy, copy.find("firm/2027Q1"), Execution(), 1e-9).differences


def test_a_lake_on_s3_gives_the_same_split(home, runs, bucket):
    lake = Lake(bucket)
    for quarter in ("2026Q3", "2026Q4"):
        last = run_to_lake(home / "plan.yaml", home / f"{quarter}.parquet", quarter, lake)
    assert pieces(last) == pieces(runs["2026Q4"])


def test_compare_explains_any_two_runs(home, runs, capsys):
    lake = home / "lake"
    status, text = said(capsys, "compare", "firm/2026Q2", "firm/2026Q4", "--lake", lake)
    assert status == 0 and MAIN_CAUSE in text and "by entity" in text
    arguments = ("compare", "firm/2026Q4", "firm/2026Q3", "--lake", lake, "--by")
    status, text = said(capsys, *arguments, "entity,risk")
    assert status == 0 and "which takes away EUR" in text and "DE, Reserve −" in text
    status, text = said(capsys, *arguments, "region")
    assert status == 2 and "region" in text and "entity" in text


def test_two_previews_need_no_lake(home, runs, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    previewed(home, "then", "2026Q3")
    now = previewed(home, "now", "2026Q4", since="then")
    assert pieces(now) == pieces(runs["2026Q4"]) and MAIN_CAUSE in first_screen(now)
    status, text = said(capsys, "compare", "then", "now")
    assert status == 0 and runs["2026Q4"].manifest.change.text in text
    assert sorted(x.name for x in tmp_path.iterdir()) == ["now", "then"]


def test_a_preview_may_follow_a_published_run_or_the_preview_that_it_replaces(home, runs, tmp_path):
    before = contents(Folder.at(home / "lake"))
    one = previewed(home, tmp_path, "2026Q3", since="firm/2026Q2", lake=str(home / "lake"))
    assert pieces(one) == pieces(runs["2026Q3"])
    assert contents(Folder.at(home / "lake")) == before
    assert pieces(previewed(home, tmp_path, "2026Q4", since=tmp_path)) == pieces(runs["2026Q4"])
    previewed(home, tmp_path, "2026Q4")
    assert not list((tmp_path / "snapshots").glob("earlier/*"))


def test_a_changed_basis_is_named(home, runs, tmp_path):
    (tmp_path / "plan.yaml").write_text(PLAN.replace("level: 0.99", "level: 0.9"))
    options = {"since": "firm/2026Q3", "lake": str(home / "lake")}
    again = previewed(home, tmp_path, "2026Q3", tmp_path / "plan.yaml", **options)
    step = pieces(again)["", "total", "move_from_basis"]
    assert step.lower < 20 * (stats.norm.ppf(0.9) - stats.norm.ppf(0.99)) < step.upper
    assert "main cause is the change of basis from the 99% VaR" in first_screen(again)


def test_a_part_is_known_again_in_other_letters(home, runs, tmp_path):
    names = [x.upper() for x in PARTS]
    drop = write_drop(tmp_path / "drop.parquet", 3, (10, 20, 10, 10), names)
    options = {"since": "firm/2026Q3", "lake": str(home / "lake"), "drop": drop}
    rows = pieces(previewed(home, tmp_path / "out", "2026Q4", **options))
    assert (
        sorted(x for point, x, measure in rows if (point, measure) == ("by part", "move")) == names
    )


@pytest.mark.parametrize(
    ("unit", "factor", "message"),
    [
        ("thousands", 1, "“EUR millions” and then “EUR thousands”"),
        ("millions", 1000, "1,000 times"),
    ],
)
def test_books_in_different_units_are_not_split(
    home, runs, tmp_path, capsys, unit, factor, message
):
    (plan := tmp_path / "plan.yaml").write_text(PLAN.replace("millions", unit))
    (pd.read_parquet(home / "2026Q3.parquet") * factor).to_parquet(drop := tmp_path / "d.parquet")
    options = {"since": "firm/2026Q3", "lake": str(home / "lake"), "drop": drop}
    later = previewed(home, tmp_path / "out", "2026Q4", plan, **options)
    assert later.manifest.change.withheld and message in first_screen(later)
    status, text = said(capsys, "compare", "firm/2026Q3", tmp_path / "out", "--lake", home / "lake")
    assert status == 2 and message in text


def two_previews(folder, before, after, capital="{}", more=""):
    """The later one, of two frames of parts."""
    for name, columns in (("then", before), ("now", after)):
        frame = pd.DataFrame(columns)
        frame.assign(total=frame.sum(axis=1)).to_parquet(folder / f"{name}.parquet")
        parts = ", ".join(f"'{x}'" for x in columns)
        drop = f"{{path: {name}.parquet, total: total, {more or f'parts: [{parts}]'}}}"
        (folder / "p.yaml").write_text(f"book: b\ndrop: {drop}\ncapital: {capital}\nanalyses: {{}}")
        since = folder / "then" if name == "now" else None
        summary = preview(folder / "p.yaml", out=folder / name, since=since)
    return summary


A, B, C, D = np.random.default_rng(5).normal(0, 10, (4, 20_000))


def test_a_renamed_part_is_no_cause_and_any_name_will_do(tmp_path):
    change = two_previews(
        tmp_path, {"(total)": A, "fire": B}, {"(total)": C, "home": D}
    ).manifest.change
    assert change.main_cause is None and "The place of fire is taken by home" in change.text


def test_a_whole_risk_that_comes_is_called_an_arrival(tmp_path):
    before, after = {"DE_Cat": A, "FR_Cat": B}, {"DE_Cat": A, "FR_Cat": B, "DE_Life": 2 * C}
    later = two_previews(tmp_path, before, after, more="labels: ['{entity}_{risk}']")
    assert "the arrival of Life risk" in later.manifest.change.text


def test_a_trifle_is_not_called_the_main_cause_nor_given_the_rounding(tmp_path, capsys):
    before, after = {"a": 10 * A, "cost": 10 + 0 * A}, {"a": 10 * B, "cost": 9.9 + 0 * A}
    text = two_previews(tmp_path, before, after, "{less_mean: false}").manifest.change.text
    assert text.startswith("No one cause explains much") and "takes away 0.1." in text
    assert "cost −0.1 0.0 −0.1 " in said(capsys, "compare", tmp_path / "then", tmp_path / "now")[1]


def test_the_demo_shows_a_quarter_with_no_cause_and_one_with_its_planted_cause(tmp_path):
    lake = Lake.at(tmp_path / "lake")
    found = [run_to_lake(x.plan, x.drop, x.as_of, lake) for x in insurer.write(tmp_path)]
    first, same, grown = (one.manifest.change for one in found)
    assert first is None and same.main_cause is None and not same.withheld
    assert grown.main_cause == "liability" and grown.text.startswith("The main cause")
    assert not {"motor", "property", "catastrophe", "dependence"} & set(grown.text.split())
