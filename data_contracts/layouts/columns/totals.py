"""Which column ``stresslib init`` takes for the total, what its parts are, and with what sign."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from data_contracts.checks.signed_sums import Load, signed_sum
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import is_numbering, is_whole
from data_contracts.formats.wording import quoted
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.headers import (
    LOSS_WORDS,
    MOST_SEARCHED,
    VIEW_WORDS,
    folded,
    is_no_amount,
    says_loss,
    words,
)
from data_contracts.layouts.columns.signs import (
    has_long_low_tail,
    says_cost,
    says_income,
    says_profit,
    says_result,
    takes_both_signs,
)
from data_contracts.layouts.columns.sums import find_sums, is_headed_total
from data_contracts.layouts.suggestions import Suggestion
from stresslib._arrays import Floats
from stresslib._format import figure, listing

_FEWEST_FOR_A_MEAN = 100
_GROSS, _NET = frozenset({"gross", "brutto", "brut"}), frozenset({"net", "netto", "nette"})
_WHICH_SIGN = "If large is good, write profit. If large is bad, write loss"
LESS_MEAN = Suggestion(
    "capital.less_mean",
    None,
    "is the total the year's result, with premiums and other income in it? Then write false, and "
    "capital is the 1-in-200 loss itself. Write true to measure capital from the mean",
)


def suggest_total(amounts: Amounts) -> list[Suggestion]:
    """The ``total``, ``parts`` and signs for a plan, and the columns that it had best ignore."""
    spec = amounts.spec
    if spec.has_parts:
        return []

    def load(name: str) -> Floats:
        return amounts.read(amounts.headers[name])

    names = [name for name in amounts.headers if name not in spec.factors]
    sound, unreadable, others = set(), set(), set()
    for name in names:
        try:
            values = load(name)
        except DropRefused:
            unreadable.add(name)
            continue
        if np.isfinite(values).all():
            sound.add(name)
        if is_no_amount(name, values):
            others.add(name)
    sums = find_sums([name for name in names if name not in unreadable], load)
    # Premium is claims plus profit, but it is no loss.
    sums = {name: parts for name, parts in sums.items() if not _is_income(name, parts, load)}
    losses = [name for name in names if name not in others] or names
    candidates = [spec.total] if spec.total in names else _candidates(losses, sums)
    if "total" in spec.model_fields_set and spec.total not in names:
        return []
    if not candidates:
        has_ids = any(is_numbering(load(n)) for n in losses[:MOST_SEARCHED] if n in sound)
        lines = [_which_total(losses)] if has_ids else _without_a_total(losses)
        return lines + _captioned_sign(amounts, losses)
    total = max(candidates, key=lambda name: len(sums.get(name, ())))
    parts = list(sums.get(total, ()))
    nets = [name for name in losses if _NET.intersection(words(name))]
    if nets and _GROSS.intersection(words(total)) and spec.total != total:
        views = listing([total, *nets], 6)
        ask = f"is the loss to stress gross or net of reinsurance? Write one of {views}"
        return [Suggestion("total", None, ask)]
    rivals = _rivals(total, candidates, sums, load)
    if any(name in candidates for name in rivals):
        return [_which_total([total, *rivals])]
    also = f". CHECK: it could also be {listing(rivals, 5)}" if rivals else ""
    signed = None
    if not parts and total in sound:
        signed = signed_sum(load, total, [n for n in names if n in sound and n != total])
        # Claims are premium less profit, which makes neither a part of them.
        if signed and (len(signed[0]) < 2 or any(map(_is_outcome, signed[0])) or not signed[1]):
            signed = None
        if signed and says_cost(total) and any(map(says_income, {*signed[0]} - {*signed[1]})):
            # Income adds to no loss, so another column is the balance of this sum.
            account = [name for name in names if name in (total, *signed[0])]
            rest = [name for name in account if not says_income(name) and not says_cost(name)]
            if spec.total == total:
                signed = None
            elif len(rest) == 1:
                total = rest[0]
                signed = signed_sum(load, total, [name for name in account if name != total])
            else:
                return [_which_total(account)]
        parts = signed[0] if signed else []
    lines = [Suggestion("total", amounts.headers[total], f"the amount that is stressed{also}")]
    if parts:
        why = "these add up to it in every row; other numbers are risk factors"
        lines.append(Suggestion("parts", parts, why))
    used = {total, *parts}
    if gaps := [name for name in names if name not in sound and name not in used]:
        lines.append(Suggestion("ignore", gaps, "CHECK: these have gaps or text among the numbers"))
    if signed:
        return lines + _profits(total, *signed, amounts)
    return lines + suggest_sign(amounts, [total], total, load(total))


def suggest_sign(
    amounts: Amounts, names: Sequence[str], total: str, values: Floats
) -> list[Suggestion]:
    """The ``sign`` of a ``total`` with these ``values``, read from the columns ``names``."""
    by_caption = [] if says_profit(total) else _captioned_sign(amounts, names)
    return by_caption or _sign(total, values)


def _is_outcome(name: str) -> bool:
    return says_result(name) and not says_income(name)


def _is_income(name: str, parts: Sequence[str], load: Load) -> bool:
    if "premium" in folded(name) and not says_loss(name):
        return True
    if says_income(name) and any(map(says_cost, parts)):
        return True
    return any(map(_is_outcome, parts)) and (says_income(name) or not np.ptp(load(name)) > 0)


def _candidates(names: list[str], sums: dict[str, tuple[str, ...]]) -> list[str]:
    """The columns that have the best claim to be the total."""
    headed = [name for name in names if is_headed_total(name)]
    plain = [name for name in names if folded(name) in LOSS_WORDS]
    results = list(filter(_is_outcome, names))
    # Beside several losses, "Profits" is a cover and one result is their balance.
    is_balance = len(results) == 1 and folded(results[0]) != "profits"
    if is_balance and len(names) > 3 and any(map(says_income, names)):
        plain = []
    return (
        [name for name in headed if name in sums]
        or headed
        or list(sums)
        or plain
        or (results if is_balance else [])
        or (names if len(names) == 1 else [])
    )


def _are_views(names: Sequence[str]) -> bool:
    """Whether the names are of several views of a loss, such as gross and net."""
    views = {VIEW_WORDS.intersection(words(name)) for name in names}
    return len(views - {frozenset()}) > 1


def _without_a_total(names: list[str]) -> list[Suggestion]:
    if not names:
        return [Suggestion("total", None, "which column holds the total loss?")]
    if _are_views(names) or any(map(says_income, names)) or sum(map(_is_outcome, names)) > 1:
        return [_which_total(names)]
    why = "CHECK: the file has no total. Keep here only the losses that add up to it"
    return [Suggestion("parts", names, why)]


def _which_total(names: Sequence[str]) -> Suggestion:
    ask = (
        f"which of {listing(names)} is the total loss? If some of them add up to it, replace this "
        "line by `parts` and list them"
    )
    return Suggestion("total", None, ask)


def _rivals(
    total: str, candidates: list[str], sums: dict[str, tuple[str, ...]], load: Load
) -> list[str]:
    def size(name: str) -> float:
        with np.errstate(all="ignore"):
            return float(np.abs(load(name)).mean())

    # A subtotal is no rival of the total that it is in, and nor is a sum far smaller.
    own = {*sums.get(total, ())}
    return [
        name
        for name in dict.fromkeys([*candidates, *sums])
        if name not in (total, *own)
        and (name not in sums or (not own.issuperset(sums[name]) and 2 * size(name) > size(total)))
    ]


def _profits(total: str, parts: list[str], less: list[str], amounts: Amounts) -> list[Suggestion]:
    """For a total that is some of its parts less the others. The sum holds with either sign."""
    added = [name for name in parts if name not in less]
    as_profit = [total, *added]
    is_result = says_result(total) or any(map(says_income, parts))
    if "sign" in amounts.spec.model_fields_set:
        is_profit = amounts.spec.sign == "profit"
        line = Suggestion("profits", as_profit if is_profit else less, "large is good in these")
        return [line, LESS_MEAN] if is_result or is_profit else [line]
    lean = _goodness(as_profit) - _goodness(less)
    if_good = f"If large is good, write [{listing(as_profit, len(as_profit))}]"
    if_bad = f"If large is bad, write [{listing(less, len(less))}]"
    hint = f" The headers suggest a {'profit' if lean > 0 else 'loss'}." if lean else ""
    answers = [if_good, if_bad] if lean > 0 else [if_bad, if_good]
    ask = f'is large good in "{total}"? Its parts add up only with mixed signs.{hint} '
    line = Suggestion("profits", None, ask + ". ".join(answers), as_profit if lean > 0 else less)
    return [line, LESS_MEAN] if is_result or lean >= 0 else [line]


def _goodness(names: Sequence[str]) -> int:
    """How many more of the headers say that large is good than that it is bad."""
    return sum((says_income(name) or says_result(name)) - says_cost(name) for name in names)


def _captioned_sign(amounts: Amounts, names: Sequence[str]) -> list[Suggestion]:
    if not (caption := amounts.profit_caption(names)):
        return []
    ask = f"are the amounts profits or losses? They are headed by {quoted(caption)}. {_WHICH_SIGN}"
    return [Suggestion("sign", None, ask, assumed="profit"), LESS_MEAN]


def _sign(header: str, values: Floats) -> list[Suggestion]:
    """Profits stressed as losses would give the capital for the best years, so any sign counts."""
    if says_profit(header):
        why = "CHECK: the header says that large is good"
        return [Suggestion("sign", "profit", why), LESS_MEAN]
    low_tail = has_long_low_tail(values)
    finite = values[np.isfinite(values)]
    if says_result(header):
        why = "it is headed like a result"
    elif len(finite) and finite.min() < 0 == finite.max(initial=0) and low_tail:
        return [Suggestion("sign", "profit", "CHECK: losses seem to be written as negative")]
    elif low_tail and says_loss(header):
        why = "CHECK: the long tail is at the low end. If large is good, write profit"
        return [Suggestion("sign", "loss", why)]
    elif low_tail:
        why = "its long tail is at the low end"
    elif takes_both_signs(finite) and header.casefold() == "total":
        # This is the product's own name for the loss, so it is taken at its word.
        why = "CHECK: it takes both signs, and large is read as bad. If it is good, write profit"
        return [Suggestion("sign", "loss", why)]
    elif takes_both_signs(finite) and not says_loss(header):
        why = "its header does not say which sign is the loss"
    elif len(finite) >= _FEWEST_FOR_A_MEAN and np.quantile(finite, 0.7) < 0 < finite.max():
        why = "CHECK: most years are gains. If the total is the year's result, write false"
        return [Suggestion("capital.less_mean", True, why)]
    else:
        return []
    ask = (
        f'is "{header}" a profit or a loss? It runs from {figure(finite.min(initial=np.inf))} to '
        f"{figure(finite.max(initial=-np.inf))}, and {why}. {_WHICH_SIGN}"
    )
    return [Suggestion("sign", None, ask, assumed="profit"), LESS_MEAN]


def suggest_claim_amounts(table: Table, names: Sequence[str]) -> list[Suggestion]:
    """The total or the parts of a listing in which no column has a usual header for them."""
    values = {n: v for n in names if (v := table.readable_numbers(n)) is not None}
    names = [name for name in values if not is_no_amount(name, values[name])]
    if sums := find_sums(names, values.__getitem__):
        total = max(sums, key=lambda name: len(sums[name]))
        return [
            Suggestion("total", total, "what a claim costs"),
            Suggestion("parts", list(sums[total]), "the lines that one claim can hit"),
        ]
    # Ages, classes and counts are small whole numbers, and references long ones of one length.
    sums_of_money = [name for name in names if not _are_codes(values[name])]
    likely = [name for name in names if says_loss(name)] or sums_of_money
    if len(likely) == 1:
        # What is paid may lie beside what is still outstanding.
        is_sure = says_loss(likely[0]) and {*sums_of_money} <= {*likely}
        return [Suggestion("total", likely[0], f"{'' if is_sure else 'CHECK: '}what a claim costs")]
    are_sound = all(np.isfinite(values[name]).all() for name in likely)
    # Lines are written alike, so whole numbers beside cents are something else.
    are_alike = len({is_whole(values[name]) for name in likely}) == 1
    if are_alike and are_sound and not any(map(says_loss, likely)):
        why = "CHECK: what a claim costs each line; they are added up"
        return [Suggestion("parts", likely, why)]
    ask = (
        f"which of {listing(likely or names or table.columns)} is what a claim costs? If several "
        "are its lines and add up to that, replace this line by `parts` and list them"
    )
    return [Suggestion("total", None, ask)]


def _are_codes(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    if not len(values) or not is_whole(values):
        return not len(values)
    low, high = values.min(), values.max()
    is_one_length = low >= 10_000 and len(f"{low:.0f}") == len(f"{high:.0f}")
    return bool(high <= 120 or is_one_length or is_numbering(values))
