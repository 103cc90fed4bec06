"""How often does the 95% interval of a figure marked ``ok`` hold the truth? A seeded study.

Run with ``python -m benchmarks.interval_coverage [SIMULATIONS [SCENARIOS]]``. It takes about a
quarter of an hour. Each book is two lines of one distribution, joined by a Gaussian copula with
ρ = 0.3. The truth is the mean of the figure over eight simulations of a million scenarios.
"""

import sys
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import special

import stresslib as sl
from stresslib.estimates import changes, correlations, estimates

LINES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Normal": lambda z: 10 + 2 * z,
    "Lognormal(0.5)": lambda z: np.exp(z / 2),
    "Lognormal(1)": np.exp,
    "Pareto(3)": lambda z: special.ndtr(-z) ** (-1 / 3),
}
LEVELS = (0.95, 0.99)
#: A value, the ends of its interval, and whether it is marked ok.
Found = tuple[float, float, float, bool]


def simulate(line: str, size: int, seed: int) -> sl.Scenarios:
    first, other = np.random.default_rng(seed).standard_normal((2, size))
    a, b = LINES[line](first), LINES[line](0.3 * first + 0.91**0.5 * other)
    return sl.Scenarios({"a": a, "b": b, "total": a + b})


def figures(book: sl.Scenarios) -> dict[str, Found]:
    found = {}
    stresses = {
        "mean +3%, χ²": sl.stress(book, sl.Mean("total", by=0.03), divergence="chi2"),
        "VaR 90% +5%": sl.stress(book, sl.VaR("total", 0.9, by=0.05)),
    }
    tables = {"baseline": estimates(book, "total", LEVELS)}
    for name, tail in stresses.items():
        tables[name] = estimates(tail, "total", LEVELS)
        tables[f"{name}, change"] = changes(tail, "total", LEVELS)
    for name, table in tables.items():
        for row in table.itertuples():
            key = f"{name}: {row.measure} {'' if np.isnan(row.level) else row.level}"
            found[key] = row.value, row.lower, row.upper, row.status == "ok"
    for measure in ("value_at_risk", "expected_shortfall"):
        basis = sl.capital.Basis(measure, 0.99)
        for name, model in {"baseline": book, **stresses}.items():
            one = sl.capital.position(model, "total", own_funds=20, basis=basis)
            for what in ("requirement", "coverage_ratio"):
                value, interval = getattr(one, what), getattr(one, f"{what}_interval")
                found[f"{name}: {what} by {measure}"] = value, *interval, not one.weak
        for level in LEVELS:
            shared = sl.allocation.euler(book, ["a", "b"], level=level, measure=measure)
            row, ok = shared.table.loc["a"], not shared.weak and "a" not in shared.long_tailed
            found[f"Euler: {measure} {level}"] = row["allocated"], row["lower"], row["upper"], ok
    for method in ("pearson", "spearman"):
        for change, model in ((False, book), (True, stresses["VaR 90% +5%"])):
            row = correlations(model, ["a", "b"], method, change=change).iloc[0]
            key = f"{method}, change" if change else method
            found[key] = row["value"], row["lower"], row["upper"], row["status"] == "ok"
    return found


def coverage(line: str, simulations: int, size: int) -> dict[str, tuple[float, float]]:
    """For each figure: the share of simulations that mark it ok, and its coverage among those."""
    large = [figures(simulate(line, 10**6, seed)) for seed in range(10**6, 10**6 + 8)]
    hits = defaultdict(list)
    for seed in range(simulations):
        for key, (_, lower, upper, ok) in figures(simulate(line, size, seed)).items():
            truth = np.mean([one[key][0] for one in large])
            hits[key] += [lower <= truth <= upper] if ok else []
    return {key: (len(h) / simulations, np.mean(h) if h else np.nan) for key, h in hits.items()}


def main(simulations: int = 2_000, size: int = 5_000) -> None:
    columns = {line: coverage(line, simulations, size) for line in LINES}
    print("Per cent covered when ok (per cent marked ok)")
    print(f"{'':58}" + "".join(f"{line:>16}" for line in LINES))
    for key in columns["Normal"]:
        cells = (f"{100 * c[key][1]:.1f} ({100 * c[key][0]:3.0f})" for c in columns.values())
        print(f"{key:58}" + "".join(f"{cell:>16}" for cell in cells))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
