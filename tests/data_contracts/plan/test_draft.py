"""The plan that `stresslib init` writes."""

import re

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios
from data_contracts.plan.reading import parse_plan
from tests.data_contracts.drafts import draft_plan, open_questions


@pytest.fixture
def lines():
    values = np.random.default_rng(1).lognormal(5, 1, (400, 4))
    return pd.DataFrame(values, columns=list("abcd"))


@pytest.fixture
def draft(tmp_path):
    def draft(frame, name="drop.csv", **options):
        frame.to_csv(tmp_path / name, index=False)
        text = draft_plan(tmp_path / name, tmp_path / "plan.yaml", **options)
        return text, parse_plan(text, folder=tmp_path)

    return draft


def read_by(plan, folder):
    return read_scenarios(folder / plan.drop.path, **plan.drop.model_dump(exclude={"path"}))


@pytest.mark.parametrize(
    ("name", "total", "parts"),
    [
        ("credit/credit_data.parquet", "L", ("L1", "L2", "L3")),
        ("danish/danishmulti.csv", "Total", ("Building", "Contents", "Profits")),
    ],
)
def test_real_files_need_no_answers(shared, tmp_path, name, total, parts):
    text = draft_plan(shared / "data" / name, tmp_path / "plan.yaml", layout="scenarios")
    plan = parse_plan(text, folder=tmp_path)
    assert (plan.drop.total, plan.drop.parts, plan.analyses) == (total, parts, None)
    assert not open_questions(text) and "refuses" not in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*understates the tail")
@pytest.mark.parametrize(
    ("name", "key", "count", "mean"),
    [
        ("cat/cat_ylt.csv", "scenarios", 10_000, 74_849_155.39),
        ("oasis/gul_S1_splt.csv", "periods", 1000, 232_122.91),
        ("oasis/gul_S1_mplt.csv", "periods", 1000, 232_122.91),
        ("oasis/legacy/gul_S1_pltcalc.csv", "periods", 1000, 235_302.52),
    ],
)
def test_only_the_number_of_years_is_asked(shared, tmp_path, name, key, count, mean):
    text = draft_plan(shared / "data" / name, tmp_path / "plan.yaml")
    assert [question.split(":")[0] for question in open_questions(text)] == [key]
    with pytest.raises(DropRefused, match=f"Declare the number with `{key}`"):
        read_by(parse_plan(text), tmp_path)
    answered = parse_plan(text.replace(f"  {key}: ", f"  {key}: {count} "))
    assert read_by(answered, tmp_path).mean("total") == pytest.approx(mean, abs=0.005)
    given = draft_plan(shared / "data" / name, tmp_path / "plan.yaml", **{key: count})
    assert parse_plan(given).drop == answered.drop


def test_subtotals_give_way_to_their_parts(lines, draft):
    lines["ab"], lines["cd"] = lines.a + lines.b, lines.c + lines.d
    lines["everything"] = lines.ab + lines.cd
    lines["rate"] = np.random.default_rng(2).normal(0, 1e-3, 400)
    _, plan = draft(lines.round(2).assign(rate=lines.rate))
    assert (plan.drop.total, plan.drop.parts) == ("everything", tuple("abcd"))


def test_a_negative_part_and_a_rare_one_are_found(lines, draft):
    lines["c"], lines["d"] = -0.9 * lines.c, np.where(np.arange(400) == 123, 500.0, 0)
    _, plan = draft(lines.assign(net=lines.sum(axis=1)))
    assert (plan.drop.total, plan.drop.parts) == ("net", tuple("abcd"))


def test_a_total_that_is_no_sum_gets_no_parts(lines, draft):
    _, plan = draft(lines.assign(**{"Total loss": np.minimum(lines.sum(axis=1), 1500)}))
    assert (plan.drop.total, plan.drop.parts) == ("Total loss", ())


def test_without_a_total_the_parts_are_marked_for_checking(lines, draft):
    text, plan = draft(lines.assign(Sim=range(400), Weight=np.arange(400) % 5))
    assert plan.drop.parts == tuple("abcd")
    assert (plan.drop.scenario, plan.drop.probability) == ("Sim", "Weight")
    assert re.search(r"parts: .*# CHECK", text)


def test_the_long_form_is_found(lines, draft, tmp_path):
    wide = lines.assign(all=lines.sum(axis=1), simulation=range(400))
    _, plan = draft(wide.melt("simulation"))
    assert (plan.drop.layout, plan.drop.total) == ("scenarios", "all")
    np.testing.assert_allclose(read_by(plan, tmp_path)["c"], lines.c)


def test_a_valuation_date_does_not_make_a_claims_listing(lines, draft):
    _, plan = draft(lines.assign(total=lines.sum(axis=1), date="2026-09-30"))
    assert plan.drop.layout == "scenarios"


def test_awkward_headers_stay_text(lines, draft):
    names = ["no", "1e6", 'Loss ($m): "x" #1', "[é], {y}\\"]
    _, plan = draft(lines.set_axis(names, axis=1).assign(total=lines.sum(axis=1)))
    assert plan.drop.parts == tuple(names)


def test_book_and_quarter_come_from_the_files_name(lines, draft):
    _, plan = draft(lines, "2026-Q1 Münchner Motor.csv")
    assert (plan.book, plan.as_of) == ("munchner-motor", "2026Q1")
    _, plan = draft(lines, "2026-Q1.csv", book="fire", as_of="2027Q2")
    assert (plan.book, plan.as_of) == ("fire", "2027Q2")


def test_a_file_that_would_be_refused_is_flagged_at_the_top(lines, draft):
    lines.loc[3, "b"] = np.nan
    text, _ = draft(lines)
    assert text.startswith("# CHECK") and 'line 5, column "b"' in text


def test_the_commented_examples_are_valid(lines, draft):
    text, _ = draft(lines)
    plan = parse_plan(re.sub(r"(?m)^# (?=[a-z ])", "", text))
    assert list(plan.analyses) == ["tail-up"] and plan.own_funds and plan.currency == "EUR"
