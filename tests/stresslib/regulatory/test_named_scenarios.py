"""Return periods of named scenarios, against counts and SciPy's exact binomial interval."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.regulatory import NamedScenario, return_periods

BOOK = sl.Scenarios({"loss": np.arange(1, 20_001)})


def period(*keys, book=BOOK, **more):
    return return_periods(book, {"one": NamedScenario(*keys, **more)})["one"]


def test_a_loss_and_its_condition_have_the_exact_binomial_interval():
    exact = stats.binomtest(100, 20_000).proportion_ci()
    for found in (period("loss", 200, loss=19_901), period("loss > 19900", 200)):
        assert found.years == pytest.approx(200)
        assert found.interval == pytest.approx((1 / exact.high, 1 / exact.low))


@pytest.mark.parametrize(
    ("expected", "verdict"),
    [
        (50, "failed"),
        (100, "inconclusive"),
        (200, "passed"),
        (400, "inconclusive"),
        (900, "failed"),
    ],
)
def test_the_verdict_needs_the_whole_interval_on_one_side(expected, verdict):
    assert period("loss", expected, loss=19_901).verdict == verdict


def test_beyond_the_sample_there_is_a_bound_and_no_pass():
    near, far = (period("loss", expected, loss=1e6) for expected in (200, 10_000))
    assert near.years is None
    assert near.interval == (pytest.approx(1 / (1 - 0.025 ** (1 / 20_000))), math.inf)
    assert (near.verdict, far.verdict) == ("failed", "inconclusive")


def test_one_of_many_needs_more_evidence_to_fail():
    # 100 hits give 164 to 246 years, or about 140 to 297 for a hundred scenarios at once.
    edge = NamedScenario("loss", 78, loss=19_901)
    assert return_periods(BOOK, {"a": edge})["a"].verdict == "failed"
    assert return_periods(BOOK, {str(k): edge for k in range(100)})["0"].verdict == "inconclusive"


def test_probabilities_count():
    book = sl.Scenarios({"loss": [1, 2, 3]}, [0.9, 0.08, 0.02])
    assert period("loss", 50, loss=3, book=book).years == pytest.approx(50)


@pytest.mark.parametrize(
    ("keys", "message"),
    [(("loss", 0.005), "write 200"), (("loss", 200), 'Scenario "one".*not an event')],
)
def test_bad_scenarios_are_refused(keys, message):
    with pytest.raises(sl.InvalidInput, match=message):
        period(*keys)
