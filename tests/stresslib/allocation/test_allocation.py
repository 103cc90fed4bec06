"""Allocations, the reinsurance what-if and importance."""

import io

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from data_contracts import read_scenarios
from stresslib import allocation as al
from stresslib.charts import allocation as charts
from stresslib.charts import mechanisms as mechanism_charts

ABC = ["a", "b", "c"]
CAT = ["Motor", "Property", "Liability", "Marine", "Aviation"]
COVARIANCE = np.array([[1, 0.5, 0], [0.5, 4, 0], [0, 0, 2.0]])


def normal(n, rng):
    x = rng.multivariate_normal([10, 20, 30], COVARIANCE, n).T
    return sl.Scenarios({**dict(zip(ABC, x, strict=True)), "total": x.sum(axis=0)})


@pytest.fixture(scope="module")
def book():
    return normal(50_000, np.random.default_rng(1))


@pytest.fixture(scope="module")
def cat(shared):
    path = shared / "data/cat/cat_ylt.csv"
    return read_scenarios(path, layout="events", scenario="sim", scenarios=10_000, parts=CAT)


@pytest.mark.parametrize(
    ("measure", "multiple"),
    [
        ("expected_shortfall", stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05),
        ("value_at_risk", stats.norm.ppf(0.95)),
    ],
)
def test_euler_shares_a_normal_portfolio_by_covariance(book, measure, multiple):
    found = al.euler(book, ABC, level=0.95, measure=measure)
    table = found.table
    expected = [10, 20, 30] + multiple * COVARIANCE.sum(axis=1) / np.sqrt(COVARIANCE.sum())
    assert (abs(table["allocated"] - expected) < 3 * table["std_error"]).all()
    assert table["std_error"].max() < 0.06
    assert found.total == pytest.approx(getattr(book, measure)("total", 0.95), rel=1e-12)
    assert found.gap == 0
    alone = [10, 20, 30] + multiple * np.sqrt(np.diag(COVARIANCE))
    assert table["stand_alone"].to_numpy() == pytest.approx(alone, abs=0.05)


def test_euler_is_exact_under_ties_and_unequal_probabilities():
    """The worst 20% is the year of 10 (5%) and three tenths of the two years of 4 (50%)."""
    book = sl.Scenarios({"a": [0, 4, 1, 10, 99], "b": [1, 0, 3, 0, 99]}, [45, 10, 40, 5, 0])
    es = al.euler(book, ["a", "b"], level=0.8)
    assert list(es.table["allocated"]) == pytest.approx([(0.5 + 0.3 * 0.8) / 0.2, 0.3 * 1.2 / 0.2])
    var = al.euler(book, ["a", "b"], level=0.8, measure="value_at_risk")
    assert list(var.table["allocated"]) == pytest.approx([1.6, 2.4])


@pytest.mark.parametrize("measure", ["expected_shortfall", "value_at_risk"])
def test_rounding_in_the_sum_does_not_break_a_tie(measure):
    book = sl.Scenarios({"a": [0, 0, 0.1, 0.3], "b": [0, 0, 0.2, 0]})
    found = al.euler(book, ["a", "b"], level=0.75, measure=measure)
    assert list(found.table["allocated"]) == pytest.approx([0.2, 0.1])


def test_a_window_of_zero_takes_the_scenario_at_the_var(book):
    found = al.euler(book, ABC, level=0.9, measure="value_at_risk", window=0)
    row = np.argsort(book["total"])[44_999]
    assert list(found.table["allocated"]) == pytest.approx([book[x][row] for x in ABC])
    assert found.weak and found.table["std_error"].isna().all()


def test_spearman_reaches_the_es_and_penalises_only_dependence(book):
    found = al.spearman(book, ABC, level=0.5)
    assert found.total == pytest.approx(book.expected_shortfall("total", 0.5), rel=1e-10)
    assert found.gap == 0
    u = (np.arange(1_000_000) + 0.5) / 1_000_000
    load = np.mean(stats.norm.ppf(u) * (1 - found.theta) * (1 - u) ** -found.theta)
    alone = [10, 20, 30] + load * np.sqrt(np.diag(COVARIANCE))
    assert found.table["stand_alone"].to_numpy() == pytest.approx(alone, abs=0.03)
    a, b, c = found.table["diversification"]
    assert a < -0.08 and b < -0.16 and abs(c) < 0.04


def test_a_mixture_gives_credits_and_shows_what_it_cannot_reach(book):
    found = al.mixture(book, ABC)
    assert (found.table["diversification"] > 0).all()
    assert found.total == pytest.approx(found.stressed.mean("total"))
    assert found.gap == pytest.approx(book.expected_shortfall("total", 0.995) - found.total)
    assert found.gap > 1 and "cannot reach" in found.cautions[-1]
    assert al.mixture(book, ABC, level=0.3).gap == 0


def test_a_capital_below_the_mean_is_said_to_be(book):
    found = al.spearman(book, ABC, level=0.2, measure="value_at_risk")
    assert found.theta == 0 and found.gap < 0 and "below its mean" in found.cautions[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "allocate",
    [
        lambda b: al.euler(b, ABC, level=0.9),
        lambda b: al.euler(b, ABC, level=0.9, measure="value_at_risk"),
        lambda b: al.spearman(b, ABC, level=0.1),
    ],
)
def test_standard_errors_match_the_spread_over_fresh_samples(allocate):
    rng = np.random.default_rng(2)
    tables = np.array(
        [allocate(normal(1500, rng)).table[["allocated", "std_error"]] for _ in range(150)]
    )
    errors = np.sqrt(np.mean(tables[..., 1] ** 2, axis=0))
    assert errors == pytest.approx(tables[..., 0].std(axis=0), rel=0.18)


def test_treaties_take_their_part():
    gross = np.array([-5.0, 10, 25, 100])
    assert al.QuotaShare(0.2).net(gross) == pytest.approx([-4, 8, 20, 80])
    assert al.Layer(10, 20).net(gross) == pytest.approx([-5, 10, 10, 80])
    assert al.Layer(10, share=0.9).net(gross) == pytest.approx([-5, 10, 11.5, 19])


def test_held_weights_pass_a_quota_share_straight_through(book):
    what_if = al.reinsurance(book, ABC, "b", al.QuotaShare(0.3), level=0.5)
    assert what_if.expected_recovery == pytest.approx(0.3 * book.mean("b"))
    for method in ("mixture", "spearman"):
        table = what_if.table.loc[method]
        assert list(table["after"] / table["before"]) == pytest.approx([1, 0.7, 1])
    assert what_if.after["euler"].total == pytest.approx(
        book.expected_shortfall("a + 0.7 * b + c", 0.5)
    )


def test_a_full_layer_makes_ties_so_only_held_weights_leave_the_others_alone(book):
    for afresh in (False, True):
        options = {"methods": ["spearman"], "theta": 0.2, "afresh": afresh}
        change = al.reinsurance(book, ABC, "b", al.Layer(20), **options).table["change"]
        assert (change["spearman", "a"] < -0.01) == afresh


@pytest.mark.slow
@pytest.mark.parametrize(("data", "lines"), [("credit", ["L1", "L2", "L3"]), ("cat", CAT)])
def test_section_5_3_reinsurance_moves_euler_but_not_spearman(request, data, lines):
    book = request.getfixturevalue(data)
    for line in lines:
        treaty = al.Layer(book.quantile(line, 0.8), share=0.9)
        options = {"methods": ["euler", "spearman"], "theta": 0.2, "afresh": True}
        table = al.reinsurance(book, lines, line, treaty, **options).table
        moves = (table["change"] / table["before"]).unstack("method")
        assert (moves.loc[line] < 0).all()
        assert moves["spearman"].drop(line).abs().max() < 1e-12
        # Euler's other lines move exactly when different years make up the tail.
        total = sum(book[x] for x in lines)
        tails = [
            z >= np.quantile(z, 0.995) for z in (total, total - book[line] + treaty.net(book[line]))
        ]
        same_years = (tails[0] == tails[1]).all()
        assert (
            (moves["euler"].drop(line).abs().max() < 1e-12) == same_years == (line == "Liability")
        )


def test_on_the_catastrophe_data_spearman_rests_on_about_five_scenarios(cat):
    found = al.spearman(cat, CAT, level=0.995)
    assert found.total == pytest.approx(735_263_315.19, abs=0.5)
    assert found.effective_scenarios == pytest.approx(5, abs=0.5)
    assert "about 5 scenarios" in found.cautions[0]


def test_euler_adds_up_to_the_credit_datas_figures(credit):
    for measure, capital in (("expected_shortfall", 3255.52375), ("value_at_risk", 2913.125)):
        assert al.euler(credit, ["L1", "L2", "L3"], measure=measure).total == pytest.approx(
            capital, rel=1e-11
        )


def test_importance_ranks_lines_against_the_mixture():
    """An exponential's mean excess is its scale, over 1 − θ when stressed; its 90% VaR is ln 10."""
    rng = np.random.default_rng(3)
    a, b = (rng.permutation(stats.expon.ppf(np.arange(1, 100_001) / 100_001)) for _ in "ab")
    book = sl.Scenarios({"a": a, "b": 5 * b, "c": (a > 5) * 0.01, "total": a + 5 * b})
    found = al.importance(book, ABC, theta=0.2, level=0.9)
    table = found.table
    assert list(table.index) == ["b", "a", "c"] and list(table["important"]) == [True, False, False]
    assert found.baseline < table.at["a", "stressed"] < found.benchmark
    ratios = table.loc["b", ["excess_baseline", "excess_own"]].astype(float) * np.log(10)
    assert list(ratios) == pytest.approx([1, 1.25], rel=0.005)
    assert (
        table.at["b", "excess_baseline"]
        < table.at["b", "excess_mixture"]
        < table.at["b", "excess_own"]
    )
    assert np.isnan(table.at["c", "excess_own"])
    assert found.correlations.at[("b", "a"), "baseline"] == pytest.approx(stats.spearmanr(a, b)[0])
    assert found.cautions == ()
    assert "as few as" in al.importance(book, ABC, level=0.999).cautions[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: al.euler(b, ABC, level=99.5), "0.995"),
        (lambda b: al.euler(b, ABC, measure="mean"), "value_at_risk"),
        (lambda b: al.euler(b, ABC, window=0.001), "needs no window"),
        (lambda b: al.euler(b, ABC, measure="value_at_risk", window=0.1), "from 0 to 0.005"),
        (lambda b: al.spearman(b, ABC, theta=1), "between 0 and 1"),
        (lambda b: al.mixture(b, ABC, theta=[0.1, 0.2, 0.3]), "one number"),
        (lambda b: al.importance(b, ABC, "nope"), "nope"),
        (lambda b: al.reinsurance(b, ABC, "d", al.QuotaShare(0.5)), 'no reinsured line "d"'),
        (lambda b: al.reinsurance(b, ABC, "a", 0.5), "QuotaShare or a Layer"),
        (lambda b: al.reinsurance(b, ABC, "a", al.Layer(1), methods=["x"]), 'no allocation "x"'),
        (lambda b: al.QuotaShare(30), "Write 90% as 0.9"),
        (lambda b: al.Layer(10, 0), "limit must be a number above 0"),
        (lambda b: al.Layer(np.nan), "finite"),
    ],
)
def test_bad_input_gets_a_clear_error(book, call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call(book)


@pytest.mark.slow
def test_names_stay_text_in_charts_and_notebooks():
    lines = ["<script>", "Loss ($m) $x^", "_nil"]
    x = np.random.default_rng(4).exponential(size=(3, 400)) * [[1], [2], [0]]
    book = sl.Scenarios({**dict(zip(lines, x, strict=True)), "total": x.sum(axis=0)})
    what_if = al.reinsurance(book, lines, lines[0], al.QuotaShare(0.5), level=0.9)
    ranking, found = al.importance(book, lines), list(what_if.before.values())
    drawn = charts.allocations(found)
    assert [bar.get_width() for bar in drawn.axes[0].containers[0]] == sorted(
        found[0].table["allocated"]
    )[::-1]
    for figure in (
        drawn,
        charts.before_and_after(what_if),
        charts.importance(ranking),
        mechanism_charts.weights_by_rank(ranking.mixture, lines),
        mechanism_charts.joint_ranks(ranking.mixture, *lines[1:]),
    ):
        figure.savefig(io.BytesIO(), format="svg")
    for result in (what_if, ranking, found[0]):
        assert "&lt;script&gt;" in result._repr_html_() and "<script>" not in result._repr_html_()


def test_the_net_scenarios_have_a_net_total_and_a_total_among_the_lines_is_flagged():
    book = sl.Scenarios({"a": [1, 3], "b": [10, 30], "total": [11, 33], "L": [11, 33]})
    net = al.reinsurance(book, ["a", "b"], "b", al.QuotaShare(0.5), level=0.5).net
    assert list(net["total"]) == [6, 18] and "L" not in net
    assert '"L" is the sum of the other' in al.euler(book, ["a", "b", "L"], level=0.5).cautions[0]
