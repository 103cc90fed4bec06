import pickle

import pytest

import stresslib as sl


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sl.Mean("x"), "no target"),
        (lambda: sl.Mean("x", to=1, by=0.1), "several targets"),
        (lambda: sl.Mean("x", plus=1, by=0.1), "several targets"),
        (lambda: sl.Mean("x", to=1, at_most=2), "several targets"),
        (lambda: sl.Mean("x", at_least=2, at_most=1), "Swap them"),
        (lambda: sl.Mean("x", to=float("nan")), "finite"),
        (lambda: sl.Mean("x", by="10%"), "must be a finite number"),
        (lambda: sl.Mean("x", to=True), "must be a finite number"),
        (lambda: sl.Mean(3, to=1), "as text"),
        (lambda: sl.VaR("x", 99.5, by=0.1), "Write 99.5% as 0.995"),
        (lambda: sl.ES("x", 1, by=0.1), "strictly between"),
        (lambda: sl.SD("x", to=-1), "never negative"),
        (lambda: sl.Probability("x > 1", at_least=6), r"lies in \[0, 1\]"),
        (lambda: sl.Correlation("x", "y", to=-1.5), r"lies in \[-1, 1\]"),
    ],
)
def test_a_bad_view_is_refused_with_its_rule(make, words):
    with pytest.raises(ValueError, match=words) as caught:
        make()
    assert isinstance(caught.value, sl.StressError)


def test_a_positive_by_is_upward_from_a_negative_baseline():
    assert sl.Mean("x", by=0.25).interval(-8) == (-6, -6)


def test_plus_adds_an_amount_even_to_a_baseline_of_zero():
    view = sl.Mean("x", plus=-0.02)
    assert view.interval(0) == (-0.02, -0.02)
    assert view.describe() == 'the mean of "x" down by 0.02'


def test_views_read_as_words_and_as_code():
    view = sl.VaR("total", 0.995, by=0.1)
    assert view.describe() == 'the 99.5% VaR of "total" up by 10%'
    assert repr(view) == "VaR('total', 0.995, by=0.1)"
    assert pickle.loads(pickle.dumps(view)) == view
    bounded = sl.Probability("L > 5", at_least=0.1, at_most=0.2)
    assert bounded.describe() == 'the probability of "L > 5" between 0.1 and 0.2'
