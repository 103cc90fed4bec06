"""Whether large is good or bad in a column: by its header, its tails, and the sums it is in."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

from data_contracts.checks.rounding import Balance
from data_contracts.layouts.columns.headers import LOSS_WORDS, has_word, says_loss, words
from stresslib._arrays import Floats

Load = Callable[[str], Floats]

_SAMPLE_ROWS = 2000
_MOST_FITTED = 500
_MOST_TRIED = 6
_FEWEST_FOR_A_TAIL = 100
_PROFIT_WORD = re.compile(
    r"profits?|pnl|gains?|surplus|income|earnings|nav|equity|\w*gewinn|\w*uberschuss|eigenmittel|"
    r"benefices?|beneficios?|utile|lucro|winst|vinst|zysk"
)
_PROFIT = re.compile(
    r"(?i)(?<![a-z])(p ?[&/+] ?l|own.?funds|fonds.?propres|net.?asset|guv\b|"
    r"(uw|underwriting|technical).?result)"
)
_RESULT_WORD = re.compile(
    r"results?|\w*ergebnis|\w*resultats?|resultaat|resultados?|risultato|wynik"
)
_INCOME_WORD = re.compile(
    r"premiums?|income|revenues?|\w*pramien?|\w*beitrage?|primes?|primas?|premi|[gn][ew]p"
)
_COST_WORD = re.compile(r"expenses?|commissions?|tax(es)?|\w*kosten|frais|gastos|spese")


def says_profit(header: str) -> bool:
    """ "Profit and loss" does, but "Loss of profit" and "Fixed income loss" do not."""
    if re.search(r"(?i)(profit|gain)s?[\W_]*(and|or)?[\W_]*loss", header):
        return True
    is_profit = has_word(header, _PROFIT_WORD) or bool(_PROFIT.search(header))
    return is_profit and LOSS_WORDS.isdisjoint(words(header))


def says_result(header: str) -> bool:
    """Whether the header is that of a profit, or of a result, which may have either sign."""
    return says_profit(header) or (
        has_word(header, _RESULT_WORD) and LOSS_WORDS.isdisjoint(words(header))
    )


def says_income(header: str) -> bool:
    """Whether the header is that of premiums or the like, and of no risk or loss on them."""
    return has_word(header, _INCOME_WORD) and not {"risk", *LOSS_WORDS} & set(words(header))


def says_cost(header: str) -> bool:
    """Whether the header is that of claims, expenses or the like, which come off a result."""
    return (says_loss(header) or has_word(header, _COST_WORD)) and not says_profit(header)


def takes_both_signs(values: Floats) -> bool:
    """Whether each sign is too common to be a few recoveries or corrections."""
    rarer = min(np.count_nonzero(values < 0), np.count_nonzero(values > 0))
    return bool(rarer >= max(2, len(values) / 100))


def has_long_low_tail(values: Floats) -> bool:
    values = values[np.abs(values) < 1e150]
    if len(values) < _FEWEST_FOR_A_TAIL:
        return False
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    return bool(middle - low > 1.5 * (high - middle))


def sample_rows(names: Sequence[str], load: Load) -> Floats:
    """Rows spread through the file, and each column's largest, since some are nearly all zero."""
    peaks = [int(np.abs(np.nan_to_num(load(name), posinf=0, neginf=0)).argmax()) for name in names]
    count = len(load(names[0]))
    spread = np.linspace(0, count - 1, min(count, _SAMPLE_ROWS + len(names))).astype(np.intp)
    rows = np.union1d(spread, peaks)
    sample = np.column_stack([load(name)[rows] for name in names])
    return np.where((np.abs(sample) < 1e150).all(axis=1, keepdims=True), sample, 0.0)


def adds_up(
    load: Load, total: str, parts: Sequence[str], less: Sequence[str] = (), **rounding: float | None
) -> bool:
    """Whether ``parts`` give ``total`` in every row, with those in ``less`` subtracted."""

    def signed(name: str) -> Floats:
        return -load(name) if name in less else load(name)

    balance = Balance.of(signed, total, parts, **rounding)  # type: ignore[arg-type]
    return bool((balance.gap <= balance.allowed).all())


def signed_sum(
    load: Load, total: str, among: Sequence[str], **rounding: float | None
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
    return (parts, less) if parts and adds_up(load, total, parts, less, **rounding) else None
