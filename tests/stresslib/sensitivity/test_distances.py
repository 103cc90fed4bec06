import itertools

import numpy as np
import pytest
from scipy import stats

import stresslib as sl


@pytest.mark.parametrize("seed", range(8))
def test_gamma_divides_by_the_best_of_all_rearrangements_of_the_weights(seed):
    rng = np.random.default_rng(seed)
    x, q = rng.integers(0, 4, 6) * 1.0, rng.dirichlet(np.ones(6))
    shifts = [np.dot(order, x) - x.mean() for order in itertools.permutations(q)]
    shift = q @ x - x.mean()
    found = sl.sensitivity.measures(sl.Stressed(sl.Scenarios({"x": x, "far": x + 1e12}), q))
    expected = shift / (max(shifts) if shift > 0 else -min(shifts))
    assert found["gamma"].tolist() == pytest.approx([expected, expected])


@pytest.mark.parametrize("seed", range(4))
def test_unequal_probabilities_give_what_repeated_rows_give(seed):
    rng = np.random.default_rng(seed)
    x, counts, w = rng.integers(0, 9, 30) * 1.0, rng.integers(0, 4, 30), rng.random(30)
    x[counts == 0] = 1e200
    weighted = sl.Stressed(sl.Scenarios({"x": x}, counts), w * counts)
    x, w = np.repeat(x, counts), np.repeat(w, counts)
    found = sl.sensitivity.measures(weighted).loc["x"]
    repeated = sl.sensitivity.measures(sl.Stressed(sl.Scenarios({"x": x}), w)).loc["x"]
    gaps = [abs(w[x <= v].sum() / w.sum() - (x <= v).mean()) for v in x]
    assert found["gamma"] == pytest.approx(repeated["gamma"])
    assert found["kolmogorov"] == pytest.approx(max(gaps))
    assert found["wasserstein"] == pytest.approx(stats.wasserstein_distance(x, x, None, w))


def test_nothing_moves_a_constant_and_no_stress_moves_nothing():
    book = sl.Scenarios({"x": np.arange(7), "c": np.ones(7)})
    assert not sl.sensitivity.measures(sl.Stressed(book, np.arange(7)), "c").to_numpy().any()
    assert not sl.sensitivity.measures(sl.Stressed(book, np.full(7, 0.3))).to_numpy().any()
