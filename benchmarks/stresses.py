"""Stresses and their measures, beside the entropy-pooling package and numpy."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.books import lines, ten_of
from benchmarks.timing import faster, in_turn, other_work, within

ROWS = 1_000_000


def _beside_pooling(data, views, rows, targets, goal):
    """Our time includes checking and copying the data. The peer gets its matrix ready-made."""
    from entropy_pooling import ep

    prior = np.full((ROWS, 1), 1 / ROWS)
    matrix, wanted = np.vstack([np.ones(ROWS), *rows]), np.array([1, *targets])
    (ours, theirs), (q, peers) = in_turn(
        lambda: sl.stress(sl.Scenarios(data), *views).probabilities,
        lambda: ep(prior, matrix, wanted[:, None])[:, 0],
    )
    misses = [np.abs(matrix @ found / wanted - 1).max() for found in (q, peers)]
    distance = np.abs(q - peers).sum()
    assert misses[0] < 1e-10 and distance < 1e-4, (misses, distance)
    return [
        faster(ours, theirs, "entropy-pooling", goal),
        f"probabilities differ by {distance:.0e} in all; views missed by {misses[0]:.0e}, "
        f"and by the peer {misses[1]:.0e}",
    ]


def means(count, goal):
    data = lines(ROWS, count)
    targets = {x: 1.05 * values.mean() for x, values in data.items()}
    views = [sl.Mean(x, to=target) for x, target in targets.items()]
    return _beside_pooling(data, views, data.values(), targets.values(), goal)


def busy():
    with other_work():
        return [means(1, 10)[0], "ten views: " + means(10, 5)[0]]


def sensitivities(rows=100_000, count=100):
    from scipy.optimize import brentq
    from scipy.special import softmax

    data = lines(rows, count)
    data["total"] = sum(data.values())
    names, times = list(data)[:-1], []

    def measured(tails):
        measures, reverse_forward = sl.sensitivity.measures, sl.sensitivity.reverse_forward
        return [measures(one, names).join(reverse_forward(one, names, "total")) for one in tails]

    for _ in range(5):
        # A new book has no sort orders yet.
        tails = ten_of(sl.Scenarios(data))
        seconds, (tables, _) = in_turn(
            partial(measured, tails),
            lambda: [len(np.argsort(data[x])) for x in names],
            repeats=1,
            warm=False,
        )
        times.append(seconds)

    def worst(x, q):
        def excess(slope):
            tilted = softmax(slope * x / x.std())
            return tilted @ np.log(tilted) - q @ np.log(q)

        return softmax(brentq(excess, 0, 3, xtol=1e-14) * x / x.std()) - 1 / rows

    q, x, y = tails[0].probabilities, data[names[-1]], data["total"]
    expected = [(q - 1 / rows) @ x / (worst(x, q) @ x), worst(x, q) @ y / (worst(y, q) @ y)]
    assert_allclose(tables[0].loc[names[-1], ["reverse", "forward"]], expected, rtol=1e-8)
    return [within(*np.median(times, axis=0), "argsort", 10)]


def var_with_es():
    x, level = lines(ROWS, 1)["line_1"], 0.95
    var = x[x <= 1.05 * np.quantile(x, level)].max()
    es = 1.07 * x[x > np.quantile(x, level)].mean()
    views = [sl.VaR("x", level, to=var), sl.ES("x", level, to=es)]
    rows, targets = [x > var, np.maximum(x - var, 0)], [1 - level, (1 - level) * (es - var)]
    return _beside_pooling({"x": x}, views, rows, targets, 15)


def chi_squared():
    x = lines(ROWS, 1)["line_1"]
    view = sl.Mean("x", to=1.05 * x.mean())
    (ours, kl), (tail, _) = in_turn(
        lambda: sl.stress(sl.Scenarios({"x": x}), view, divergence="chi2"),
        lambda: sl.stress(sl.Scenarios({"x": x}), view),
        repeats=15,
    )
    # While no weight reaches zero, the answer is a straight line.
    line = 1 + 0.05 * x.mean() * (x - x.mean()) / x.var()
    assert_allclose(tail.weights, line, rtol=1e-8)
    return [within(ours, kl, "our KL", 2)]


def distances():
    from scipy.stats import wasserstein_distance

    data, measures = lines(ROWS, 16), sl.sensitivity.measures

    def stresses():
        book = sl.Scenarios(data)
        return [sl.stress(book, sl.Mean(x, by=0.05)) for x in ("line_1", "line_2")]

    times = []
    for _ in range(5):
        # A new book has no sort orders yet.
        first, second = stresses()
        seconds, (_, table, _) = in_turn(
            partial(measures, first),
            partial(measures, second),
            lambda: [len(np.argsort(values)) for values in data.values()],
            repeats=1,
            warm=False,
        )
        times.append(seconds)
    x, w = data["line_3"], second.weights
    gamma = (x @ (w - 1)) / (np.sort(x) @ np.sort(w - 1))
    kolmogorov = np.abs(np.cumsum(w[np.argsort(x)] - 1)).max() / ROWS
    expected = [gamma, kolmogorov, wasserstein_distance(x, x, None, w)]
    assert_allclose(table.loc["line_3"], expected, rtol=1e-8)
    fresh, further, sorting = np.median(times, axis=0)
    return [
        within(fresh, sorting, "argsort", 1.5),
        "a further stress: " + within(further, sorting, "argsort", 0.75),
    ]


def kendall():
    from stresslib.mechanisms.dominance import dominated_mass

    size, part = 100_000, 2_000
    table = np.array(list(lines(size, 16).values()))

    def ours():
        ranks = np.array([np.unique(x, return_inverse=True)[1] for x in table], dtype=np.int32)
        return dominated_mass(ranks, np.full(size, 1 / size))

    def pairwise():
        counts = []
        for start in range(0, part, 8):
            below = np.ones((8, size), dtype=bool)
            for x in table:
                below &= x <= x[start : start + 8, None]
            counts += [np.count_nonzero(row) for row in below]
        return np.array(counts) / size

    (seconds, theirs), (core, counted) = in_turn(ours, pairwise, repeats=3, warm=False)
    assert_allclose(core[:part], counted, rtol=1e-12)
    return [faster(seconds, theirs * size / part, f"pairwise numpy (from {part:,} rows)", 20)]


CASES = {
    "one-mean": partial(means, 1, 15),
    "ten-means": partial(means, 10, 6),
    "busy": busy,
    "sensitivities": sensitivities,
    "var-es": var_with_es,
    "chi2": chi_squared,
    "distances": distances,
    "kendall": kendall,
}
