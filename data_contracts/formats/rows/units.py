"""Telling a row of units from a row of names or of data."""

import re
from collections.abc import Iterable

from data_contracts.formats.cells.spelling import CURRENCY, spelling_like

# The codes of ISO 4217 that are not read beside a number, less those that are also words.
_CODES = (
    "AOA|ARS|BAM|BBD|BDT|BHD|BOB|BSD|BWP|BYN|CLP|COP|CRC|DOP|DZD|EGP|ETB|FJD|GEL|GHS|GTQ|HNL|HRK|"
    "IDR|IQD|IRR|JMD|JOD|KES|KWD|KYD|KZT|LBP|LKR|MAD|MDL|MKD|MNT|MOP|MUR|MYR|MZN|NAD|NGN|NPR|OMR|"
    "PAB|PEN|PGK|PHP|PKR|PYG|QAR|RSD|RUB|RWF|THB|TND|TTD|TWD|TZS|UAH|UGX|UYU|UZS|VND|XAF|XCD|XOF|ZMW"
)
_NAMES = r"euros?|dollars?|pounds?|rupees?|rs\.?|francs?|franken|kron[eo]r|rand|yen"
_MONEY = rf"{CURRENCY}|{_CODES}|(?i:{_NAMES})"
_THOUSANDS = r"thousands?|tausend|tsd|tys|milliers?|miles|migliaia|duizend"
_SCALES = {
    10**3: _THOUSANDS + r"|['’`]?000['’]?s?|1[.,' ]?000",
    10**5: r"lakhs?|lacs?",
    10**7: r"crores?",
    10**6: r"millions?|millionen|millones|milioni|miljoen|mio|mill?|mln|mn|mm",
    10**9: r"billions?|milliarden|milliards?|miliardi|mrd|mld|bn",
}
_SCALE = rf"(?i:{'|'.join(_SCALES.values())})\.?"
_LETTERS = {"k": 10**3, "t": 10**3, "m": 10**6}
_JOIN = r"(?: ?(?:of |de |di |d['’]|x )?)"
_AMOUNT = re.compile(
    rf"(?i:(?:amounts |figures |values )?[ie]n )?(?:"
    rf"(?:(?P<before>{_SCALE}|[kKmMtT]){_JOIN})?(?P<money>{_MONEY})"
    rf"(?:,? ?(?:in |x ?)?\(?(?P<after>{_SCALE}|['’]?[kKmM])\)?)?|(?P<alone>{_SCALE}))"
    r"(?: ?(?:p\.?a\.?|/ ?\w+|per \w+))?"
)
_OTHER = re.compile(
    r"[\[(].{1,20}[\])]|(?:in )?(?:%|per ?cent|bps|years?|units?|no\.?|#)(?: p\.a\.)?"
)


def money_unit(cell: str) -> tuple[str, int] | None:
    """The currency, if any, and the scale of ``EUR 000``, ``Mio. €`` or ``(£m)``."""
    bare = " ".join(cell.split())
    bare = bare[1:-1] if bare[:1] in "([" and bare[-1:] in ")]" else bare
    # "EUR 1,000" is an amount, while nobody writes zero as "£000".
    is_amount = spelling_like(bare) and not re.search(r"(?<![\d.,] )(?<![\d.,])000", bare)
    if is_amount or re.search(r"\d['’]000", bare) or not (found := _AMOUNT.fullmatch(bare)):
        return None
    word = (found["before"] or found["after"] or found["alone"] or "").lower().rstrip(".")
    if word == "000" and not found["money"] and bare == cell:
        return None
    scales = (scale for scale, words in _SCALES.items() if re.fullmatch(words, word))
    return found["money"] or "", next(scales, _LETTERS.get(word[-1:], 1))


def names_money(cell: str) -> bool:
    """Whether a cell is a unit of money, even if its scale is a word that is not known."""
    word = r"[^\W\d]{1,12}\.?"
    forms = rf"(?:{CURRENCY}) {word}|{word} (?:{CURRENCY})|{word} ?['’]000"
    return bool(money_unit(cell) or re.fullmatch(forms, cell))


def is_unit(cell: str) -> bool:
    """Whether a cell gives a unit, and so is neither a name nor a value."""
    if len(cell) > 40:
        return False
    return money_unit(cell) is not None or bool(_OTHER.fullmatch(cell) and not spelling_like(cell))


def differ(cells: Iterable[str]) -> bool:
    """Whether these units of money are of several scales, or of several currencies."""
    signs = {"€": "EUR", "£": "GBP", "$": "USD", "¥": "JPY"}
    units = [unit for unit in map(money_unit, cells) if unit is not None]
    currencies = {signs.get(money, money[:3].upper()) for money, _ in units if money}
    return len(currencies) > 1 or len({scale for _, scale in units}) > 1
