"""The structure that `stresslib init` proposes. Expected values are pandas' sums."""

import re

import numpy as np
import pandas as pd
import pytest

from data_contracts import read_scenarios
from data_contracts.plan.draft import draft
from data_contracts.plan.reading import parse_plan
from tests.data_contracts.drafts import open_questions
from tests.data_contracts.firms import ENTITIES, firm, flat, long, summed, without

pytestmark = pytest.mark.filterwarnings("error::data_contracts.DropWarning")

FIRM = firm()


@pytest.fixture
def init(tmp_path):
    def init(frame, **options):
        frame.to_csv(tmp_path / "firm.csv", index=frame.columns.nlevels > 1)
        init.draft = draft(tmp_path / "firm.csv", tmp_path / "plan.yaml", **options)
        return parse_plan(init.draft.text, folder=tmp_path)

    init.read = lambda plan: read_scenarios(
        tmp_path / "firm.csv", **plan.drop.model_dump(exclude={"path"}, exclude_unset=True)
    )
    return init


def as_result(frame):
    """With a constant income for each entity, and results in place of the totals."""
    frame = frame.copy()
    for entity, income in zip(ENTITIES, (300.0, 170.0), strict=True):
        frame[entity, "Income", ""] = income
        frame[entity, "Total", ""] = income - frame[entity, "Total", ""]
    frame["Total", "", ""] = 470 - frame["Total", "", ""]
    return frame.rename(columns={"Total": "Result"}).round(2)


def with_ceded_negative(frame):
    return frame * [-1 if "Ceded" in name else 1 for name in frame.columns]


def translated(cells):
    words = {"Gross": "Brutto", "Ceded": "Zediert", "Net": "Netto", "Total": "Gesamt"}
    return "_".join(words.get(cell, cell) for cell in cells)


def bracketed(cells):
    return " ".join(cells[:2]) + (f" ({cells[2]})" if cells[2:] else "")


FORMS = {
    "underscores": flat,
    "dots, lower case": lambda x: flat(x, lambda cells: ".".join(cells).lower()),
    "reversed, upper case": lambda x: flat(x, lambda cells: "|".join(cells[::-1]).upper()),
    "spaced dashes": lambda x: flat(x, " - ".join),
    "hyphens": lambda x: flat(x, "-".join),
    "spaces": lambda x: flat(x, " ".join),
    "brackets": lambda x: flat(x, bracketed),
    "a unit in every name": lambda x: flat(x, lambda cells: "_".join([*cells, "EUR"])),
    "German": lambda x: flat(x, translated),
    "shuffled": lambda x: flat(x.sample(frac=1, axis=1, random_state=1)),
    "header rows": lambda x: x.rename_axis(index="Sim"),
    "named header rows": lambda x: x.rename_axis(index="Sim", columns=["Entity", "Risk", "View"]),
    "long": long,
    "long, in two cases": lambda x: long(x).assign(
        Company=lambda rows: rows.Company.mask(rows.Sim > 9, rows.Company.str.lower())
    ),
}
FILES = {
    "whole": FIRM,
    "no net": without(FIRM, "Net"),
    "no gross": without(FIRM, "Gross"),
    "no sums": without(FIRM, "Total"),
    "ceded negative": with_ceded_negative(FIRM),
    "ceded negative, no net": with_ceded_negative(without(FIRM, "Net")),
    "result": as_result(FIRM),
}


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("form", FORMS)
def test_the_plan_reads_the_firm_as_it_is(init, form, file):
    plan = init(FORMS[form](FILES[file]))
    assert not open_questions(init.draft.text)
    assert init.draft.warnings == init.draft.refusals == ()
    book, is_result = init.read(plan), file == "result"
    assert plan.capital.less_mean != is_result
    assert book[plan.drop.total] == pytest.approx(summed(FIRM) - 470 * is_result, abs=0.06)
    assert book["entity=FR"] == pytest.approx(summed(FIRM, "FR") - 170 * is_result, abs=0.05)
    gross = summed(FIRM, risk="Cat", basis="Gross")
    assert book["risk=Cat/basis=gross"] == pytest.approx(gross, abs=0.05)
    assert len(plan.drop.subtotals) == (0 if file == "no sums" else 2)
    assert len(plan.drop.factors) == 1 and not plan.drop.ignore


def test_guesses_are_told_and_entities_are_ready_to_fill_in(init, tmp_path):
    init(flat(as_result(FIRM)), as_of="2026Q4")
    told = [check.partition(":")[0] for check in init.draft.checks]
    assert told == ["labels", "factors", "profits", "capital.less_mean"]
    filled = re.sub(r"(?m)^  # (own_funds|entities|  \w\w):", r"  \1:", init.draft.text)
    assert list(parse_plan(filled, folder=tmp_path).capital.entities) == ["DE", "FR"]


def group_with_margins():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame()
    for entity, margin in (("Alpha", 90.0), ("Beta", 40.0)):
        losses = {f"{entity}.{x}": rng.gamma(4, 5, 300) for x in ("Premium", "Reserve", "Market")}
        own = {f"{entity}.Margin": margin, f"{entity}.Profit": margin - sum(losses.values())}
        frame = frame.assign(**losses, **own)
    return frame.assign(**{"Group.Profit": frame["Alpha.Profit"] + frame["Beta.Profit"]}).round(3)


def test_a_group_s_entities_are_found_by_their_profits_whatever_they_are_called(init):
    frame = group_with_margins()
    plan = init(frame)
    assert plan.drop.subtotals == {"Alpha.Profit": "entity=Alpha", "Beta.Profit": "entity=Beta"}
    assert plan.capital.less_mean is False
    assert init.read(plan)["entity=Beta"] == pytest.approx(-frame["Beta.Profit"], abs=0.005)


def test_the_pattern_that_is_offered_for_income_moves_that_of_every_entity(init, tmp_path):
    frame = group_with_margins()
    init(frame)
    [offered] = re.findall(r"put (\{.*\}) first", init.draft.checks[0])
    edited = init.draft.text.replace("  labels: [", f"  labels: [{offered}, ")
    book = init.read(parse_plan(edited, folder=tmp_path))
    expected = frame["Alpha.Premium"] + frame["Beta.Premium"] - 130
    assert book["risk=Premium"] == pytest.approx(expected, abs=0.005)


def test_cover_for_loss_of_profits_stays_a_part(init):
    rng = np.random.default_rng(4)
    parts = {f"{e}_{x}": rng.gamma(2, 9, 300) for e in ("DE", "FR") for x in ("Fire", "Profits")}
    plan = init(pd.DataFrame(parts | {"Total": sum(parts.values())}).round(3))
    assert set(init.read(plan).labels.parts) == set(parts)


def test_parts_that_are_shares_of_one_loss_and_a_small_factor_are_told_apart(init):
    rng = np.random.default_rng(2)
    storm = rng.lognormal(3, 1, 500)
    parts = {"A1_Cat": 0.7 * storm, "B2_Cat": 0.3 * storm}
    parts |= {f"{unit}_Market": rng.normal(0, 9, 500) for unit in ("A1", "B2")}
    factors = {"Storm": 3 * storm, "A1_Inflation": rng.normal(0, 0.005, 500)}
    frame = pd.DataFrame(parts | factors | {"Loss": sum(parts.values())}).round(2)
    plan = init(frame)
    assert (plan.drop.total, plan.drop.factors) == ("Loss", tuple(factors))
    assert init.read(plan).labels.dimensions == ("level1", "risk")


def test_columns_of_zeros_go_with_their_like(init):
    frame = flat(with_ceded_negative(as_result(FIRM)))
    zeros = ["DE_Credit", "DE_Re_Gross", "DE_Re_Ceded", "DE_Re_Net", "Flag"]
    plan = init(frame.assign(**dict.fromkeys(zeros, 0.0)))
    assert plan.drop.factors == ("Inflation", "Flag")
    assert set(plan.drop.profits) == {"Result", "*_Result", "*_Income", "*_Ceded"}


def test_mixed_signs_with_no_income_to_tell_by_are_asked_about(init):
    frame = flat(as_result(FIRM).rename(columns={"Income": "Other"}))
    init(frame)
    assert [x.partition(":")[0] for x in open_questions(init.draft.text)] == [
        "profits",
        "less_mean",
    ]
    plan = init(frame, sign="profit", less_mean=False)
    assert init.read(plan)["Result"] == pytest.approx(summed(FIRM) - 470, abs=0.06)


def spoilt(column):
    frame = flat(FIRM)
    frame.loc[3, column] += 5
    return frame


@pytest.mark.parametrize(
    "frame",
    [
        flat(FIRM["DE"][[("Premium", "Net"), ("Cat", "Net")]]).assign(Fire_Net=1.5),
        flat(FIRM, "".join),
        spoilt("DE_Cat_Gross"),
        spoilt("Total"),
        flat(without(as_result(FIRM), "Result")),
        flat(FIRM).drop(columns="Total"),
    ],
    ids=["one dimension", "no separator", "bad cover", "bad total", "income, no total", "no group"],
)
def test_no_labels_are_proposed_when_in_doubt(init, frame):
    assert not init(frame).drop.is_labelled
