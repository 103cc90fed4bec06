"""Simulation: Solvency II replicates, here and on Dask, and stressed compound Poisson paths."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.timing import faster, in_turn, within

SCENARIOS = 500_000
VIEW = sl.VaR("total", 0.95, by=0.10)


def makams_model():
    import pandas as pd

    volumes = pd.read_csv(Path(__file__).parents[1] / "examples/solvency2/volumes.csv")
    return sl.solvency2.PremiumReserveModel(volumes)


def bootstrap(replicates, executor=None, n=SCENARIOS):
    options = {"divergence": "chi2", "rng": 1, "executor": executor}
    return sl.bootstrap.resimulate(
        makams_model(), VIEW, m=20, n=n, replicates=replicates, **options
    )


def _chi_squared_worst(x, budget):
    """The weights, by bisection on the point below which they are zero."""
    from scipy.optimize import brentq

    def weights(kink):
        hinge = np.maximum(x - kink, 0)
        return hinge / hinge.mean()

    ends = x.mean() - 1e3 * x.std(), np.quantile(x, 0.9)
    return weights(brentq(lambda kink: weights(kink).var() - budget, *ends))


def replicate():
    model, rng = makams_model(), np.random.default_rng(1)

    def ours():
        book = model.fit(model.observe(20, rng)).simulate(SCENARIOS, rng)
        tail = sl.stress(book, VIEW, divergence="chi2")
        return tail, sl.sensitivity.reverse_forward(tail, model.segments)

    (seconds, drawing), ((tail, table), _) = in_turn(
        ours, lambda: rng.standard_normal(11_000_000), repeats=11
    )
    assert len(table) == 11
    w = tail.weights
    for name, row in table.iterrows():
        x, worst = tail[name], _chi_squared_worst(tail[name], w.var()) - 1
        expected = [(w - 1) @ x / (worst @ x), worst @ tail.output / ((w - 1) @ tail.output)]
        assert_allclose(row, expected, atol=1e-7)
    return [within(seconds, drawing, "11 million normals", 2)]


def two_workers():
    from tasks.runtime.cluster import dask_executor

    with dask_executor(workers=1) as one, dask_executor(workers=2) as two:
        for executor in (one, two):
            bootstrap(5, executor)
        (both, alone), found = in_turn(
            lambda: bootstrap(50, two), lambda: bootstrap(50, one), repeats=3, warm=False
        )
    assert len(found[0].reverse) == 50 and found[0].reverse.equals(found[1].reverse)
    return [faster(both, alone, "one worker", 1.7)]


def paths():
    from scipy import stats

    size, rng = 1_000_000, np.random.default_rng(1)

    def ours():
        process = sl.dynamic.CompoundPoisson(intensity=5, severity=stats.gamma(2), horizon=1)
        return process.stress(sl.VaR("total", 0.9, by=0.15)).simulate(size, rng=rng)

    (seconds, drawing), (drawn, _) = in_turn(ours, lambda: rng.gamma(2, size=5 * size), repeats=5)
    # The same law by reweighting plain paths, whose sums are Gamma given their counts.
    plain, var = rng.gamma(2 * rng.poisson(5, size)), 19.9694
    mean = 0.9 * plain[plain <= var].mean() + 0.1 * plain[plain > var].mean()
    assert abs(1 - drawn.cdf("total", var) - 0.1) < 4 * 0.3 / size**0.5
    assert abs(drawn.mean("total") - mean) < 6 * plain.std() / size**0.5
    return [within(seconds, drawing, "5 million Gamma variates", 4)]


CASES = {"replicate": replicate, "two-workers": two_workers, "paths": paths}
