"""The shock that asks the same as a stress: applied, it meets the views."""

import numpy as np
import pytest

import stresslib as sl
from stresslib.shocks import shocks_for


def var(values, level=0.99):
    return np.quantile(values, level, method="inverted_cdf")


def shortfall(values):
    return np.sort(values)[-20:].mean()


@pytest.mark.parametrize(
    ("views", "kinds", "measures"),
    [
        ([sl.Mean("total", by=4)], [sl.Add], [np.mean]),
        ([sl.SD("Reserve", by=7)], [sl.Spread], [np.std]),
        ([sl.VaR("total", 0.99, by=2)], [sl.Spread], [var]),
        ([sl.ES("DE", 0.99, plus=777)], [sl.Spread], [shortfall]),
        ([sl.VaR("total", 0.5, to=900)], [sl.Add], [lambda x: var(x, 0.5)]),
        ([sl.VaR("DE_Cat_ceded", 0.99, by=1)], [sl.Scale], [var]),
        ([sl.Mean("FR", by=3), sl.SD("entity=FR", by=9)], [sl.Spread, sl.Add], [np.mean, np.std]),
        (
            [sl.VaR("DE", 0.99, by=2), sl.ES("DE", 0.99, by=3)],
            [sl.Spread, sl.Add],
            [var, shortfall],
        ),
        ([sl.Mean("Cat", by=9), sl.VaR("total", 0.99, by=5)], [sl.Add, sl.Spread], [np.mean, var]),
    ],
)
def test_a_refused_stress_names_shocks_that_meet_it(views, kinds, measures, firm):
    with pytest.raises(sl.InfeasibleStress) as refusal:
        sl.stress(firm, *views)
    shocks = refusal.value.shocks
    assert [type(one) for one in shocks] == kinds
    assert all(one.describe() in str(refusal.value) for one in shocks)
    hit = sl.shock(firm, *shocks)
    for view, measure in zip(views, measures, strict=True):
        was = measure(firm[view.x])
        move = view.to - was if view.to else view.plus or view.by * was
        assert measure(hit[view.x]) - was == pytest.approx(move, rel=1e-3)


def test_probabilities_bounds_and_correlations_are_met(firm):
    def meeting(view):
        return sl.shock(firm, *shocks_for(firm, [view]))

    assert abs(np.sum(meeting(sl.Probability("total > 900", to=0.01))["total"] > 900) - 20) <= 1
    hit = meeting(sl.Probability("`entity=DE` <= 9e2", at_most=0.9903))
    assert np.sum(hit["DE"] > 900) in (20, 21)
    assert 500 <= shortfall(meeting(sl.ES("DE", 0.99, at_least=500))["DE"]) < 500.5
    hit = meeting(sl.Correlation("Reserve", "Cat", to=0.6))
    assert np.corrcoef(hit["Reserve"], hit["Cat"])[0, 1] == pytest.approx(0.6, abs=0.005)


@pytest.mark.parametrize(
    "views",
    [
        [sl.Mean("DE + FR", by=9)],
        [sl.Probability("DE > 900 and FR > 0", to=0.1)],
        [sl.Mean("total", at_least=0)],
        [sl.Mean("total", to=100), sl.Mean("total", to=120)],
        [sl.VaR("total", 0.9, to=500), sl.VaR("total", 0.99, to=400)],
        [sl.Correlation("DE", "total", to=0.1)],
    ],
)
def test_nothing_is_suggested_that_would_not_ask_the_same(views, firm):
    assert shocks_for(firm, views) == ()


def test_a_withheld_stress_names_the_shock():
    book = sl.Scenarios({"loss": np.arange(1_001.0)})
    said = " ".join(sl.stress(book, sl.ES("loss", 0.9, to=999.95)).cautions)
    # The ES is about 950.45 and the mean 500, so the factor is 499.95 / 450.45.
    assert "withheld" in said and 'spread "loss" by 1.11.' in said
