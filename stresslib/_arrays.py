"""Array types, and the few operations on arrays that every topic needs."""

from __future__ import annotations

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

_Array = TypeVar("_Array", bound=NDArray[Any])
_BLOCK = 1024
_IN_CACHE = 1 << 14
# OpenBLAS shares a dot product of over 10,000 numbers among its threads.
_UNTHREADED = 1 << 13
# And a matrix product of more multiplications than this.
_UNTHREADED_PRODUCT = 1 << 18
_TRIANGLE = np.triu(np.ones((8, 8)))


def frozen(array: _Array) -> _Array:
    """Mark an array of our own read-only, so that it can be shared and cached."""
    array.flags.writeable = False
    return array


def blocks(size: int, rows: int = _IN_CACHE) -> list[slice]:
    """Consecutive rows, few enough that the temporary arrays stay in the processor's cache."""
    return [slice(at, at + rows) for at in range(0, size, rows)]


def plain_sum(values: NDArray[Any], copy: Floats | None = None) -> float:
    """The sum of the blocks' sums. Each can go into ``copy`` first, and is then still at hand."""
    sums = []
    for part in blocks(len(values), 2 * _IN_CACHE):
        if copy is not None:
            copy[part] = values[part]
        sums.append(np.add.reduce((values if copy is None else copy)[part]))
    return float(np.add.reduce(sums))


def dots(rows: NDArray[Any], vector: NDArray[Any]) -> NDArray[Any]:
    """``rows @ vector``, in pieces that are too short for BLAS to wake its threads.

    On a busy machine, waiting for those takes several times as long as the sums themselves.
    """
    if rows.ndim == 2 and len(rows) > 2 and rows.size <= _UNTHREADED_PRODUCT:
        return np.asarray(rows @ vector)
    if len(vector) <= _UNTHREADED:
        return np.asarray(np.vecdot(rows, vector))
    whole = len(vector) // _UNTHREADED * _UNTHREADED
    pieces = rows[..., :whole].reshape(*rows.shape[:-1], whole // _UNTHREADED, _UNTHREADED)
    sums = np.add.reduce(np.vecdot(pieces, vector[:whole].reshape(-1, _UNTHREADED)), axis=-1)
    if whole < len(vector):
        sums += np.vecdot(rows[..., whole:], vector[whole:])
    return np.asarray(sums)


def dot(a: NDArray[Any], b: NDArray[Any]) -> float:
    """The same of two vectors."""
    return float(a.dot(b) if len(a) <= _UNTHREADED else dots(a, b))


def product(matrix: NDArray[Any], table: Floats, out: Floats | None = None) -> Floats:
    """``matrix @ table`` for a small matrix and long rows, likewise without BLAS's threads."""
    out = np.empty((len(matrix), table.shape[1])) if out is None else out
    for part in blocks(table.shape[1], max(_UNTHREADED_PRODUCT // max(matrix.size, 1), 256)):
        np.matmul(matrix, table[:, part], out=out[:, part])
    return out


def signed_running_sum(values: Floats) -> Floats:
    """``running_sum`` to rounding, but quicker. It overwrites ``values``, and need not be monotone.

    ``cumsum`` waits for each sum before it begins the next. A triangle of ones finds eight at once.
    """
    whole = len(values) // _UNTHREADED * _UNTHREADED
    if not whole:
        return running_sum(values)
    sums, eights = np.empty(len(values)), values[:whole].reshape(-1, _UNTHREADED // 8, 8)
    carried = running_sum((eights @ _TRIANGLE[0]).ravel())
    values[8 : whole + 1 : 8] += carried if whole < len(values) else carried[:-1]
    np.matmul(eights, _TRIANGLE, out=sums[:whole].reshape(eights.shape))
    sums[whole:] = running_sum(values[whole:])
    return sums


def running_sum(values: Floats) -> Floats:
    """``cumsum`` in blocks, whose rounding error stays near 1e-13 for any number of terms.

    A plain running sum of a million equal probabilities drifts by 1e-11, enough to move a VaR.
    """
    whole = len(values) // _BLOCK * _BLOCK
    sums = np.empty(len(values))
    parts = sums[:whole].reshape(-1, _BLOCK)
    np.cumsum(values[:whole].reshape(-1, _BLOCK), axis=1, out=parts)
    np.cumsum(values[whole:], out=sums[whole:])
    if whole:
        carried = np.cumsum(parts[:, -1])
        parts[1:] += carried[:-1, None]
        sums[whole:] += carried[-1]
    return sums
