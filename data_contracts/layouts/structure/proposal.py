"""The plan's keys for a file whose headers name a firm's structure. None if it is in doubt."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from data_contracts.checks.rounding import Balance
from data_contracts.checks.signed_sums import Load, negating
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.layouts.columns.amounts import Amounts, fitting_names
from data_contracts.layouts.columns.headers import folded
from data_contracts.layouts.columns.labelling import header_cells
from data_contracts.layouts.columns.totals import LESS_MEAN, suggest_sign
from data_contracts.layouts.structure.account import Account, find_account
from data_contracts.layouts.structure.dimensions import (
    dimensions_of_rows,
    members_of_group,
    patterns_for,
)
from data_contracts.layouts.structure.pieces import Pieces, basis_of, cut
from data_contracts.layouts.suggestions import Suggestion, as_yaml
from stresslib._arrays import Floats
from stresslib._format import joined, listing
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import BASIS, CEDED, NO_LABEL, PartLabels
from stresslib.scenarios.patterns import labels_from

# The least squares take memory by the square of the columns, and time by the cube.
_MOST_COLUMNS = 2000
_KEPT_BYTES = 256 * 2**20


def suggest_structure(
    table: Table, amounts: Amounts, label_columns: Sequence[str] = ()
) -> list[Suggestion]:
    """The labels, total, subtotals, factors and signs. Empty unless the sums bear the names out.

    ``label_columns`` are those that gave ``amounts`` its labels, for a table in the long form.
    """
    spec = amounts.spec
    if spec.has_parts or len(amounts.headers) > _MOST_COLUMNS:
        return []

    @lru_cache(maxsize=max(_KEPT_BYTES // (8 * table.rows), 1))
    def load(name: str) -> Floats:
        return amounts.read(amounts.headers[name])

    names = [name for name in amounts.headers if name not in spec.factors]
    cells = _cells(table, amounts, label_columns)
    pieces = {x: Pieces(cells.get(x, (x,))) for x in names} if cells else cut(names)
    if sum(len(own.labels) > 1 for own in pieces.values()) < 3:
        return []
    gaps = [name for name in names if not _is_sound(load, name)]
    given = spec.total if "total" in spec.model_fields_set else None
    if given is not None and (given not in names or given in gaps):
        return []
    account = find_account({x: pieces[x] for x in names if x not in gaps}, load, given)
    if account is None:
        return []
    try:
        key, labels = _labelling(table, pieces, account, label_columns, by_name=not cells)
    except InvalidInput:
        return []
    if not _is_a_structure(labels, account):
        return []
    signs = dict(account.labelled)
    subtotals = {}
    for name in account.sums:
        if found := _node_of(name, pieces[name], labels, account, load):
            subtotals[name], signs[name] = found
    unplaced = [name for name in account.sums if name not in subtotals]
    factors = [name for name in names if name not in {account.total, *signs, *unplaced, *gaps}]
    lines = [
        Suggestion(
            "total",
            amounts.headers.get(account.total or ""),
            "the labelled parts add up to it in every row",
        ),
        replace(key, comment=_guessed(labels, account)),
        Suggestion("subtotals", subtotals, "each equals its node in every row, and is checked"),
        Suggestion("factors", factors, "CHECK: risk factors, and no part of the total"),
        Suggestion("ignore", gaps, "CHECK: these have gaps or text among the numbers"),
        Suggestion("ignore", unplaced, "CHECK: these look like sums or covers, but fit no node"),
    ]
    return [line for line in lines if line.value] + _signs(amounts, account, signs, labels, load)


def _cells(
    table: Table, amounts: Amounts, label_columns: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Each variable's cell in every label column or header row, if the file has such."""
    if label_columns:
        filed = {x: amounts.filed[header] for x, header in amounts.headers.items()}
        return {x: tuple(own.get(one, "") for one in label_columns) for x, own in filed.items()}
    cells = header_cells(table)
    return {name: cells[header] for name, header in amounts.headers.items() if header in cells}


def _is_sound(load: Load, name: str) -> bool:
    try:
        return bool((np.abs(load(name)) < 1e150).all())
    except DropRefused:
        return False


def _labelling(
    table: Table,
    pieces: Mapping[str, Pieces],
    account: Account,
    label_columns: Sequence[str],
    *,
    by_name: bool,
) -> tuple[Suggestion, PartLabels]:
    """The key that labels the account's parts, and the labels that it gives them."""
    parts = {name: pieces[name] for name in account.labelled}
    if by_name:
        sums = [pieces[name] for name in account.sums]
        entities = members_of_group(pieces[account.total], sums) if account.total else set()
        patterns = patterns_for(parts, account.covered, entities)
        return Suggestion("labels", patterns, ""), PartLabels(labels_from(patterns, list(parts)))
    tiered = {name: own for name, own in parts.items() if len(own.labels) > 1}
    # pandas writes the names of the header's rows above the index.
    corner = header_cells(table).get(table.columns[0], ())
    is_corner = all(corner) and table.columns[0] not in (*parts, account.total, *account.sums)
    rows = dimensions_of_rows(tiered.values(), label_columns or (corner if is_corner else ()))
    labels = PartLabels(
        {
            name: {one: x for one, x in zip(rows, own.labels, strict=True) if one and x}
            for name, own in tiered.items()
        }
    )
    if label_columns:
        columns = {one: name for one, name in zip(rows, label_columns, strict=True) if one}
        return Suggestion("label_columns", columns, ""), labels
    return Suggestion("header_labels", rows, ""), labels


def _is_a_structure(labels: PartLabels, account: Account) -> bool:
    """Whether every part has labels, and they say more than a list of the parts would."""
    if labels.by_column.keys() - labels.implied.keys() != account.labelled.keys():
        return False
    covered = {name for cover in labels.covers for name in cover} - labels.implied.keys()
    if covered != account.covered & account.labelled.keys():
        return False
    sizes = [len(labels.labels_on(one)) for one in labels.dimensions]
    is_tree = sum(size > 1 for size in sizes) > 1 and any(1 < x < len(labels.parts) for x in sizes)
    return is_tree or (len(labels.covers) > 1 and bool(sizes))


def _node_of(
    name: str, pieces: Pieces, labels: PartLabels, account: Account, load: Load
) -> tuple[str, int] | None:
    """The node that the pieces of a sum's name pick out, if it equals it, and the sum's sign."""
    picked = {
        one: label
        for one in labels.dimensions
        for label in labels.labels_on(one)
        if folded(label) in pieces.words
    }
    if pieces.basis_at is not None and labels.covers:
        picked[BASIS] = str(basis_of(pieces.labels[pieces.basis_at]))

    def aligned(column: str) -> Floats:
        terms = labels.implied.get(column, {column: 1.0})
        signed = (sign * account.labelled.get(x, 1) * load(x) for x, sign in terms.items())
        return sum(signed, np.zeros(1))

    # A word that all the parts have, or "net" in "net result", may be no label of this sum.
    for left_out in (None, *picked):
        node = labels.node_of({one: x for one, x in picked.items() if one != left_out})
        if node.labels and (columns := labels.columns_of(node)):
            for sign, negated in ((1, []), (-1, [name])):
                if Balance.of(negating(aligned, negated), name, columns).holds:
                    return node.name, sign
    return None


def _guessed(labels: PartLabels, account: Account) -> str:
    def some(dimension: str) -> str:
        return joined([x for x in labels.labels_on(dimension) if x != NO_LABEL], 8)

    found = [f"{one} is {some(one)}" for one in labels.dimensions]
    found += [f"{len(labels.covers):,} parts are gross, ceded and net"] if labels.covers else []
    said = f"CHECK: guessed from the headers, so rename any dimension: {'; '.join(found)}"
    if account.total is None:
        said += ". The file has no total, so it is summed from all that is labelled"
    premium = [risk for risk in labels.labels_on("risk") if folded(risk) == "premium"]
    incomes = [name for name in labels.parts if name in account.incomes]
    incomes = [name for name in incomes if labels.label(name, "risk") not in premium]
    if premium and incomes:
        first = as_yaml(_relabelled(incomes[0], labels, premium[0]))
        said += f". To count income as premium risk, put {first} first in `labels`"
    return said


def _relabelled(name: str, labels: PartLabels, risk: str) -> dict[str, str]:
    """A pattern that gives ``risk`` to the column ``name``, and to its like in other entities."""
    own = {**labels.by_column[name], "risk": risk}
    if "entity" in own and name.count(own["entity"]) == 1:
        name = name.replace(own.pop("entity"), "{entity}")
    return {"match": name, **own}


def _signs(
    amounts: Amounts, account: Account, signs: Mapping[str, int], labels: PartLabels, load: Load
) -> list[Suggestion]:
    """``signs`` tell which amounts go with the total. The headers tell whether that is a profit."""
    spec, total = amounts.spec, account.total
    with_total = [*filter(None, [total]), *(name for name in signs if signs[name] > 0)]
    against = [name for name in signs if signs[name] < 0]
    filed = [name for name in labels.parts if name in signs]
    values = load(total) if total else sum((load(name) for name in filed), np.zeros(1))
    plain = suggest_sign(amounts, [total] if total else filed, total or "total", values)
    if not against:
        return plain
    if_good, if_bad = (_in_short(names, amounts.headers) for names in (with_total, against))
    # Income tells only if all of it goes one way, and every other part the other way.
    incomes = [name for name in filed if name in account.incomes]
    ways = {signs[name] * (1 if name in account.incomes else -1) for name in filed}
    has_income = len(ways) == 1 and 0 < len(incomes) < len(filed)
    is_mixed = any(
        signs[name] < 0 and labels.label(name, BASIS) != CEDED for name in account.labelled
    )
    said = next((line.value for line in plain if line.key == "sign"), "loss")
    if "sign" in spec.model_fields_set:
        is_profit, why = spec.sign == "profit", "large is good in these"
    elif has_income:
        is_profit = ways == {1}
        why = (
            f"CHECK: large is good in these, since the total {'adds' if is_profit else 'deducts'} "
            f"{listing(incomes, 3)}, which look like income"
        )
    elif not is_mixed and said is not None:
        is_profit = said == "profit"
        why = "CHECK: these are flipped, so that large is bad and gross less ceded is net"
    else:
        ask = (
            f'is large good in "{total or "total"}"? The amounts add up only with mixed signs. If '
            f"it is, write {as_yaml(if_good)}. If large is bad, write {as_yaml(if_bad)}"
        )
        return [Suggestion("profits", None, ask, assumed=if_bad), LESS_MEAN]
    line = Suggestion("profits", if_good if is_profit else if_bad, why)
    if has_income:
        why = "CHECK: the total has income in it, so capital is the 1-in-200 loss itself"
        return [line, Suggestion(LESS_MEAN.key, False, why)]
    return [line, LESS_MEAN] if is_profit or is_mixed else [line]


def _in_short(names: Sequence[str], among: Collection[str]) -> list[str]:
    """``names``, with a * for those that share a last piece which no other column has."""
    short: list[str] = []
    left = dict.fromkeys(names)
    for name, own in cut(names).items():
        if name not in left:
            continue
        glob = f"*{own.around[-2]}{own.labels[-1]}{own.around[-1]}"
        fitting = fitting_names(glob, among) if len(own.labels) > 1 else []
        is_shorter = len(fitting) > 1 and name in fitting and set(fitting) <= set(names)
        short.append(glob if is_shorter else name)
        left = {x: None for x in left if x not in fitting} if is_shorter else left
    return short
