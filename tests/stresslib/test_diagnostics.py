import numpy as np
import pytest

import stresslib as sl

BOOK = sl.Scenarios({"x": np.random.default_rng(0).gamma(3, size=5000)})


@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger"])
@pytest.mark.parametrize(
    ("make", "target"),
    [
        (lambda t: sl.Mean("x", to=t), 3.4),
        (lambda t: sl.SD("x", at_most=t), 1.5),
        (lambda t: sl.ES("x", 0.9, to=t), 7.3),
        (lambda t: sl.Probability("x > 5", at_least=t), 0.2),
    ],
)
def test_a_multiplier_is_the_slope_of_the_divergence(divergence, make, target):
    low, middle, high = (
        sl.stress(BOOK, make(target + h), divergence=divergence) for h in (-1e-4, 0, 1e-4)
    )
    slope = (high.divergence - low.divergence) / 2e-4
    assert middle.diagnostics.views[0].multiplier == pytest.approx(slope, rel=1e-4)


def test_diagnostics_of_a_stress_that_can_be_worked_by_hand():
    book = sl.Scenarios({"x": range(1000)})
    tail = sl.stress(book, sl.VaR("x", 0.9, to=949.5), sl.Mean("x", at_least=0, at_most=900))
    found = tail.diagnostics
    assert (found.largest_weight, found.smallest_weight) == pytest.approx((2, 0.9 / 0.95))
    assert found.divergence == pytest.approx(0.9 * np.log(0.9 / 0.95) + 0.1 * np.log(2))
    assert found.effective_sample_size == pytest.approx(1 / (0.81 / 950 + 0.01 / 50))
    assert {t.level: t.scenarios for t in found.tails}[0.9] == pytest.approx(50)
    table = found.to_frame()
    assert table["binding"].tolist() == [True, False]
    assert table.iloc[0][["baseline", "asked", "achieved"]].tolist() == [899, 949.5, 949]
    assert tail.levels == (0.9,) and tail.cautions == ()


def test_a_material_gap_is_flagged_in_words(credit):
    tail = sl.stress(credit, sl.VaR("L1", 0.9, by=0.2))
    assert tail.diagnostics.views[0].material_gap
    assert "asked for 72" in tail.cautions[0] and "achieved 60" in tail.cautions[0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda b: sl.stress(b, sl.Mean("x", to=12)), "in effect, out of 5,000"),
        (lambda b: sl.stress(b, sl.VaR("x", 0.995, by=0.1)), "beyond the 99.5% VaR"),
        (lambda b: sl.stress(b, sl.Probability("x > 10", by=1)), 'in the event "x > 10"'),
        (lambda b: sl.stress(b, sl.Mean("exp(x)", by=0.5)), "The change rests"),
        (lambda b: sl.Stressed(b, b["x"] > 9), "in effect, out of 5,000"),
    ],
)
def test_a_stress_that_rests_on_too_few_scenarios_says_so(make, words):
    assert any("too few scenarios" in c and words in c for c in make(BOOK).cautions)


def test_scenarios_in_one_cluster_count_once():
    book = sl.Scenarios({"x": BOOK["x"]}, cluster=np.arange(5000) % 50)
    assert sl.stress(BOOK, sl.Mean("x", by=0.01)).cautions == ()
    assert "50 in effect" in sl.stress(book, sl.Mean("x", by=0.01)).cautions[0]
