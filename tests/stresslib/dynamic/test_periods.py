"""Views on the loss between two dates, against closed forms and an enumeration of all paths."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import stresslib as sl
from stresslib.dynamic import CompoundPoisson, IndependentMixture, what_if
from tests.stresslib.dynamic.enumerated import RATE, SIZES, Enumerated, panjer, tail

SECOND = {"since": 0.5, "at": 1}
WHOLE = CompoundPoisson(RATE, SIZES.tolist())


@pytest.fixture(scope="module")
def late_var(gamma_process):
    return gamma_process.stress(sl.VaR("total", 0.9, by=0.2, **SECOND))


def test_a_var_on_the_second_half_has_the_closed_form_of_the_poisson_gamma_series(late_var, series):
    half = series(2.5)
    q = 1.2 * half.value_at_risk(0.9)
    beyond = half.survival(q)
    eta = math.log(0.1 * (1 - beyond) / (0.9 * beyond))
    divergence = 0.1 * math.log(0.1 / beyond) + 0.9 * math.log(0.9 / (1 - beyond))
    assert late_var.value_at_risk("total", 0.9, **SECOND) == pytest.approx(q, rel=1e-5)
    assert [*late_var.multipliers, late_var.divergence] == pytest.approx([eta, divergence], 5e-5)

    def omega(so_far):
        return 1 + math.expm1(eta) * series(1.25).survival(q - so_far)

    mean = integrate.quad(lambda y: omega(9 + y) * y * math.exp(-y), 0, 60, points=[q - 9])[0]
    for first_half in (0, 8.3):
        rate = late_var.intensity(0.75, first_half + 9, earlier={0.5: first_half})
        assert rate == pytest.approx(5 * mean / omega(9), rel=1e-4)
    assert late_var.summary()[["since", "time"]].values.tolist() == [[0.5, 1]]


def test_the_first_half_is_left_as_it_was(late_var, series):
    assert late_var.intensity([0, 0.3, 0.5], [0, 12, 4]).tolist() == [5, 5, 5]
    unstressed = series(2.5).value_at_risk(0.95)
    assert late_var.value_at_risk("total", 0.95, at=0.5) == pytest.approx(unstressed, rel=1e-5)
    assert late_var.expected_claims("total", at=0.5) == pytest.approx(2.5)


def test_means_of_the_year_and_its_second_half_give_an_esscher_tilt_in_each_half(gamma_process):
    stressed = gamma_process.stress(sl.Mean("total", to=12), sl.Mean("total", to=8, **SECOND))
    # Under a tilt θ a half-year's mean is 5 / (1 − θ)³, and the intensity 5 / (1 − θ)².
    first, second = ((5 / mean) ** (1 / 3) for mean in (4, 8))
    assert stressed.multipliers == pytest.approx([first - 1, second - first], rel=5e-5)
    assert stressed.intensity(0.2, 3) == pytest.approx(5 / first**2, rel=1e-5)
    state = {"t": 0.8, "x": 9, "earlier": {0.5: 2}}
    assert stressed.intensity(**state) == pytest.approx(5 / second**2, rel=1e-5)
    assert stressed.severity(**state).mean("total") == pytest.approx(2 / second, rel=1e-4)
    assert stressed.forecast(**state, period=0.1).mean == pytest.approx(1.6, rel=1e-5)
    assert stressed.expected_claims("total", **SECOND) == pytest.approx(2.5 / second**2, rel=1e-4)
    assert stressed.mean("total", at=0.75) == pytest.approx(8, rel=1e-5)


def test_many_strong_periods_add_up_beyond_the_range_of_any_one(gamma_process):
    views = [sl.Mean("total", by=7, since=k / 6, at=(k + 1) / 6) for k in range(6)]
    stressed = gamma_process.stress(*views, tolerance=1e-3)
    # The tilt is 1/2 throughout: 20 claims a year, with twice the scale.
    counts = np.arange(1, 90)
    chances = stats.poisson(20).pmf(counts)
    var = optimize.brentq(lambda x: chances @ stats.gamma.sf(x / 2, 2 * counts) - 0.01, 1, 400)
    assert stressed.mean("total") == pytest.approx(80, rel=1e-3)
    assert stressed.value_at_risk("total", 0.99) == pytest.approx(var, rel=1e-3)


def test_a_line_that_shares_no_claims_is_unmoved_and_one_that_does_follows_the_tilt():
    lines = {"motor": stats.gamma(2), "fire": stats.expon()}
    view = sl.Mean("motor", by=0.728, **SECOND)
    apart = CompoundPoisson(5, IndependentMixture(lines)).stress(view, tolerance=1e-4)
    together = CompoundPoisson(5, lines).stress(view, tolerance=1e-4)
    assert apart.mean("fire") == pytest.approx(2.5, rel=1e-5)
    assert together.mean("fire") == pytest.approx(2.5 + 2.5 * 1.2**2, rel=1e-3)


@pytest.fixture(scope="module")
def tree():
    """Two periods side by side in a third, which ends with the year."""
    stressed = WHOLE.stress(
        sl.Probability("total > 3", to=0.4, since=0.25, at=0.5),
        sl.VaR("total", 0.8, to=8, **SECOND),
        sl.ES("total", 0.8, to=12, **SECOND),
        sl.Mean("min(total, 12)", to=7.5, since=0.25, at=1),
        sl.Probability("total >= 15", to=0.2),
    )
    constraints = [
        (lambda loss: loss(0.25, 0.5) > 3, 0.4),
        (lambda loss: loss(0.5, 1) <= 8, 0.8),
        (lambda loss: np.maximum(loss(0.5, 1) - 8, 0), 0.8),
        (lambda loss: np.minimum(loss(0.25, 1), 12), 7.5),
        (lambda loss: loss(0, 1) >= 15, 0.2),
    ]
    return stressed, Enumerated([0.25, 0.5, 1], constraints)


def test_nested_periods_and_a_date_match_the_enumeration_of_all_paths(tree):
    stressed, oracle = tree
    assert stressed.multipliers == pytest.approx(oracle.multipliers, rel=1e-5)
    assert stressed.divergence == pytest.approx(oracle.divergence, rel=1e-6)
    for since, at in [(0, 0.25), (0.25, 0.5), (0.25, 1), (0, 1)]:
        found = [
            stressed.mean("total", since=since, at=at),
            stressed.value_at_risk("total", 0.95, since=since, at=at),
            stressed.expected_shortfall("total", 0.95, since=since, at=at),
        ]
        assert found == pytest.approx(tail(oracle.loss(since, at), oracle.q, 0.95), rel=1e-5)
    assert stressed.mean("total", at=0.5) == pytest.approx(oracle.q @ oracle.loss(0, 0.5), 1e-6)


@pytest.mark.parametrize(
    "past",
    [{0.1: 2}, {0.25: 4, 0.4: 6}, {0.25: 0, 0.4: 1}, {0.25: 3, 0.5: 5, 0.9: 12}],
    ids=str,
)
def test_the_dynamics_depend_on_the_earlier_losses_as_the_enumeration_says(tree, past):
    (stressed, oracle), (*_, (t, x)) = tree, past.items()
    kernel = oracle.kernel(t, {0: 0} | past)
    assert stressed.kernel(t, x, SIZES, earlier=past) == pytest.approx(kernel, rel=1e-5)
    assert stressed.intensity(t, x, earlier=past) == pytest.approx(RATE * kernel.mean(), rel=1e-5)
    claim = stressed.severity(t, x, earlier=past).mean("total")
    assert claim == pytest.approx(np.average(SIZES, weights=kernel), rel=1e-5)
    found = stressed.forecast(t, x, period=1 - t, earlier=past)
    expected = [*tail(*oracle.ahead(t, {0: 0} | past, 1), 0.9), 0]
    assert list(vars(found).values()) == pytest.approx(expected, rel=1e-5)


def test_a_forecast_from_the_very_start_of_a_period_needs_no_loss_at_that_date(tree):
    stressed, oracle = tree
    found = stressed.forecast(0.5, 6, period=0.5, earlier={0.25: 1})
    expected = tail(*oracle.ahead(0.5, {0: 0, 0.25: 1, 0.5: 6}, 1), 0.9)
    assert [found.mean, found.value_at_risk, found.expected_shortfall] == pytest.approx(
        expected, 1e-5
    )


def test_a_question_that_cuts_through_a_nested_period_is_simulated_or_refused(tree):
    stressed, oracle = tree
    with pytest.raises(sl.InvalidInput, match=r"no exact VaR.*between\(0, 0.5\)"):
        stressed.value_at_risk("total", 0.9, at=0.5)
    found = stressed.forecast(0.1, 2, period=0.4, paths=40_000)
    values, q = oracle.ahead(0.1, {0: 0, 0.1: 2}, 0.5)
    assert found.paths == 40_000
    assert abs(found.mean - q @ values) < 4 * math.sqrt(q @ values**2 - (q @ values) ** 2) / 200


def test_a_date_inside_a_lone_period_has_an_exact_law():
    stressed = WHOLE.stress(sl.Probability("total > 6", to=0.5, **SECOND))
    oracle = Enumerated([0.5, 0.75, 1], [(lambda loss: loss(0.5, 1) > 6, 0.5)])
    expected = tail(oracle.loss(0, 0.75), oracle.q, 0.9)
    assert stressed.expected_shortfall("total", 0.9, at=0.75) == pytest.approx(expected[2], 1e-6)
    found = stressed.forecast(0.25, 7, period=0.5).expected_shortfall
    assert found == pytest.approx(tail(*oracle.ahead(0.25, {0: 0, 0.25: 7}, 0.75), 0.9)[2], 1e-6)


def test_stressed_paths_and_reweighted_ones_have_the_enumerated_law(tree):
    (stressed, oracle), n = tree, 60_000
    paths, unstressed = stressed.simulate(n, rng=1), WHOLE.simulate(n, rng=2)
    density = stressed.density(unstressed)
    for period in [(0, 0.25), (0.25, 0.5), (0.5, 1), (0, 1)]:
        mean = oracle.q @ oracle.loss(*period)
        for values in (
            paths.between(*period)["total"],
            density * unstressed.between(*period)["total"],
        ):
            assert abs(values.mean() - mean) < 4 * values.std() / math.sqrt(n)
    claims = stressed.expected_claims("total")
    assert abs(paths.counts.mean() - claims) < 4 * paths.counts.std() / math.sqrt(n)


def test_the_intensity_along_paths_uses_each_path_s_own_past(tree):
    stressed, oracle = tree
    paths = stressed.simulate(8, rng=3)
    pasts = [
        dict(zip((0, 0.25, 0.5, 0.8), row, strict=True))
        for row in paths.losses([0, 0.25, 0.5, 0.8])
    ]
    expected = [RATE * oracle.kernel(0.8, past).mean() for past in pasts]
    assert paths.intensity([0.8])[:, 0] == pytest.approx(expected, rel=1e-5)


def test_a_strong_stress_is_drawn_through_tilts_that_act_only_in_their_periods(gamma_process):
    views = sl.Mean("total", to=40, **SECOND), sl.Mean("total", to=42)
    stressed = gamma_process.stress(*views, tolerance=1e-3)
    paths = stressed.simulate(20_000, rng=1)
    assert stressed.tries_per_path < 3
    for period, mean in [((0, 0.5), 2), ((0.5, 0.75), 20), ((0.5, 1), 40)]:
        values = paths.between(*period)["total"]
        assert abs(values.mean() - mean) < 4 * values.std() / math.sqrt(len(values))


def test_bounds_on_a_period_and_on_the_year_match_cvxpy():
    stressed = WHOLE.stress(
        sl.Mean("total", at_least=5, **SECOND),
        sl.Probability("total > 12", at_most=0.1),
        sl.Mean("total", at_most=9, at=0.5),
    )
    first, second = np.indices((40, 40)).reshape(2, -1)
    p = panjer(0.5)[first] * panjer(0.5)[second]
    # The solver fails on the rarest paths, which hold next to nothing.
    first, second, p = (values[p > 1e-9] for values in (first, second, p))
    q = cp.Variable(len(p))
    bounds = [cp.sum(q) == 1, second @ q >= 5, (first + second > 12) @ q <= 0.1, first @ q <= 9]
    least = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, p))), bounds).solve(solver="CLARABEL")
    assert stressed.divergence == pytest.approx(least, rel=1e-3)
    assert len(stressed.constraints()) == 2


def test_an_es_with_a_free_var_on_a_period_is_that_of_a_process_as_long(gamma_process):
    late = gamma_process.stress(sl.ES("total", 0.9, by=0.2, **SECOND), tolerance=1e-3)
    paths = late.simulate(100_000, rng=1).between(0.5, 1)
    found = sl.estimates.estimates(paths, ["total"], [0.9]).reset_index().iloc[-1]
    assert abs(found["value"] - late.outcomes[0].asked[0]) < 4 * found["std_error"]
    plain = sl.stress(gamma_process.simulate(200_000, rng=2).at(0.5), sl.ES("total", 0.9, by=0.2))
    assert late.divergence == pytest.approx(plain.divergence, rel=0.05)


def test_a_claim_at_its_limit_counts_as_exactly_that_after_any_earlier_loss():
    process = CompoundPoisson(2, stats.expon(scale=10), limit=10)
    stressed = process.stress(sl.Probability("total >= 10", to=0.7, **SECOND), tolerance=1e-3)
    share = stressed.simulate(40_000, rng=1).between(0.5, 1).probability("total >= 10")
    assert abs(share - 0.7) < 4 * math.sqrt(0.21 / 40_000)
    kernels = [stressed.kernel(1, x, [10], earlier={0.5: x})[0] for x in (0.1, 8.3, 22.7)]
    assert kernels == pytest.approx([math.exp(-stressed.multipliers[0])] * 3)


def test_what_cannot_be_solved_is_refused(gamma_process, late_var):
    with pytest.raises(sl.InvalidInput, match="neither inside the other.*stress_paths"):
        gamma_process.stress(sl.Mean("total", by=0.1, at=0.75), sl.Mean("total", by=0.1, **SECOND))
    with pytest.raises(sl.InfeasibleStress, match="parts of a period add up"):
        WHOLE.stress(sl.Mean("total", to=5), sl.Mean("total", to=6, **SECOND))
    with pytest.raises(sl.InfeasibleStress, match="no exponential moment"):
        CompoundPoisson(5, stats.lognorm(1)).stress(sl.Mean("total", by=0.1, **SECOND))
    with pytest.raises(sl.InvalidInput, match=r"earlier=\{0.5: 8\}"):
        late_var.intensity(0.75, 10)
    with pytest.raises(sl.InvalidInput, match="loss falls"):
        late_var.severity(0.75, 3, earlier={0.5: 8})
    with pytest.raises(sl.InvalidInput, match="needs a later time"):
        sl.Mean("total", by=0.1, since=0.5)
    with pytest.raises(sl.InvalidInput, match="scenarios have no time"):
        sl.stress(sl.Scenarios({"total": [1, 2]}), sl.Mean("total", by=0.1, **SECOND))
    with pytest.raises(sl.InvalidInput, match="plain scenarios"):
        late_var.reweight(sl.Scenarios({"total": [1, 2]}))
    with pytest.raises(sl.InvalidInput, match="leave since= out"):
        what_if(WHOLE, sl.Mean("total", by=0.1, **SECOND), line="total", at=0.5, level=0.5)


@pytest.mark.parametrize("route", [WHOLE.stress, WHOLE.stress_paths])
def test_a_confidence_is_refused_and_not_ignored(route):
    with pytest.raises(sl.InvalidInput, match="has a confidence"):
        route(sl.Mean("total", by=0.1, confidence=0.5))
