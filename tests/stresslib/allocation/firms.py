"""A small firm of normal parts, whose capital has closed forms."""

import numpy as np

import stresslib as sl

SDS = {"DE_Cat": 3.0, "DE_Market": 2.0, "FR_Cat": 1.5, "FR_Market": 0.1}
MEANS = {"DE_Cat": 10.0, "DE_Market": -4.0, "FR_Cat": 5.0, "FR_Market": 1.0}


def parts(size, seed):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(MEANS[name], sd, size) for name, sd in SDS.items()}


def labelled(data, **more):
    book = sl.Scenarios(data | more)
    return book.with_labels(["{entity}_{risk}"], total="total")


def firm(size=20_000, seed=1):
    return labelled(parts(size, seed))


def var(values, level=0.995):
    return np.quantile(values, level, method="inverted_cdf")


def spread_against_errors(estimates):
    """The SD of estimates from separate simulations, over their typical standard error."""
    values, errors = np.array([one[:2] for one in estimates]).T
    return values.std(ddof=1) / np.sqrt(np.mean(errors**2))
