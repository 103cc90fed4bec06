"""Our own threads change no result, and BLAS's are not needed for a sum."""

import math
import os
import threading

import numpy as np
import pandas as pd
import pytest

import stresslib as sl
from stresslib import _threads
from stresslib._arrays import dot, product
from stresslib._threads import in_threads, thread_count


@pytest.fixture
def threads(monkeypatch):
    return lambda count: monkeypatch.setattr(_threads, "thread_count", lambda: count)


def test_results_keep_their_order_and_the_first_error_is_raised(threads):
    threads(3)
    meeting = threading.Barrier(3)

    def square(n):
        if n < 3:
            meeting.wait(60)
        if n in (60, 61):
            raise ValueError(n)
        return n * n

    assert in_threads(square, iter(range(50))) == [n * n for n in range(50)]
    with pytest.raises(ValueError, match="60"):
        in_threads(square, range(100))


def test_numpys_error_state_reaches_every_thread(threads):
    threads(2)
    with np.errstate(over="raise"):
        assert set(in_threads(lambda _: np.geterr()["over"], range(200))) == {"raise"}


def test_a_limit_on_threads_is_respected_and_left_alone(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    before = dict(os.environ)
    assert thread_count() == 1
    assert set(in_threads(lambda _: threading.get_ident(), range(99))) == {threading.get_ident()}
    assert dict(os.environ) == before


def test_the_number_of_threads_changes_no_bit(threads):
    segments = ["motor_liability", "other_motor", "fire_property"]
    volumes = pd.DataFrame({"segment": segments, "premium": [5, 3, 2], "reserve": [9, 1, 4]})
    model, found = sl.solvency2.PremiumReserveModel(volumes), []
    for count in (1, 3):
        threads(count)
        book = sl.Scenarios(model.simulate(300_000, rng=1).to_frame())
        views = [sl.Mean(x, by=0.02) for x in model.segments]
        found.append([book["total"], *(sl.stress(book, *views[:n]).weights for n in (1, 3))])
    assert np.array_equal(*found)


@pytest.mark.parametrize("size", [0, 5, 8192, 8193, 50_001])
def test_sums_in_pieces_are_the_whole_sums(size):
    a, b = np.random.default_rng(1).random((2, size))
    assert dot(a, b) == pytest.approx(math.fsum(a * b), rel=1e-14)
    assert dot(a[::-1], b > 0.5) == pytest.approx(math.fsum(a[::-1][b > 0.5]), rel=1e-14)
    matrix = np.arange(60.0).reshape(30, 2)
    np.testing.assert_allclose(product(matrix, np.array([a, b])), matrix @ [a, b], rtol=1e-14)
