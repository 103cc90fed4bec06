"""Euler's shares of a distortion, allocations by any mechanism, and what they charge for."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import stresslib as sl
from stresslib.allocation import QuotaShare, by_mechanism, euler, loadings, reinsurance, spearman
from stresslib.charts import allocation as charts
from stresslib.distortions import DualPower, ExpectedShortfall, ProportionalHazards, RangeVaR, Wang
from stresslib.mechanisms import Mechanism

AB, ABC = ["a", "b"], ["a", "b", "c"]
COVARIANCE = np.array([[1.0, 1.2, 0], [1.2, 4, 0], [0, 0, 9]])
MEANS = np.array([10, 20, 30])


def normal(size, seed=1):
    draws = np.random.default_rng(seed).multivariate_normal(MEANS, COVARIANCE, size)
    return sl.Scenarios(dict(zip(ABC, draws.T, strict=True)))


def counts(size, seed=1):
    a, b = np.random.default_rng(seed).poisson([0.3, 0.6], (size, 2)).T
    return sl.Scenarios({"a": a, "b": b})


NORMAL = normal(40_000)
GRID = stats.expon.ppf(np.arange(1, 10_001) / 10_001)
TOGETHER = sl.Scenarios({"a": GRID, "b": 2 * GRID})


def test_wang_s_measure_of_normal_lines_is_shared_by_covariance():
    found = euler(NORMAL, ABC, measure=Wang(1))
    exact = MEANS + COVARIANCE.sum(axis=1) / math.sqrt(COVARIANCE.sum())
    assert (abs(found.table["allocated"] - exact) < 3 * found.table["std_error"]).all()
    assert found.table["stand_alone"].tolist() == pytest.approx([11, 22, 33], abs=0.05)
    assert found.gap == 0 and found.measure == "distorted_mean" and not found.cautions
    less = euler(NORMAL, ABC, measure=Wang(1), less_mean=True)
    assert less.capital == pytest.approx(math.sqrt(COVARIANCE.sum()), rel=0.01) and less.gap == 0


@pytest.mark.parametrize("g", [ProportionalHazards(0.6), RangeVaR(0.8, 0.95)])
def test_a_share_is_the_slope_of_the_measure_in_the_line_s_size(g):
    book = sl.Scenarios(normal(500).to_frame(), np.random.default_rng(1).random(500))
    less, more = (book.distorted_mean(f"{k} * a + b + c", g) for k in (1 - 1e-7, 1 + 1e-7))
    share = euler(book, ABC, measure=g).table.at["a", "allocated"]
    assert share == pytest.approx((more - less) / 2e-7, rel=1e-6)


def test_the_es_as_a_distortion_has_the_es_s_shares_and_errors_even_on_ties():
    for book in (counts(20_000), NORMAL):
        plain = euler(book, AB, level=0.9).table
        distorted = euler(book, AB, measure=ExpectedShortfall(0.9)).table
        assert distorted["allocated"].tolist() == pytest.approx(plain["allocated"].tolist(), 1e-12)
        assert distorted["std_error"].tolist() == pytest.approx(plain["std_error"].tolist(), 0.02)


@pytest.mark.parametrize("draw", [normal, counts])
def test_the_errors_of_the_shares_are_their_spread_over_fresh_samples(draw):
    tables = [euler(draw(1_000, seed), AB, measure=DualPower(6)).table for seed in range(120)]
    spread = np.std([one["allocated"] for one in tables], axis=0)
    assert np.mean([one["std_error"] for one in tables], axis=0) == pytest.approx(spread, rel=0.2)


def test_a_mechanism_is_calibrated_to_a_distortion_as_example_3_has_it():
    found = spearman(TOGETHER, AB, measure=ProportionalHazards(0.8))
    assert found.theta == pytest.approx(0.1, abs=0.001) and found.gap == 0


@pytest.mark.parametrize(
    ("mechanism", "together", "alone"),
    [
        (Mechanism("kendall", 1), 1.5, 1.5),
        (Mechanism("spearman", 1), 1 + 1 / 2 + 1 / 3, 1.5),
        (Mechanism("kendall", 0.2, dual=True), 1.25, 1.25),
        (Mechanism("product", 0.1), 1.25, 1 / 0.9),
        (Mechanism("mixture", shape=lambda u: u, theta=2), 11 / 6, 11 / 6),
    ],
)
def test_comonotonic_exponentials_get_proposition_8_s_means(mechanism, together, alone):
    table = by_mechanism(TOGETHER, AB, mechanism).table
    assert table["allocated"].tolist() == pytest.approx([together, 2 * together], rel=0.005)
    assert table["stand_alone"].tolist() == pytest.approx([alone, 2 * alone], rel=0.005)


def test_kendall_s_core_is_calibrated_to_the_capital():
    # The worst of 1 + θ exponentials has the mean 1 + 1/2 + 1/3 at θ = 2.
    found = by_mechanism(TOGETHER, AB, Mechanism("kendall"), measure=DualPower(3))
    assert found.method == "Kendall" and found.gap == 0
    assert found.theta == pytest.approx(2, rel=0.002)


def test_a_frailty_and_a_covariance_have_their_own_margins_as_stand_alone_capital():
    book = sl.Scenarios({"a": GRID, "b": np.random.default_rng(1).permutation(GRID)})
    # Given the frailty t, a line is exponential with the rate t.
    given = by_mechanism(book, AB, Mechanism("frailty", distribution=stats.uniform(1, 1)))
    assert given.table["stand_alone"].tolist() == pytest.approx([math.log(2)] * 2, rel=0.002)
    assert math.isnan(given.theta)
    narrow = by_mechanism(book, AB, Mechanism("gaussian", 1, volatility=[0.8, 1])).table
    exact = integrate.quad(lambda z: -stats.norm.logsf(0.8 * z) * stats.norm.pdf(z), -9, 9)[0]
    assert narrow["stand_alone"].tolist() == pytest.approx([exact, 1], rel=0.002)


def test_a_degenerate_core_s_caution_reaches_the_allocation():
    book = sl.Scenarios(dict(enumerate(np.random.default_rng(1).random((12, 500)))))
    found = by_mechanism(book, book.columns, Mechanism("kendall", 0.2, dual=True))
    assert any("degenerate" in text for text in found.cautions)


@pytest.mark.parametrize("afresh", [False, True])
def test_reinsurance_moves_only_its_own_line_under_any_mechanism(afresh):
    methods = ["euler", Mechanism("kendall", 1), Mechanism("spearman", name="core")]
    options = {"methods": methods, "measure": Wang(0.5), "afresh": afresh}
    table = reinsurance(normal(2_000), ABC, "b", QuotaShare(0.25), **options).table
    ratios = table["after"] / table["before"]
    for name in ("Kendall", "core"):
        assert ratios[name].tolist() == pytest.approx([1, 0.75, 1])
    assert ratios["euler", "c"] > 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: by_mechanism(TOGETHER, AB, "kendall"), "written like Mechanism"),
        (lambda: by_mechanism(TOGETHER, AB, Mechanism("marginal")), "use mixture"),
        (lambda: by_mechanism(TOGETHER, AB, Mechanism("kendall", name="euler")), "another name"),
        (lambda: by_mechanism(TOGETHER, AB, Mechanism("product", [0.1, 0.2])), "one number"),
        (lambda: euler(TOGETHER, AB, measure=Wang(1), window=0.01), "needs no window"),
        (lambda: euler(TOGETHER, AB, measure=np.sqrt), "sl.distortions"),
        (lambda: loadings(TOGETHER), "those of an allocation"),
        (
            lambda: reinsurance(
                TOGETHER,
                AB,
                "a",
                QuotaShare(0.5),
                methods=[Mechanism("spearman", t) for t in (1, 2)],
            ),
            "share a name",
        ),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sl.InvalidInput, match=words):
        call()


def test_figure_7_on_normal_lines():
    found = loadings(by_mechanism(NORMAL, ABC, Mechanism("spearman", 1)))
    values = found.table["value"]
    assert values["coefficient_of_variation"].tolist() == pytest.approx([0.1] * 3, rel=0.01)
    # The larger of two standard normals has the mean 1 / √π.
    loading = 0.1 / math.sqrt(math.pi)
    assert values["stand_alone_loading"].tolist() == pytest.approx([loading] * 3, rel=0.01)
    rho = 6 / math.pi * math.asin(0.3)
    ranks = found.table.loc["mean_rank_correlation"]
    assert (abs(ranks["value"] - [rho / 2, rho / 2, 0]) < 3 * ranks["std_error"]).all()
    # E[Z₁ Φ(Z₁) Φ(Z₂)] by Stein's lemma, over E[Φ(Z₁) Φ(Z₂)].
    together = 1.6 / (4 * math.sqrt(math.pi)) / ((rho + 3) / 12)
    penalty = together - 1 / math.sqrt(math.pi)
    assert values["aggregation_penalty"].tolist() == pytest.approx([penalty] * 2 + [0], abs=0.01)
    assert math.isnan(found.correlations["stand_alone_loading"])
    assert found.correlations["aggregation_penalty"] > 0.99
    points = charts.loadings(found).axes[1].lines[0].get_xydata()
    assert points[:, 1].tolist() == values["aggregation_penalty"].tolist()


@pytest.mark.slow
def test_the_errors_of_the_loadings_allow_for_a_calibrated_strength():
    core = Mechanism("spearman")
    tables = [
        loadings(by_mechanism(normal(1_000, seed), ABC, core, level=0.5)).table
        for seed in range(150)
    ]
    spread = np.std([one["value"] for one in tables], axis=0)
    assert np.mean([one["std_error"] for one in tables], axis=0) == pytest.approx(spread, rel=0.2)


def test_a_line_whose_mean_may_be_zero_or_that_is_constant_has_no_ratios():
    book = normal(2_000).with_columns({"a": "a - 10", "c": np.full(2_000, 5)})
    values = loadings(euler(book, ABC, level=0.9)).table["value"].unstack("measure")
    assert values.isna().loc["a"].to_dict() == {
        "coefficient_of_variation": True,
        "stand_alone_loading": True,
        "mean_rank_correlation": False,
        "aggregation_penalty": False,
    }
    assert values.loc["c"].isna().sum() == 2


def test_the_charts_show_every_method_however_many():
    book = normal(2_000)
    found = [by_mechanism(book, ABC, Mechanism("spearman", t, name=f"t{t}")) for t in range(1, 6)]
    assert len(charts.allocations(found).axes[0].patches) == 15
    assert sum(len(panel.patches) for panel in charts.stand_alone(found).axes) == 30
    assert len(charts.against_euler(euler(book, ABC, level=0.9), found).axes[0].collections) == 5
