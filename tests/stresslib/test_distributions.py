import pytest

import stresslib as sl
from stresslib._distributions import scipy_family, with_parameters


@pytest.mark.parametrize("name", ["gamma", "Lognormal"])
def test_a_family_given_by_its_moments_has_them(name):
    found = with_parameters(scipy_family(name), {"mean": 40, "sd": 15})
    assert (found.mean(), found.std()) == pytest.approx((40, 15), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("gama", {}, 'no distribution "gama". Did you mean "gamma"'),
        ("gamma", {"scale": 2}, "gamma takes the parameters a, loc, scale"),
        ("gamma", {"mean": 1, "sd": 0}, "`sd` must be a finite number above 0"),
        ("poisson", {"mu": 1, "scale": 2}, r"mu, loc \(loc may be left out\), not mu, scale"),
    ],
)
def test_a_wrong_name_or_parameter_is_told_what_would_do(name, given, words):
    with pytest.raises(sl.InvalidInput, match=words):
        with_parameters(scipy_family(name), given)
