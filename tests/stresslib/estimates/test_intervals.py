"""Intervals hold the truth 93 to 97% of the time, and a figure's status says when they cannot."""

import numpy as np
import pytest
from scipy import optimize, stats

import stresslib as sl
from stresslib.capital.requirement import capital
from stresslib.estimates import changes, correlations, estimates
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.intervals import skewed_interval

LAWS = {"normal": stats.norm(10, 2), "lognormal": stats.lognorm(1), "pareto": stats.pareto(3)}


def quantiles(law, n, seed=0):
    return np.random.default_rng(seed).permutation(law.ppf((np.arange(n) + 0.5) / n))


def covered(truth, rows):
    """The share of the intervals marked ok that hold the truth. Most have to be marked so."""
    lower, upper, ok = np.array(rows, dtype=float).T
    assert ok.mean() > 0.5
    return ((lower <= truth) & (truth <= upper))[ok > 0].mean()


@pytest.mark.parametrize("skew", [-0.3, 0, 1e-12, 0.05, 0.4, 0.9])
def test_the_interval_inverts_hall_s_transformation(skew):
    def solved(normal):
        return optimize.brentq(
            lambda t: t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6 - normal, -50, 50
        )

    z = stats.norm.ppf(0.975) + 0.75 * skew**2
    expected = (7 - 2 * solved(z), 7 - 2 * max(solved(-z), -4))
    assert skewed_interval(7, 2, skew) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_the_es_its_capital_and_an_euler_allocation_are_covered(name):
    # Two comonotone lines, so each is allocated its own ES.
    law, rows = LAWS[name], {"es": [], "requirement": [], "coverage": [], "euler": []}
    es, basis = (
        law.expect(lb=law.ppf(0.99), conditional=True),
        sl.capital.Basis("expected_shortfall"),
    )
    for seed in range(1000):
        x = law.rvs(5000, random_state=seed)
        book = sl.Scenarios({"x": x, "y": np.arcsinh(x)})
        row = estimates(book, "x", [0.99]).iloc[-1]
        rows["es"].append((row["lower"], row["upper"], row["status"] == "ok"))
        found = sl.capital.position(book, "x", own_funds=20, basis=basis)
        rows["requirement"].append((*found.requirement_interval, not found.weak))
        rows["coverage"].append((*found.coverage_ratio_interval, not found.weak))
        shared = sl.allocation.euler(book, ["x", "y"], level=0.99)
        ends = shared.table.loc["x", ["lower", "upper"]]
        rows["euler"].append((*ends, "x" not in shared.long_tailed))
    truths = [es, es - law.mean(), 20 / (es - law.mean()), es]
    found = {key: covered(truth, rows[key]) for key, truth in zip(rows, truths, strict=True)}
    assert all(0.93 <= share <= 0.97 for share in found.values()), found


@pytest.mark.slow
def test_changes_from_the_baseline_are_covered_and_far_sharper_than_either_figure():
    # Making the years above 1 likelier mixes two truncated normals, in known shares.
    above, law = 0.2, stats.norm()
    mean = above * law.pdf(1) / law.sf(1) - (1 - above) * law.pdf(1) / law.cdf(1)
    before, after = law.ppf(0.95), law.isf(0.05 * law.sf(1) / above)
    truths = [mean, after - before, law.pdf(after) / law.sf(after) - law.pdf(before) / 0.05]
    rows = []
    for seed in range(1000):
        book = sl.Scenarios({"x": law.rvs(5000, random_state=seed)})
        tail = sl.stress(book, sl.Probability("x > 1", to=above))
        table = changes(tail, "x", [0.95]).drop(index=1)
        rows.append(table[["lower", "upper"]].assign(ok=table["status"] == "ok").to_numpy(float))
    found = [covered(truth, [one[k] for one in rows]) for k, truth in enumerate(truths)]
    assert all(0.93 <= share <= 0.97 for share in found), found
    assert table["std_error"].iloc[-1] < estimates(book, "x", [0.95])["std_error"].iloc[-1] / 2


def test_a_change_that_a_view_adds_is_exact():
    book = sl.Scenarios({"x": quantiles(stats.norm(), 2000)})
    tail = sl.stress(book, sl.Mean("x", plus=0.25))
    change, stressed = changes(tail, "x").iloc[0], estimates(tail, "x").iloc[0]
    assert (change["value"], change["std_error"]) == (pytest.approx(0.25), 0)
    assert change["status"] == "imposed"
    assert stressed["std_error"] == pytest.approx(2000**-0.5, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "truth"),
    [
        ("pearson", 0.6),
        ("spearman", 6 / np.pi * np.arcsin(0.3)),
        ("kendall", 2 / np.pi * np.arcsin(0.6)),
    ],
)
def test_correlations_of_a_normal_pair_are_covered(method, truth):
    rows = []
    for seed in range(1000):
        a, b = np.random.default_rng(seed).normal(size=(2, 600))
        row = correlations(sl.Scenarios({"a": a, "b": 0.6 * a + 0.8 * b}), method=method).iloc[0]
        rows.append((row["lower"], row["upper"], row["status"] == "ok"))
    assert 0.93 <= covered(truth, rows) <= 0.97


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_the_error_of_a_stressed_correlation_is_that_of_the_infinitesimal_jackknife(method):
    n, h, rng = 40, 1e-6, np.random.default_rng(3)
    data = {"a": rng.normal(size=n).round(1), "b": rng.poisson(2, n)}

    def stressed(p):
        return sl.stress(sl.Scenarios(data, p), sl.Mean("a + b", by=0.2))

    def figures(p):
        tail = stressed(p)
        after, before = (book.correlation("a", "b", method) for book in (tail, tail.baseline))
        return np.array([before, after, after - before])

    p = rng.uniform(0.5, 1, n)
    slopes = [
        (figures(p * (1 + h * row)) - figures(p * (1 - h * row))) / (2 * h) for row in np.eye(n)
    ]
    found = CorrelationEstimator(stressed(p), ["a", "b"], method).compared("a", "b")
    expected = np.sqrt(n / (n - 1) * np.square(slopes).sum(axis=0))
    assert [one.std_error for one in found] == pytest.approx(expected, rel=1e-4)


def test_pearson_s_correlation_of_a_long_tail_is_weak_and_of_a_constant_undefined():
    x, y = (quantiles(LAWS["pareto"], 5000, seed) for seed in (1, 2))
    book = sl.Scenarios({"x": x, "y": y, "one": np.ones(5000)})
    pearson, spearman = (correlations(book, method=m) for m in ("pearson", "spearman"))
    assert (pearson.at[0, "status"], spearman.at[0, "status"]) == ("weak", "ok")
    assert spearman.loc[1:, ["value", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("shift", [1.0, 2.0, 2.5, 3.0])
def test_no_stress_of_an_importance_sample_is_better_marked_than_its_baseline(shift):
    z = np.random.default_rng(4).normal(shift, size=20_000)
    book = sl.Scenarios({"x": np.exp(3 + z)}, np.exp(-shift * z))
    usual = estimates(book, "x", [0.995]).at[2, "status"]
    assert usual == ("ok" if shift == 1 else "weak")
    for tail in (
        sl.stress(book, sl.Probability("x > 60", to=0.6)),
        sl.stress(book, sl.Mean("x", by=0.3), divergence="chi2"),
        sl.reweight(book, "x ** 0.8"),
    ):
        assert estimates(tail, "x", [0.995]).at[2, "status"] == usual


def test_importance_flags_a_long_tail_however_many_scenarios_lie_in_it():
    storm, motor = quantiles(stats.pareto(1.5), 50_000), quantiles(stats.norm(9), 50_000, 1)
    book = sl.Scenarios({"storm": storm, "motor": motor, "total": storm + motor})
    options = {"theta": 0.1, "level": 0.9, "measure": "expected_shortfall"}
    found = sl.allocation.importance(book, ["storm", "motor"], **options)
    assert found.table["tail_scenarios"].min() > 1000
    assert set(found.table["status"]) == {"weak"} and "long tail" in found.cautions[0]
    assert found.table["long_tailed"].to_dict() == {"storm": True, "motor": False}
    calm = sl.allocation.importance(book, ["motor"], "motor", **options)
    assert (calm.table.at["motor", "status"], calm.cautions) == ("ok", ())


@pytest.mark.parametrize(("name", "status"), [("normal", "ok"), ("pareto", "weak")])
def test_what_follows_an_sd_is_weak_where_there_is_no_fourth_moment(name, status):
    book = sl.Scenarios({"x": quantiles(LAWS[name], 5000)})
    # The multiplier of a small move in a mean is that move over the variance.
    tilted = sl.stress(book, sl.Mean("x", by=0.01))
    assert changes(tilted, "x", [0.95]).at[2, "status"] == status
    assert estimates(tilted, "x", [0.95]).at[2, "status"] == "ok"
    calmer = sl.stress(book, sl.SD("x", by=-0.3))
    assert estimates(calmer, "x", [0.95]).at[2, "status"] == status


@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
@pytest.mark.parametrize("name", LAWS)
def test_a_change_has_one_status_wherever_it_is_given(name, measure):
    book, basis = sl.Scenarios({"x": LAWS[name].rvs(5000, 1)}), sl.capital.Basis(measure, 0.95)
    for tail in (
        sl.stress(book, sl.Mean("x", by=0.01), divergence="chi2"),
        sl.stress(book, sl.VaR("x", 0.8, by=0.03)),
        sl.stress(book, sl.Mean("x", by=-0.1)),
        sl.mechanisms.marginal(book, "x", 0.05),
    ):
        table = changes(tail, "x", [0.95]).set_index("measure")["status"]
        assert changes(tail, "x", [])["status"].tolist() == table[:2].tolist()
        found = capital(tail, "x", 20, basis).changes_from(capital(book, "x", 20, basis))
        assert found["capital_requirement"].status == table[measure]
        assert found["coverage_ratio"].status == table[measure]
        assert (found["own_funds"].status == "weak") == (table["mean"] == "weak")


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0.15, 0.2, 0.22])
def test_a_mechanism_s_mean_seldom_misses_its_closed_form_unflagged(theta):
    # Proportional hazards make a Pareto(3) a Pareto(3 (1 − θ)).
    truth, silent = stats.pareto(3 * (1 - theta)).mean(), []
    for seed in range(400):
        book = sl.Scenarios({"x": LAWS["pareto"].rvs(5000, seed)})
        row = estimates(sl.mechanisms.marginal(book, "x", theta), "x", []).iloc[0]
        silent.append(row["status"] == "ok" and not row["lower"] <= truth <= row["upper"])
    assert np.mean(silent) <= 0.05


BOOK = sl.Scenarios({"x": quantiles(stats.norm(100, 10), 10_000)})


def with_top(*chances):
    """The stress that gives the largest scenarios these probabilities, the very largest first."""
    q = np.full(len(BOOK), (1 - sum(chances)) / (len(BOOK) - len(chances)))
    q[np.argsort(-BOOK["x"])[: len(chances)]] = chances
    return sl.Stressed(BOOK, q)


@pytest.mark.parametrize(
    ("chances", "withheld"),
    [
        ([0.02], True),
        ([0.0045], True),
        ([0.002, 0.002, 0.05], True),
        ([0.0026, 0.0026], False),
        ([0.001] * 5, False),
    ],
)
def test_a_tail_on_about_one_scenario_is_withheld(chances, withheld):
    tail = with_top(*chances)
    table, found = estimates(tail, "x", [0.995]), sl.capital.position(tail, "x", own_funds=50)
    assert table["status"][2:].tolist() == ["withheld" if withheld else "weak"] * 2
    assert table.loc[2:, ["value", "lower", "upper"]].isna().all(axis=None) == withheld
    assert (
        found.withheld == np.isnan(found.requirement) == np.isnan(found.coverage_ratio) == withheld
    )
    assert estimates(tail, "x", [0.5])["value"].notna().all()


def test_copies_of_one_year_are_one_scenario():
    years = np.repeat(np.arange(1000.0), 10)
    for cluster, withheld in ((years, True), (None, False)):
        tail = sl.stress(
            sl.Scenarios({"x": years}, cluster=cluster), sl.Probability("x > 998", to=0.1)
        )
        assert sl.capital.position(tail, "x").withheld == withheld


def test_nothing_is_withheld_that_a_view_sets_or_that_the_stress_did_not_cause():
    top = np.sort(BOOK["x"])[-2]
    table = estimates(sl.stress(BOOK, sl.VaR("x", 0.995, to=top)), "x", [0.995])
    assert table["status"][2:].tolist() == ["imposed", "withheld"]
    short = sl.Scenarios({"x": [0, 10, 100]}, [0.9, 0.09, 0.01])
    assert sl.capital.position(
        sl.stress(short, sl.Mean("x", to=9)), "x"
    ).requirement == pytest.approx(91)
    few = sl.stress(sl.Scenarios({"x": np.arange(200)}), sl.Mean("x", by=0.05))
    assert not sl.capital.position(few, "x").withheld


@pytest.mark.parametrize(
    ("mean", "sd", "by", "words"),
    [(0.4, 100, 0.1, "near zero"), (0.025, 0.012, 0.02, "a rate"), (100, 30, 0.01, None)],
)
def test_a_share_of_a_small_mean_is_queried(mean, sd, by, words):
    book = sl.Scenarios({"x": quantiles(stats.norm(mean, sd), 5000)})
    tail = sl.stress(book, sl.Mean("x", by=by))
    assert [words in text and "plus" in text for text in tail.cautions] == ([True] if words else [])
    assert tail.doubts == ()


def test_a_summary_leaves_out_what_is_withheld_and_a_caution_says_why():
    tail = sl.stress(BOOK, sl.Mean("x", plus=30))
    stressed = tail.summary()["stressed"]["x"]
    assert np.isnan(stressed["value_at_risk 0.995"]) and stressed["mean"] == pytest.approx(130)
    assert any("withheld" in text for text in tail.cautions)


def test_capital_on_a_pinned_var_of_tied_data_has_an_interval_within_the_next_values():
    book = sl.Scenarios({"x": 10.0 * np.random.default_rng(1).poisson(3, 20_000)})
    tail = sl.capital.reverse_stress(book, "x", threshold=95).stressed
    lower, upper = sl.capital.position(tail, "x").requirement_interval
    assert 89 < lower + tail.mean("x") <= 100 <= upper + tail.mean("x") < 111


def test_a_figure_whose_error_is_unknown_is_not_marked_ok():
    tail = sl.mechanisms.marginal(BOOK, "x", 0.6)
    table = estimates(tail, "x", [0.5])
    assert table["std_error"].isna().all() and set(table["status"]) == {"weak"}


@pytest.mark.parametrize(("target", "status"), [(1000.1, "imposed"), (1500, "withheld")])
def test_a_var_that_one_scenario_keeps_from_its_target_is_withheld(target, status):
    # Any target from 1,000 to 2,000 gives the same stress, with the whole tail on the last year.
    book = sl.Scenarios({"x": np.append(np.arange(1.0, 1001), 2000)})
    tail = sl.stress(book, sl.VaR("x", 0.99, to=target))
    found = estimates(tail, "x", [0.99]).set_index("measure")
    assert found.at["value_at_risk", "status"] == status
    position = sl.capital.position(tail, "x", own_funds=900, basis=sl.capital.Basis(level=0.99))
    assert position.withheld == (status == "withheld")
