"""Batches of paths share the cores where that is safe, and no path depends on it."""

import os
import threading

import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import stresslib as sl
from stresslib.dynamic.simulation import paths


@pytest.fixture
def drawn_on(monkeypatch):
    """The threads that drew batches, on two cores with no limit set."""
    threads, draw = set(), paths._draw

    def watched(*arguments):
        threads.add(threading.current_thread())
        return draw(*arguments)

    for name in ("OMP", "OPENBLAS", "MKL"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(paths, "_BATCH_PATHS", 1_000)
    monkeypatch.setattr(paths, "_draw", watched)
    return threads


@pytest.mark.parametrize("by", [0.15, 0.8])
def test_threads_draw_the_paths_that_one_thread_does(by, drawn_on, monkeypatch):
    process = sl.dynamic.CompoundPoisson(intensity=5, severity=stats.gamma(2), horizon=1)
    stressed = process.stress(sl.VaR("total", 0.9, by=by))
    shared = stressed.simulate(5_500, rng=1)
    assert drawn_on and threading.current_thread() not in drawn_on
    assert not any(thread.is_alive() for thread in drawn_on)
    drawn_on.clear()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = stressed.simulate(5_500, rng=1)
    assert drawn_on == {threading.current_thread()}
    assert_array_equal(shared.losses([0.3, 1]), alone.losses([0.3, 1]))


def test_a_distribution_of_the_callers_own_stays_on_the_callers_thread(drawn_on):
    class OwnExponential(type(stats.expon)):
        pass

    severity = OwnExponential(a=0, name="expon")()
    sl.dynamic.CompoundPoisson(intensity=5, severity=severity, horizon=1).simulate(2_500, rng=1)
    assert drawn_on == {threading.current_thread()}
