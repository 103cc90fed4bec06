"""How often do the 95% intervals of a shock's figures and changes hold the truth? A seeded study.

Run with ``python -m benchmarks.shock_errors [SIMULATIONS [SCENARIOS]]``. Each book has four
dependent parts and a risk factor. The truth is the mean of the figure over all simulations.
"""

import sys
from collections import defaultdict
from collections.abc import Callable

import numpy as np

import stresslib as sl
from stresslib.estimates.estimator import Estimator

LEVEL = 0.99


def simulate(size: int, seed: int) -> sl.Scenarios:
    z = np.random.default_rng(seed).standard_normal((5, size))
    a, b, c = z[0], 0.2 * z[0] + 0.98 * z[1], 0.4 * z[0] + 0.3 * z[1] + 0.866 * z[2]
    d = 0.5 * b + 0.866 * z[3]
    parts = {"a": 10 * np.exp(0.4 * a), "b": 10 * np.exp(0.4 * b), "c": 20 + 4 * c}
    parts["d"] = 5 * np.exp(0.4 * d)
    book = sl.Scenarios(parts | {"factor": 0.5 * a + 0.3 * c + 0.8 * z[4]})
    return book.derive({"total": list(parts), "bd": ["b", "d"]})


def followed(book: sl.Scenarios) -> sl.Shocked:
    return sl.shock(book, sl.Add("factor", 1.5), follow="linear")


def var_up(book: sl.Scenarios) -> sl.Stressed:
    return sl.stress(book, sl.VaR("total", 0.95, by=0.05))


def reordered(book: sl.Scenarios) -> sl.Shocked:
    return sl.shock(book, sl.Reorder(["a", "bd"], 0.6))


#: The shocked book, and the variable that is measured.
CASES: dict[str, tuple[Callable[[sl.Scenarios], sl.Scenarios], str]] = {
    "Add to a factor, followed": (followed, "total"),
    "Add to the total: a subtotal": (lambda book: sl.shock(book, sl.Add("total", 40)), "bd"),
    "Spread the total by 2": (lambda book: sl.shock(book, sl.Spread("total", 2)), "total"),
    "Scale a part by 1.03": (lambda book: sl.shock(book, sl.Scale("a", 1.03)), "total"),
    "Reorder a part and a sum": (reordered, "total"),
    "VaR stress, then scale a part": (lambda b: sl.shock(var_up(b), sl.Scale("a", 1.2)), "total"),
    "Follow, then set a VaR": (
        lambda book: sl.stress(followed(book), sl.VaR("total", 0.95, to=80)),
        "total",
    ),
    "Reorder, then a VaR stress": (lambda book: var_up(reordered(book)), "total"),
}


def coverage(case: str, simulations: int, size: int) -> dict[tuple[str, str], tuple[float, float]]:
    """For each figure and change: its errors' root mean square over its SD, and its coverage."""
    make, x = CASES[case]
    found = defaultdict(list)
    for seed in range(simulations):
        estimator = Estimator(make(simulate(size, seed)))
        for kind, measure in (("figure", estimator.estimates), ("change", estimator.changes)):
            for (name, _), one in measure(x, [LEVEL]).items():
                found[kind, name].append(one[:4])
    results = {}
    for key, rows in found.items():
        values, errors, lower, upper = np.transpose(rows)
        if values.std() > 1e-9:
            held = (lower <= values.mean()) & (values.mean() <= upper)
            results[key] = np.sqrt(np.mean(errors**2)) / values.std(), held.mean()
    return results


def main(simulations: int = 500, size: int = 4_000) -> None:
    names = ("mean", "sd", "value_at_risk", "expected_shortfall")
    print("Per cent covered (standard error over the true one): the figure, then its change")
    print(f"{'':32}" + "".join(f"{name:>26}" for name in names))
    for case in CASES:
        found = coverage(case, simulations, size)
        text = {key: f"{100 * held:.0f} ({ratio:.2f})" for key, (ratio, held) in found.items()}
        cells = (
            ", ".join(text.get((k, name), "exact") for k in ("figure", "change")) for name in names
        )
        print(f"{case:32}" + "".join(f"{cell:>26}" for cell in cells))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
