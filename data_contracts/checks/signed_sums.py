"""Whether some columns add up to another, and with which signs."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence

import numpy as np

from data_contracts.checks.rounding import Balance
from stresslib._arrays import Floats

Load = Callable[[str], Floats]


_SAMPLE_ROWS = 2000
_MOST_FITTED = 500
_MOST_TRIED = 6
# Rounding blurs the weakest directions of a fit, so those are taken in last.
_CUTOFFS = (1e-2, 1e-3, 1e-3, 1e-4, 1e-6, 1e-9)


def sample_rows(names: Sequence[str], load: Load) -> Floats:
    """Rows spread through the file, and each column's largest, since some are nearly all zero."""
    peaks = [int(np.abs(np.nan_to_num(load(name), posinf=0, neginf=0)).argmax()) for name in names]
    count = len(load(names[0]))
    spread = np.linspace(0, count - 1, min(count, _SAMPLE_ROWS + len(names))).astype(np.intp)
    rows = np.union1d(spread, peaks)
    sample = np.column_stack([load(name)[rows] for name in names])
    return np.where((np.abs(sample) < 1e150).all(axis=1, keepdims=True), sample, 0.0)


def negating(load: Load, names: Collection[str]) -> Load:
    """As ``load``, with the sign of ``names`` reversed."""
    return lambda name: -load(name) if name in names else load(name)


def nearest_signed_sum(columns: Floats, target: Floats, guesses: Sequence[Floats]) -> Floats:
    """The weights of 1, 0 or -1 on ``columns`` that come nearest to ``target``.

    Least squares correct each of ``guesses`` as far as the columns can be told apart, and leave
    the rest as guessed. Of weights that come as near, the earliest guess's win.
    """
    lengths = np.linalg.norm(columns, axis=0)
    scale = np.where(lengths > 0, lengths, np.inf)
    left, sizes, right = np.linalg.svd(columns / scale, full_matrices=False)
    tried = []
    for guess in guesses:
        weights = guess
        tried.append(weights)
        for cutoff in _CUTOFFS:
            kept = sizes > cutoff * sizes[0]
            step = right[kept].T @ (left[:, kept].T @ (target - columns @ weights) / sizes[kept])
            weights = np.clip(np.rint(weights + step / scale), -1, 1)
            tried.append(weights)
    return min(tried, key=lambda weights: float(np.abs(target - columns @ weights).sum()))


def signed_sum(
    load: Load, total: str, among: Sequence[str], *, tolerance: float | None = None, terms: int = 1
) -> tuple[list[str], list[str]] | None:
    """The columns ``among`` that give ``total``, and those of them that are subtracted."""
    if not 0 < len(among) <= _MOST_FITTED:
        return None
    sample = sample_rows([total, *among], load)
    target, sample = sample[:, 0], sample[:, 1:]
    fitted = np.ptp(sample, axis=0) > 0
    # Least squares cannot tell constants apart, nor anything in a few rows: those are tried.
    fitted &= len(sample) >= fitted.sum() + 3
    tried = np.flatnonzero(~fitted & sample.any(axis=0))
    if len(sample) < 3 or len(tried) > 2 * _MOST_TRIED:
        return None
    signs = np.zeros(len(among))
    if fitted.any():
        centred = sample[:, fitted] - sample[:, fitted].mean(axis=0)
        scale = np.abs(centred).max(axis=0, initial=1e-300)
        with np.errstate(all="ignore"):
            slopes = np.linalg.lstsq(centred / scale, target - target.mean(), rcond=1e-9)[0] / scale
        signs[fitted] = np.where(np.abs(np.abs(slopes) - 1) < 0.25, np.sign(slopes), 0)
    choices = (1, -1, 0) if len(tried) <= _MOST_TRIED else (1, -1)
    options = np.array(list(itertools.product(choices, repeat=len(tried))))
    misses = np.abs(options @ sample[:20, tried].T - (target - sample @ signs)[:20]).sum(axis=1)
    signs[tried] = options[misses.argmin()]
    parts = [name for name, sign in zip(among, signs, strict=True) if sign]
    less = [name for name, sign in zip(among, signs, strict=True) if sign < 0]
    if not parts:
        return None
    balance = Balance.of(negating(load, less), total, parts, tolerance=tolerance, terms=terms)
    return (parts, less) if balance.holds else None
