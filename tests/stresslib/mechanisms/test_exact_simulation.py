"""Years simulated under marginal and mixture stresses, against Examples 1 and 2."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import stresslib as sl
from stresslib import copulas
from stresslib.mechanisms import CopulaModel, Mechanism, simulate

N = 20_000
PAIR = CopulaModel({"a": stats.expon(), "b": stats.lomax(4)})
UNIFORM = CopulaModel({"u": stats.uniform()})


def fits(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-3


def test_example_1_halves_the_rate_and_the_tail_index_and_leaves_an_independent_line_alone():
    first, second = (simulate(PAIR, Mechanism("marginal", 0.5), x, n=N, rng=1) for x in "ab")
    assert fits(first["a"], stats.expon(scale=2).cdf) and fits(first["b"], stats.lomax(4).cdf)
    assert fits(second["b"], stats.lomax(2).cdf)
    assert first["total"] == pytest.approx(first["a"] + first["b"])


def test_it_reaches_the_far_tail_that_reweighting_falls_short_of():
    model, stress = CopulaModel({"a": stats.expon()}), Mechanism("marginal", 0.5)
    exact = 2 * (1 + math.log(200))
    years = simulate(model, stress, "a", n=100_000, rng=1)
    found = sl.estimates.estimates(years, "a", [0.995]).iloc[-1]
    assert found["lower"] < exact < found["upper"] < 1.04 * exact and found["status"] == "ok"
    weighted = stress(sl.Scenarios({"a": stats.expon.ppf(np.arange(1, 100_001) / 100_001)}), "a")
    assert weighted.expected_shortfall("a", 0.995) < 0.92 * exact


def test_ranks_too_near_one_for_a_float_keep_their_values():
    years = simulate(PAIR, Mechanism("marginal", 0.9), "a", n=N, rng=1)
    assert years["a"].max() > 60 and fits(years["a"], stats.expon(scale=10).cdf)


def test_example_2_contaminates_each_margin_by_its_share_in_any_run_of_rows():
    stress = Mechanism("mixture", {"a": 0.5, "b": 0.25}, weights=[3, 1])
    years = simulate(PAIR, stress, n=2 * N, rng=1)
    for x, law, share, power in (("a", stats.expon, 0.75, 0.5), ("b", stats.lomax(4), 0.25, 0.75)):
        survival = law.sf(years[x][:N])
        assert fits(share * survival**power + (1 - share) * survival, "uniform")
    assert years.variables.derived == {"total": ("a", "b")}


@pytest.mark.parametrize(
    ("options", "theta", "cdf"),
    [
        ({"shape": "power"}, 2, lambda u: u**3),
        ({"direction": "down"}, 0.4, lambda u: u**0.6),
        ({"shape": "quantile_spreading"}, 0.4, stats.beta(0.6, 0.6).cdf),
        ({"shape": "quantile_shrinking"}, 2, stats.beta(3, 3).cdf),
        ({"shape": lambda u: 1 + 3 * (u > 0.9)}, None, lambda u: (u + 3 * (u - 0.9).clip(0)) / 1.3),
        ({"shape": lambda u: 1 / (1 - u)}, 0.5, lambda u: 1 - np.sqrt(1 - u)),
    ],
)
def test_each_shape_gives_its_ranks_its_density(options, theta, cdf):
    assert fits(simulate(UNIFORM, Mechanism("marginal", theta, **options), n=N, rng=1)["u"], cdf)


def test_two_tails_keep_a_laplace_distribution():
    model, stress = (
        CopulaModel({"x": stats.laplace()}),
        Mechanism("marginal", 0.5, shape="two_tailed"),
    )
    assert fits(simulate(model, stress, n=N, rng=1)["x"], stats.laplace(scale=2).cdf)


MATRIX = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]


@pytest.mark.parametrize(
    "copula",
    [
        copulas.Gaussian(MATRIX),
        copulas.StudentT(MATRIX, df=2),
        copulas.Gumbel(1, dimension=3),
        copulas.Gumbel(2.5, dimension=3),
        copulas.Clayton(2, dimension=3),
        copulas.Frank(5, dimension=3),
        copulas.Frank(-5),
    ],
    ids=repr,
)
@pytest.mark.parametrize("given", [0.02, 0.9])
def test_draws_given_a_rank_follow_the_slope_of_the_copula(copula, given):
    scores = copula.scores_given(1, np.full(N, special.ndtri(given)), np.random.default_rng(1))
    for other in range(0, copula.dimension, 2):
        pair, points = copula.margin([1, other]), np.linspace(0.005, 0.995, 100)
        above, below = (pair.cdf(np.c_[np.full(100, given + h), points]) for h in (1e-6, -1e-6))
        seen = (special.ndtr(scores[other])[:, None] <= points).mean(axis=0)
        assert seen == pytest.approx((above - below) / 2e-6, abs=1.95 / math.sqrt(N))


@pytest.mark.parametrize(
    "copula",
    [
        copulas.StudentT(MATRIX, df=2),
        copulas.Gumbel(2.5, dimension=3),
        copulas.Clayton(2, dimension=3),
        copulas.Frank(5, dimension=3),
    ],
    ids=repr,
)
def test_the_other_coordinates_keep_their_dependence_on_each_other(copula):
    rng = np.random.default_rng(1)
    u = special.ndtr(copula.scores_given(1, rng.standard_normal(N), rng))
    for point in ([0.2, 1, 0.2], [0.5, 0.5, 0.5], [0.9, 1, 0.9]):
        seen = (point >= u.T).all(axis=1).mean()
        assert seen == pytest.approx(copula.cdf(point), abs=1.65 / math.sqrt(N))


def test_a_dependent_line_follows_by_its_regression():
    model = CopulaModel({"a": stats.norm(), "b": stats.norm()}, copulas.Gaussian(0.6))
    own = integrate.quad(lambda z: z * stats.norm.pdf(z) / 2 / stats.norm.sf(z) ** 0.5, -9, 15)[0]
    years = simulate(model, Mechanism("marginal", 0.5), "a", n=N, rng=1)
    assert years.mean("b") == pytest.approx(0.6 * own, abs=0.025)


def test_the_solvency_model_stresses_one_factor_and_agrees_with_its_own_weights():
    volumes = {
        "segment": ["other_motor", "fire_property"],
        "premium": [100, 50],
        "reserve": [0, 80],
    }
    model = sl.solvency2.PremiumReserveModel(volumes, copula="t", df=4)
    years = simulate(model, Mechanism("marginal", 1, shape="power"), model.factors[0], n=N, rng=1)
    weighted = sl.mechanisms.marginal(model.simulate(5 * N, 2), "other_motor", 1, shape="power")
    for x in years.columns:
        assert years.mean(x) == pytest.approx(weighted.mean(x), abs=4 * years.sd(x) / math.sqrt(N))
    spread = math.sqrt(math.log1p(0.08**2))
    law = stats.lognorm(spread, scale=100 * math.exp(-(spread**2) / 2))
    assert fits(years["other_motor"], lambda x: law.cdf(x) ** 2)


def test_importance_from_the_model_has_the_exact_quantiles_and_their_errors():
    model = CopulaModel({"a": stats.expon(), "b": stats.expon()})
    found = sl.allocation.importance(model.simulate(N, 1), ["a", "b"], "a", model=model, rng=2)
    own = found.table.loc["a"]
    assert own["lower"] < 2 * math.log(100) < own["upper"] and own["status"] == "ok"
    assert found.table["important"].to_dict() == {"a": True, "b": False}
    assert own["excess_own"] == pytest.approx(2 / math.log(100), rel=0.06)


class Short:
    factors = ("a",)

    def simulate_given(self, factor, scores, rng):
        return sl.Scenarios({"a": scores[1:]})


@pytest.mark.parametrize(
    ("model", "stress", "columns", "words"),
    [
        (sl.Scenarios({"a": [1]}), Mechanism("marginal", 0.5), "a", "needs a model"),
        (PAIR, Mechanism("spearman", 0.5), None, "Only a marginal or a mixture"),
        (PAIR, "marginal", "a", "written like Mechanism"),
        (PAIR, Mechanism("marginal", 0.5), "total", 'no factor "total"'),
        (PAIR, Mechanism("marginal", 0.5), None, "takes one column"),
        (PAIR, Mechanism("mixture", budget=0.1), None, "needs theta"),
        (PAIR, Mechanism("mixture", 1.5), None, "between 0 and 1"),
        (PAIR, Mechanism("mixture", 0.999), None, "Lower theta"),
        (PAIR, Mechanism("mixture", shape=lambda u: (1 - u) ** -0.99), None, "too steeply"),
        (Short(), Mechanism("marginal", 0.5), "a", "99 scenarios for 100"),
    ],
)
def test_what_cannot_be_simulated_is_refused(model, stress, columns, words):
    with pytest.raises(sl.StressError, match=words):
        simulate(model, stress, columns, n=100, rng=1)


def test_a_bad_model_or_option_is_refused():
    with pytest.raises(sl.InvalidInput, match="not one SciPy distribution"):
        CopulaModel({"a": stats.gamma})
    with pytest.raises(sl.InvalidInput, match="dimension=1"):
        CopulaModel({"a": stats.expon()}, copulas.Gumbel(2))
    with pytest.raises(sl.InvalidInput, match='no kendall option "shape"'):
        Mechanism("kendall", shape="power")


@pytest.mark.parametrize("shift", [0, 0.1])
def test_a_far_count_is_not_the_largest_possible(shift):
    # In whole numbers, 100¹⁰⁰⁰ P(N = k) is C(1000, k) 99^(1000 − k).
    masses = [math.comb(1000, k) * 99 ** (1000 - k) for k in range(1001)]
    survival = np.array([sum(masses[k + 1 :]) / 100**1000 for k in range(200)])
    scores = np.array([2, 6, 7.5, 8.6, 10, 19])
    expected = [shift + np.argmax(survival <= special.ndtr(-z)) for z in scores]
    model = CopulaModel({"deaths": stats.binom(1000, 0.01, shift)})
    years = model.simulate_given("deaths", scores, np.random.default_rng(1))
    assert years["deaths"] == pytest.approx(expected)


@pytest.mark.parametrize("count", [stats.binom(n=1000, p=0.01), stats.poisson(2)], ids=["b", "p"])
def test_a_count_under_a_heavy_stress_has_the_mean_of_its_distorted_survival(count):
    years = simulate(CopulaModel({"n": count}), Mechanism("marginal", 0.85), n=N, rng=1)
    expected = (count.sf(np.arange(150)) ** 0.15).sum()
    assert abs(years.mean("n") - expected) < 3 * years.sd("n") / math.sqrt(N) < 0.02 * expected


def test_a_truncated_normal_s_far_quantiles_do_not_stop():
    scores = np.array([1.0, 7, 9, 15])
    model = CopulaModel({"a": stats.truncnorm(0, 50)})
    years = model.simulate_given("a", scores, np.random.default_rng(1))
    assert years["a"] == pytest.approx(-special.ndtri(special.ndtr(-scores) / 2), rel=1e-5)
