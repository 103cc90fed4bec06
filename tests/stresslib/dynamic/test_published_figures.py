"""Kroell, Pesenti and Jaimungal (2023), recomputed from the Poisson-Gamma series."""

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib import copulas
from stresslib.dynamic import CompoundPoisson, IndependentMixture
from stresslib.dynamic.threshold_search import WhatIfSearch

Q = 19.969403
GAMMA = stats.gamma(2)


def test_baseline_var_and_es(gamma_process):
    assert gamma_process.value_at_risk("total", 0.9) == pytest.approx(17.364698, rel=1e-6)
    assert gamma_process.expected_shortfall("total", 0.9) == pytest.approx(20.978840, rel=1e-6)


def test_example_3_4_multiplier_and_divergence(var_stress):
    assert var_stress.value_at_risk("total", 0.9) == pytest.approx(Q, rel=1e-6)
    assert var_stress.multipliers == pytest.approx([0.729529], abs=1e-5)
    assert var_stress.divergence == pytest.approx(0.0197774, rel=1e-5)
    assert var_stress.grid.error < 2e-5


def test_example_3_4_intensities(var_stress):
    times, losses = [0, 0.5, 0.5, 0.75, 0.9, 1], [0, 10, 15, 17, 19, Q - 1e-5]
    expected = [5.20467, 5.49657, 5.76488, 6.12154, 7.10948, 10.37052]
    assert var_stress.intensity(times, losses) == pytest.approx(expected, rel=1e-5)
    assert var_stress.intensity(0.3, [Q + 0.01, 1e4]) == pytest.approx([5, 5], rel=1e-9)


def test_example_3_9_with_the_stated_twelve_per_cent(tail_stress):
    assert tail_stress.multipliers == pytest.approx([0.675335, -0.0157325], abs=1e-5)
    assert tail_stress.intensity([0.2, 1], [25, 900]) == pytest.approx(5.16112, rel=1e-5)
    assert tail_stress.intensity(1, Q - 1e-5) == pytest.approx(10.14000, rel=1e-5)


def test_example_3_9_as_printed_belongs_to_a_larger_shortfall(gamma_process):
    stressed = gamma_process.stress(sl.VaR("total", 0.9, by=0.15), sl.ES("total", 0.9, to=24.285))
    assert stressed.intensity(1, [25, Q - 1e-5]) == pytest.approx([5.87, 9.08], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (copulas.Independent(2), (0.671, 0.695)),
        (copulas.StudentT(0.8, df=1), (0.916, 0.926)),
        (copulas.StudentT(0.8, df=3), (0.926, 0.935)),
        (copulas.Gumbel(2), (0.915, 0.926)),
        (copulas.Frank(2), (0.763, 0.784)),
    ],
    ids=repr,
)
def test_table_1_corrected(copula, expected):
    process = CompoundPoisson(5, {"a": GAMMA, "b": GAMMA}, copula=copula)
    paths = process.simulate(120_000, rng=1)
    under = process.stress(sl.VaR("a", 0.9, by=0.15), tolerance=1e-3).reweight(paths)
    found = [book.correlation("a", "b", "spearman") for book in (paths, under)]
    assert found == pytest.approx(expected, abs=0.005)


def test_example_4_11_leaves_the_other_line_alone():
    process = CompoundPoisson(5, IndependentMixture({"a": GAMMA, "b": GAMMA}, [0.4, 0.6]))
    stressed = process.stress(sl.VaR("a", 0.9, by=0.3))
    assert stressed.intensity(0.9, 9, line="b") == pytest.approx(3, rel=1e-9)
    assert stressed.intensity(0.9, 9, line="a") == pytest.approx(stressed.intensity(0.9, 9) - 3)
    assert stressed.intensity(0.9, 9) > 5.5
    assert stressed.mean("b") == pytest.approx(6, rel=1e-6)
    paths = stressed.simulate(50_000, rng=1)
    assert abs(paths.correlation("a", "b", "spearman")) < 3 / np.sqrt(len(paths))


@pytest.mark.slow
def test_table_2_corrected():
    lines = {"a": GAMMA, "b": stats.expon(scale=0.5)}
    process = CompoundPoisson(5, lines, copula=copulas.StudentT(0.8, df=3))
    search = WhatIfSearch(process, sl.VaR("total", 0.9, by=0.05), at=0.5, paths=250_000, rng=1)
    found = [search.smallest("a", level=level) for level in (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)]
    expected = [55.5, 37.7, 28.0, 21.9, 17.8, 15.2]
    assert [100 * one.by for one in found] == pytest.approx(expected, abs=0.5)
    assert all(one.achieved >= one.threshold and 0 < one.std_error < 0.004 for one in found)
