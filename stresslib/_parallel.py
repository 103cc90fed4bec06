"""Running units of work on any ``concurrent.futures`` executor, with the same result on all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, as_completed
from typing import TypeAlias, TypeVar

import numpy as np

from stresslib._arrays import Seed

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the number of units done and the number in all."""

_Unit = TypeVar("_Unit")
_Result = TypeVar("_Result")


def streams(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """An independent seed for each unit of work, so the number of workers changes nothing.

    An integer or a ``SeedSequence`` gives the same streams at every call, and the first ones
    do not depend on ``count``. A ``Generator`` advances, as it would for any other draw.
    """
    if isinstance(rng, np.random.Generator):
        root = np.random.SeedSequence(rng.integers(2**63, size=4).tolist())
    else:
        root = rng if isinstance(rng, np.random.SeedSequence) else np.random.SeedSequence(rng)
    return [
        np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, unit))
        for unit in range(count)
    ]


def spread(
    function: Callable[[_Unit], _Result],
    units: Iterable[_Unit],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[_Result]:
    """``function`` of each unit, in the units' order: here, or on ``executor`` if there is one."""
    work = list(units)
    tell = progress or (lambda done, total: None)
    tell(0, len(work))
    if executor is None:
        results = []
        for unit in work:
            results.append(function(unit))
            tell(len(results), len(work))
        return results
    futures = [executor.submit(function, unit) for unit in work]
    try:
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            tell(done, len(work))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [future.result() for future in futures]
