"""A plan's firm in Python, against NumPy on the same file."""

import pytest

import stresslib as sl
from tests import explored


@pytest.fixture
def plan(tmp_path):
    text = explored.PLAN.replace("capital:\n", "derive: {cats: [de.cat, FR.Cat]}\ncapital:\n")
    return explored.write_book(tmp_path, text)


def test_the_firm_has_the_plan_s_book_basis_and_own_funds(plan):
    firm, years = sl.read_firm(plan), explored.years()
    french = years["FR.Cat"] + years["FR.Reserve"]
    assert firm.position("FR").coverage_ratio == pytest.approx(
        150 / (explored.var(french) - french.mean())
    )
    assert firm.book["cats"] == pytest.approx(years["DE.Cat"] + years["FR.Cat"])
    assert "99.5% VaR, less the mean" in repr(firm)

    plan.write_text(plan.read_text().replace("capital:\n", "capital:\n    less_mean: false\n"))
    firm = sl.read_firm(plan)
    assert firm.position().coverage_ratio == pytest.approx(400 / explored.var(years["total"]))
    assert "with no mean taken off" in firm._repr_html_()


def test_another_drop_and_quarter_stand_in_and_take_no_other_quarter_s_funds(plan, tmp_path):
    (2 * explored.years()).to_csv(tmp_path / "twice.csv", index=False)
    firm = sl.read_firm(plan, drop=tmp_path / "twice.csv", as_of="2027Q1")
    assert firm.book.mean("total") == pytest.approx(2 * explored.years()["total"].mean())
    assert firm.own_funds() is None


def test_a_plan_given_as_a_drop_and_a_plan_with_a_model_are_sent_elsewhere(plan):
    with pytest.raises(sl.InvalidInput, match="is a plan.*read_firm"):
        sl.read_scenarios(plan)
    plan.write_text("{book: b, model: {kind: reinsurance_example}}")
    with pytest.raises(sl.BadPlan, match="from a model. Use preview"):
        sl.read_firm(plan)
