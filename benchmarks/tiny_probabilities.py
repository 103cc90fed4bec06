"""A divergence with a pole beside KL, on books whose least probabilities are near 10⁻¹⁷."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.timing import in_turn, within

SIZES = (10_000, 1_000_000)
ALPHA = sl.Alpha(-2)


def _books(size):
    rng = np.random.default_rng(1)
    lines = np.exp(0.3 * rng.normal(size=size) + 0.4 * rng.normal(size=(4, size)))
    total = lines.sum(axis=0)
    for kind, depth in (("random", rng.random(size)), ("tilted", total / total.max())):
        yield kind, sl.Scenarios(dict(zip("abcd", lines, strict=True)), np.exp(-30 * depth))


def _questions(book):
    """Each with the means that it must give, and a divergence that is known to be enough."""
    model = sl.Stressed(book, book.probabilities * (book["a"] / book["b"]) ** 2, divergence=ALPHA)
    means = {x: model.mean(x) for x in "abcd"}
    views = [sl.Mean(x, to=mean) for x, mean in means.items()]
    views += [sl.SD(x, to=model.sd(x)) for x in "ab"]
    yield "one view", partial(sl.stress, book, views[0]), {"a": means["a"]}, model.divergence
    yield "six views", partial(sl.stress, book, *views), means, model.divergence
    yield "a worst case", partial(sl.worst_case, book, "a", budget=0.1), {}, 0.1 + 1e-9


def tiny_probabilities():
    timings = []
    for size in SIZES:
        for kind, book in _books(size):
            for name, ask, means, enough in _questions(book):
                works = (partial(ask, divergence=divergence) for divergence in (ALPHA, "kl"))
                (ours, kl), (found, _) = in_turn(*works, repeats=3)
                assert_allclose([found.mean(x) for x in means], list(means.values()), rtol=1e-9)
                assert found.divergence <= enough
                timings.append((ours, kl, f"KL, {name} on {size:,} {kind} probabilities"))
    worst = max(timings, key=lambda timing: timing[0] / timing[1])
    return [f"The worst of {len(timings)}: {within(*worst, 50)}"]


CASES = {"tiny-probabilities": tiny_probabilities}
