"""The fast path for the means and SDs of many columns, and their changes under a stress.

It forms the same influences as ``SampledVariable``, but a block at a time, and keeps only their
sums of squares and cubes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from stresslib._arrays import Floats
from stresslib.estimates.influences import KnownMoment, SamplingDistribution, std_error_from
from stresslib.estimates.tilting import Tilting, tilting_of
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.batches import Batch, batches
from stresslib.stressed import Stressed

# Below this share of the mean square, the stressed variance is a small difference.
_CANCELLED = 1e-3


def batched_moments(book: Scenarios, columns: Iterable[str]) -> dict[str, dict[str, KnownMoment]]:
    """The ``mean`` and ``sd`` of those columns that it can give to rounding."""
    baseline = book.baseline if isinstance(book, Stressed) else book
    if isinstance(baseline, Altered) or (tilting := tilting_of(book)) is None:
        return {}
    found: dict[str, dict[str, KnownMoment]] = {}
    for batch in batches(baseline, columns):
        found.update(_of_batch(batch, tilting, baseline.probabilities))
    return found


def _of_batch(
    batch: Batch, tilting: Tilting, p: Floats
) -> Iterator[tuple[str, dict[str, KnownMoment]]]:
    q, width = tilting.probabilities, len(batch.names)
    first, second = np.zeros((2, width, 1 + len(tilting.shifts)))
    for part in batch.blocks():
        z, rows = batch.scores[:, None, part], tilting.measures(part)
        first += np.vecdot(z, rows)
        second += np.vecdot(z * z, rows)
    mean = first[:, :1]
    variance = second[:, :1] - mean * mean
    is_sound = (variance > _CANCELLED * second[:, :1])[:, 0]
    sd = np.sqrt(np.where(is_sound[:, None], variance, 1.0))
    # The parameters' pulls on the means of z − mean, and of its square less the variance.
    on_mean = first[:, 1:] - mean * tilting.shift_sums
    on_square = second[:, 1:] - 2 * mean * first[:, 1:] + (mean**2 - variance) * tilting.shift_sums
    of_parameters, factors = np.hstack([0 * mean, on_mean]), np.hstack([-variance, on_square])
    squares, cubes = np.zeros((2, 4, width))
    before = np.zeros((2, width))

    def add(row: int, influence: Floats, spare: Floats) -> None:
        squares[row] += np.vecdot(influence, influence)
        cubes[row] += np.vecdot(np.multiply(influence, influence, out=spare), influence)

    for part in batch.blocks():
        z, carriers = batch.scores[:, part], tilting.carriers(part)
        centred = z - mean
        of_mean = centred * q[part]
        of_sd = np.multiply(centred, of_mean, out=centred)
        spare = of_parameters @ carriers
        of_mean += spare
        of_sd += np.matmul(factors, carriers, out=spare)
        of_sd *= 1 / sd
        add(0, of_mean, spare)
        add(1, of_sd, spare)
        # The baseline's own influences, and then the changes from those.
        np.multiply(z, p[part], out=spare)
        of_mean -= spare
        before[0] += np.vecdot(spare, spare)
        spare *= z
        spare -= p[part]
        of_sd -= spare
        before[1] += np.vecdot(spare, spare)
        add(2, of_mean, spare)
        add(3, of_sd, spare)

    def sampling(row: int, at: int, unit: float) -> SamplingDistribution:
        total = float(squares[row, at])
        skew = float(cubes[row, at]) / total**1.5 if total > 1e-200 else 0.0
        return SamplingDistribution(unit * std_error_from(total, len(q)), skew)

    for at in np.flatnonzero(is_sound).tolist():
        was = batch.standards[at]
        now = was.mean + was.sd * float(mean[at, 0]), was.sd * float(sd[at, 0])
        yield (
            batch.names[at],
            {
                name: KnownMoment(
                    now[row],
                    sampling(row, at, unit),
                    now[row] - was[row],
                    sampling(row + 2, at, unit),
                    unit * math.sqrt(before[row, at]),
                )
                for row, (name, unit) in enumerate((("mean", was.sd), ("sd", was.sd / 2)))
            },
        )
