"""Makam (2023), chapters 2 and 3, with fewer scenarios than the thesis."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import stresslib as sl
from stresslib.bootstrap import ReinsurancePortfolio, resimulate, reweight
from stresslib.solvency2 import PremiumReserveModel

pytestmark = pytest.mark.slow

VOLUMES = pd.read_csv(Path(__file__).parents[3] / "examples" / "solvency2" / "volumes.csv")
VAR, MEAN = sl.VaR("total", 0.95, by=0.1), sl.Mean("total", by=0.1)
OPTIONS = {"replicates": 50, "divergence": "chi2", "rng": 1}


@pytest.fixture(scope="module")
def baseline_run():
    return resimulate(PremiumReserveModel(VOLUMES), VAR, m=20, n=100_000, **OPTIONS)


def test_table_3_4(baseline_run):
    reverse = [901, 489, 728, 769, 1433, 900, 696, 1063, 816, 641, 576]
    forward = [1020, 504, 796, 853, 1696, 1000, 748, 1201, 887, 680, 602]
    assert 1e4 * baseline_run.reverse.mean().to_numpy() == pytest.approx(reverse, rel=0.1)
    assert 1e4 * baseline_run.forward.mean().to_numpy() == pytest.approx(forward, rel=0.1)


def test_table_3_6_lognormal_and_the_ranks_of_table_3_5(baseline_run):
    table = baseline_run.summary()
    assert table["cv"].round(1).between(0.1, 0.2).all()
    assert table.index[[0, 1, -1]].tolist() == ["general_liability", "miscellaneous", "other_motor"]


def test_table_3_5_mean_stress():
    result = resimulate(PremiumReserveModel(VOLUMES), MEAN, m=20, n=20_000, **OPTIONS)
    printed = [0.602, 0.347, 0.503, 0.531, 0.901, 0.554, 0.449, 0.665, 0.494, 0.419, 0.382]
    assert result.reverse.mean().to_numpy() == pytest.approx(printed, abs=0.015)


@pytest.mark.parametrize("estimate_correlation", [False, True])
def test_section_3_4_7_both_methods_agree_replicate_by_replicate(estimate_correlation):
    volumes = VOLUMES.iloc[[0, 2, 3, 4]]
    model = PremiumReserveModel(volumes, estimate_correlation=estimate_correlation)
    options = OPTIONS | {"m": 100, "n": 50_000, "replicates": 6}
    small = sl.Mean("total", by=0.02)
    simulated, weighted = resimulate(model, small, **options), reweight(model, small, **options)
    np.testing.assert_allclose(weighted.reverse, simulated.reverse, atol=0.025)
    moves = [(x.reverse - x.reverse.mean()).to_numpy().ravel() for x in (simulated, weighted)]
    assert np.corrcoef(moves)[0, 1] > 0.9


def test_section_3_4_6_estimating_the_matrix_unsettles_the_ranking_and_repairs_are_reported():
    fixed, free = (
        resimulate(
            PremiumReserveModel(VOLUMES, estimate_correlation=estimate),
            sl.Mean("total", by=0.02),
            **OPTIONS | {"m": 12, "n": 5_000, "replicates": 20},
        )
        for estimate in (False, True)
    )
    assert free.rank_correlation() < 0.6 < 0.85 < fixed.rank_correlation()
    assert fixed.repaired == 0 < free.repaired
    assert f"repaired in {free.repaired} of 20" in free.cautions[0]


def test_tables_2_3_and_2_4():
    result = resimulate(ReinsurancePortfolio(), MEAN, m=None, n=10_000, **OPTIONS)
    assert result.reverse.mean().tolist() == pytest.approx([0.794, 0.433, 0.37, 0.568], abs=0.012)
    assert result.forward.mean().tolist() == pytest.approx([0.8, 0.451, 0.374, 0.551], abs=0.012)
    assert result.reverse.std().tolist() == pytest.approx([0.004, 0.009, 0.009, 0.009], rel=0.3)


@pytest.mark.parametrize("changes", [{}, {"z1": (150, 1)}, {"z1": (150, 1), "z2": (200, 1)}])
def test_the_portfolio_has_its_stated_margins_and_copula_and_fit_recovers_them(changes):
    model = ReinsurancePortfolio(**changes)
    book = model.simulate(50_000, rng=1)
    assert stats.kstest(book["Z4"], stats.beta(0.125, 1.125).cdf).pvalue > 0.01
    scores = [special.ndtri(stats.rankdata(book[x]) / 50_001) for x in ("Z4", "(Z1 + Z2) * Z3")]
    assert np.corrcoef(scores)[0, 1] == pytest.approx(0.6, abs=0.01)
    fitted = model.fit(book)
    for name in ("z1", "z2", "z3", "z4", "correlation"):
        assert getattr(fitted, name) == pytest.approx(getattr(model, name), rel=0.02)


def test_the_portfolios_likelihood_ratio_turns_one_model_into_another():
    model = ReinsurancePortfolio()
    other = ReinsurancePortfolio(z1=(160, 33), z2=(195, 21), z4=(0.12, 0.21), correlation=0.5)
    book = model.simulate(50_000, rng=1)
    ratio = np.exp(other.log_density(book) - model.log_density(book))
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    fitted = model.fit(sl.Scenarios(book.to_frame(), ratio))
    for name in ("z1", "z2", "z4", "correlation"):
        assert getattr(fitted, name) == pytest.approx(getattr(other, name), rel=0.03)
