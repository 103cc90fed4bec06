"""The ways in which one number can be written."""

import re
from dataclasses import dataclass
from functools import lru_cache

EXCEL_ERROR = re.compile(
    r"#(?:N/A|NV|N/B|N/D|[¡¿]?[^\W\d][\w/ ]*[!?]|GETTING_DATA|#+)|Err:\d{3}", re.IGNORECASE
)
_MISSING = re.compile(r"n[./]?a\.?|<na>|nan|nat|null|none|nil|missing|tb[cd]|error|\?+|\.", re.I)

CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥￥₹₩₽₺₪฿]|S?Fr\.?|kr\.?|zł|Kč|Ft|"
    r"USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|HKD|SGD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|TRY|"
    r"ZAR|INR|BRL|MXN|BMD|KRW|ILS|AED|SAR"
)
_MINUS = "-−–‒—"
_AFFIX = re.compile(rf"{CURRENCY}|[{_MINUS}+()%]")
_GROUPERS = " \u00a0\u202f\u2009'’"
_NUMBER = re.compile(
    rf"""(?P<before>\s*(?:'|=")?(?:\s|{_AFFIX.pattern})*)"""
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,{_GROUPERS}]*[0-9])?\.?)"
    r"(?:(?:[eE]|[dD](?=[+-]))(?P<exponent>[+-]?[0-9]+))?"
    rf"""(?P<after>(?:\s|{_AFFIX.pattern})*"?\s*)"""
)
_DASH = re.compile(rf"(?:(?:{CURRENCY})\s*)?[{_MINUS}](?:\s*(?:{CURRENCY}|%))?")
_NOT_FINITE = re.compile(r"[+-]?(?:inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 400


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    threes = rf"[1-9][0-9]{{0,2}}([{other}{_GROUPERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    return re.compile(rf"(?:[0-9]*|{threes}{lakhs})(?:[{mark}][0-9]*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class Spelling:
    """How a number is written. It depends on where the digits lie, not on which they are."""

    marks: str
    """The decimal marks under which this is a number."""
    digits: str = ""
    """The digits and their separators."""
    start: int = 0
    exponent: tuple[int, int] | None = None
    negative: bool = False
    per_cent: bool = False
    currency: str = ""
    constant: float | None = None
    """The value of a number that has no digits: a dash, or an infinity."""

    @property
    def ambiguous(self) -> bool:
        """Whether the value depends on the decimal mark, as that of 1.234 does."""
        return len(self.marks) == 2 and _EITHER_WAY.fullmatch(self.digits) is not None

    def whole_part(self, mark: str) -> str:
        """What stands before the decimal mark."""
        return self.digits.partition(mark)[0]


def spelling(text: str) -> Spelling | None:
    """How ``text`` is written, or None if it is not a number."""
    if len(text) > _LONGEST:
        return None
    bare = text.strip()
    if _DASH.fullmatch(bare):
        return Spelling(".,", constant=0.0)
    if _NOT_FINITE.fullmatch(bare):
        return Spelling(".,", constant=float(bare))
    match = _NUMBER.fullmatch(text)
    if match is None or ('="' in match["before"]) != ('"' in match["after"]):
        return None
    before, after = _AFFIX.findall(match["before"]), _AFFIX.findall(match["after"])
    affixes = before + after
    bracketed = "(" in affixes or ")" in affixes
    signs = [a for a in affixes if a in _MINUS or a == "+"]
    units = [a for a in affixes if a not in signs and a not in "()"]
    if bracketed and not (
        before.count("(") == after.count(")") == affixes.count("(") == affixes.count(")") == 1
    ):
        return None
    # "1000+" is an open-ended band, not a thousand.
    if len(signs) + bracketed > 1 or len(units) > 1 or "+" in after:
        return None
    digits = match["digits"]
    marks = "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits))
    if match["exponent"]:
        marks = "".join(mark for mark in marks if digits.replace(mark, "").isdigit())
    if not marks:
        return None
    return Spelling(
        marks=marks,
        digits=digits,
        start=match.start("digits"),
        exponent=match.span("exponent") if match["exponent"] else None,
        negative=bracketed or any(sign in _MINUS for sign in signs),
        per_cent=units == ["%"],
        currency="" if units in ([], ["%"]) else units[0],
    )


_TO_NINES = str.maketrans("12345678", "9" * 8)
_remembered = lru_cache(maxsize=4096)(spelling)


def spelling_like(text: str) -> Spelling | None:
    """The spelling of ``text`` with other digits, which is quick when cells look alike."""
    return _remembered(text.translate(_TO_NINES)) if len(text) <= _LONGEST else None


def stands_for_missing(text: str) -> bool:
    """Whether ``text`` is what programs and people write where a number should be."""
    bare = text.strip()
    return bool(_MISSING.fullmatch(bare) or EXCEL_ERROR.fullmatch(bare))
