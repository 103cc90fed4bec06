"""Signs that labels have made parts of the wrong columns, where no sum in the file can tell."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from data_contracts.checks.double_counts import double_count
from data_contracts.checks.signed_sums import Load
from data_contracts.errors import DropRefused
from data_contracts.layouts.columns.headers import words
from data_contracts.layouts.columns.signs import says_income, says_profit
from data_contracts.layouts.columns.sums import is_headed_sum
from data_contracts.layouts.options import DropOptions
from stresslib._format import listing
from stresslib.scenarios.nodes import BASIS, CEDED, GROSS, NET, PartLabels

# Gross, ceded and net rise together. Chance and a sliding commission leave them above this.
_OPPOSED = -0.1
_FEWEST_ROWS = 3


def implied_cautions(file: str, labels: PartLabels, load: Load) -> list[str]:
    """A third that follows from two columns of opposite signs is wrong, and nothing checks it."""
    pairs = [tuple(terms) for terms in labels.implied.values()]
    if not (opposed := [pair for pair in pairs if _are_opposed(load, *pair)]):
        return []
    others = f" Likewise {listing((pair[1] for pair in opposed[1:]), 6)}." if opposed[1:] else ""
    return [
        f'{file}: "{opposed[0][1]}" falls as "{opposed[0][0]}" rises, so they seem to have '
        f"opposite signs.{others} Gross − ceded = net then gives a wrong third. If ceded amounts "
        "are written as negative, list them under `profits`. If the signs are right, send all "
        "three columns."
    ]


def _are_opposed(load: Load, first: str, second: str) -> bool:
    x, y = load(first), load(second)
    with np.errstate(all="ignore"):
        if len(x) < _FEWEST_ROWS or not (np.ptp(x) > 0 and np.ptp(y) > 0):
            return False
        return bool(np.corrcoef(x, y)[0, 1] < _OPPOSED)


def _is_gain(name: str, load: Load) -> bool:
    """Equity, and a premium that varies, may well be risks."""
    if says_profit(name):
        return "equity" not in words(name)
    return says_income(name) and not np.ptp(load(name)) > 0


def summed_total_cautions(
    file: str,
    spec: DropOptions,
    labels: PartLabels,
    load: Load,
    unlabelled: Sequence[str],
    profits: Collection[str],
) -> list[str]:
    """Refuse a subtotal among the parts, and warn of what else a total in the file would show.

    ``unlabelled`` are the columns that have no label, and no role in the plan.
    """
    if said := double_count(load, labels, spec.parts):
        raise DropRefused(f"{file}: {said} If it is a part all the same, list it under `parts`.")
    unconfirmed = [name for name in labels.parts if name not in spec.parts]
    sums = [name for name in unconfirmed if is_headed_sum(name)]
    has_net = any(own.get(BASIS) == NET for own in labels.by_column.values())
    gross = [
        name
        for name in unconfirmed
        for one, label in labels.by_column[name].items()
        if label.lower() in (GROSS, CEDED) and (has_net or one != BASIS)
    ]
    gains = [x for x in unconfirmed if x not in profits and _is_gain(x, load)]
    doubts = [
        (
            gains,
            "are headed like income or profit, but were added to it as losses. List them under "
            "`profits`, or under `parts` if large is bad in them",
        ),
        (
            unlabelled,
            "have no label, and so were left out of it. List risk factors under `factors`, and "
            "label the others or list them under `ignore`",
        ),
        (
            sums if len(sums) < len(unconfirmed) else [],
            "are headed like sums, but were added to it. List them under `subtotals` or "
            "`ignore`, or under `parts` if they are parts",
        ),
        (
            gross,
            "are gross or ceded with no net beside them, so were added to it in full. List "
            "them under `parts` if they have no cover, or else under `factors` or `ignore`",
        ),
    ]
    return [
        f'{file} has no total to check the parts against, and "{spec.total}" was summed from '
        f"them. The columns {listing(names)} {what}."
        for names, what in doubts
        if names
    ]
