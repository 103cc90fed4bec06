"""Moving the sizes of claims onto the nodes of a lattice, with their mean kept."""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.numerics.fourier import log_convolve
from stresslib.dynamic.severities.jumps import Jumps, concatenated, points_of


def on_lattice(jumps: Jumps, step: float, cap: float) -> tuple[int, Floats]:
    """The first node and the masses of a jump on multiples of ``step``.

    Claims beyond ``cap`` are gathered at their own mean. One of them carries the loss past
    every threshold of the stress, so its exact size matters only through that mean.
    """
    values = jumps.points[0]
    low, high = max(values[0], -cap), min(values[-1], cap)
    edges = np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step
    first, masses = 0, np.ones(1)
    for term in jumps.terms:
        start, more = project(*gathered(*points_of(term, np.append(edges, cap)), cap), step)
        first += start
        if len(masses) == 1:
            masses = more
            continue
        with np.errstate(divide="ignore"):
            size = len(masses) + len(more) - 1
            masses = np.exp(log_convolve(np.log(masses), np.log(more), 0, size))
    return first, masses / masses.sum()


def gathered(values: Floats, masses: Floats, cap: float) -> tuple[Floats, Floats]:
    """The same points, with those beyond ±``cap`` replaced by one at their mean on each side."""
    inside = np.abs(values) <= cap
    parts = [(values[inside], masses[inside])]
    for side in (values > cap, values < -cap):
        if (mass := masses[side].sum()) > 0:
            centre = values[side] @ (masses[side] / mass)
            # With no finite mean there is none to keep, and no view may depend on it.
            centre = np.sign(centre) * 2 * cap if abs(centre) > 200 * cap else centre
            parts.append((np.array([centre]), np.array([mass])))
    return concatenated(parts)


def project(values: Floats, masses: Floats, step: float) -> tuple[int, Floats]:
    """Share each mass between its two nearest nodes so that the mean is kept."""
    place = values / step
    whole = np.round(place)
    place = np.where((np.abs(place - whole) < 1e-7) & (whole != 0), whole, place)
    left = np.floor(place)
    first = int(left.min())
    index = (left - first).astype(np.intp)
    size = int(index.max()) + 2
    upper = masses * (place - left)
    shared = np.bincount(index, masses - upper, size) + np.bincount(index + 1, upper, size)
    return first, shared.astype(np.float64)
