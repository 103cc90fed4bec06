"""python -m benchmarks.view_errors: standard errors beside the spread over many simulations.

For Wasserstein stresses, views on higher moments and rank correlation, confidences and pools.
"""

import sys
from functools import partial

import numpy as np

import stresslib as sl
from stresslib.distortions import Wang

ROWS, TRIALS = 5000, 300


def book(seed):
    z = np.random.default_rng(seed).standard_normal((2, ROWS))
    b = 0.4 * z[0] + 0.84**0.5 * z[1]
    parts = {"a": 20 + 3 * z[0], "b": 10 + 10 * np.tanh(b / 2) + np.tanh(b / 2 - 1)}
    return sl.Scenarios(parts).derive({"total": ["a", "b"]})


def moved(*views):
    return lambda one: sl.stress(one, *views, divergence="wasserstein")


def reweighted(*views):
    return lambda one: sl.stress(one, *views)


def pooled(one, method):
    views = sl.Mean("a", by=0.05), sl.VaR("total", 0.9, by=0.04)
    return sl.pool([sl.stress(one, view) for view in views], [0.5, 0.3], method=method)


WORST = {"budget": 1, "measure": Wang(0.5), "divergence": "wasserstein"}
CASES = {
    "ES up": moved(sl.ES("total", 0.95, by=0.2)),
    "ES to a number": moved(sl.ES("total", 0.9, to=48)),
    "ES down": moved(sl.ES("total", 0.9, by=-0.1)),
    "VaR up": moved(sl.VaR("total", 0.9, by=0.1)),
    "SD and ES": moved(sl.SD("total", by=0.2), sl.ES("total", 0.8, by=0)),
    "utility": moved(sl.ExpectedUtility("total", 20, by=-0.1)),
    "a part's ES": moved(sl.ES("a", 0.9, to=29)),
    "worst Wang": lambda one: sl.worst_case(one, "total", sl.SD("total", by=0), **WORST),
    "after a spread": lambda one: CASES["ES up"](sl.shock(one, sl.Spread("a", 1.5))),
    "before a stress": lambda one: sl.stress(CASES["ES up"](one), sl.Mean("b", by=0.05)),
    "skewness": reweighted(sl.Skewness("b", to=-0.4)),
    "kurtosis": reweighted(sl.Kurtosis("b", plus=0.5), sl.Mean("b", by=0.1)),
    "rank correlation": reweighted(sl.RankCorrelation("a", "b", to=0.6)),
    "confidence": reweighted(sl.Mean("a", to=21, confidence=0.6), sl.Mean("b", by=0.1)),
    "linear pool": partial(pooled, method="linear"),
    "geometric pool": partial(pooled, method="geometric"),
}


def measured(case, trials=TRIALS):
    """Each figure's error over its spread and its coverage, for those that vary, then changes'."""
    found = {}
    for table in (sl.estimates.estimates, sl.estimates.changes):
        frames = [table(CASES[case](book(seed)), None, [0.95]) for seed in range(trials)]
        value, error, lower, upper = (
            np.array([one[name] for one in frames])
            for name in ("value", "std_error", "lower", "upper")
        )
        truth, spread = value.mean(axis=0), value.std(axis=0)
        ratios = np.sqrt(np.square(error).mean(axis=0)) / np.maximum(spread, 1e-300)
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        for at, row in enumerate(frames[0].itertuples()):
            if spread[at] > 1e-6:
                found[table.__name__, row.variable, row.measure] = ratios[at], covered[at]
    return found


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        found = measured(case)
        ratios, covered = np.array(list(found.values())).T
        print(
            f"{case}: errors {ratios.min():.2f} to {ratios.max():.2f} of the spread, intervals "
            f"hold {covered.min():.0%} to {covered.max():.0%}",
            *(
                f"\n    {key}: {r:.2f}, {c:.0%}"
                for key, (r, c) in found.items()
                if not 0.85 < r < 1.2 or c < 0.9
            ),
            flush=True,
        )
