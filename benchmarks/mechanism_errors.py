"""Are the standard errors of rank-based stresses honest? A seeded study over fresh samples.

Run with ``python benchmarks/mechanism_errors.py``. It takes about a minute.
"""

import math
from collections.abc import Callable

import numpy as np

import stresslib as sl
from stresslib.estimates.influences import Z95, influence, standard_error
from stresslib.mechanisms import marginal, mixture, result, spearman

LINES = ["a", "b", "c"]
SAMPLES, SIZE, LIMIT = 400, 10_000, 4_000_000
CASES: dict[str, Callable[[sl.Scenarios], sl.Stressed]] = {
    "Spearman, θ = 1": lambda book: spearman(book, LINES, 1),
    "dual Spearman, θ = 0.1": lambda book: spearman(book, LINES, 0.1, dual=True),
    "dual Spearman, KL 0.03": lambda book: spearman(book, LINES, dual=True, budget=0.03),
    "mixture, θ = 0.2": lambda book: mixture(book, LINES, 0.2),
    "marginal, θ = 0.2": lambda book: marginal(book, "a", 0.2),
    "marginal, θ = 0.3": lambda book: marginal(book, "a", 0.3),
    "marginal, θ = 0.5": lambda book: marginal(book, "a", 0.5),
}


def simulate(size: int, rng: np.random.Generator) -> sl.Scenarios:
    x = np.exp(0.33 * rng.normal(size=size) + 0.5 * rng.normal(size=(3, size)))
    return sl.Scenarios({**dict(zip(LINES, x, strict=True)), "total": x.sum(axis=0)})


def figures(book: sl.Scenarios) -> list[float]:
    return [book.mean("total"), *(book.expected_shortfall("total", a) for a in (0.95, 0.995))]


def errors(book: sl.Scenarios) -> list[float]:
    kinds = (("mean", None), ("expected_shortfall", 0.95), ("expected_shortfall", 0.995))
    return [standard_error(book, influence(book, "total", *kind)) for kind in kinds]


def main() -> None:
    # The study has to see the errors that the product withholds.
    result.HEAVY_TAIL, result._MOST_CELLS = math.inf, 10**9
    rng = np.random.default_rng(1)
    large = simulate(LIMIT, rng)
    print("stress | error of the mean over its true spread: weights as given, ours | coverage")
    for name, stress in {
        "none": lambda book: sl.Stressed(book, book.probabilities),
        **CASES,
    }.items():
        truth, rows = figures(stress(large)), []
        for _ in range(SAMPLES):
            one = stress(simulate(SIZE, rng))
            rows.append(
                [figures(one), errors(sl.Stressed(one.baseline, one.probabilities)), errors(one)]
            )
        values, given, ours = np.swapaxes(rows, 0, 1)
        ratios = [np.sqrt(np.mean(e[:, 0] ** 2)) / values[:, 0].std() for e in (given, ours)]
        covered = (np.abs(values - truth) < Z95 * ours).mean(axis=0)
        print(name, *(f"{r:.2f}" for r in ratios), *(f"{c:.0%}" for c in covered), sep=" | ")


if __name__ == "__main__":
    main()
