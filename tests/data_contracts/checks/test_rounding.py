"""Rounding excuses a gap between a total and its parts, and nothing else does."""

import numpy as np
import pytest

from data_contracts.checks.rounding import Balance

FORMS = {
    "exact": lambda x: x,
    "whole": np.round,
    "cents": lambda x: np.round(x, 2),
    "single": lambda x: x.astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda x: float(f"{x:.6g}")),
    "three digits": np.vectorize(lambda x: float(f"{x:.2e}")),
}


def misses(columns, **options):
    parts = [name for name in columns if name != "total"]
    balance = Balance.of(lambda name: np.asarray(columns[name], float), "total", parts, **options)
    return np.flatnonzero(balance.gap > balance.allowed).tolist()


def table(form, scale=1.0):
    parts = scale * np.random.default_rng(1).lognormal(5, 1, (5, 3000)) * [[1], [1], [-1], [9], [1]]
    return {str(k): FORMS[form](part) for k, part in enumerate(parts)} | {
        "total": FORMS[form](parts.sum(axis=0))
    }


@pytest.mark.parametrize("scale", [1, 1e6])
@pytest.mark.parametrize("form", FORMS)
def test_a_rounded_file_adds_up_and_a_wrong_row_does_not(form, scale):
    columns = table(form, scale)
    assert misses(columns) == []
    columns["total"][77] = FORMS[form](columns["total"][77] * 1.05)
    assert misses(columns) == [77]


@pytest.mark.parametrize(("form", "error"), [("exact", 0.02), ("cents", 0.1), ("whole", 7)])
def test_an_error_just_past_the_rounding_is_found(form, error):
    columns = table(form)
    columns["total"][5] += error
    assert misses(columns) == [5]


def test_small_whole_numbers_are_not_taken_for_rounded():
    assert misses({"a": [1, 2, 3], "b": [1, 2, 3], "total": [2, 4, 7]}) == [2]


def test_a_tolerance_replaces_the_rounding():
    columns = {"a": [1, 2, 3], "b": [1, 2, 3], "total": [3, 4, 8]}
    assert misses(columns, tolerance=1) == [2]
    assert misses({"a": [0.1], "b": [0.2], "total": [0.3]}, tolerance=0) == []
