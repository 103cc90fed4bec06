"""The quick sums give what exact arithmetic does."""

import numpy as np
import pytest

from stresslib._arrays import plain_sum, signed_running_sum


@pytest.mark.parametrize("size", [1, 8191, 8192, 8193, 3 * 8192, 70_001])
def test_sums_of_whole_numbers_are_exact_at_every_length(size):
    whole = np.random.default_rng(size).integers(-1000, 1000, size)
    np.testing.assert_array_equal(signed_running_sum(whole.astype(float)), np.cumsum(whole))
    copy = np.empty(size)
    assert plain_sum(whole, copy) == plain_sum(copy) == whole.sum()
    np.testing.assert_array_equal(copy, whole)
