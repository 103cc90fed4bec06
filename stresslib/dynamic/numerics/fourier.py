"""Fourier space time-stepping (Jackson, Jaimungal and Surkov, 2008), on logarithms.

A plain FFT is exact only to 1e-16 of its largest output, and a stress multiplies up exactly the
small outputs. So each transform is repeated under a few exponential tilts, and every output is
taken from the tilt under which it is largest. Outputs that no tilt lifts above rounding are zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats

_ROUNDING = 2e-15
# A transform is long enough to hold all but exp(−_WRAP) of the mass, so nothing wraps around.
_WRAP = 42.0
_MOST_TILTS = 80


@dataclass(frozen=True)
class Cumulants:
    """K(θ) = Σ rate × (exp(θ value) − 1) of a compound Poisson sum, coarse enough to plan with."""

    values: Floats
    rates: Floats

    @classmethod
    def of(cls, values: Floats, rates: Floats) -> Cumulants:
        live = (values != 0) & (rates > 0)
        values, rates = values[live], rates[live]
        size = np.minimum(np.log(np.abs(values).max(initial=0) / np.abs(values)), 30) * 50
        group = 2 * size.astype(np.intp) + (values < 0)
        totals = np.bincount(group, rates)
        used = totals > 0
        moments = np.bincount(group, values * (rates / totals[group]))
        return cls(moments[used].astype(np.float64), totals[used].astype(np.float64))

    def tilted(self, theta: float) -> Cumulants:
        exponent = np.minimum(theta * self.values + np.log(self.rates), 300)
        return Cumulants(self.values, np.exp(np.maximum(exponent, -700)))

    def __call__(self, theta: float) -> float:
        return float((self.tilted(theta).rates - self.rates).sum())

    @property
    def mean(self) -> float:
        return float(self.rates @ self.values)

    @property
    def sd(self) -> float:
        largest = float(np.abs(self.values).max())
        return largest * math.sqrt(self.rates @ (self.values / largest) ** 2)

    def reach(self, depth: float, side: int, *, running: bool = False) -> float:
        """A value on one ``side`` that the sum passes with probability below exp(−depth).

        Chernoff's bound. With ``running`` it holds for the whole path, not only for its end.
        """
        values = side * self.values
        if not (values > 0).any() and (running or self.rates.sum() < depth):
            return 0.0
        thetas = np.geomspace(
            0.01 / max(self.sd, values.max()), 30 / self.sd + 700 / abs(values).max(), 48
        )
        exponent = np.clip(np.outer(thetas, values) + np.log(self.rates), -300, 300)
        cumulants = (np.exp(exponent) - self.rates).sum(axis=1)
        bounds = ((np.maximum(cumulants, 0) if running else cumulants) + depth) / thetas
        found = float(bounds.min())
        return side * (found if (values > 0).any() else min(found, 0.0))


def log_compound(
    first: int, masses: Floats, rate: float, low: int, high: int, depth: float
) -> Floats:
    """ln P(sum = k) for k from ``low`` to ``high``, of a Poisson(``rate``) number of jumps.

    The jumps have ``masses`` on the integers from ``first``. Probabilities are resolved down to
    about exp(−depth).
    """
    size = high - low + 1
    best, floor = np.full(size, -np.inf), np.full(size, np.inf)
    nodes = first + np.flatnonzero(masses)
    rates = rate * masses[nodes - first][nodes != 0]
    nodes = nodes[nodes != 0]
    if rates.sum() < 1e-300:
        best[-low] = 0.0
        return best
    nodes, rates = nodes[rates > 0], rates[rates > 0]
    plan, log_rates = Cumulants.of(nodes.astype(np.float64), rates), np.log(rates)
    for theta in [0.0, *_ladder(plan, 1, high, size, depth), *_ladder(plan, -1, low, size, depth)]:
        tilted = plan.tilted(theta)
        start = math.floor(tilted.reach(_WRAP, -1))
        length = scipy.fft.next_fast_len(math.ceil(tilted.reach(_WRAP, 1)) - start + 2, real=True)
        lifted = np.exp(log_rates + theta * nodes)
        total = float(lifted.sum())
        spectrum = scipy.fft.rfft(np.bincount(nodes % length, lifted, length)) - total
        # The chance of no claim is known exactly. Left in, it would set the rounding of the rest.
        none = math.exp(-total)
        rest = none * np.expm1(spectrum + total) if total < 30 else np.exp(spectrum) - none
        found = scipy.fft.irfft(rest, length)
        noise = max(found.max() * _ROUNDING * (1 + total / 4), math.exp(-_WRAP) * min(total, 1))
        found[0] += none
        k = np.arange(max(start, low), min(start + length - 1, high) + 1)
        if len(k):
            untilt = float((lifted - rates).sum()) - theta * k
            part = slice(k[0] - low, k[-1] - low + 1)
            _improve(best[part], floor[part], found[k % length], noise, untilt)
    return best


def _ladder(plan: Cumulants, side: int, end: int, size: int, depth: float) -> list[float]:
    """Tilts to one side, each centring the sum about six standard deviations past the last."""
    thetas: list[float] = []
    theta = 0.0
    while len(thetas) < _MOST_TILTS:
        here = plan.tilted(theta)
        spent = not (side * here.values > 0).any() and here.rates.sum() < 12
        margin = 3 * here.sd if end else 0.0
        if spent or side * (end - here.mean) < margin:
            break
        if theta * here.mean - plan(theta) > depth:
            break
        step = 6 / here.sd
        for _ in range(80):
            there = plan.tilted(theta + side * step)
            moved = side * step * (there.mean - here.mean)
            if moved < 50 and there.reach(_WRAP, 1) - there.reach(_WRAP, -1) < 4 * size:
                break
            step *= 0.75
        if step * abs(end - here.mean) < 3:
            break
        theta += side * step
        thetas.append(theta)
    return thetas


def _improve(best: Floats, floor: Floats, found: Floats, noise: float, untilt: Floats) -> None:
    """Take ``found`` into ``best`` wherever its rounding error is the least so far."""
    rounding = math.log(noise) + untilt
    better = rounding < floor
    values = found[better]
    logs = np.log(values, out=np.full(len(values), -np.inf), where=values > 4 * noise)
    best[better], floor[better] = logs + untilt[better], rounding[better]


def padded_convolution(a: Floats, b: Floats) -> Floats:
    """By one FFT, padded so that nothing wraps around. Terms past the true end are rounding."""
    length = scipy.fft.next_fast_len(len(a) + len(b) - 1, real=True)
    spectrum = scipy.fft.rfft(a, length) * scipy.fft.rfft(b, length)
    return np.asarray(scipy.fft.irfft(spectrum, length))


def log_convolve(a: Floats, b: Floats, start: int, size: int) -> Floats:
    """ln of the convolution of exp(a) and exp(b): ``size`` terms, from term ``start``."""
    result = np.full(size, -np.inf)
    live = np.flatnonzero(b > -np.inf)
    if not len(live):
        return result
    b, start = b[live[0] : live[-1] + 1], start - int(live[0])
    for piece in concave_pieces(np.arange(len(a), dtype=np.float64), a, gap=14.0):
        offset = start - piece.start
        k = np.arange(max(offset, 0), min(offset + size, piece.stop - piece.start + len(b) - 1))
        if len(k):
            level = piece.stop - piece.start == len(a) and np.ptp(a) < 14
            thetas = [0.0] if level else _covering_tilts(a[piece], b, k[0], k[-1])
            part = result[k[0] - offset : k[-1] - offset + 1]
            np.logaddexp(part, _convolved(a[piece], b, k[0], len(k), thetas), out=part)
    return result


def _convolved(a: Floats, b: Floats, start: int, size: int, thetas: list[float]) -> Floats:
    best, floor = np.full(size, -np.inf), np.full(size, np.inf)
    for theta in thetas:
        factors, first, shift = [], 0, 0.0
        for logs in (a, b):
            tilted = logs + theta * np.arange(len(logs))
            peak = float(tilted.max())
            seen = np.flatnonzero(tilted > peak - 55)
            factors.append(np.exp(tilted[seen[0] : seen[-1] + 1] - peak))
            first, shift = first + int(seen[0]), shift + peak
        count = len(factors[0]) + len(factors[1]) - 1
        found = padded_convolution(*factors)
        k = np.arange(max(first, start), min(first + count, start + size))
        if len(k):
            part = slice(k[0] - start, k[-1] - start + 1)
            noise = _ROUNDING * found.max()
            _improve(best[part], floor[part], found[k - first], noise, shift - theta * k)
    return best


def _covering_tilts(a: Floats, b: Floats, first: int, last: int) -> list[float]:
    """Few tilts such that each output has one within e⁸ of the best that any tilt gives it."""
    outlines = []
    for logs in (a, b):
        width = -(-len(logs) // 256)
        blocks = np.append(logs, np.full(-len(logs) % width, -np.inf)).reshape(-1, width)
        at = np.union1d(blocks.argmax(axis=1) + width * np.arange(len(blocks)), [0, len(logs) - 1])
        at = at[logs[at] > -np.inf]
        outlines.append((at, logs[at]))
    slopes = [np.diff(logs) / np.diff(at) for at, logs in outlines]
    thetas = np.unique(-np.concatenate([[0.0], *slopes]))
    peaks = sum((logs + np.outer(thetas, at)).max(axis=1) for at, logs in outlines)
    bounds = np.asarray(peaks)[:, None] - np.outer(thetas, np.linspace(first, last, 512))
    good = bounds <= bounds.min(axis=0) + 8
    chosen: list[float] = []
    while good.any() and len(chosen) < _MOST_TILTS:
        pick = int(good.sum(axis=1).argmax())
        chosen.append(float(thetas[pick]))
        good = good[:, ~good[pick]]
    return chosen


def concave_pieces(x: Floats, logs: Floats, gap: float, splits: int = 3) -> list[slice]:
    """Runs of ``logs`` that each lie within ``gap`` of a concave curve, so one tilt can follow."""
    live = np.flatnonzero(logs > -np.inf)
    if not len(live):
        return []
    whole = [slice(int(live[0]), int(live[-1]) + 1)]
    if len(live) < 3 or splits == 0 or np.ptp(logs[live]) < gap:
        return whole
    widths, rises = np.diff(x[live]), np.diff(logs[live])
    slopes = scipy.optimize.isotonic_regression(rises / widths, weights=widths, increasing=False).x
    below = np.cumsum(slopes * widths - rises)[:-1]
    if below.max() < gap:
        return whole
    cut = int(live[below.argmax() + 1]) + 1
    right = concave_pieces(x[cut:], logs[cut:], gap, splits - 1)
    left = concave_pieces(x[:cut], logs[:cut], gap, splits - 1)
    return left + [slice(piece.start + cut, piece.stop + cut) for piece in right]
