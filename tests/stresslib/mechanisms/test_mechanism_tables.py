"""Weighted tables, on which a mechanism is the exact distortion of the distribution."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import stresslib as sl
from stresslib import mechanisms as m
from stresslib.estimates import influences

AB = ["a", "b"]
P, R = np.array([0.6, 0.25, 0.1, 0.05]), np.array([0.2, 0.45, 0.35])
ENDS, OTHER_ENDS = np.array([0, 0.6, 0.85, 0.95, 1]), np.array([0, 0.2, 0.65, 1])
TABLE = sl.Scenarios({"a": np.arange(4)}, P)
DEPENDENT = np.outer(P, R) * (1 + np.outer(np.arange(4), np.arange(3)))

# The distribution function of each shape, and a parameter for it.
DISTORTIONS = {
    "proportional_hazards": (0.5, lambda u: 1 - (1 - u) ** 0.5),
    "power": (2.5, lambda u: u**3.5),
    "two_tailed": (0.7, lambda u: 0.5 + np.sign(u - 0.5) * (1 - (1 - abs(2 * u - 1)) ** 0.3) / 2),
    "quantile_spreading": (0.5, lambda u: 2 / np.pi * np.arcsin(np.sqrt(u))),
    "quantile_shrinking": (1, lambda u: 3 * u**2 - 2 * u**3),
    (lambda u: 1 + 3 * (u > 0.9)): (2, lambda u: (u + 15 * np.maximum(u - 0.9, 0)) / 2.5),
    (lambda u: abs(u - 0.3)): (1, lambda u: (0.09 + (u - 0.3) * abs(u - 0.3)) / 0.58),
    (lambda u: 1 / (1 - u)): (0.2, lambda u: 1 - (1 - u) ** 0.8),
}


def joint(masses):
    a, b = np.indices(masses.shape)
    return sl.Scenarios({"a": a.ravel(), "b": b.ravel()}, masses.ravel())


@pytest.mark.parametrize("rows", [8, 150])
def test_the_mean_of_a_count_is_the_sum_of_root_survivals(rows):
    masses = stats.poisson(0.5).pmf(np.arange(rows))
    survival = np.cumsum(masses[::-1])[::-1][1:] / masses.sum()
    stressed = m.marginal(sl.Scenarios({"a": np.arange(rows)}, masses), "a", 0.5)
    assert stressed.mean("a") == pytest.approx(np.sqrt(survival).sum(), rel=1e-12)


def test_impossible_rows_do_not_make_a_table_a_sample():
    padded = sl.Scenarios({"a": np.arange(1000)}, np.append(P, np.zeros(996)))
    assert m.marginal(padded, "a", 0.5).mean("a") == pytest.approx(np.sqrt(1 - ENDS[1:]).sum())


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("shape", DISTORTIONS)
def test_every_shape_distorts_the_distribution_function(shape, direction):
    theta, distortion = DISTORTIONS[shape]
    fine = np.sort(np.append(np.random.default_rng(1).random(3000), [0, 1, 0.4, 0.4 + 1e-7]))
    for ends in (ENDS, fine):
        book = sl.Scenarios({"a": np.arange(len(ends) - 1)}, np.diff(ends))
        expected = np.diff(distortion(ends) if direction == "up" else -distortion(1 - ends))
        stressed = m.marginal(book, "a", theta, shape=shape, direction=direction)
        assert stressed.probabilities == pytest.approx(expected, rel=1e-7, abs=1e-14)
        assert not any("steeply" in text for text in stressed.cautions)


def test_a_density_too_steep_to_integrate_says_so():
    assert "too steeply" in m.marginal(TABLE, "a", 0.9, shape=lambda u: 1 / (1 - u)).cautions[0]


def test_mixtures_and_products_take_each_factors_mean_over_its_cell():
    book, masses = joint(DEPENDENT), DEPENDENT / DEPENDENT.sum()
    a, b = (
        -np.diff(np.append(np.cumsum(p[::-1])[::-1], 0) ** 0.6) / p
        for p in (masses.sum(axis=1), masses.sum(axis=0))
    )
    mixed, both = masses * np.add.outer(3 * a, b) / 4, masses * np.outer(a, b)
    assert m.mixture(book, AB, 0.4, weights=[3, 1]).probabilities == pytest.approx(mixed.ravel())
    for stressed in (m.product(book, AB, 0.4), m.spearman(book, AB, 0.4, dual=True)):
        assert stressed.probabilities == pytest.approx(both.ravel() / both.sum())


@pytest.mark.parametrize("mechanism", [m.spearman, m.kendall])
@pytest.mark.parametrize("dual", [False, True])
def test_a_core_distorts_independent_columns_one_by_one(mechanism, dual):
    a, b = (-np.diff((1 - u) ** 0.1) if dual else np.diff(u**1.9) for u in (ENDS, OTHER_ENDS))
    stressed = mechanism(joint(np.outer(P, R)), AB, 0.9, dual=dual)
    assert stressed.probabilities == pytest.approx(np.outer(a, b).ravel(), rel=1e-9)
    assert not any("approximate" in text for text in stressed.cautions)


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.01, 0.2, 0.6, 0.95])
@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("long", [False, True])
def test_a_gamma_frailty_gives_independent_columns_its_laplace_transform(tau, dual, long):
    shape, kept = (1 / tau - 1) / 2, 0.25 if dual else 0.75
    scale = (1 - kept ** (-1 / shape)) / np.log(kept)
    u, v = (np.linspace(0, 1, 5001) ** 1.1, np.array([0, 0.3, 0.3001, 1])) if long else (ENDS,) * 2
    with np.errstate(divide="ignore"):
        logs = np.log(np.outer(1 - u, 1 - v) if dual else np.outer(u, v))
    expected = np.diff(np.diff((1 - scale * logs) ** -shape, axis=0), axis=1)
    stressed = m.frailty(joint(np.outer(np.diff(u), np.diff(v))), AB, tau, dual=dual)
    assert stressed.probabilities == pytest.approx(expected.ravel(), rel=1e-5, abs=1e-14)


def test_a_discrete_frailty_is_a_mixture_of_powers():
    frailty = stats.rv_discrete(values=([1, 3], [0.5, 0.5]))
    expected = sum(np.outer(np.diff(ENDS**t), np.diff(OTHER_ENDS**t)) / 2 for t in (1, 3))
    stressed = m.frailty(joint(np.outer(P, R)), AB, distribution=frailty, dual=False)
    assert stressed.probabilities == pytest.approx(expected.ravel())


def test_a_volatility_rescales_the_normal_scores_of_independent_columns():
    a, b = (np.diff(special.ndtr(special.ndtri(u) / s)) for u, s in ((ENDS, 2), (OTHER_ENDS, 0.7)))
    stressed = m.gaussian(joint(np.outer(P, R)), AB, volatility=[2, 0.7])
    assert stressed.probabilities == pytest.approx(np.outer(a, b).ravel(), rel=1e-9)
    assert not any("approximate" in text or "misses" in text for text in stressed.cautions)


def test_a_mechanism_with_no_exact_mean_over_a_cell_says_so():
    book = joint(DEPENDENT)
    for stressed in (m.kendall(book, AB, 0.5, dual=True), m.gaussian(book, AB, correlation=0.6)):
        assert "approximate on this table" in " ".join(stressed.cautions)


def test_calibration_finds_the_exact_parameter():
    mean = np.sqrt(1 - ENDS[1:]).sum()
    spent = stats.entropy(-np.diff(np.sqrt(1 - ENDS)), P)
    for goal in ({"budget": spent}, {"target": sl.Mean("a", plus=mean - 0.6)}):
        assert m.marginal(TABLE, "a", **goal).theta == pytest.approx(0.5, rel=1e-8)


def test_a_floor_on_a_var_takes_the_first_parameter_that_reaches_its_atom():
    stressed = m.marginal(TABLE, "a", target=sl.VaR("a", 0.8, at_least=2))
    assert stressed.theta == pytest.approx(1 - np.log(0.2) / np.log(0.15), rel=1e-6)
    assert stressed.value_at_risk("a", 0.8) == 2
    tied = sl.Scenarios({"a": np.repeat(np.arange(4), [600, 250, 100, 50])})
    stressed = m.marginal(tied, "a", target=sl.VaR("a", 0.8, at_least=2))
    assert stressed.probability("a >= 2") == pytest.approx(0.2, abs=1e-7)
    assert stressed.value_at_risk("a", 0.8) == 2


def test_plus_on_a_var_is_a_target_like_any_other():
    book = sl.Scenarios({"x": np.arange(1.0, 101)})
    assert m.marginal(book, "x", target=sl.VaR("x", 0.9, plus=5)).value_at_risk("x", 0.9) == 95


def test_an_allocation_of_independent_lines_is_each_ones_distorted_mean():
    def means(theta):
        return np.array([((1 - u[1:]) ** (1 - theta)).sum() for u in (ENDS, OTHER_ENDS)])

    found = sl.allocation.spearman(joint(np.outer(P, R)), AB, level=0.8)
    theta = optimize.brentq(lambda t: means(t).sum() - found.capital, 0, 0.99)
    for column in ("allocated", "stand_alone"):
        assert found.table[column].to_numpy() == pytest.approx(means(theta))


def test_stresses_of_a_table_chain_exactly():
    given = sl.reweight(sl.Scenarios({"a": np.arange(4)}), probabilities=P)
    for book in (TABLE, given):
        twice = m.marginal(m.marginal(book, "a", 0.5), "a", 0.2)
        assert twice.probabilities == pytest.approx(-np.diff((1 - ENDS) ** 0.4))


def test_equal_probabilities_and_a_slight_stress_of_them_keep_the_papers_ranks():
    x = {"a": np.arange(2000)}
    factor = (1 - np.arange(1, 2001) / 2001) ** -0.5
    plain = m.marginal(sl.Scenarios(x), "a", 0.5).probabilities
    assert plain == pytest.approx(factor / factor.sum())
    assert (m.marginal(sl.Scenarios(x, [0.3] * 2000), "a", 0.5).probabilities == plain).all()
    after = m.marginal(m.marginal(sl.Scenarios(x), "a", 1e-5), "a", 0.5)
    assert after.probabilities == pytest.approx(plain, rel=1e-3)
    uneven = sl.Scenarios(x, np.random.default_rng(1).uniform(0.99, 1.01, 2000))
    assert m.marginal(uneven, "a", 0.5).probabilities == pytest.approx(plain, rel=0.02)


def oversampled(rng, tied):
    """Lognormal lines whose common factor is drawn half an SD too high."""
    common = rng.normal(0.5, size=1000)
    a, b = np.exp(0.3 * common + 0.5 * rng.normal(size=(2, 1000)))
    if tied:
        a, b = np.floor(2 * a), np.minimum(b, 1.8)
    return sl.Scenarios({"a": a, "b": b}, np.exp(-0.5 * common))


@pytest.mark.slow
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "stress",
    [
        lambda b: m.mixture(b, AB, 0.15, shape=["two_tailed", "proportional_hazards"]),
        lambda b: m.spearman(b, AB, 3, direction=["up", "down"]),
        lambda b: m.marginal(b, "a", shape="power", target=sl.Mean("b", plus=0.05)),
    ],
)
def test_standard_errors_match_the_spread_over_importance_samples(stress, tied):
    rng, values, errors = np.random.default_rng(3), [], []
    for _ in range(200):
        stressed = stress(oversampled(rng, tied))
        values.append([stressed.mean(x) for x in AB])
        errors.append(
            [influences.standard_error(stressed, influences.influence(stressed, x)) for x in AB]
        )
    # The SD of 200 values is itself known to 5%.
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx(
        np.std(values, axis=0), rel=0.15
    )


def test_the_influence_on_an_event_is_exact_and_a_remote_tail_does_not_drown_it():
    stressed = m.marginal(sl.Scenarios({"a": [0, 1]}, [0.9, 0.1]), "a", 2, shape="power")
    # The mean is 1 − (1 − p)³.
    assert influences.influence(stressed, "a") == pytest.approx(np.array([-1, 1]) * 0.09 * 3 * 0.81)
    # On a grid of step h the mean is h Σ S^0.9 and a constant, with S the survival function.
    x = np.arange(50_000) / 100
    book, survival = sl.Scenarios({"a": x}, np.exp(-x)), np.exp(-x[1:])
    pulls = 0.01 * 0.9 * survival**-0.1
    expected = book.probabilities * (np.append(0, np.cumsum(pulls)) - pulls @ survival)
    found = influences.influence(m.marginal(book, "a", 0.1), "a")
    assert found == pytest.approx(expected, abs=1e-6)
