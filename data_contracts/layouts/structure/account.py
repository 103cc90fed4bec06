"""Which of a file's columns add up to its total, and with which signs."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts.checks.rounding import Balance
from data_contracts.checks.signed_sums import Load, nearest_signed_sum, negating, sample_rows
from data_contracts.layouts.columns.headers import has_word, words
from data_contracts.layouts.columns.signs import says_cost, says_income
from data_contracts.layouts.columns.sums import find_sums, is_headed_sum
from data_contracts.layouts.structure.pieces import Pieces, covers_in, related
from stresslib._arrays import Floats
from stresslib.scenarios.nodes import CEDED, GROSS, NET

_MOST_TRIED = 12
_PREMIUM = re.compile(r"premiums?|pramien?")
_PROFIT = re.compile(r"profits?|gewinn|benefices?")
_OTHER_RISK = re.compile(r"reserves?|(nat)?cat|catastrophe|market")


@dataclass(frozen=True)
class Account:
    """The file's ``total`` if it has one, the ``labelled`` columns, and its other ``sums``.

    ``labelled`` is 1 for a column in which large means what it does in the total, else -1.
    ``covered`` are the columns that have a gross, ceded or net one beside them, and
    ``incomes`` the parts that are headed as income.
    """

    total: str | None
    labelled: dict[str, int]
    covered: frozenset[str]
    sums: tuple[str, ...]
    incomes: frozenset[str]


@dataclass(frozen=True)
class _Nets:
    """The file with each cover as one column, which goes by the name of its net if it has one.

    ``covers`` give each such name's columns with their signs, against that of the net.
    """

    read: Load
    covers: dict[str, dict[str, int]]
    ceded: dict[str, str]
    """The ceded column of each gross one that has no net."""

    def __call__(self, name: str) -> Floats:
        if (ceded := self.ceded.get(name)) is None:
            return self.read(name)
        return self.read(name) - self.covers[name][ceded] * self.read(ceded)


def find_account(pieces: Mapping[str, Pieces], load: Load, total: str | None) -> Account | None:
    """The account that the columns ``pieces`` make, or None if they leave it in doubt.

    ``total`` is given if the user has named it.
    """
    if (nets := _nets(covers_in(pieces), load)) is None:
        return None
    account = _account(pieces, nets, total, is_headed_sum)
    # A "profit" may be a part, as in cover for loss of profits, so it is a sum only if need be.
    if account is None and any(has_word(name, _PROFIT) for name in pieces):
        return _account(pieces, nets, total, lambda x: is_headed_sum(x) or has_word(x, _PROFIT))
    return account


def _account(
    pieces: Mapping[str, Pieces], nets: _Nets, total: str | None, says_sum: Callable[[str], bool]
) -> Account | None:
    covered = frozenset(name for cover in nets.covers.values() for name in cover)
    names = [name for name in pieces if name in nets.covers or name not in covered]
    family = related(pieces, names)
    if len(family) < 2:
        return None
    sums = _sums(pieces, names, family, nets, says_sum)
    leaves = [name for name in names if name not in sums and name != total]
    tried = [total] if total else [*sums, *(name for name in leaves if name not in family)]
    tried.sort(key=lambda name: -float(np.abs(nets(name)).mean()) * (name in sums))
    incomes = _incomes(leaves, nets)
    found = _fits(tried[:_MOST_TRIED], leaves, set(family), incomes, nets)
    # The total is the one sum that holds every part of the others.
    whole = {part for signs in found.values() for part in signs}
    totals = [x for x in found if len(found[x]) == len(whole) and x not in nets.ceded]
    left_out = [name for name in family if name in leaves and name not in whole]
    if len(totals) == 1 and (total or 2 * len(left_out) < len(whole)):
        total, signs = totals[0], found[totals[0]]
    elif total is None and not sums and not found and incomes.isdisjoint(family):
        signs = dict.fromkeys(family, 1)
    else:
        # Several sums with none above them may be alternatives, and a lone one may not add up.
        return None
    labelled = {
        name: sign * own
        for part, sign in signs.items()
        for name, own in nets.covers.get(part, {part: 1}).items()
    }
    others = [x for x in pieces if (x in sums or x in covered) and x not in (total, *labelled)]
    in_order = {name: labelled[name] for name in pieces if name in labelled}
    return Account(total, in_order, covered, tuple(others), incomes.intersection(signs))


def _incomes(names: Sequence[str], load: Load) -> frozenset[str]:
    """Those headed as income. A "premium" that varies, beside risks and no claims, is a risk."""
    are_risks = any(has_word(x, _OTHER_RISK) for x in names) and not any(map(says_cost, names))

    def is_premium_risk(name: str) -> bool:
        rest = " ".join(word for word in words(name) if not _PREMIUM.fullmatch(word))
        is_earned = says_income(rest) or {"earned", "written"}.intersection(words(name))
        return are_risks and not is_earned and bool(np.ptp(load(name)))

    def is_fixed_margin(name: str) -> bool:
        return "margin" in words(name) and "risk" not in words(name) and not np.ptp(load(name))

    return frozenset(
        name
        for name in names
        if (says_income(name) and not is_premium_risk(name)) or is_fixed_margin(name)
    )


def _nets(covers: Sequence[Mapping[str, str]], load: Load) -> _Nets | None:
    """None if some gross, ceded and net do not agree with either sign for the ceded."""
    signs: dict[str, dict[str, int]] = {}
    without_net = {}
    for cover in covers:
        name = cover.get(NET) or cover[GROSS]
        signs[name] = dict.fromkeys(cover.values(), 1)
        if (ceded := cover.get(CEDED)) is None:
            continue
        values = load(ceded)
        if len(cover) == 3:
            terms = cover[GROSS], ceded
            ways = (x for x in ([ceded], []) if Balance.of(negating(load, x), name, terms).holds)
            if (negated := next(ways, None)) is None:
                return None
            signs[name][ceded] = 1 if negated else -1
        elif (values - values.mean()) @ load(name) < 0:
            signs[name][ceded] = -1
        if NET not in cover:
            without_net[name] = ceded
    # Where nothing is ceded no sign shows, so it is taken to be that of the other covers.
    ceded_signs = [
        (own, x[CEDED]) for own, x in zip(signs.values(), covers, strict=True) if CEDED in x
    ]
    if any(own[name] < 0 for own, name in ceded_signs):
        for own, name in ceded_signs:
            own[name] = own[name] if load(name).any() else -1
    return _Nets(load, signs, without_net)


def _sums(
    pieces: Mapping[str, Pieces],
    names: Sequence[str],
    family: Sequence[str],
    load: Load,
    says_sum: Callable[[str], bool],
) -> list[str]:
    """The columns that are headed like sums, are named by a bare label, or add up others."""
    headed = {name for name in names if says_sum(name)}
    # Where every part is a "result", the word marks none of them out.
    if headed.issuperset(family):
        common = set.intersection(*(pieces[name].words for name in family))
        headed = {
            x for x in headed if x not in family or any(map(says_sum, pieces[x].words - common))
        }
    labels = {word for name in family for word in pieces[name].words}
    bare = {x for x in names if len(pieces[x].words) == 1 and pieces[x].words <= labels}
    marked = headed | (bare - set(family)) | find_sums(names, load).keys()
    return [name for name in names if name in marked]


def _fits(
    totals: Sequence[str],
    leaves: Sequence[str],
    family: set[str],
    incomes: frozenset[str],
    load: Load,
) -> dict[str, dict[str, int]]:
    """Each of ``totals`` that is a sum of two or more ``leaves``, with the sign of each."""
    names = list(dict.fromkeys([*leaves, *totals]))
    sample = dict(zip(names, sample_rows(names, load).T, strict=True))
    found = {}
    for total in totals:
        among = [name for name in leaves if name != total]
        if len(among) < 2:
            continue
        plain = np.array([float(name in family) for name in among])
        earned = np.where([name in incomes for name in among], -plain, plain)
        columns = np.column_stack([sample[name] for name in among])
        # A constant, or a share of another column, fits with any weight: the headers then decide.
        weights = nearest_signed_sum(columns, sample[total], [plain, -earned, earned, 0 * plain])
        signs = {name: int(sign) for name, sign in zip(among, weights, strict=True) if sign}
        less = [name for name, sign in signs.items() if sign < 0]
        # A part that is zero throughout shows no sign, and so goes with most of the others.
        usual = -1 if 2 * len(less) > len(signs) else 1
        signs |= {name: usual for name in signs if not sample[name].any()}
        is_sum = len(signs) > 1 and not family.isdisjoint(signs)
        if is_sum and Balance.of(negating(load, less), total, list(signs)).holds:
            found[total] = signs
    return found
