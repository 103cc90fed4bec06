"""Standard errors: closed forms, finite differences, and the coverage study."""

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.estimates import estimates, influence, standard_error
from stresslib.estimates.influences import of_divergence
from stresslib.response import RankEffect, Response


def figure(table, x, measure, level=None):
    rows = table[(table["variable"] == x) & (table["measure"] == measure)]
    return (rows if level is None else rows[rows["level"] == level]).iloc[0]


def test_errors_of_a_normal_sample_match_the_textbook():
    n, level = 100_000, 0.95
    book = sl.Scenarios({"x": stats.norm.ppf((np.arange(n) + 0.5) / n)})
    table, z = estimates(book, "x", [level]), stats.norm.ppf(level)
    density = stats.norm.pdf(z)
    excess, square = density - z * (1 - level), (1 + z * z) * (1 - level) - z * density
    textbook = [1, 0.5**0.5, (level * (1 - level)) ** 0.5 / density]
    textbook.append((square - excess**2) ** 0.5 / (1 - level))
    assert (table["std_error"] * n**0.5).tolist() == pytest.approx(textbook, rel=0.01)
    assert table["measure"].tolist() == ["mean", "sd", "value_at_risk", "expected_shortfall"]
    assert set(table["status"]) == {"ok"}
    chance = standard_error(book, influence(book, f"x > {z}", "probability"))
    assert chance == pytest.approx((level * (1 - level) / n) ** 0.5, rel=1e-3)


SMOOTH = {
    "mean": lambda b: sl.stress(b, sl.Mean("a", by=0.2), sl.Probability("b > 1", to=0.3)),
    "zeros": lambda b: sl.stress(b, sl.Mean("a", by=0.8), divergence="chi2"),
    "floor": lambda b: sl.stress(b, sl.Mean("a", by=0.5), divergence="le_cam", floor=0.6),
    "correlation": lambda b: sl.stress(b, sl.Correlation("a", "b", by=-0.3), sl.SD("a", by=-0.1)),
    "bounds": lambda b: sl.stress(b, sl.Mean("a", at_least=1.6), sl.Mean("b", at_most=9)),
    "redundant": lambda b: sl.stress(b, *(sl.Mean(x, by=0.1) for x in ("a", "b + 3", "a + b + 3"))),
    "worst": lambda b: sl.worst_case(b, "a", sl.Mean("b", by=0), budget=0.1, divergence=sl.Lp(3)),
    "down": lambda b: sl.worst_case(b, "a", budget=0.1, divergence="hellinger", direction="down"),
    "chain": lambda b: sl.stress(sl.worst_case(b, "b", budget=0.05), sl.Mean("a", by=0.1)),
    "given": lambda b: sl.Stressed(b, b.probabilities * (1 + b["a"])),
}


def along(make, figures):
    """The derivative of ``figures`` as the baseline tilts, and the tilt of each row."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(2, 60))
    data, p = {"a": np.exp(0.6 * z[0]), "b": z[0] + z[1]}, rng.uniform(0.5, 1, 60)
    tilt, h = rng.normal(size=60), 1e-5
    up, down = (figures(make(sl.Scenarios(data, p * np.exp(s * tilt)))) for s in (h, -h))
    return make(sl.Scenarios(data, p)), (np.array(up) - down) / (2 * h), tilt


@pytest.mark.parametrize("name", SMOOTH)
def test_influence_is_the_derivative_of_the_whole_calculation(name):
    tail, slopes, tilt = along(
        SMOOTH[name],
        lambda t: [t.mean("a"), t.sd("b"), t.expected_shortfall("b", 0.8), t.divergence],
    )
    found = [influence(tail, "a"), influence(tail, "b", "sd")]
    found += [influence(tail, "b", "expected_shortfall", 0.8), of_divergence(tail)]
    assert (np.array(found) @ tilt).tolist() == pytest.approx(slopes.tolist(), rel=1e-4, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", SMOOTH)
def test_errors_of_sensitivities_are_those_of_the_infinitesimal_jackknife(name):
    n, h = 20, 1e-5
    z = np.random.default_rng(1).normal(size=(2, n))
    z[0, :2] = 2.2, 2.6
    data = {"a": np.exp(0.6 * z[0]), "b": z[0] + z[1]}

    def table(p, **options):
        tail = SMOOTH[name](sl.Scenarios(data, p))
        return sl.sensitivity.reverse_forward(tail, "b ** 3", "a", **options).to_numpy(float)[0, :4]

    found = table(np.ones(n), errors=True)
    slopes = np.array([(table(1 + h * row) - found[:2]) / h for row in np.eye(n)])
    assert found[2:] == pytest.approx(np.sqrt(n / (n - 1) * (slopes**2).sum(axis=0)), rel=2e-3)


def test_a_maker_can_declare_weights_that_depend_on_ranks():
    def make(book):
        p, ranks = book.probabilities, np.unique(book["a"].round(1), return_inverse=True)[1]
        masses = np.bincount(ranks, p)
        shares = (np.cumsum(masses) - masses / 2)[ranks]
        slopes = 2 * p * shares / (p @ shares**2)
        return sl.Stressed(
            book, p * shares**2, response=Response(ranks=(RankEffect(ranks, slopes),))
        )

    tail, slopes, tilt = along(make, lambda t: [t.mean("b")])
    assert influence(tail, "b") @ tilt == pytest.approx(slopes[0], rel=1e-6)


def test_withheld_errors_are_nan_and_say_why():
    book = sl.Scenarios({"x": range(500)})
    tail = sl.Stressed(book, np.arange(500) + 1, response=Response(withheld="No finite variance."))
    assert estimates(tail)[["std_error", "lower", "upper"]].isna().all(axis=None)
    assert "No finite variance." in tail.cautions


def test_copies_in_a_cluster_are_no_new_evidence():
    x = np.random.default_rng(2).gamma(3, size=2000)
    once = sl.Scenarios({"x": x})
    thrice = sl.Scenarios({"x": np.tile(x, 3)}, cluster=np.tile(np.arange(2000), 3))
    first, second = (
        estimates(sl.stress(book, sl.VaR("x", 0.9, by=0.1), sl.Mean("x", by=0.08)))
        for book in (once, thrice)
    )
    assert second["std_error"].tolist() == pytest.approx(first["std_error"].tolist(), rel=0.02)
    assert second["status"].tolist() == first["status"].tolist()


def test_on_tied_data_the_interval_of_a_var_is_the_binomial_order_statistics():
    x = np.sort(np.random.default_rng(3).poisson(300, 4000)).astype(float)
    for level in (0.5, 0.9, 0.99):
        row = figure(estimates(sl.Scenarios({"x": x}), "x", [level]), "x", "value_at_risk")
        first, last = (int(k) for k in stats.binom.interval(0.95, 4000, level))
        # The normal approximation to the binomial may be one order statistic out.
        assert row["lower"] in x[first - 2 : first + 1] and row["upper"] in x[last - 1 : last + 2]


def test_status_tells_imposed_and_weak_figures_apart(credit):
    tail = sl.stress(
        credit, sl.Mean("L", to=1200), sl.VaR("L2", 0.9, to=1200), sl.Mean("L1", at_most=99)
    )
    table = estimates(tail, ["L", "L1", "L2"], [0.9, 0.9999])
    for row in (figure(table, "L", "mean"), figure(table, "L2", "value_at_risk", 0.9)):
        assert (row["status"], row["std_error"]) == ("imposed", 0)
    assert figure(table, "L1", "mean")["status"] == "ok"
    assert figure(table, "L", "expected_shortfall", 0.9999)["status"] == "weak"


def test_a_relative_view_inherits_the_error_of_its_baseline(credit):
    tail = sl.stress(credit, sl.Mean("L", by=0.1))
    error = 1.1 * credit.sd("L") / (len(credit) - 1) ** 0.5
    assert figure(estimates(tail, "L"), "L", "mean")["std_error"] == pytest.approx(error)


def test_a_constant_has_no_error_and_one_scenario_has_an_unknown_one():
    book = sl.Scenarios({"x": range(1000), "one": np.ones(1000)})
    assert estimates(sl.stress(book, sl.Mean("x", by=0.1)), "one")["std_error"].max() < 1e-15
    top = estimates(sl.worst_case(book, "x", budget=99), "x")
    assert top["std_error"].isna().all() and top["value"][2:].isna().all()
    assert top["status"].tolist() == ["weak"] * 2 + ["withheld"] * 8
    assert estimates(sl.Scenarios({"x": [1.0]}))["std_error"].isna().all()


def test_a_var_that_a_probability_view_pins_is_as_uncertain_as_the_gaps_there():
    book = sl.Scenarios({"x": np.arange(1000) * 7.0})
    tail = sl.stress(book, sl.Probability("x >= 6900", at_least=0.05))
    row = figure(estimates(tail, "x", [0.95]), "x", "value_at_risk")
    assert (row["lower"], row["value"], row["upper"]) == (6888, 6895, 6902)
    assert row["std_error"] == pytest.approx(7, rel=1e-3)


def portfolio(n, seed):
    z = np.random.default_rng(seed).standard_normal((2, n))
    a, b = 10 + 2 * z[0] + 0.3 * np.abs(z[0]), 8 * np.exp(0.15 * z[0] + 0.2 * z[1])
    return sl.Scenarios({"a": a, "b": b, "total": a + b})


def test_a_var_view_under_a_worst_case_does_not_become_its_output():
    tail = sl.worst_case(portfolio(2000, 0), "total", sl.VaR("a", 0.8, by=0.03), budget=0.1)
    own, named = (
        sl.sensitivity.reverse_forward(tail, "b", y, errors=True) for y in (None, "total")
    )
    assert own.equals(named)


@pytest.mark.slow
def test_the_error_of_a_sensitivity_holds_up_when_the_stress_is_mild():
    # The weights barely jump at the threshold, so any noise in measuring that jump would show.
    found = []
    for seed in range(100):
        tail = sl.stress(portfolio(2000, seed), sl.VaR("total", 0.8, by=0.01), divergence="chi2")
        found.append(sl.sensitivity.reverse_forward(tail, "b", errors=True).to_numpy(float)[0, :4])
    assert np.mean(found, axis=0)[2:] == pytest.approx(np.std(found, axis=0)[:2], rel=0.2)


STUDY = {
    "mean": lambda b: sl.stress(b, sl.Mean("total", by=0.08), divergence="chi2"),
    "var": lambda b: sl.stress(b, sl.VaR("total", 0.9, by=0.08)),
    "var and es": lambda b: sl.stress(
        b, sl.VaR("total", 0.9, by=0.05), sl.ES("total", 0.9, by=0.05), divergence="chi2"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDY)
def test_95_percent_intervals_cover_the_truth_90_to_98_percent_of_the_time(name):
    def intervals(book):
        tail = STUDY[name](book)
        rows = estimates(tail, ["total", "b"], [0.95])[["value", "lower", "upper"]].to_numpy()
        output = "total" if tail.output is None else None
        found = sl.sensitivity.reverse_forward(tail, "b", output, errors=True)
        value, error = found.to_numpy(float)[0, :4].reshape(2, 2)
        return np.vstack([rows, np.transpose([value, value - 1.96 * error, value + 1.96 * error])])

    # The truth's own error is a tenth of a replicate's.
    truth = intervals(portfolio(500_000, 0))[:, 0]
    found = np.array([intervals(portfolio(5000, seed)) for seed in range(1, 301)])
    coverage = ((found[..., 1] <= truth) & (truth <= found[..., 2])).mean(axis=0)
    print(f"{name}: {np.round(100 * coverage, 1)}")
    assert ((coverage >= 0.90) & (coverage <= 0.98)).all()
