"""Wasserstein stresses of a million scenarios, beside one ``argsort`` of them."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.timing import in_turn, within
from stresslib.distortions import ProportionalHazards
from stresslib.views import statistic

_VIEWS = {
    "ES up": [sl.ES("x", 0.99, by=0.1)],
    "ES down": [sl.ES("x", 0.9, by=-0.1)],
    "VaR and ES": [sl.VaR("x", 0.995, by=0.2), sl.ES("x", 0.995, by=0.1)],
    "mean, SD and ES": [sl.Mean("x", by=0.05), sl.SD("x", by=0.1), sl.ES("x", 0.95, by=0.05)],
    "ES down, SD up": [sl.ES("x", 0.95, by=-0.05), sl.SD("x", by=0.1)],
    "utility": [sl.ExpectedUtility("x", 50, by=-0.05)],
    "distortion": [sl.DistortedMean("x", ProportionalHazards(0.7), by=0.1)],
    "ES and utility": [sl.ES("x", 0.95, by=0.1), sl.ExpectedUtility("x", 50, by=0)],
}


def _nearest(values, views):
    hit = sl.stress(sl.Scenarios({"x": values}), *views, divergence="wasserstein")
    return hit["x"], hit


def _worst(values, views):
    options = {"measure": "expected_shortfall", "level": 0.95, "divergence": "wasserstein"}
    hit = sl.worst_case(sl.Scenarios({"x": values}), "x", *views, budget=0.5, **options)
    return hit["x"], hit


def wasserstein(rows=1_000_000):
    values = np.random.default_rng(1).lognormal(2, 0.4, rows)
    works = {name: partial(_nearest, values, views) for name, views in _VIEWS.items()}
    works["worst ES"] = partial(_worst, values, [])
    works["worst ES, mean and SD held"] = partial(_worst, values, [sl.SD("x", by=0)])
    works["ES up, half tied"] = partial(_nearest, np.maximum(values - 7, 0), _VIEWS["ES up"])
    said = []
    for name, work in works.items():
        times, ((new, hit), _) = in_turn(work, lambda: np.argsort(values))
        assert_allclose(np.sqrt(np.mean(np.square(new - hit.baseline["x"]))), hit.divergence)
        for one in hit.outcomes:
            assert_allclose(statistic(hit, one.view), one.asked, rtol=1e-8)
        said.append(f"{name}: {within(*times, 'an argsort', 5)}")
    return said


CASES = {"wasserstein": wasserstein}
