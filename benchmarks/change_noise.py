"""python -m benchmarks.change_noise: how often two samples of one model show a cause."""

import numpy as np

import stresslib as sl

ROWS, TRIALS = 20_000, 1000


def _scores(rng, count):
    return 0.5 * rng.standard_normal(ROWS) + 0.75**0.5 * rng.standard_normal((count, ROWS))


def _book(columns, probabilities=None):
    return sl.Scenarios({f"p{at}": x for at, x in enumerate(columns)}, probabilities)


def normal(rng):
    return _book(_scores(rng, 4) * [[3], [4], [5], [6]])


def mixed(rng, probabilities=None):
    z = _scores(rng, 3)
    return _book([10 * z[0], 20 * np.exp(0.4 * z[1]), 15 * np.maximum(z[2] - 1, 0)], probabilities)


def weighted(rng):
    weights = rng.uniform(0.1, 1, ROWS)
    return mixed(rng, weights / weights.sum())


def heavy(rng):
    return _book([*_scores(rng, 2), 10 * rng.pareto(2.5, ROWS) * (rng.random(ROWS) < 0.2)])


def jumping(rng):
    return _book([*_scores(rng, 2), 20.0 * (rng.random(ROWS) < 0.005)])


def many(rng):
    return _book(np.exp(0.3 * _scores(rng, 30)))


if __name__ == "__main__":
    for model in (normal, mixed, weighted, heavy, jumping, many):
        rng, found = np.random.default_rng(1), 0
        for _ in range(TRIALS):
            before, after = model(rng), model(rng)
            found += bool(sl.capital.change(before, after, before.columns).causes)
        print(f"{model.__name__}: a cause in {found / TRIALS:.1%} of {TRIALS} trials", flush=True)
