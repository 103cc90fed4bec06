"""Finding which columns of a file add up to which."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy

from data_contracts.checks.rounding import Balance
from data_contracts.checks.signed_sums import Load, sample_rows
from data_contracts.layouts.columns.headers import folded, has_word

_MOST_TRIED = 40
_MOST_LEVELS = 6
# The least squares take memory by the square of the columns, and time by the cube.
_MOST_FITTED = 2000
_TOTAL_WORDS = ("total", "gesamt", "aggregate", "summe", "totaal")
_SUM_WORD = re.compile(r"(sub|grand)?tota+l\w?|sum(me)?|gesamt|all|results?|ergebnis|resulta+t")


def find_sums(names: Sequence[str], load: Load) -> dict[str, tuple[str, ...]]:
    """Each column that is the sum of others, with the finest parts that give it.

    Non-negative least squares on a sample of rows proposes the parts, and the drop's own rule then
    has to hold on every row.
    """
    if len(names) < 3:
        return {}
    if len(names) > _MOST_FITTED:
        return _sum_of_many(names, load)
    sample = sample_rows(names, load)
    scale = np.abs(sample).max(axis=0)
    live = np.flatnonzero(scale > 1e-150)
    if len(live) < 3:
        return {}
    unit = sample[:, live] / scale[live]
    lengths = np.linalg.norm(unit, axis=0)
    unit, scale = unit / lengths, scale[live] * lengths
    # The triangular factor has the same least squares in fewer rows.
    unit = np.asarray(np.linalg.qr(unit, mode="r"))
    # A column can only be a sum if the others leave almost none of it unexplained.
    unexplained = 1 / np.diag(np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(live))))
    bound: list[int] = np.flatnonzero(unexplained < 0.01).tolist()
    tried = sorted(bound, key=lambda j: (not is_headed_total(names[int(live[j])]), -scale[j]))
    sums: dict[int, tuple[str, ...]] = {}
    # A subtotal among the candidates hides its parts, so fit again without those found so far.
    for _ in range(_MOST_LEVELS):
        before = len(sums)
        for j in tried[: _MOST_TRIED if len(live) <= 200 else _MOST_TRIED // 5]:
            others = np.setdiff1d(np.arange(len(live)), [j, *sums])
            if len(others) < 2:
                continue
            try:
                weights = (
                    scipy.optimize.nnls(unit[:, others], unit[:, j])[0] * scale[j] / scale[others]
                )
            except RuntimeError:
                continue
            parts = tuple(names[k] for k in live[others[np.abs(weights - 1) < 0.25]])
            is_new = len(parts) > 1 and parts != sums.get(j)
            if is_new and Balance.of(load, names[int(live[j])], parts).holds:
                sums[j] = parts
        if len(sums) == before:
            break
    return {names[int(live[j])]: parts for j, parts in sums.items()}


def _sum_of_many(names: Sequence[str], load: Load) -> dict[str, tuple[str, ...]]:
    """The one total of a very wide file: of all other columns, or of a numbered family of them."""
    stems = {name: re.sub(r"\d+", "", name) for name in names}
    families = [stem for stem, _ in Counter(stems.values()).most_common(3)]
    largest = max(names, key=lambda name: float(np.abs(np.nan_to_num(load(name))).max()))
    for total in dict.fromkeys([*[name for name in names if is_headed_total(name)][:3], largest]):
        others = [name for name in names if name != total]
        choices = [others, *([n for n in others if stems[n] == stem] for stem in families)]
        balances = [(Balance.of(load, total, parts), parts) for parts in choices if len(parts) > 1]
        # So many roundings can hide a small factor, so the nearest sum is taken.
        balance, parts = min(balances, key=lambda each: float(each[0].gap.sum()))
        if balance.holds:
            return {total: tuple(parts)}
    return {}


def is_headed_sum(name: str) -> bool:
    """Whether a word of the header is that of a total, a subtotal or a result."""
    return has_word(name, _SUM_WORD) or "pnl" in folded(name.replace("&", "n"))


def is_headed_total(name: str) -> bool:
    return any(word in folded(name) for word in _TOTAL_WORDS)
