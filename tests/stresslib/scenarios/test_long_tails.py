"""Figures whose errors are too small, because they lean on a long tail, are flagged."""

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.estimates import estimates
from stresslib.portable import from_arrays, to_arrays
from stresslib.scenarios.long_tails import long_measures, tail_index


def quantiles(law, n):
    return np.random.default_rng(0).permutation(law.ppf((np.arange(n) + 0.5) / n))


def lognormal_book(seed, sigma=1.0, n=2000):
    rng = np.random.default_rng(seed)
    storm, motor = rng.lognormal(3, sigma, n), rng.gamma(20, 5, n)
    return sl.Scenarios({"storm": storm, "motor": motor, "total": storm + motor})


@pytest.mark.parametrize("n", [2_500, 200_000])
@pytest.mark.parametrize("alpha", [1, 2, 4])
def test_the_index_of_a_pareto_tail_is_one_over_its_exponent(alpha, n):
    x = quantiles(stats.pareto(alpha), n)
    assert tail_index(sl.Scenarios({"x": x}), -x) == pytest.approx(1 / alpha, rel=0.02)


def test_the_index_ignores_order_copies_in_a_cluster_and_rows_of_no_probability():
    x = quantiles(stats.pareto(2), 40_000)
    expected = pytest.approx(tail_index(sl.Scenarios({"x": x}), x), rel=1e-12)
    largest_every_16th = np.sort(x).reshape(16, -1)[::-1].T.ravel()
    assert tail_index(sl.Scenarios({"x": x}), largest_every_16th) == expected
    twice = sl.Scenarios({"x": np.tile(x, 2)}, cluster=np.tile(np.arange(len(x)), 2))
    assert tail_index(twice, twice["x"]) == expected
    padded = sl.Scenarios({"x": np.tile(x, 2)}, np.repeat([1, 0], len(x)))
    assert tail_index(padded, padded.probabilities * padded["x"]) == expected


@pytest.mark.parametrize(
    ("law", "long"),
    [
        (stats.norm(), set()),
        (stats.expon(), set()),
        (stats.bernoulli(0.005), set()),
        # The variance of an SD needs a fourth moment, and that of a mean or an ES a second.
        (stats.pareto(3), {"sd"}),
        (stats.pareto(1.3), {"sd", "mean", "expected_shortfall"}),
    ],
)
def test_figures_of_no_finite_variance_are_weak_with_no_stress_at_all(law, long):
    table = estimates(sl.Scenarios({"x": quantiles(law, 20_000)}), "x", [0.95])
    assert set(table["measure"][table["status"] == "weak"]) == long


def test_the_step_in_the_weights_of_a_var_stress_is_not_taken_for_a_tail():
    x = quantiles(stats.norm(10), 100_000)
    book = sl.Scenarios({"x": x, "other": np.sort(x)})
    tail = sl.stress(book, sl.VaR("x", 0.97, to=12.9))
    assert np.count_nonzero(tail.weights > 10) < len(x) ** 0.5
    assert "weak" not in set(estimates(tail, levels=[0.9])["status"])


def test_a_long_tail_of_profits_leaves_the_es_alone():
    book = sl.Scenarios({"x": -quantiles(stats.pareto(1.3), 20_000)})
    assert long_measures(book, "x") == {"sd", "mean"}


def test_a_kl_stress_of_a_lognormal_mean_says_that_its_errors_are_too_small():
    x = quantiles(stats.lognorm(0.6), 20_000)
    book = sl.Scenarios({"x": x, "other": np.random.default_rng(1).normal(size=len(x))})
    tail = sl.stress(book, sl.Mean("x", by=0.4))
    assert tail.effective_sample_size > 500
    assert tail.cautions
    for stress in (
        tail,
        from_arrays(book, to_arrays(tail)),
        sl.worst_case(tail, "other", budget=0.01),
    ):
        assert set(estimates(stress, "other", [0.9])["status"]) == {"weak"}
    gentle = sl.stress(book, sl.Mean("x", by=0.4), divergence="chi2")
    assert gentle.cautions == ()
    assert set(estimates(gentle, "other", [0.9])["status"]) == {"ok"}


def test_the_caution_names_the_variable_and_the_remedy():
    tail = sl.stress(lognormal_book(1, n=20_000), sl.Mean("total", by=0.15), divergence="chi2")
    (caution,) = tail.cautions
    assert 'long tail in "total"' in caution
    assert "use a view on a VaR" in caution


def test_only_the_long_line_s_sensitivities_are_weak_under_a_var_stress():
    tail = sl.stress(lognormal_book(2), sl.VaR("total", 0.9, by=0.1))
    found = sl.sensitivity.reverse_forward(tail, ["storm", "motor"], errors=True)
    assert (tail.cautions, found["weak"].tolist()) == ((), [True, False])


@pytest.mark.slow
@pytest.mark.parametrize("view", [sl.Mean("total", by=0.08), sl.VaR("total", 0.9, by=0.1)])
def test_intervals_on_a_lognormal_tail_often_miss_but_seldom_without_a_flag(view):
    found = []
    for seed in range(150):
        tail = sl.stress(lognormal_book(seed), view)
        table = estimates(tail, "total", [0.95]).iloc[1:]
        rows = [[row.value, row.std_error, row.status == "weak"] for row in table.itertuples()]
        row = sl.sensitivity.reverse_forward(tail, "storm", errors=True).iloc[0]
        rows += [[row[x], row[f"{x}_std_error"], row["weak"]] for x in ("reverse", "forward")]
        found.append(rows)
    value, error, weak = np.array(found, dtype=float).T
    missed = np.abs(value - value.mean(axis=1, keepdims=True)) > 1.96 * error
    assert missed.mean(axis=1).max() > 0.2
    assert (missed & (weak == 0)).mean(axis=1).max() <= 0.1


def test_allocations_rankings_and_swiss_capital_are_flagged_for_the_long_line_alone():
    storm, motor = quantiles(stats.pareto(1.3), 20_000), np.sort(quantiles(stats.norm(9), 20_000))
    book = sl.Scenarios({"storm": storm, "motor": motor, "total": storm + motor})
    shared = sl.allocation.euler(book, ["storm", "motor"], level=0.9)
    assert shared.long_tailed == ("storm",)
    assert "long tail" in shared.cautions[0]
    var = sl.allocation.euler(book, ["storm", "motor"], level=0.9, measure="value_at_risk")
    assert var.long_tailed == ()
    for x, weak in (("storm", True), ("motor", False)):
        ranking = sl.sensitivity.shortfall_ranking(book, x, ["motor"], budget=0.01)
        assert ranking["weak"].tolist() == [weak]
        event = sl.regulatory.Scenario(probability=0.01, impact=1, name="flood")
        mixture = sl.regulatory.shifted_mixture(book, x, event)
        assert mixture.is_weak("expected_shortfall", 0.9) == weak


def test_a_large_change_carried_by_three_scenarios_makes_every_figure_weak():
    x = quantiles(stats.norm(10), 5000)
    book = sl.Scenarios({"x": x, "other": np.sort(x)})
    rare = f"x > {book.quantile('x', 1 - 3 / 5000)}"
    for chance, status in ((0.05, "weak"), (0.001, "ok")):
        tail = sl.stress(book, sl.Probability(rare, to=chance))
        assert tail.effective_sample_size > 800
        assert set(estimates(tail, "other", [0.5])["status"]) == {status}
        # However small the change, a sensitivity has nothing else to go on.
        assert sl.sensitivity.reverse_forward(tail, "other", errors=True)["weak"].all()
