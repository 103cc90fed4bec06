"""Critical severities, against their closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.capital import Basis
from stresslib.charts.severities import coverage_by_severity
from stresslib.firm import Firm, Funding, Loss, severity_curve

# Its 99.5% VaR is 995, and its mean 500.5.
STEPS = sl.Scenarios({"loss": np.arange(1, 1001)})
AS_IS = Basis(less_mean=False)


def curve_of(firm, *events, severities=(0.5, 1), **options):
    return severity_curve(lambda k: firm.after(*events, severity=k), severities, **options)


def critical(curve):
    return {(one.x, one.limit): one.severity.value for one in curve.crossings}


@pytest.mark.parametrize(
    ("event", "basis", "at"),
    [
        (sl.Add("loss", 200), AS_IS, lambda c: (2000 / c - 995) / 200),
        (sl.Scale("loss", 1.1), AS_IS, lambda c: (2000 / c / 995 - 1) / 0.1),
        (sl.Spread("loss", 1.5), Basis(), lambda c: (2000 / c / 494.5 - 1) / 0.5),
        (sl.Add("loss", 200), Basis(), lambda c: (2000 - c * 494.5) / 200),
        (Loss("loss", return_period=10), AS_IS, lambda c: (2000 - c * 995) / 900),
    ],
)
def test_coverage_crosses_where_the_formula_says(event, basis, at):
    firm = Firm(STEPS, "loss", own_funds=2000, basis=basis)
    found = critical(curve_of(firm, event, limits={"appetite": 1.5}))
    assert found == pytest.approx({("loss", "100%"): at(1), ("loss", "appetite"): at(1.5)})


def test_the_curve_has_its_start_and_the_shock_as_written():
    firm = Firm(STEPS, "loss", own_funds=2000, basis=AS_IS)
    table = curve_of(firm, sl.Scale("loss", 1.2), severities=[2]).to_frame()
    required = table.query("measure == 'capital_requirement'").set_index("severity")["value"]
    assert required.to_dict() == pytest.approx({0: 995, 1: 995 * 1.2, 2: 995 * 1.4})


def test_an_action_regains_a_limit_and_a_shock_starts_below_it():
    firm = Firm(STEPS, "loss", own_funds=900, basis=AS_IS)
    (regained,), (lost,) = (curve_of(firm, e).crossings for e in (Funding(50), Loss(amount=50)))
    assert regained.starts_below and regained.severity.value == pytest.approx(95 / 50)
    assert lost.starts_below and lost.severity.value == 0


def test_the_search_ends_where_a_factor_would_turn_negative():
    firm = Firm(STEPS, "loss", own_funds=2000, basis=AS_IS)
    (one,) = curve_of(firm, sl.Scale("loss", 0.7)).crossings
    assert math.isnan(one.severity.value) and 3.2 < one.searched <= 1 / 0.3
    with pytest.raises(sl.InvalidInput, match="Keep the severities to 3.333 at most"):
        curve_of(firm, sl.Scale("loss", 0.7), severities=[4])
    with pytest.raises(sl.InvalidInput, match="takes no severities"):
        curve_of(firm, sl.Replace("loss", "min(loss, 5)"))


@pytest.mark.parametrize("target", [{"plus": 1}, {"by": 0.1}, {"to": 11}, {"at_least": 11}])
def test_a_views_target_moves_in_proportion(target):
    # Under KL a normal's mean shifts and its shape stays, so own funds fall by the shift alone.
    book = sl.Scenarios({"loss": 10 + 4 * stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)})
    firm = Firm(book, "loss", own_funds=7, basis=Basis(level=0.9))
    view = sl.Mean("loss", **target)
    curve = severity_curve(lambda k: firm.stressed(view, severity=k), [0.5, 100])
    assert curve.figures[0.5, "loss"]["own_funds"].value == pytest.approx(6.5)
    assert critical(curve)["loss", "100%"] == pytest.approx(7 - 4 * stats.norm.ppf(0.9), abs=2e-3)
    assert list(curve.refused) == [100]


def test_a_crossing_that_rests_on_one_scenario_is_withheld():
    firm = Firm(STEPS.with_columns({"loss": "1000 / loss"}), "loss", own_funds=999, basis=AS_IS)
    view = sl.Mean("loss", plus=1)
    (one,) = severity_curve(lambda k: firm.stressed(view, severity=k), [1]).crossings
    assert one.severity.status == "withheld"


def test_the_interval_of_a_critical_severity_holds_the_truth():
    truth, found = (400 / (100 * stats.norm.ppf(0.995)) - 1) / 0.2, []
    for seed in range(120):
        book = sl.Scenarios({"loss": np.random.default_rng(seed).normal(0, 100, 10_000)})
        firm = Firm(book, "loss", own_funds=400, basis=AS_IS)
        found.append(curve_of(firm, sl.Spread("loss", 1.2), severities=[1]).crossings[0].severity)
    assert np.mean([one.lower <= truth <= one.upper for one in found]) >= 0.9
    spread = np.std([one.value for one in found])
    assert np.mean([one.std_error for one in found]) == pytest.approx(spread, rel=0.2)


def test_each_entity_has_its_own_crossings_and_panel():
    parts = sl.Scenarios({"DE_a": np.arange(1, 1001), "FR_a": np.arange(1, 1001) / 2})
    book = parts.with_labels("{entity}_{risk}", total="total")
    firm = Firm(book, "total", own_funds=2400, entities={"DE": 1800, "FR": 600}, basis=AS_IS)
    curve = curve_of(firm, sl.Add("total", 300), limits={"$floor$": ("FR", 1.1)})
    assert critical(curve) == pytest.approx(
        {
            ("total", "100%"): (2400 - 1492.5) / 300,
            ("entity=DE", "100%"): (1800 - 995) / 200,
            ("entity=FR", "100%"): (600 - 497.5) / 100,
            ("entity=FR", "$floor$"): (600 / 1.1 - 497.5) / 100,
        }
    )
    figure = coverage_by_severity(curve)
    assert [panel.get_title() for panel in figure.axes] == ["total", "entity=DE", "entity=FR"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["100%", r"\$floor\$, 110%"]
