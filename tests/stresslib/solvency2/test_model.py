import numpy as np
import pytest
from scipy import stats

from stresslib.errors import InvalidInput
from stresslib.solvency2 import CORRELATION, PremiumReserveModel

VOLUMES = {"segment": [1, 7, 9], "premium": [100, 0, 40], "reserve": [200, 0, 50]}
ALL = {"segment": range(1, 13), "premium": [1] * 12, "reserve": [1] * 12}
SDS = np.array([0.08, 0.09, 0.13, 0.20])
A = np.array([[1, 0.5], [0.5, 1]])
SIGMA = np.kron(A, A)  # segments 1 and 9 are correlated at 0.5 too
FAMILIES = [
    {"marginal": marginal} | copula
    for marginal in ("lognormal", "inverse_gamma")
    for copula in ({}, {"copula": "t", "df": 3}, {"copula": "t", "df": 40.5})
]


def laws(marginal):
    if marginal == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(SDS**2)), scale=(1 + SDS**2) ** -0.5)
    return stats.invgamma(2 + SDS**-2, scale=1 + SDS**-2)


def test_correlation_is_the_kronecker_product_with_the_segments_outermost():
    assert PremiumReserveModel(ALL).correlation.to_numpy() == pytest.approx(np.kron(CORRELATION, A))


def test_losses_are_volumes_times_factors_and_empty_segments_drop_out():
    model = PremiumReserveModel(VOLUMES)
    book, factors = model.simulate(5_000, rng=1), model.observe(5_000, rng=1)
    assert book.columns == ["motor_liability", "miscellaneous", "total"]
    motor = factors["100 * motor_liability_premium + 200 * motor_liability_reserve"]
    np.testing.assert_allclose(book["motor_liability"], motor)
    np.testing.assert_allclose(book["total"], book["motor_liability + miscellaneous"])
    np.testing.assert_allclose(model.aggregate(factors)["total"], book["total"])


def test_a_segment_has_the_formulas_mean_and_sd_with_its_credit_for_regions():
    model = PremiumReserveModel(
        {"segment": [2, 2], "region": [1, 2], "premium": [50, 50], "reserve": [80, 80]}
    )
    book, formula = model.simulate(200_000, rng=1), model.standard_formula()
    assert book.mean("total") == pytest.approx(260 * 0.875, rel=1e-3)
    assert 3 * book.sd("total") == pytest.approx(formula.scr, rel=6e-3)


def test_one_lognormal_factor_has_its_exact_capital():
    book = PremiumReserveModel([{"segment": 9, "premium": 0, "reserve": 1}]).simulate(400_000, 1)
    exact = laws("lognormal").ppf(0.995)[3] - 1
    assert book.value_at_risk("total", 0.995) - book.mean("total") == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_draws_and_density_match_scipy(family):
    model = PremiumReserveModel(VOLUMES, **family)
    factors = model.observe(4_000, rng=3)
    x, law = factors.to_frame().to_numpy(), laws(family["marginal"])
    assert law.mean() == pytest.approx(1) and law.std() == pytest.approx(SDS)

    rng, df = np.random.default_rng(3), family.get("df")
    scores = (np.linalg.cholesky(SIGMA) @ rng.standard_normal((4, 4_000))).T
    single, joint = stats.norm, stats.multivariate_normal(cov=SIGMA)
    if df:
        scores /= np.sqrt(rng.chisquare(df, 4_000) / df)[:, None]
        single, joint = stats.t(df), stats.multivariate_t(shape=SIGMA, df=df)
    np.testing.assert_allclose(x, law.ppf(single.cdf(scores)), rtol=1e-9)
    exact = joint.logpdf(scores) + (law.logpdf(x) - single.logpdf(scores)).sum(axis=1)
    np.testing.assert_allclose(model.log_density(factors), exact, atol=1e-7)


@pytest.mark.parametrize("marginal", ["lognormal", "inverse_gamma"])
def test_fit_is_maximum_likelihood(marginal):
    model = PremiumReserveModel([{"segment": 9, "premium": 0, "reserve": 1}], marginal=marginal)
    data = model.observe(20, rng=1)
    x = data["miscellaneous_reserve"]
    if marginal == "lognormal":
        law = stats.lognorm(*stats.lognorm.fit(x, floc=0))
    else:
        shape, _, scale = stats.gamma.fit(1 / x, floc=0)
        law = stats.invgamma(shape, scale=1 / scale)
    assert model.fit(data).density(data) == pytest.approx(law.pdf(x), rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES[:2], ids=str)
@pytest.mark.parametrize(("m", "tolerance"), [(500, 0.25), (20_000, 0.04)])
def test_correlations_are_recovered_even_between_premium_only_and_reserve_only(
    family, m, tolerance
):
    volumes = {"segment": [1, 2, 4], "premium": [1, 0, 1], "reserve": [0, 1, 1]}
    model = PremiumReserveModel(volumes, estimate_correlation=True, **family)
    fitted = model.fit(model.observe(m, rng=1))
    assert 0 < np.abs(fitted.correlation - model.correlation).to_numpy().max() < tolerance
    assert fitted.repairs == ()


def test_the_matrix_stays_fixed_unless_asked_and_is_repaired_when_it_must_be():
    fixed, free = (PremiumReserveModel(ALL, estimate_correlation=x) for x in (False, True))
    data = fixed.observe(6, rng=1)
    assert fixed.fit(data).correlation.equals(fixed.correlation)
    fitted = free.fit(data)
    assert "not positive definite" in fitted.repairs[0]
    assert np.linalg.eigvalsh(fitted.correlation)[0] > 0
    assert free.repairs == () and free.correlation.equals(fixed.correlation)


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_a_model_fitted_to_three_years_still_has_a_density_everywhere(family):
    model = PremiumReserveModel(ALL, estimate_correlation=True, **family)
    fitted = model.fit(model.observe(3, rng=2))
    assert np.isfinite(fitted.log_density(model.observe(2_000, rng=1))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: PremiumReserveModel(VOLUMES, marginal="log-normal"), 'mean "lognormal"'),
        (lambda m: PremiumReserveModel(VOLUMES, copula="t"), "needs df"),
        (lambda m: PremiumReserveModel(VOLUMES, df=4), "belongs to the t copula"),
        (lambda m: PremiumReserveModel(VOLUMES, correlation=np.ones((12, 12))), "not positive def"),
        (lambda m: m.simulate(0), "at least 1"),
        (lambda m: m.fit(m.observe(2, rng=1)), "at least 3"),
        (lambda m: m.fit(m.simulate(20, rng=1)), "lacks the factors"),
        (lambda m: m.fit({name: [1, 1, 1] for name in m.factors}), "never varies"),
        (lambda m: m.density({name: [0] for name in m.factors}), "must be positive"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InvalidInput, match=message):
        call(PremiumReserveModel(VOLUMES))
