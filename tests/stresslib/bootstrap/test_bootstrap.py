import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib.bootstrap import CollapseWarning, compare, resample, resimulate, reweight, sweep

UP = sl.Mean("total", by=0.001)


@dataclass(frozen=True)
class Normals:
    """Independent normal lines. A small stress gives line i the sensitivity σᵢ / |σ|."""

    means: tuple = (100, 100, 100)
    sds: tuple = (3, 2, 1)

    def simulate(self, n, rng):
        lines = dict(zip("abc", rng.normal(self.means, self.sds, (n, 3)).T, strict=True))
        return sl.Scenarios(lines | {"total": sum(lines.values())})

    def fit(self, data):
        return type(self)(tuple(map(data.mean, "abc")), tuple(map(data.sd, "abc")))

    def density(self, data):
        return stats.norm.pdf(data.to_frame(list("abc")), self.means, self.sds).prod(axis=1)


def exact(m, draws=200_000):
    """The sensitivities of fitted Normals, from the chi-squared law of a sample variance."""
    sds = np.array([3, 2, 1]) * np.sqrt(np.random.default_rng(0).chisquare(m - 1, (draws, 3)))
    return sds / np.linalg.norm(sds, axis=1, keepdims=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", [resimulate, reweight])
def test_the_spread_is_that_of_the_sample_variances(method):
    result = method(Normals(), UP, m=40, n=8_000, replicates=150, divergence="chi2", rng=1)
    for measure in ("reverse", "forward"):
        table = result.summary(measure)
        assert table["mean"].to_numpy() == pytest.approx(exact(40).mean(axis=0), abs=0.015)
        assert table["sd"].to_numpy() == pytest.approx(exact(40).std(axis=0), rel=0.2)
        assert table["reference"].to_numpy() == pytest.approx([3, 2, 1] / np.sqrt(14), abs=0.03)
    assert result.cautions == ()


@pytest.fixture(scope="module")
def noisy():
    return resimulate(Normals(), UP, m=6, n=2_000, replicates=150, divergence="chi2", rng=2)


@pytest.mark.slow
def test_rank_frequencies_follow_the_exact_law(noisy):
    first = np.bincount(exact(6).argmax(axis=1)) / 200_000
    frequencies = noisy.rank_frequencies()
    assert frequencies[1].to_numpy() == pytest.approx(first, abs=0.09)
    assert frequencies.sum().tolist() == pytest.approx([1, 1, 1])
    assert noisy.summary()["rank_frequency"].tolist() == np.diag(frequencies).tolist()


@pytest.mark.slow
def test_rank_correlation_is_the_mean_of_all_pairs(noisy):
    matrix = stats.spearmanr(noisy.reverse.abs(), axis=1).statistic
    pairs = [matrix[pair] for pair in itertools.combinations(range(150), 2)]
    assert noisy.rank_correlation() == pytest.approx(np.mean(pairs))


def test_a_spread_that_is_mostly_simulation_error_is_called_so():
    result = resimulate(Normals(), UP, m=2_000, n=500, replicates=20, divergence="chi2", rng=1)
    assert "error of simulating only 500" in result.cautions[-1]


def test_a_strong_negative_driver_is_not_last():
    result = resimulate(
        Normals(), UP, m=500, n=2_000, columns=["b", "-a", "c"], replicates=3, rng=1
    )
    assert result.summary().index.tolist() == ["-a", "b", "c"]


def test_effective_sample_size_of_a_shifted_normal_is_n_over_exp_of_the_squared_shift():
    class Shifted(Normals):
        def fit(self, data):
            return Normals(means=(101.5, 100, 100))

    means = {"a": lambda book, stressed: book.mean("a")}
    result = reweight(Shifted(), UP, m=5, n=200_000, replicates=2, statistics=means, rng=1)
    assert result.effective_sample_size[1] == pytest.approx(200_000 * np.exp(-0.25), rel=0.01)
    assert result.replicates["a"][1] == pytest.approx(101.5, abs=0.05)


def test_collapsed_weights_warn():
    with pytest.warns(CollapseWarning, match="collapsed in .* of 20 replicates"):
        result = reweight(Normals(), UP, m=3, n=2_000, replicates=20, rng=1)
    assert result.effective_sample_size.min() < 100
    assert result.collapse in result.cautions


@pytest.mark.slow
def test_infeasible_replicates_are_counted_and_reported():
    # A fit to three years often puts the whole sample below a fixed target.
    far = sl.Mean("total", to=309)
    largest = {"largest": lambda book, stressed: book["total"].max()}
    options = {"m": 3, "n": 500, "replicates": 40, "rng": 1, "statistics": largest}
    result, everything = resimulate(Normals(), far, **options), resimulate(Normals(), UP, **options)
    out_of_reach = everything.replicates["largest"] < 309
    assert 0 < result.infeasible == out_of_reach.sum() == 40 - len(result.reverse)
    assert (result.replicates["status"] == "infeasible").tolist() == out_of_reach.tolist()
    assert f"infeasible in {result.infeasible} of 40" in result.cautions[0]
    with pytest.raises(sl.InfeasibleStress, match="infeasible in 5"):
        resimulate(Normals(), sl.Mean("total", to=999), m=20, n=100, replicates=5, rng=1)


def test_a_replicate_that_already_meets_the_view_is_reported():
    result = resimulate(
        Normals(), sl.Mean("total", at_least=300), m=10, n=500, replicates=20, rng=1
    )
    assert 0 < result.failed == 20 - len(result.reverse)
    assert "already meets" in result.cautions[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "stress",
    [
        [UP, sl.SD("total", by=0.05)],
        lambda book: sl.worst_case(book, "total", budget=0.01),
        lambda book: sl.mechanisms.marginal(book, "total", theta=0.1),
        lambda book: sl.stress(sl.stress(book, sl.Mean("c", by=0.0001)), UP),
    ],
)
@pytest.mark.parametrize("method", [resimulate, reweight])
def test_any_stress_will_do(method, stress):
    result = method(Normals(), stress, m=500, n=4_000, replicates=2, rng=1)
    assert result.summary("forward").index.tolist() == ["a", "b", "c"]
    assert result.failed == result.infeasible == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", [resimulate, reweight, resample])
def test_batches_and_executors_change_nothing(method):
    source = Normals().simulate(500, np.random.default_rng(1)) if method is resample else Normals()
    options = {"m": 300, "replicates": 7, "rng": 5} | ({} if method is resample else {"n": 500})
    seen = []
    alone = method(source, UP, batch=100, **options)
    with ThreadPoolExecutor(3) as pool:
        shared = method(source, UP, executor=pool, progress=lambda *x: seen.append(x), **options)
    pd.testing.assert_frame_equal(alone.reverse, shared.reverse, check_exact=True)
    pd.testing.assert_frame_equal(alone.replicates, shared.replicates, check_exact=True)
    assert seen == [(done, 8) for done in range(9)]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_replicates():
    def peak(replicates):
        tracemalloc.start()
        resimulate(Normals(), UP, m=20, n=20_000, replicates=replicates, divergence="chi2", rng=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    few = peak(3)
    assert peak(30) < 1.2 * few


@pytest.mark.slow
def test_resampling_gives_the_standard_error_of_a_correlation_and_respects_clusters():
    book = Normals().simulate(1_000, np.random.default_rng(1))
    copies = {x: np.repeat(book[x], 9) for x in book}
    options = {"replicates": 120, "divergence": "chi2", "rng": 1}
    plain = resample(book, UP, **options)
    theory = (1 - np.array([9, 4, 1]) / 14) / np.sqrt(1_000)
    assert plain.summary()["sd"].to_numpy() == pytest.approx(theory, rel=0.2)
    clustered = resample(sl.Scenarios(copies, cluster=np.repeat(range(1_000), 9)), UP, **options)
    np.testing.assert_allclose(clustered.reverse, plain.reverse, atol=1e-7)


def test_resampling_keeps_probabilities_and_never_draws_a_row_of_probability_zero():
    x = np.r_[np.zeros(500), np.ones(500), np.full(50, 1e6)]
    book = sl.Scenarios({"x": x, "total": x + 1}, np.repeat([9, 1, 0], [500, 500, 50]))
    means = {"x": lambda book, stressed: book.mean("x")}
    result = resample(book, UP, statistics=means, replicates=30, rng=1)
    assert result.m == 1_000
    assert result.replicates["x"].mean() == pytest.approx(0.1, abs=0.004)


@pytest.mark.slow
def test_a_sweep_narrows_with_the_root_of_m_and_matches_single_runs():
    options = {"n": 10_000, "replicates": 40, "divergence": "chi2", "rng": 1}
    swept = sweep(Normals(), UP, m=[80, 5], **options)
    assert list(swept) == [5, 80]
    assert swept.table("sd").loc["a"].tolist() == pytest.approx(
        [exact(m)[:, 0].std() for m in swept], rel=0.3
    )
    assert swept.stability()["rank_correlation"].is_monotonic_increasing
    beside = compare({"few": resimulate(Normals(), UP, m=5, **options)})
    assert beside.table()["few"].tolist() == swept.table()[5].tolist()


class InPlace(Normals):
    def fit(self, data):
        return self


class Marginals(Normals):
    def density(self, data):
        return np.ones((len(data), 3))


BOOK = sl.Scenarios({"a": [1, 2, 3], "total": [2, 3, 5]})
SMALL = {"m": 9, "n": 100, "replicates": 2, "rng": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: resimulate(Normals(), UP, m=1), "m = 1 is too small"),
        (lambda: resimulate(Normals(), UP, m=2.5), "whole number"),
        (lambda: resimulate(Normals(), UP, m=9, replicates=1), "at least 2"),
        (lambda: resimulate(Normals(), UP, m=9, replicate=9), 'Did you mean "replicates"'),
        (lambda: resimulate(BOOK, UP, m=9), "Use bootstrap.resample"),
        (lambda: resimulate(Normals, UP, m=9), "simulate"),
        (lambda: resimulate(InPlace(), UP, **SMALL), "returned itself"),
        (lambda: resimulate(Normals(), sl.stress(BOOK, UP), m=9), "cannot be reused"),
        (lambda: resimulate(Normals(), lambda _: sl.stress(BOOK, UP), **SMALL), "it is given"),
        (lambda: resimulate(Normals(), UP, columns=["d"], **SMALL), 'no column "d"'),
        (lambda: reweight(Marginals(), UP, **SMALL), "joint density"),
        (lambda: resample(sl.Scenarios(BOOK.to_frame(), cluster=[1, 1, 1]), UP), "one row or"),
        (lambda: sweep(Normals(), UP, m=[100, 1]), "too small"),
        (lambda: sweep(Normals(), UP, m=20), "list of sample sizes"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(sl.InvalidInput, match=message):
        call()


def test_a_line_and_a_quota_share_of_it_share_their_rank_in_every_replicate():
    gross, other = np.random.default_rng(1).gamma(4, [[3], [1]], (2, 500))
    book = sl.Scenarios(
        {"gross": gross, "net": 0.3 * gross, "other": other, "total": gross + other}
    )
    result = resample(book, sl.Mean("total", by=0.1), replicates=20, rng=1)
    assert result.summary()["rank"].tolist() == [1, 1, 3]
    assert result.summary()["rank_frequency"].tolist() == [1, 1, 1]
    assert result.rank_correlation() == pytest.approx(1)
