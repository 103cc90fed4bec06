import numpy as np
import pytest

import stresslib as sl
from stresslib.divergences import named

P, Q = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.3, 0.6])

# Makam (2023), Table 4.1, and Cambou and Filipović (2013), equation (4).
PUBLISHED = {
    "kl": np.sum(Q * np.log(Q / P)),
    "chi2": np.sum(Q**2 / P) - 1,
    "hellinger": np.sum((np.sqrt(Q) - np.sqrt(P)) ** 2),
    "triangular": np.sum((Q - P) ** 2 / (Q + P)),
    "le_cam": np.sum(P * (P - Q) / (P + Q)) / 2,
    "alpha(0)": np.sum(P * np.log(P / Q)),
    "alpha(1)": np.sum(Q * np.log(Q / P)),
    **{f"alpha({a})": (P @ (Q / P) ** a - 1) / (a * (a - 1)) for a in (-1, 0.3, 0.995, 1.5, 3)},
    **{f"lp({p})": P @ np.abs(Q / P - 1) ** p for p in (1.5, 3)},
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_scale_is_the_published_one(name):
    tail = sl.Stressed(sl.Scenarios({"x": [1, 2, 3]}, P), Q, divergence=name)
    assert tail.divergence == pytest.approx(PUBLISHED[name], rel=1e-11)
    assert tail.divergence_name == name


@pytest.mark.parametrize("name", PUBLISHED)
def test_slope_inverse_and_growth_agree_with_finite_differences(name):
    divergence, w, h = named(name), np.array([0.2, 0.9, 1.7, 6.0]), 1e-6
    slope = divergence.slope(w)
    assert slope == pytest.approx((divergence.f(w + h) - divergence.f(w - h)) / (2 * h), rel=1e-6)
    back, growth = divergence.inverse(divergence.origin + slope)
    assert back == pytest.approx(w, rel=1e-10)
    bend = (divergence.slope(w + h) - divergence.slope(w - h)) / (2 * h)
    assert growth == pytest.approx(1 / bend, rel=1e-5)


@pytest.mark.parametrize("make", [lambda: sl.Lp(1), lambda: named("l1"), lambda: named("lp(1)")])
def test_l1_is_refused_because_it_has_no_unique_answer(make):
    with pytest.raises(ValueError, match="no unique answer"):
        make()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sl.Lp(0.5), "not convex"),
        (lambda: sl.Alpha(float("inf")), "finite"),
        (lambda: named("helinger"), 'Did you mean "hellinger"'),
        (lambda: named(sl.Alpha), "not a divergence"),
    ],
)
def test_a_bad_divergence_is_refused(make, words):
    with pytest.raises(sl.InvalidInput, match=words):
        make()
