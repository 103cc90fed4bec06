"""How often the 95% interval of a distortion risk measure holds its exact value."""

from __future__ import annotations

import numpy as np
import scipy

import stresslib as sl
from stresslib import distortions
from stresslib.estimates.distorted import distorted_figure

SAMPLES, SIZE = 400, 10_000
LOSSES = {"Exponential": scipy.stats.expon(), "Lognormal, σ = 1": scipy.stats.lognorm(1)}
MEASURES = (
    distortions.DualPower(5),
    distortions.RangeVaR(0.99, 0.995),
    distortions.ExpectedShortfall(0.99),
    distortions.Wang(0.5),
    distortions.Wang(1),
    distortions.ProportionalHazards(0.8),
    distortions.ProportionalHazards(0.7),
    distortions.ProportionalHazards(0.5),
)


def main() -> None:
    rng = np.random.default_rng(1)
    print("| Loss | Measure | Sample ÷ exact | Error ÷ true spread | Covered | Called weak |")
    print("|---|---|---|---|---|---|")
    for name, loss in LOSSES.items():
        books = [sl.Scenarios({"x": loss.rvs(SIZE, random_state=rng)}) for _ in range(SAMPLES)]
        grid = np.append(0, np.geomspace(1e-6, 1e7, 400_000))
        for measure in MEASURES:
            exact = np.trapezoid(measure(loss.sf(grid)), grid)
            found = [distorted_figure(book, "x", measure).estimate() for book in books]
            value, error, lower, upper = np.transpose([one[:4] for one in found])
            covered = np.mean((lower <= exact) & (exact <= upper))
            weak = np.mean([one.status != "ok" for one in found])
            print(
                f"| {name} | {measure.describe()} | {value.mean() / exact:.3f} | "
                f"{error.mean() / value.std():.2f} | {covered:.0%} | {weak:.0%} |"
            )


if __name__ == "__main__":
    main()
