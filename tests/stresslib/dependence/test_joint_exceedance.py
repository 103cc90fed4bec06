"""Joint exceedance and its benchmarks, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy import special, stats

import stresslib as sl
from stresslib.charts.dependence import joint_exceedances
from stresslib.dependence import joint_exceedance, pairs

LEVELS = (0.9, 0.95, 0.995)
GAUSSIAN, STUDENT = (0.032402, 0.012189, 0.000496), (0.038422, 0.016937, 0.001385)


def normals(size, seed, rho=0.5, shift=0.0):
    x, own = np.random.default_rng(seed).normal(size=(2, size))
    return x + shift, rho * (x + shift) + math.sqrt(1 - rho**2) * own


def orthant(rho, a, b):
    return stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(special.ndtri([a, b]))


def rows_of(x, y, levels=LEVELS, **book):
    return pairs(sl.Scenarios({"x": x, "y": y}, **book), ["x", "y"], levels=levels).rows


def test_a_year_that_ties_with_the_var_is_not_above_it():
    book = sl.Scenarios({"a": [0, 1, 1, 2, 3], "b": [0, 5, 9, 9, 1]}, [1, 3, 2, 3, 1])
    found = joint_exceedance(book, "a", "b", level=0.5)  # The VaRs are 1 and 5.
    assert type(found) is float and found == pytest.approx(0.3)


def test_a_gaussian_pair_matches_the_exact_values_and_its_benchmark():
    x, y = normals(200_000, 1)
    for row, exact in zip(rows_of(x, y), GAUSSIAN, strict=True):
        both = (x > np.quantile(x, row.level, method="inverted_cdf")) & (
            y > np.quantile(y, row.level, method="inverted_cdf")
        )
        assert row.modelled.value == pytest.approx(both.mean())
        assert abs(row.modelled.value - exact) < 3 * row.modelled.std_error
        assert row.gaussian.value == pytest.approx(exact, rel=0.02)
        assert row.independent.value == pytest.approx((1 - row.level) ** 2)
        assert row.independent.p_above < 1e-9 and row.status == "ok" and not row.tied
    spearman = stats.spearmanr(x, y).statistic
    assert row.rank_correlation == pytest.approx(spearman)
    assert row.gaussian_parameter == pytest.approx(2 * math.sin(math.pi * spearman / 6), abs=1e-4)


def test_a_t_copula_matches_the_exact_values_and_lies_above_the_gaussian():
    scale = np.sqrt(np.random.default_rng(2).chisquare(4, 200_000) / 4)
    for row, exact in zip(rows_of(*(normals(200_000, 3) / scale)), STUDENT, strict=True):
        assert abs(row.modelled.value - exact) < 3 * row.modelled.std_error
        assert row.gaussian.p_above < 1e-6


def test_dependence_in_the_good_years_alone_is_significantly_below_the_gaussian():
    rng = np.random.default_rng(4)
    clayton = (1 + rng.exponential(size=(2, 20_000)) / rng.gamma(1, size=20_000)) ** -1
    (row,) = rows_of(*clayton, 0.95)
    assert row.gaussian.p_below < 1e-6 and row.independent.p_below > 0.99


@pytest.mark.parametrize("rho", [-0.2, 0.5, 0.9])
def test_mostly_zero_columns_with_a_gaussian_copula_match_their_benchmark(rho):
    x, y = normals(200_000, 5, rho)
    x, y = np.maximum(x - special.ndtri(0.97), 0), np.maximum(y - special.ndtri(0.8), 0)
    (row,) = rows_of(x, y, 0.95)
    assert sorted(row.exceedances) == pytest.approx([(x > 0).mean(), 0.05])
    assert row.tied and row.independent.value == pytest.approx((x > 0).mean() * 0.05)
    assert row.gaussian_parameter == pytest.approx(rho, abs=0.02)
    assert row.gaussian.value == pytest.approx(orthant(rho, 0.03, 0.05), rel=0.1)
    assert min(row.gaussian.p_below, row.gaussian.p_above) > 0.01


def test_two_indicators_have_the_tetrachoric_correlation_and_cannot_test_the_copula():
    both = orthant(0.6, 0.02, 0.04)
    cells = np.repeat([both, 0.02 - both, 0.04 - both, 0.94 + both], 5000)
    x, y = np.repeat([1, 1, 0, 0], 5000), np.repeat([1, 0, 1, 0], 5000)
    (row,) = rows_of(x, y, 0.95, probabilities=cells)
    assert row.gaussian_parameter == pytest.approx(0.6, abs=1e-4)
    assert row.status == "weak" and "higher level" in row.reason


def test_the_test_of_independence_is_close_to_fishers_exact_test():
    (row,) = rows_of(*normals(5000, 6, -0.05), 0.95)
    count = round(row.modelled.value * 5000)
    exact = stats.hypergeom(5000, 250, 250)
    assert row.independent.p_below == pytest.approx(exact.cdf(count), rel=0.03)
    assert row.independent.p_above == pytest.approx(exact.sf(count - 1), rel=0.03)


@pytest.mark.parametrize("copies", [1, 5])
def test_no_joint_year_has_the_exact_upper_end_and_copies_add_nothing(copies):
    x = np.repeat(np.arange(1000), copies)
    (row,) = rows_of(x, -x, 0.95, cluster=x)
    assert (row.modelled.value, row.modelled.lower, row.status) == (0, 0, "weak")
    assert row.modelled.upper == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert row.modelled.std_error > 0 and row.gaussian_parameter == pytest.approx(-1, abs=1e-3)


def test_a_comonotone_pair_agrees_with_its_benchmark():
    (row,) = rows_of(np.arange(2000), np.arange(2000) ** 2, 0.95)
    assert row.modelled.value == pytest.approx(0.05) == row.gaussian.value
    assert min(row.gaussian.p_below, row.gaussian.p_above) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["plain", "weighted", "clustered"])
def test_intervals_cover_and_a_true_copula_is_seldom_rejected(sample):
    covered, rejected = [], []
    for seed in range(200):
        x, y = normals(4000, seed, shift=0.7 * (sample == "weighted"))
        book = {"probabilities": np.exp(-0.7 * x)} if sample == "weighted" else {}
        if sample == "clustered":
            x, y, book["cluster"] = (np.repeat(one, 3) for one in (x, y, np.arange(4000)))
        rows = rows_of(x, y, **book)
        ends = np.array([row.modelled[2:4] for row in rows])
        covered.append((ends[:, 0] <= GAUSSIAN) & (ends[:, 1] >= GAUSSIAN))
        rejected.append([row.gaussian.p_below < 0.05 for row in rows])
    # Two binomial errors of 200 trials are 0.03.
    assert np.mean(covered, axis=0).min() >= 0.92 and np.mean(rejected, axis=0).max() <= 0.08


def test_constants_and_capped_columns_are_withheld_with_a_reason():
    x = np.arange(1000.0)
    book = sl.Scenarios({"x": x, "capped": np.minimum(x, 800), "fee": np.full(1000, 3)})
    rows = pairs(book, book.columns, levels=0.95).rows
    assert [row.status for row in rows] == ["withheld"] * 3
    assert '"capped" is never above its 95% VaR' in rows[0].reason
    assert '"fee" is constant' in rows[1].reason and math.isnan(rows[1].modelled.value)


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("one_cluster", [False, True])
def test_a_tiny_book_is_never_ok(size, one_cluster):
    x = np.arange(size)
    rows = rows_of(x, x * x, (0.5, 0.95), cluster=x * (not one_cluster))
    assert all(row.status != "ok" and row.reason for row in rows)


def test_only_the_largest_nodes_are_paired_whatever_their_order():
    rng = np.random.default_rng(7)
    book = sl.Scenarios({f"DE_r{k}": k * rng.normal(size=2000) + 99 / k for k in (1, 8, 2, 4)})
    book = book.with_labels(["{entity}_{risk}"], total="total")
    found = pairs(book, by="risk", most=3)
    assert found.nodes == ("risk=r8", "risk=r4", "risk=r2") and found.left_out == ("risk=r1",)
    assert len(found.table) == 9 and "risk=r1" in found._repr_html_()
    assert found.table.equals(pairs(book, ["r1", "r2", "r4", "r8"], most=3).table)
    figure = joint_exceedances(found)
    figure.draw_without_rendering()
    assert figure.axes[0].get_yticklabels()[0].get_text() == "r8 & r4"
    assert min(axes.get_position().width for axes in figure.axes) > 0.2
    with pytest.raises(sl.InvalidInput, match="no level 0.5"):
        joint_exceedances(found, 0.5)


def test_a_stress_is_measured_under_its_own_probabilities():
    x, y = normals(20_000, 8)
    tail = sl.stress(sl.Scenarios({"x": x, "y": y}), sl.Mean("x", to=0.5))
    (row,) = pairs(tail, ["x", "y"], levels=0.95).rows
    # Tilting a normal pair moves its means alone.
    assert abs(row.modelled.value - GAUSSIAN[1]) < 3 * row.modelled.std_error
    assert row.modelled.value == joint_exceedance(tail, "x", "y")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: joint_exceedance(b, "a", "b", level=95), "write 0.95"),
        (lambda b: joint_exceedance(b, "a", "fier"), "fier"),
        (lambda b: joint_exceedance({}, "a", "b"), "Wrap the data"),
        (lambda b: pairs(b, ["a"]), "needs two nodes"),
        (lambda b: pairs(b, ["a", "a"]), "List it once"),
        (lambda b: pairs(b, ["a", "b"], by="risk"), "one of the two"),
        (lambda b: pairs(b, ["a", "b"], levels=[]), "at least one"),
        (lambda b: pairs(b, ["a", "b"], levels="0.9"), "A level must be"),
        (lambda b: pairs(b, ["a", "b"], most=1), "at least 2"),
        (lambda b: pairs(b, total="a"), "parts are not known"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call(sl.Scenarios({"a": [1, 2, 3], "b": [3, 1, 2]}))
