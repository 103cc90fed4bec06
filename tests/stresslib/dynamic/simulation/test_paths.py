import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from stresslib import Mean, Probability, VaR, copulas
from stresslib.charts import dynamic as charts
from stresslib.dynamic import CompoundPoisson, spill_over
from stresslib.dynamic.severities.cubature import weighted_levels
from stresslib.dynamic.simulation import paths as paths_module

T = "total"


def within_error(values, expected):
    return abs(np.mean(values) - expected) < 4 * np.std(values) / math.sqrt(len(values))


@pytest.mark.slow
def test_a_million_paths_meet_the_views_and_agree_earlier_with_reweighted_ones(tail_stress):
    q, shortfall = 19.969403, 1.12 * 20.978840
    paths = tail_stress.simulate(1_000_000, rng=1)
    assert within_error(paths.at(1.0)[T] <= q, 0.9)
    assert within_error(q + np.maximum(paths[T] - q, 0) / 0.1, shortfall)
    plain = tail_stress.baseline.simulate(1_000_000, rng=2)
    weights, early, stressed = tail_stress.density(plain), plain.at(0.5)[T], paths.at(0.5)[T]
    assert within_error(weights, 1)
    for feature in (lambda x: x, lambda x: x == 0, lambda x: x > 5, lambda x: x > 15):
        assert within_error(feature(stressed) - weights * feature(early), 0)


@pytest.mark.slow
def test_paths_meet_views_at_several_times_through_a_tilted_envelope(gamma_process):
    stressed = gamma_process.stress(
        Probability("total > 30", to=0.3, at=0.5), Mean(T, to=18, at=0.75), VaR(T, 0.5, to=12)
    )
    paths = stressed.simulate(100_000, rng=1)
    assert stressed.tries_per_path < 30 < 0.3 / stressed.outcomes[0].baseline
    assert within_error(paths.at(0.5)[T] > 30, 0.3)
    assert within_error(paths.at(0.75)[T], 18)
    assert within_error(paths[T] <= 12, 0.5)
    assert within_error(paths.at(0.3)[T], stressed.mean(T, at=0.3))
    assert within_error(paths.counts, stressed.expected_claims(T))


def test_a_far_var_of_a_heavy_tail_is_drawn_exactly():
    stressed = CompoundPoisson(5, stats.pareto(2)).stress(VaR(T, 0.9, to=500), tolerance=1e-3)
    losses = stressed.simulate(100_000, rng=1)[T]
    assert within_error(losses > 500, 0.1)
    # One claim makes the loss, so its excess is nearly Pareto beyond 500 less the others' mean.
    assert np.mean(losses[losses > 500] > 1000) == pytest.approx((490 / 990) ** 2, abs=0.02)


@pytest.mark.slow
def test_the_intensity_along_paths_compensates_their_counts(var_stress):
    paths = var_stress.simulate(100_000, rng=3)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    rates = paths.intensity((nodes + 1) / 2)
    assert within_error(paths.counts - rates @ weights / 2, 0)
    assert not within_error(paths.counts, 5)


def test_workers_and_replay_change_no_path(var_stress, monkeypatch):
    monkeypatch.setattr(paths_module, "_BATCH_PATHS", 300)
    kept = var_stress.simulate(1000, rng=4)
    monkeypatch.setattr(paths_module, "_KEPT_BYTES", 0)
    with ThreadPoolExecutor(2) as pool:
        replayed = pickle.loads(pickle.dumps(var_stress)).simulate(1000, rng=4, executor=pool)
    times = [0, 0.3, 0.7, 1]
    assert np.array_equal(kept.losses(times), replayed.losses(times))
    claims = replayed.claims(777)
    assert len(claims) == kept.counts[777]
    expected = [claims[T][claims.index <= time].sum() for time in times]
    assert kept.losses(times)[777] == pytest.approx(expected)


@pytest.fixture(scope="module")
def two_lines():
    lines = {"$a$": stats.gamma(2), "b": stats.lognorm(0.5)}
    process = CompoundPoisson(5, lines, copula=copulas.Clayton(2))
    return process.stress(VaR("$a$", 0.8, by=0.8, at=0.5), Mean("$a$", by=0.2, at=0.8))


@pytest.mark.slow
def test_the_spill_over_agrees_with_stressed_paths(two_lines):
    paths = two_lines.simulate(100_000, rng=1)
    table = spill_over(two_lines, paths=20_000)
    assert within_error(paths["b"], table.loc[("b", "mean"), "stressed"])
    assert table.loc[("b", "mean"), "baseline"] == pytest.approx(5 * math.exp(0.125))
    assert table.loc[("b", "mean"), "change"] > 0.3
    forecast = two_lines.forecast(0, 0, period=0.6, column="b", paths=50_000)
    assert forecast.mean == pytest.approx(two_lines.mean("b", at=0.6), rel=0.015)


def test_independent_severities_do_not_spill_over():
    process = CompoundPoisson(5, {"a": stats.gamma(2), "b": stats.gamma(2)})
    claim = process.stress(VaR("a", 0.9, by=0.15), tolerance=1e-3).severity(1, 17)
    assert claim.mean("b") == pytest.approx(2, rel=1e-3) and claim.mean("a") > 2.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "copula", [copulas.StudentT(0.6, df=3), copulas.Gumbel(2), copulas.Frank(4)], ids=repr
)
def test_the_integration_rule_beats_as_many_random_draws(copula):
    levels, masses = weighted_levels(copula, seed=0)
    for level in (0.6, 0.999, 1 - 1e-6):
        both = 1 - 2 * level + copula.cdf([level, level])
        random_error = math.sqrt(both * (1 - both) / len(masses))
        assert abs(masses @ (levels > level).all(axis=1) - both) < random_error / 2


@pytest.mark.slow
def test_the_charts_show_the_stress(two_lines):
    assert "against 5 unstressed" in charts.intensity(two_lines).axes[1].get_ylabel()
    panels = charts.severities(two_lines, [(0.45, 10)]).axes
    assert [panel.get_xlabel() for panel in panels] == [r"Claim on \$a\$", "Claim on b"]
    plain, stressed = (line.get_ydata() for line in panels[0].lines)
    assert (stressed >= plain - 1e-9).all() and stressed[60] > 1.5 * plain[60]
