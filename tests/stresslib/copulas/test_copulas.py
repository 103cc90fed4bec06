import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from stresslib.copulas import (
    Clayton,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    StudentT,
    nearest_correlation,
)
from stresslib.errors import InvalidInput

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
PAIRS = [Independent(), Gaussian(-0.6), StudentT(0.8, df=1), StudentT(0.3, df=4.5)]
PAIRS += [Gumbel(1), Gumbel(2), Clayton(1.5), Frank(2), Frank(-5)]
ARCHIMEDEAN = [Gumbel(1.7, dimension=4), Clayton(2, dimension=3), Frank(4, dimension=4)]
TRIPLES = [Gaussian(MATRIX), StudentT(MATRIX, df=3)]
STRONG = [Gumbel(400), Clayton(400), Frank(400), Frank(-400)]


@pytest.mark.parametrize("copula", PAIRS + ARCHIMEDEAN + TRIPLES + STRONG, ids=repr)
def test_samples_follow_the_distribution_function(copula):
    draws = copula.sample(40_000, rng=1)
    points = np.random.default_rng(2).uniform(0.2, 1, (5, copula.dimension))
    points[0, 1:] = 1
    points[1, 0] = 1
    seen = (draws[:, None] <= points).all(axis=2).mean(axis=0)
    assert seen == pytest.approx(copula.cdf(points), abs=4 * 0.5 / 200)
    assert draws.min() > 0 and draws.max() < 1


@pytest.mark.parametrize("copula", PAIRS + ARCHIMEDEAN, ids=repr)
def test_density_is_the_mixed_derivative_of_the_distribution_function(copula):
    d, step = copula.dimension, 1e-3
    point = np.array([0.35, 0.6, 0.5, 0.7][:d])
    corners = np.array(list(itertools.product([-1, 1], repeat=d)))
    mass = corners.prod(axis=1) @ copula.cdf(point + step * corners)
    assert np.exp(copula.log_density(point)) == pytest.approx(mass / (2 * step) ** d, rel=5e-4)


def test_elliptical_densities_match_scipy():
    u = np.array([[0.1, 0.7, 0.99], [0.5, 0.5, 0.2]])
    for copula, joint, single in (
        (TRIPLES[0], stats.multivariate_normal(cov=MATRIX), stats.norm),
        (TRIPLES[1], stats.multivariate_t(shape=MATRIX, df=3), stats.t(3)),
    ):
        x = single.ppf(u)
        assert copula.log_density(u) == pytest.approx(joint.logpdf(x) - single.logpdf(x).sum(1))


@pytest.mark.parametrize("df", [1, 2.5, 200])
@pytest.mark.parametrize("u", [(0.5, 0.5), (0.5, 0.9), (0.2, 0.5), (1e-4, 0.7), (0.999, 0.499)])
def test_t_distribution_function_matches_the_integral_of_its_conditional(df, u):
    rho, k = 0.8, stats.t.ppf(u[1], df)

    def conditional(p):
        from scipy.special import stdtr, stdtrit

        x = stdtrit(df, p)
        return stdtr(df + 1, (k - rho * x) / np.sqrt((df + x * x) * (1 - rho**2) / (df + 1)))

    exact = integrate.quad(conditional, 0, u[0], epsabs=1e-13, epsrel=1e-13, limit=200)[0]
    assert StudentT(rho, df=df).cdf(u) == pytest.approx(exact, abs=1e-12)


def test_closed_forms():
    assert Gaussian(0.6).cdf([0.5, 0.5]) == pytest.approx(0.25 + np.arcsin(0.6) / (2 * np.pi))
    assert Gumbel(2).cdf([0.3, 0.3]) == pytest.approx(0.3 ** np.sqrt(2))
    assert Clayton(1).cdf([0.5, 0.5]) == pytest.approx(1 / 3)
    frank = np.log1p(np.expm1(0.9) * np.expm1(2.1) / np.expm1(3)) / 3
    assert Frank(-3).cdf([0.3, 0.7]) == pytest.approx(frank)
    orthant = 1 / 8 + np.arcsin([0.5, -0.2, 0.3]).sum() / (4 * np.pi)
    assert TRIPLES[0].cdf([0.5] * 3) == pytest.approx(orthant, abs=1e-5)
    assert TRIPLES[1].cdf([0.5] * 3) == pytest.approx(orthant, abs=1e-4)


@pytest.mark.parametrize("copula", PAIRS + STRONG, ids=repr)
def test_cells_of_a_grid_have_no_negative_mass_and_uniform_margins(copula):
    edges = np.r_[0, 1e-300, stats.gamma(2).cdf(np.linspace(0.01, 45, 80)), 1]
    cells = np.diff(np.diff(copula.cdf(np.stack(np.meshgrid(edges, edges), -1)), axis=0), axis=1)
    assert cells.min() > -1e-12
    assert cells.sum(axis=0) == pytest.approx(np.diff(edges), abs=1e-12)


@pytest.mark.parametrize("copula", TRIPLES + ARCHIMEDEAN[1:2], ids=repr)
def test_a_margin_is_the_copula_with_the_other_coordinates_at_one(copula):
    assert copula.margin([2, 0]).cdf([0.3, 0.8]) == pytest.approx(copula.cdf([0.8, 1, 0.3]))


def test_nearest_correlation_matches_higham_2002():
    repaired = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert repaired[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    assert Gaussian(repaired).dimension == 3
    assert nearest_correlation(MATRIX).tolist() == MATRIX


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gaussian(1.2), "1.2 in row 1, column 2"),
        (lambda: Gaussian(float("nan")), "from −1 to 1"),
        (lambda: Gaussian(-0.6, dimension=3), "not positive definite"),
        (lambda: Gaussian([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: Gaussian([[2e-1, 0], [0, 1]]), "diagonal"),
        (lambda: Gaussian([[1, 0], [0]]), "equal length"),
        (lambda: Gaussian(MATRIX, dimension=2), "3 rows"),
        (lambda: StudentT(0.5, df=0), "degrees of freedom"),
        (lambda: Gumbel(0.5), "from 1 to 500"),
        (lambda: Clayton(0), "above 0"),
        (lambda: Frank(-1, dimension=3), "two risks only"),
        (lambda: Frank(1).cdf([0.5, 1.5]), "one is 1.5"),
        (lambda: Frank(1).cdf([0.5]), "last axis"),
        (lambda: Frank(1).log_density([0.5, 1]), "strictly between"),
        (lambda: Frank(1).margin([0, 2]), "from 0 to 1"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InvalidInput, match=message):
        call()
