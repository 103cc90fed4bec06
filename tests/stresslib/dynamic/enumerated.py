"""An oracle: every path of a process with whole claims, as its losses between a few dates."""

import itertools

import numpy as np
from scipy import optimize, special

SIZES, RATE, MOST = np.array([1, 2, 4]), 3.0, 48


def panjer(duration):
    """The law of the loss over ``duration``, by Panjer's recursion."""
    law = np.zeros(MOST)
    law[0] = np.exp(-RATE * duration)
    for k in range(1, MOST):
        law[k] = RATE * duration / k * sum(y * law[k - y] / 3 for y in SIZES if y <= k)
    return law


class Enumerated:
    """The least divergence under ``constraints``: pairs of a function of ``loss(s, t)`` and its
    mean. ``dates`` are all those that they or a question may use."""

    def __init__(self, dates, constraints):
        self.dates, self.functions = dates, [f for f, _ in constraints]
        loss, p = self.futures(0, {0: 0})
        table = np.array([f(loss) - target for f, target in constraints], dtype=float)

        def gradient(eta):
            q = special.softmax(np.log(p) - eta @ table)
            mean = table @ q
            return -mean, (table * q) @ table.T - np.outer(mean, mean)

        self.multipliers = optimize.root(gradient, np.zeros(len(table)), jac=True, tol=1e-13).x
        self.loss, self.p = loss, p
        self.q = p * self.weight(loss) / (p @ self.weight(loss))
        self.divergence = special.rel_entr(self.q, p).sum()

    def futures(self, time, past, extra=0):
        """Every way on from the losses ``past``, with an ``extra`` claim at ``time``."""
        edges = [time, *(date for date in self.dates if date > time)]
        laws = [panjer(b - a) for a, b in itertools.pairwise(edges)]
        steps = np.indices([MOST] * len(laws)).reshape(len(laws), -1)
        p = np.prod([law[step] for law, step in zip(laws, steps, strict=True)], axis=0)
        course = dict(past) | dict(
            zip(edges[1:], past[time] + extra + steps.cumsum(0), strict=True)
        )
        return (lambda s, t: course[t] - course[s] + np.zeros(len(p))), p

    def weight(self, loss):
        return np.exp(-self.multipliers @ np.array([f(loss) for f in self.functions], dtype=float))

    def kernel(self, time, past):
        """h for each size of claim."""
        futures = [self.futures(time, past, y) for y in (0, *SIZES)]
        omegas = np.array([p @ self.weight(loss) for loss, p in futures])
        return omegas[1:] / omegas[0]

    def ahead(self, time, past, end):
        """The values and stressed probabilities of the loss from ``time`` to ``end``."""
        loss, p = self.futures(time, past)
        return loss(time, end), p * self.weight(loss) / (p @ self.weight(loss))


def tail(values, q, level):
    """The mean, VaR and ES of whole ``values``."""
    var = np.searchsorted(np.bincount(values.astype(int), q).cumsum(), level)
    return [q @ values, var, var + q @ np.maximum(values - var, 0) / (1 - level)]
