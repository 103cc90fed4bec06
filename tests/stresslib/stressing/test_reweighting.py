import math

import numpy as np
import pytest

from stresslib import InvalidInput, Scenarios
from stresslib.stressing.reweighting import reweight

BOOK = Scenarios({"x": [1, 2, 4, 0], "line 2": [2, 1, 1, 5]}, probabilities=[0.5, 0.25, 0.25, 0])


@pytest.mark.parametrize("weights", ["x", "1e300 * x", [1, 2, 4, 99], np.array([1, 2, 4, 0]) / 7])
def test_weights_multiply_the_baseline_on_any_scale(weights):
    stressed = reweight(BOOK, weights)
    assert stressed.probabilities == pytest.approx([0.25, 0.25, 0.5, 0])
    assert stressed.weights[:3] == pytest.approx([0.5, 1, 2])
    assert stressed.divergence == pytest.approx(0.25 * math.log(2))


def test_probabilities_replace_the_baseline():
    assert reweight(BOOK, probabilities="x").mean("x") == pytest.approx(21 / 7)


def test_an_event_as_weights_conditions_on_it():
    assert reweight(BOOK, "x > 1").mean("x") == pytest.approx(3)


def test_an_expression_needs_no_value_on_impossible_scenarios():
    assert reweight(BOOK, "1 / x").probabilities == pytest.approx(np.array([8, 2, 1, 0]) / 11)
    assert reweight(BOOK, "x - 0.5").probabilities == pytest.approx(np.array([2, 3, 7, 0]) / 12)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either weights"),
        ({"weights": "x", "probabilities": "x"}, "either weights"),
        ({"weights": [1, 2]}, "2 weights for 4 scenarios"),
        ({"weights": "x - 2"}, '"x - 2" is -1 at position 0'),
        ({"weights": [1, math.nan, 1, 1]}, "finite"),
        ({"weights": [0, 0, 0, 1]}, "only on scenarios of probability zero"),
        ({"probabilities": "line 2"}, "stay at zero"),
    ],
)
def test_bad_weights_are_refused(arguments, words):
    with pytest.raises(InvalidInput, match=words):
        reweight(BOOK, **arguments)
