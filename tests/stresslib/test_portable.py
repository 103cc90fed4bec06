import io

import numpy as np
import pytest

import stresslib as sl
from stresslib.estimates import estimates
from stresslib.portable import from_arrays, to_arrays

RNG = np.random.default_rng(0)
TOTAL = RNG.gamma(3, size=1500)
PART = TOTAL * RNG.random(1500)


def through_a_file(tail, baseline):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **to_arrays(tail))
    file.seek(0)
    return from_arrays(baseline, np.load(file, allow_pickle=False))


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda b: sl.stress(b, sl.VaR("total", 0.9, by=0.1), divergence=sl.Alpha(1.5)),
        lambda b: sl.stress(b, sl.SD("total", by=0.1), floor=0.5),
        lambda b: sl.stress(b, sl.Probability("total > 9", to=0), divergence="chi2"),
        lambda b: sl.worst_case(b, "total", sl.ES("total", 0.9, at_most=7), budget=0.1),
        lambda b: sl.Stressed(b, b["total"], objective="total", cautions=["Made up."]),
    ],
)
def test_a_saved_stress_is_measured_the_same_without_its_own_columns(make):
    tail = make(sl.Scenarios({"total": TOTAL, "part": PART}))
    copy = through_a_file(tail, sl.Scenarios({"part": PART}))
    assert np.array_equal(copy.weights, tail.weights)
    assert (copy.diagnostics, copy.cautions) == (tail.diagnostics, tail.cautions)
    assert estimates(copy).equals(estimates(tail, "part"))
    first, second = (sl.sensitivity.reverse_forward(t, "part", errors=True) for t in (tail, copy))
    assert first.equals(second)


def test_the_wrong_baseline_is_refused():
    tail = sl.stress(sl.Scenarios({"total": TOTAL}), sl.Mean("total", by=0.1))
    with pytest.raises(sl.InvalidInput, match="1,500 scenarios, not 2"):
        through_a_file(tail, sl.Scenarios({"total": [1, 2]}))
