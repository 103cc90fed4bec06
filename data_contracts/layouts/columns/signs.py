"""Whether large is good or bad in a column: by its header and by its tails."""

from __future__ import annotations

import re

import numpy as np

from data_contracts.layouts.columns.headers import LOSS_WORDS, has_word, says_loss, words
from stresslib._arrays import Floats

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


def heads_profits(caption: str) -> bool:
    """Whether a title says that the amounts under it are profits or an underwriting result.

    "Results" is any model's output, "Equity risk" a loss, and "Own funds 500" a setting.
    """
    is_setting = re.search(r"(?i)(funds|propres|mittel|equity|value|nav|surplus)\W*\d", caption)
    return says_profit(caption) and not is_setting and "risk" not in words(caption)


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
