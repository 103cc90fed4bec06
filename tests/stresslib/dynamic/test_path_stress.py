"""Views on functions of several dates, against closed forms and an enumeration of all paths."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.dynamic import CompoundPoisson
from tests.stresslib.dynamic.enumerated import RATE, SIZES, Enumerated, tail

HALVES = {"first": (0, 0.5), "second": (0.5, 1)}
WHOLE = CompoundPoisson(RATE, SIZES.tolist())


def agrees(found, expected, precision):
    """Within four standard errors, which are themselves under a share of the figure."""
    return abs(found.value - expected) <= 4 * found.std_error <= 4 * precision * abs(expected)


@pytest.fixture(scope="module")
def tangled():
    """A comparison of two periods, the worse of them, and a period that cuts through both."""
    stressed = WHOLE.stress_paths(
        sl.Probability("second > first + 2", to=0.4),
        sl.Mean("max(first, second)", to=6),
        sl.Probability("total >= 8", to=0.35, since=0.25, at=1),
        periods=HALVES,
        paths=100_000,
        rng=1,
    )
    constraints = [
        (lambda loss: loss(0.5, 1) > loss(0, 0.5) + 2, 0.4),
        (lambda loss: np.maximum(loss(0, 0.5), loss(0.5, 1)), 6),
        (lambda loss: loss(0.25, 1) >= 8, 0.35),
    ]
    return stressed, Enumerated([0.25, 0.5, 1], constraints)


def test_the_divergence_and_the_baselines_are_those_of_the_enumeration(tangled):
    stressed, oracle = tangled
    assert agrees(stressed.divergence, oracle.divergence, 0.03)
    for (before, _), function in zip(stressed.figures, oracle.functions, strict=True):
        assert agrees(before, oracle.p @ function(oracle.loss), 0.01)
    assert stressed.summary()["achieved"].tolist() == pytest.approx([0.4, 6, 0.35])


@pytest.mark.parametrize("past", [{0: 0}, {0.25: 4, 0.4: 6}, {0.25: 1, 0.5: 3, 0.9: 7}], ids=str)
def test_the_dynamics_are_those_of_the_enumeration(tangled, past):
    (stressed, oracle), (*_, (t, x)) = tangled, past.items()
    kernel = oracle.kernel(t, {0: 0} | past)
    claim = np.average(SIZES, weights=kernel)
    assert agrees(stressed.intensity(t, x, earlier=past), RATE * kernel.mean(), 0.02)
    assert agrees(found := stressed.mean_claim("total", t, x, earlier=past), claim, 0.01)
    assert abs(stressed.severity(t, x, earlier=past).mean("total") - claim) < 4 * found.std_error
    mean, _, shortfall = tail(*oracle.ahead(t, {0: 0} | past, 1), 0.9)
    forecast = stressed.forecast(t, x, period=1 - t, earlier=past)
    assert agrees(forecast["mean"], mean, 0.03)
    assert agrees(forecast["expected_shortfall"], shortfall, 0.03)


def test_new_paths_meet_the_views_within_the_stated_error(tangled):
    (stressed, _), n = tangled, 20_000
    book = stressed.periods_on(paths := stressed.simulate(n, rng=2))
    for view, (_, after) in zip(stressed.scenarios.views, stressed.figures, strict=True):
        values = book[view.variable]
        assert abs(values.mean() - after.value) < 4 * math.hypot(
            after.std_error, values.std() / n**0.5
        )
    claims = stressed.expected_claims()
    error = math.hypot(claims.std_error, paths.counts.std() / n**0.5)
    assert abs(paths.counts.mean() - claims.value) < 4 * error


def test_a_difference_of_the_halves_tilts_them_in_opposite_directions(gamma_process):
    # Under tilts of ∓1/6 the halves' means are 5 / (1 ± 1/6)³.
    early, late = 6 / 7, 6 / 5
    view = sl.Mean("second - first", to=5 * (late**3 - early**3))
    stressed = gamma_process.stress_paths(view, periods=HALVES, paths=100_000, rng=1)
    assert agrees(stressed.intensity(0.2, 3), 5 * early**2, 0.005)
    assert agrees(stressed.intensity(0.7, 9, earlier={0.5: 4}), 5 * late**2, 0.01)
    assert agrees(stressed.expected_claims(), 2.5 * (early**2 + late**2), 0.01)
    along = stressed.simulate(2, rng=1).intensity([0.2, 0.7])
    assert along == pytest.approx(np.tile([5 * early**2, 5 * late**2], (2, 1)), rel=0.02)


def test_a_var_of_the_worse_half_has_the_divergence_of_the_series(gamma_process, series):
    view = sl.VaR("max(first, second)", 0.9, to=15)
    stressed = gamma_process.stress_paths(view, periods=HALVES, paths=100_000, rng=1)
    below = (1 - series(2.5).survival(15)) ** 2
    expected = 0.9 * math.log(0.9 / below) + 0.1 * math.log(0.1 / (1 - below))
    assert agrees(stressed.divergence, expected, 0.05)


def test_a_free_es_agrees_with_the_grid(gamma_process):
    view = sl.ES("total", 0.9, by=0.15, since=0.5, at=1)
    exact = gamma_process.stress(view, tolerance=1e-3)
    stressed = gamma_process.stress_paths(view, paths=50_000, rng=1)
    state = {"t": 0.8, "x": 12, "earlier": {0.5: 3}}
    assert agrees(stressed.intensity(**state), exact.intensity(**state), 0.01)


@pytest.mark.slow
def test_the_intervals_cover_the_truth_about_as_often_as_they_say():
    oracle = Enumerated([0.5, 1], [(lambda loss: loss(0.5, 1) > loss(0, 0.5), 0.7)])
    truth, view = (
        RATE * oracle.kernel(0.7, {0: 0, 0.5: 4, 0.7: 5}).mean(),
        sl.Probability("second > first", to=0.7),
    )
    covered = np.zeros(2)
    for seed in range(100):
        stressed = WHOLE.stress_paths(view, periods=HALVES, paths=4_000, rng=seed)
        rate, after = stressed.intensity(0.7, 5, earlier={0.5: 4}), stressed.figures[0][1]
        # The chance of the event in the process itself, under the density that was found.
        odds = stressed.scenarios.weights.max() / stressed.scenarios.weights.min()
        chance = oracle.p @ oracle.functions[0](oracle.loss)
        met = odds * chance / (odds * chance + 1 - chance)
        covered += [rate.lower < truth < rate.upper, after.lower < met < after.upper]
    assert (covered >= stats.binom(100, 0.95).ppf(0.001)).all()


@pytest.mark.parametrize(
    ("severity", "view", "error", "words"),
    [
        (
            stats.lognorm(1),
            sl.Mean("min(first, second)", by=0.1),
            sl.InfeasibleStress,
            "no exponential moment",
        ),
        (
            stats.lognorm(1),
            sl.Mean("second - first", to=1),
            sl.InfeasibleStress,
            "no exponential moment",
        ),
        (stats.pareto(0.8), sl.Mean("second", by=-0.1), sl.InfeasibleStress, "is infinite"),
        (
            [1, 2],
            sl.Mean("first * second", by=0.1),
            sl.InfeasibleStress,
            "faster than exponentially",
        ),
        ([1, 2], sl.Probability("second > first", to=1), sl.InfeasibleStress, "impossible"),
        ([1, 2], sl.Mean("second", by=3), sl.SolverFailure, "needs more than 5,000 paths"),
        ([1, 2], sl.Mean("secnd", by=0.1), sl.InvalidInput, "no period and no column"),
        ([1, 2], sl.Mean("second", by=0.1, at=0.5), sl.InvalidInput, "own times"),
    ],
)
def test_what_a_sample_would_answer_wrongly_is_refused(severity, view, error, words):
    with pytest.raises(error, match=words):
        CompoundPoisson(5, severity).stress_paths(view, periods=HALVES, paths=5_000, rng=1)


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ({"a": (0.5, 0.5)}, "not after its start"),
        ({"a": (0.5, 2)}, "beyond the horizon"),
        ({"a": 0.5}, "its start and its end"),
        ({"total": (0, 1)}, "cannot be called"),
    ],
)
def test_a_bad_period_is_named(periods, words):
    with pytest.raises(sl.InvalidInput, match=words):
        WHOLE.stress_paths(sl.Mean("a", by=0.1), periods=periods)


def test_periods_are_on_the_line_that_is_named():
    process = CompoundPoisson(4, {"motor": [1], "fire": [10]})
    view = sl.Probability("second > first", to=0.6)
    stressed = process.stress_paths(view, periods=HALVES, column="fire", paths=20_000, rng=1)
    assert abs(stressed.scenarios.baseline.mean("second") - 20) < 4 * math.sqrt(200 / 20_000)
    with pytest.raises(sl.InvalidInput, match="one variable"):
        process.stress_paths(sl.Mean("motor - first", by=0.1), periods=HALVES, column="fire")


def test_three_claims_of_a_tenth_do_not_exceed_three_tenths_on_new_paths():
    view = sl.Probability("second > 0.3", to=0.7)
    stressed = CompoundPoisson(5, [0.1]).stress_paths(view, periods=HALVES, paths=50_000, rng=1)
    share = stressed.periods_on(stressed.simulate(20_000, rng=2)).probability(view.event)
    assert abs(share - 0.7) < 4 * math.hypot(stressed.figures[0][1].std_error, 0.0033)


@pytest.mark.parametrize("target", [{"at_least": 1}, {"by": 0.0}])
def test_a_figure_that_the_stress_leaves_alone_has_the_error_of_a_sample_mean(target):
    # The second half's variance is 1.5 × E[claim²] = 10.5. An error from ten sections is rough.
    stressed = WHOLE.stress_paths(sl.Mean("second", **target), periods=HALVES, paths=10_500, rng=1)
    low, high = np.sqrt(stats.chi2(9).ppf([0.001, 0.999]) / 9 / 1000)
    assert low < stressed.figures[0][1].std_error < high


def test_the_mean_of_claims_with_no_variance_is_weak_and_with_no_mean_is_infinite():
    view, found = sl.Probability("second > first", to=0.6), []
    for index in (3.5, 1.5, 0.8):
        process = CompoundPoisson(5, stats.pareto(index))
        stressed = process.stress_paths(view, periods=HALVES, paths=5_000, rng=1)
        found.append(stressed.mean_claim("total", 0, 0))
    assert (found[0].status, found[1].status, found[2].value) == ("ok", "weak", math.inf)
