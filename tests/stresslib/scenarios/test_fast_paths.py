"""Every route to a mean, a VaR, an ES or a correlation gives what its plain formula gives."""

import math
from fractions import Fraction

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates.estimator import Estimator

# The fast paths begin at 65,536 rows.
SIZES = [1_000, 70_001]
COLUMNS = {
    "wide": lambda rng, n: rng.lognormal(3, 1, n),
    "signed": lambda rng, n: rng.normal(0, 1e6, n),
    "large mean": lambda rng, n: 1e12 + rng.normal(size=n),
    "tied": lambda rng, n: rng.poisson(2, n).astype(float),
    "constant": lambda rng, n: np.full(n, 0.1),
    "sorted": lambda rng, n: np.sort(rng.lognormal(3, 1, n)),
    # The subsample that says where the tail begins sees only the large values.
    "periodic": lambda rng, n: rng.random(n) + 10 * (np.arange(n) % 34 == 0),
}

pytestmark = [
    pytest.mark.parametrize("weighted", [False, True]),
    pytest.mark.parametrize("size", SIZES),
]


def simulated(kind, size, weighted):
    """A book, and the equally likely values that it stands for."""
    rng = np.random.default_rng(size)
    values = COLUMNS[kind](rng, size)
    counts = rng.integers(3, size=size) if weighted else None
    return sl.Scenarios({"x": values}, counts), np.repeat(values, counts if weighted else 1)


@pytest.mark.parametrize("kind", COLUMNS)
def test_the_mean_is_the_exact_sum_over_the_count(kind, size, weighted):
    book, values = simulated(kind, size, weighted)
    exact = float(Fraction(values[0]) + Fraction(math.fsum(values - values[0])) / len(values))
    allowed = 0 if kind == "constant" else math.ulp(exact) + 1e-14 * values.std()
    assert abs(book.mean("x") - exact) <= allowed


@pytest.mark.slow
@pytest.mark.parametrize("kind", COLUMNS)
def test_var_and_es_are_those_of_the_sorted_values_before_and_after_a_sort(kind, size, weighted):
    book, values = simulated(kind, size, weighted)
    values.sort()
    for _ in range(2):
        for level in map(Fraction, ["0.001", "0.5", "0.76", "0.9", "0.995", "0.99999"]):
            var = values[math.ceil(level * len(values)) - 1]
            excess = math.fsum(values[values > var] - var) / len(values) / float(1 - level)
            assert book.value_at_risk("x", float(level)) == var
            assert book.expected_shortfall("x", float(level)) == pytest.approx(
                var + excess, rel=0, abs=math.ulp(var) + 1e-10 * excess
            )
        book.ordering("x")


@pytest.mark.slow
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_figure_from_the_tail_alone_is_that_of_the_whole_sort(kind, size, weighted):
    book = simulated(kind, size, weighted)[0]
    for level in (0.81, 0.995, 0.9999):
        for measure, whole in Estimator(book).figures("x", [level]):
            (quick,) = Estimator(book).chosen("x", measure, ("value_at_risk", level))[:1]
            *numbers, status = quick.estimate()
            assert numbers == pytest.approx(list(whole.estimate()[:4]), rel=1e-7, nan_ok=True)
            assert status == whole.status


def test_pearsons_correlation_is_the_covariance_over_the_sds(size, weighted):
    rng = np.random.default_rng(size)
    x = rng.integers(1000, size=size)
    y = x + rng.integers(2000, size=size) + 10**12
    counts = rng.integers(3, size=size) if weighted else np.ones(size, dtype=int)
    n, a, b = (array.astype(object) for array in (counts, x, y))

    def covariance(u, v):
        """In whole numbers, times the square of the count."""
        return n.sum() * (n * u * v).sum() - (n * u).sum() * (n * v).sum()

    exact = math.sqrt(Fraction(covariance(a, b) ** 2, covariance(a, a) * covariance(b, b)))
    book = sl.Scenarios({"x": x, "y": y}, counts if weighted else None)
    assert book.correlation("x", "y") == pytest.approx(exact, rel=1e-13)
