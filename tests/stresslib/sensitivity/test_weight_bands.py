"""The weights against a variable, and the charts of several stresses together."""

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.sensitivity import mean_weights

EVEN = sl.Scenarios({"x": np.arange(1.0, 1001), "odd": np.arange(1, 1001) % 2})


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_a_normal_tilt_moves_a_correlated_column_by_its_share():
    """The weight exp(θx) shifts y by ρθ. Over simulations, the errors are the spread."""
    rng, tables = np.random.default_rng(1), []
    for _ in range(100):
        x, noise = rng.normal(size=(2, 2000))
        book = sl.Scenarios({"x": x, "up": 0.6 * x + 0.8 * noise > 1})
        tables.append(mean_weights(sl.stress(book, sl.Mean("x", to=0.5)), "up"))
    weights = np.array([table["weight"] for table in tables])
    expected = [stats.norm.cdf(0.7) / stats.norm.cdf(1), stats.norm.sf(0.7) / stats.norm.sf(1)]
    assert weights.mean(axis=0) == pytest.approx(expected, abs=0.015)
    errors = np.mean([table["std_error"] for table in tables], axis=0)
    assert errors == pytest.approx(weights.std(axis=0, ddof=1), rel=0.2)


def test_bands_allow_for_unequal_probabilities_and_mark_the_thin():
    book = sl.Scenarios({"x": [1, 2, 3, 4, 9]}, probabilities=[4, 1, 2, 3, 0])
    table = mean_weights(sl.reweight(book, probabilities=[1, 1, 4, 4, 0]), "x", [0.5])
    assert table.iloc[:, :5].to_numpy() == pytest.approx(
        np.array([[1, 2, 1.2, 0.5, 0.4], [3, 4, 3.6, 0.5, 1.6]])
    )
    assert table["weak"].all()


def test_weights_that_follow_from_the_variable_are_a_curve_with_its_jump():
    curve = lines(sl.charts.weights(sl.stress(EVEN, sl.VaR("x", 0.9, to=950)), "x"))["Stressed"]
    assert {950, 951} <= set(curve[:, 0])
    assert curve[:, 1] == pytest.approx(np.where(curve[:, 0] > 950, 2, 90 / 95))


def test_other_weights_are_dots_around_their_means():
    figure = sl.charts.weights(sl.reweight(EVEN, "x"), "odd")
    means = lines(figure)["Mean weight (dots are years)"]
    assert means == pytest.approx(np.array([[0, 501 / 500.5], [1, 500 / 500.5]]))
    assert figure.axes[0].collections[0].get_offsets()[:, 1].max() == pytest.approx(1000 / 500.5)


def test_stresses_in_a_chain_are_weighed_against_the_simulation():
    first = sl.reweight(EVEN, "x")
    drawn = lines(sl.charts.weights([first, sl.reweight(first, "x")], "x"))["Stress 2"]
    assert drawn[:, 1] == pytest.approx(drawn[:, 0] ** 2 / np.mean(EVEN["x"] ** 2))


def test_stresses_and_shocks_share_a_chart_even_under_the_names_of_its_axes():
    both = {"value": sl.reweight(EVEN, "x > 500"), "level": sl.shock(EVEN, sl.Add("x", 100))}
    cdfs = lines(sl.charts.cumulative(both, "x"))
    at = np.floor(cdfs["Baseline"][:, 0])
    assert cdfs["Baseline"][:, 1] == pytest.approx(np.clip(at / 1000, 0, 1))
    assert cdfs["value"][:, 1] == pytest.approx(np.clip(at / 500 - 1, 0, 1))
    assert cdfs["level"][:, 1] == pytest.approx(np.clip((at - 100) / 1000, 0, 1))
    level, var = lines(sl.charts.quantiles(both, "x"))["level"].T
    assert var == pytest.approx(1000 * level + 100)
    period, var = lines(sl.charts.exceedance(both, "x"))["value"][:-1].T
    assert var == pytest.approx(1000 - 500 / period, abs=1)
    bars = sl.charts.distribution(both, "x").axes[0].patches
    assert [bar.get_label() for bar in bars] == ["Baseline", "value", "level"]


def test_a_shock_or_a_plain_book_has_no_weights_to_draw():
    hit = sl.shock(EVEN, sl.Add("x", 1))
    with pytest.raises(sl.InvalidInput, match=r'"hit" is a shock.*Compare its distribution'):
        sl.charts.weights({"tail": sl.reweight(EVEN, "x"), "hit": hit}, "x")
    with pytest.raises(sl.InvalidInput, match="It is a shock"):
        mean_weights(hit, "x")
    with pytest.raises(sl.InvalidInput, match="not stressed"):
        sl.charts.weights(EVEN, "x")
    with pytest.raises(sl.InvalidInput, match="rules out"):
        mean_weights(sl.reweight(EVEN, "x"), "x", baseline=sl.reweight(EVEN, "odd"))
