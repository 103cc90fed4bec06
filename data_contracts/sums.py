"""Finding which columns of a file add up to which, for ``stresslib init``."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from data_contracts.amounts import Amounts
from data_contracts.checks.rounding import Balance
from data_contracts.headers import folded, words
from data_contracts.layouts import Suggestion
from stresslib.arrays import Floats
from stresslib.errors import listing

_SAMPLE_ROWS = 2000
_MOST_TRIED = 40
_MOST_LEVELS = 6
_FEWEST_FOR_A_TAIL = 100
_TOTAL_WORDS = ("total", "gesamt", "aggregate", "summe")
_LOSS_WORDS = frozenset({"loss", "losses", "claims", "deficit", "verlust", "schaden", "perte"})
_PROFIT_WORDS = frozenset(
    {"profit", "profits", "pnl", "gain", "gains", "surplus", "income", "earnings", "nav"}
    | {"gewinn", "ergebnis", "resultat"}
)
_PROFIT = re.compile(r"(?i)(?<![a-z])(p ?[&/+] ?l|own.?funds|(uw|underwriting|technical).?result)")


def find_sums(names: Sequence[str], load: Callable[[str], Floats]) -> dict[str, tuple[str, ...]]:
    """Each column that is the sum of others, with the finest parts that give it.

    Non-negative least squares on a sample of rows proposes the parts, and the drop's own rule then
    has to hold on every row.
    """
    # Imported here because reading a drop does not need it.
    from scipy.optimize import nnls

    if len(names) < 3:
        return {}
    sample = _sample(names, load)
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
    tried = sorted(bound, key=lambda j: (not _is_headed_total(names[int(live[j])]), -scale[j]))
    sums: dict[int, tuple[str, ...]] = {}
    # A subtotal among the candidates hides its parts, so fit again without those found so far.
    for _ in range(_MOST_LEVELS):
        before = len(sums)
        for j in tried[: _MOST_TRIED if len(live) <= 200 else _MOST_TRIED // 5]:
            others = np.setdiff1d(np.arange(len(live)), [j, *sums])
            if len(others) < 2:
                continue
            try:
                weights = nnls(unit[:, others], unit[:, j])[0] * scale[j] / scale[others]
            except RuntimeError:
                continue
            parts = tuple(names[k] for k in live[others[np.abs(weights - 1) < 0.25]])
            is_new = len(parts) > 1 and parts != sums.get(j)
            if is_new and _adds_up(load, names[int(live[j])], parts):
                sums[j] = parts
        if len(sums) == before:
            break
    return {names[int(live[j])]: parts for j, parts in sums.items()}


def _sample(names: Sequence[str], load: Callable[[str], Floats]) -> Floats:
    """Rows spread through the file, and each column's largest, since some are nearly all zero."""
    peaks = [int(np.abs(np.nan_to_num(load(name), posinf=0, neginf=0)).argmax()) for name in names]
    count = len(load(names[0]))
    spread = np.linspace(0, count - 1, min(count, _SAMPLE_ROWS + len(names))).astype(np.intp)
    rows = np.union1d(spread, peaks)
    sample = np.column_stack([load(name)[rows] for name in names])
    return np.where((np.abs(sample) < 1e150).all(axis=1, keepdims=True), sample, 0.0)


def _adds_up(load: Callable[[str], Floats], total: str, parts: Sequence[str]) -> bool:
    balance = Balance.of(load, total, parts)
    return bool((balance.gap <= balance.allowed).all())


def _is_headed_total(name: str) -> bool:
    return any(word in folded(name) for word in _TOTAL_WORDS)


def suggest_total(amounts: Amounts) -> list[Suggestion]:
    """The ``total`` and ``parts`` for a plan, marked CHECK where the numbers do not prove them."""
    spec = amounts.spec
    if spec.parts:
        return []
    names = [name for name in amounts.headers if name not in spec.factors]
    sums = find_sums(names, lambda name: amounts.read(amounts.headers[name]))
    # Premium is claims plus profit, but it is no loss.
    sums = {name: parts for name, parts in sums.items() if "premium" not in folded(name)}
    headed = [name for name in names if _is_headed_total(name)]
    candidates = [spec.total] if spec.total in names else [n for n in headed if n in sums]
    candidates = (
        candidates or headed or list(sums) or [n for n in names if folded(n) in _LOSS_WORDS]
    )
    if not candidates and len(names) != 1:
        if "total" in spec.model_fields_set or not names:
            return [Suggestion("total", None, "which column holds the total loss?")]
        why = "CHECK: the file has no total. Keep here only the losses that add up to it"
        return [Suggestion("parts", names, why)]
    total = max(candidates or names, key=lambda name: len(sums.get(name, ())))
    header = amounts.headers[total]
    rivals = [name for name in dict.fromkeys([*candidates, *sums]) if name != total]
    if "gross" in words(total):
        rivals += [name for name in names if "net" in words(name) and name not in rivals]
    also = f". CHECK: it could also be {listing(rivals, 5)}" if rivals else ""
    lines = [Suggestion("total", header, f"the loss that is stressed{also}")]
    if total in sums:
        why = "these add up to it in every row; other numbers are risk factors"
        lines.append(Suggestion("parts", list(sums[total]), why))
    return lines + _suggest_sign(total, amounts.read(header))


def _suggest_sign(header: str, values: Floats) -> list[Suggestion]:
    """Profits stressed as losses would give the capital for the best years, so any sign counts."""
    said = set(words(header))
    is_loss = not said.isdisjoint(_LOSS_WORDS)
    is_profit = bool(said & _PROFIT_WORDS or _PROFIT.search(header))
    # "Profit and loss" is a profit, but "Loss of profit" and "Fixed income loss" are not.
    if is_profit and (not is_loss or re.search(r"(?i)(profit|gain)s?\W*(and|or)?\W*loss", header)):
        return [Suggestion("sign", "profit", "CHECK: the header says that large is good")]
    values = values[np.abs(values) < 1e150]
    if len(values) < _FEWEST_FOR_A_TAIL:
        return []
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    if middle - low <= 1.5 * (high - middle):
        return []
    if values.max() <= 0:
        return [Suggestion("sign", "profit", "CHECK: losses seem to be written as negative")]
    why = "CHECK: the long tail is at the low end. If large is good, write profit"
    return [Suggestion("sign", "loss", why)]
