"""Models that several papers' tests share."""

import numpy as np
import pytest
from scipy import special

import stresslib as sl


def lognormal(normals, mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * normals - variance / 2)


@pytest.fixture(scope="session")
def simulate_makam():
    """The portfolio of Makam (2023), section 2.4.1, with Z1 untruncated as in its tables."""

    def simulate(n, seed):
        rng = np.random.default_rng(seed)
        z1 = lognormal(rng.standard_normal(n), 150, 35)
        z2 = rng.gamma(100, 2, n)
        z3 = lognormal(rng.standard_normal(n), 1.05, 0.05)
        gross = (z1 + z2) * z3
        scores = special.ndtri((gross.argsort().argsort() + 0.5) / n)
        # A Beta with mean 0.1 and SD 0.2, tied to the gross loss by a Gaussian copula.
        order = (0.6 * scores + 0.8 * rng.standard_normal(n)).argsort().argsort()
        z4 = np.sort(rng.beta(0.125, 1.125, n))[order]
        y = gross - (1 - z4) * np.clip(gross - 380, 0, 30)
        return sl.Scenarios({"Z1": z1, "Z2": z2, "Z3": z3, "Z4": z4, "Y": y})

    return simulate


@pytest.fixture(scope="session")
def makam_portfolio(simulate_makam):
    return simulate_makam(100_000, 2023)
