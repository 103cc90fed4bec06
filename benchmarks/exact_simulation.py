"""A marginal stress at θ = 0.5, reweighted and simulated, against the exact ES of a lognormal."""

import numpy as np
from scipy import integrate, stats

import stresslib as sl
from stresslib.mechanisms import CopulaModel, Mechanism, simulate

SAMPLES, LEVEL = 200, 0.995
LOSS, STRESS = stats.lognorm(0.5), Mechanism("marginal", 0.5)


def main() -> None:
    rng, model = np.random.default_rng(1), CopulaModel({"loss": LOSS})
    var = LOSS.isf((1 - LEVEL) ** 2)
    exact = var + integrate.quad(lambda x: LOSS.sf(x) ** 0.5, var, np.inf)[0] / (1 - LEVEL)
    print("| Years | Reweighted ÷ exact | Simulated ÷ exact | Its 95% interval covers |")
    print("|---|---|---|---|")
    for size in (10_000, 100_000):
        weighted, drawn = [], []
        for _ in range(SAMPLES):
            stressed = STRESS(model.simulate(size, rng), "loss")
            weighted.append(stressed.expected_shortfall("loss", LEVEL))
            years = simulate(model, STRESS, n=size, rng=rng)
            found = sl.estimates.estimates(years, "loss", [LEVEL]).iloc[-1]
            drawn.append((found["value"], found["lower"] <= exact <= found["upper"]))
        value, covered = np.mean(drawn, axis=0)
        print(
            f"| {size:,} | {np.mean(weighted) / exact:.2f} | {value / exact:.2f} | {covered:.0%} |"
        )


if __name__ == "__main__":
    main()
