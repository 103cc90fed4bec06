"""How often does a 95% interval miss on a long tail, and how often with no flag? A seeded study.

Run with ``python benchmarks/long_tails.py``. It takes about two minutes.

On a lognormal tail a KL stress of the mean has no limit as the sample grows, so the truth here is
a figure's mean over all the simulations, which is what a standard error speaks of.
"""

from collections.abc import Callable

import numpy as np

import stresslib as sl
from stresslib.estimates import estimates
from stresslib.estimates.influences import Z95

SAMPLES, SIZE = 400, 5_000
FIGURES = ("mean of the line", "SD", "VaR", "ES", "reverse", "forward")

Line = Callable[[np.random.Generator], np.ndarray]
LINES: dict[str, Line] = {
    "Gamma(2)": lambda rng: rng.gamma(2, 30, SIZE),
    "Lognormal(0.5)": lambda rng: rng.lognormal(4, 0.5, SIZE),
    "Lognormal(1)": lambda rng: rng.lognormal(3, 1, SIZE),
    "Pareto(3)": lambda rng: 50 * rng.pareto(3, SIZE),
}
CASES = [
    ("Gamma(2)", sl.Mean("total", by=0.05), "kl"),
    ("Lognormal(0.5)", sl.Mean("total", by=0.1), "kl"),
    ("Lognormal(0.5)", sl.Mean("total", by=0.05), "hellinger"),
    ("Lognormal(1)", sl.Mean("total", by=0.1), "kl"),
    ("Lognormal(1)", sl.Mean("total", by=0.1), "chi2"),
    ("Lognormal(1)", sl.VaR("total", 0.9, by=0.1), "kl"),
    ("Pareto(3)", sl.VaR("total", 0.9, by=0.1), "chi2"),
]


def figures(line: Line, view: sl.View, divergence: str, seed: int) -> list[list[float]]:
    """The value, the ends of the interval and the flag, for each of ``FIGURES``."""
    rng = np.random.default_rng(seed)
    long = line(rng)
    book = sl.Scenarios({"line": long, "total": long + rng.gamma(20, 5, SIZE)})
    tail = sl.stress(book, view, divergence=divergence)
    table = estimates(tail, ["line", "total"], [0.95]).iloc[[0, 5, 6, 7]]
    rows = [[row.value, row.lower, row.upper, row.status == "weak"] for row in table.itertuples()]
    found = sl.sensitivity.reverse_forward(tail, "line", errors=True).iloc[0]
    for name in ("reverse", "forward"):
        reach = Z95 * found[f"{name}_std_error"]
        rows.append([found[name], found[name] - reach, found[name] + reach, found["weak"]])
    return rows


def main() -> None:
    print("Per cent of simulations: missed / flagged weak / missed with no flag")
    print(" | ".join(("line", "stress", *FIGURES)))
    for name, view, divergence in CASES:
        found = [figures(LINES[name], view, divergence, seed) for seed in range(SAMPLES)]
        value, lower, upper, weak = np.array(found, dtype=float).T
        truth = value.mean(axis=1, keepdims=True)
        missed = (truth < lower) | (truth > upper)
        shares = 100 * np.mean([missed, weak, missed * (1 - weak)], axis=2).T
        cells = [" / ".join(f"{share:.0f}" for share in cell) for cell in shares]
        print(" | ".join((name, f"{view.describe()}, {divergence}", *cells)), flush=True)


if __name__ == "__main__":
    main()
