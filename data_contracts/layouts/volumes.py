"""Solvency II premium and reserve volumes: one row for each segment, or segment and region.

Amounts are net of reinsurance, and ``reserve`` is the best estimate of claims outstanding. In place
of ``premium`` you can give the components that Article 116(3) defines:

    premium = max(premium_last, premium_next) + future_existing + future_new

The first two are earned in the last and the next twelve months. The other two are optional, and you
must apply the article's 30% for multi-year contracts yourself. The larger year is chosen on the
segment's totals, and on each region's own for the regional shares.

A ``region`` is the name or number of one of the 18 in ``sl.solvency2.REGIONS``. Give it on all of a
segment's rows or on none. Rows of one segment and region are added up, and a blank or negative
volume is refused. A ``segment`` is a key, an official name or a number:

| Key | Segment (Annex II) | Lines of business (Annex I) |
|---|---|---|
| ``motor_liability`` | 1 | 4, 16 |
| ``other_motor`` | 2 | 5, 17 |
| ``marine_aviation_transport`` | 3 | 6, 18 |
| ``fire_property`` | 4 | 7, 19 |
| ``general_liability`` | 5 | 8, 20 |
| ``credit_suretyship`` | 6 | 9, 21 |
| ``legal_expenses`` | 7 | 10, 22 |
| ``assistance`` | 8 | 11, 23 |
| ``miscellaneous`` | 9 | 12, 24 |
| ``np_casualty`` | 10 | 26 |
| ``np_marine`` | 11 | 27 |
| ``np_property`` | 12 | 28 |

Without ``numbering``, numbers are segments under a header that says "segment", and otherwise lines
of business if one is above 12. A column of names beside them also settles it. In doubt they are
read as segments with a warning, or refused if they could well be lines and the header says so.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Between, Finite, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, joint_codes
from data_contracts.layouts import LAYOUTS, Layout
from data_contracts.layouts.columns.headers import folded, required_role_column, role_column, words
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.kinds import labels_of
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion
from stresslib._format import amount, listing
from stresslib.errors import InvalidInput
from stresslib.solvency2 import standard_formula
from stresslib.solvency2.regulation import region_named, segment_named, segment_of_line
from stresslib.solvency2.volumes import AMOUNTS, column_role, read_volumes

ROLES = {
    "segment": ("segment", "sii segment", "solvency ii segment", "line of business", "lob", "line"),
    "region": ("region", "geographical region", "geographic region", "geography"),
    "premium": ("premium", "premiums", "premium volume", "net premium", "v prem"),
    "reserve": ("reserve", "reserves", "reserve volume", "claims provision", "v res", "pco"),
    "premium_last": ("premium last", "last year premium", "premium last year", "p last"),
    "premium_next": ("premium next", "next year premium", "premium next year", "p next"),
    "future_existing": ("future existing", "fp existing"),
    "future_new": ("future new", "fp future"),
}
_SEGMENTS, _LINES = "segments", "lines_of_business"
_SAYS_LINES = re.compile(
    r"\b(sii|s2)?(lo ?bs?|lines?)(id|no|nr|code)?\b|of ?business|geschaftsbereich|ligne|linea"
)
_MOST_FAULTS = 10
_NOT_NEGATIVE = "Correct the sign, or write 0 where reinsurance recoverables exceed the provision."


def arrange(table: Table, spec: DropOptions) -> DropData:
    headers = _headers(table, spec)
    amounts = {role: table.numbers(headers[role]) for role in AMOUNTS if role in headers}
    faults: list[str] = []
    column = headers["segment"]
    numbering, is_sure = _numbering(table, spec, column)
    if numbering is None:
        raise DropRefused(
            f'{table.name}, column "{column}": {_which_numbering(table, column)}. Set '
            "`numbering` under `drop` to say which."
        )
    names = {"segment": _official(table, column, partial(_segment, numbering), faults)}
    if "region" in headers:
        names["region"] = _official(
            table, headers["region"], lambda x: region_named(x) if str(x).strip() else "", faults
        )
    if faults:
        raise DropRefused(*faults)

    ignored = table.find_all(spec.ignore)
    unused = [name for name in table.columns if name not in {*headers.values(), *ignored}]
    columns: dict[str, Any] = names | amounts
    # The rules name every blank or negative cell. Without those, the table is judged as a whole.
    if all((np.isfinite(values) & (values >= 0)).all() for values in amounts.values()):
        others = {name: names["segment"] for name in unused if column_role(name) is None}
        try:
            read_volumes(others | columns, place=table.locate)
        except InvalidInput as error:
            where = "" if str(error).startswith(table.name) else f"{table.name}: "
            raise DropRefused(f"{where}{error}") from None
    rules: list[Rule] = []
    for role in amounts:
        rules.append(Finite(column=role, remedy="Write 0 for none."))
        rules.append(Between(column=role, at_least=0, remedy=_NOT_NEGATIVE))
    notes = [f'"{name}" was read as {role}.' for role, name in headers.items() if name != role]
    doubtful = [name for name in unused if any(x in folded(name) for x in ("prem", "reserv"))]
    cautions = [
        f'Column "{name}" looks like a volume, but plays no part in the requirement. Name it '
        "under `columns` if it should, else under `ignore`."
        for name in doubtful
    ]
    if not is_sure:
        cautions.append(
            f'{table.name}, column "{column}": {_which_numbering(table, column)}. They were read '
            "as segments. Set `numbering` under `drop` to say which."
        )
    if numbering == _LINES:
        notes.append(f'The numbers in "{column}" were read as the lines of business of Annex I.')
    if unused:
        notes.append(f"Skipped, as no volume: {listing(unused, 50)}.")
    cells = joint_codes(list(names.values()))
    if cells.max() + 1 < table.rows:
        labels = labels_of(table, spec, headers.values(), periods=True)
        cautions += pooling.label_cautions(table, labels, within=cells)
    return DropData.of(
        table, held=columns, headers=headers, rules=rules, notes=notes, cautions=cautions
    )


def _number(label: object) -> int | None:
    text = str(label).strip().removesuffix(".0")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 9 else None


def _segment(numbering: str, label: object) -> str:
    if numbering == _LINES and (number := _number(label)) is not None:
        return segment_of_line(number).key
    return segment_named(label).key


def _numbering(table: Table, spec: DropOptions, column: str) -> tuple[str | None, bool]:
    """What the numbers of ``column`` are, and whether that is beyond doubt.

    The lines of business 4 to 12 are the segments 1 to 9, so that most numbers could be either.
    """
    labels = table.labels(column).tolist()
    numbers = [number for number in map(_number, labels) if number is not None]
    says_lines = bool(_SAYS_LINES.search(" ".join(words(column))))
    if (
        spec.numbering is not None
        or not numbers
        or ("segment" in folded(column) and not says_lines)
    ):
        return spec.numbering or _SEGMENTS, True
    if max(numbers) > 12:
        return _LINES, True
    for other in (name for name in table.columns if table.kind(name) == "text" and name != column):
        if (names := table.readable_labels(other)) is None:
            continue
        for numbering in (_SEGMENTS, _LINES):
            with suppress(InvalidInput):
                pairs = zip(labels, names, strict=True)
                if all(_segment(numbering, a) == _segment(numbering, b) for a, b in pairs):
                    return numbering, True
    # Lines 1 to 3 are health business, and a column with names in it is no extract of a template.
    may_be_lines = says_lines and min(numbers) >= 4 and len(numbers) == len(labels)
    return (None if may_be_lines else _SEGMENTS), False


def _which_numbering(table: Table, column: str) -> str:
    numbers = sorted({n for n in map(_number, table.labels(column).tolist()) if n is not None})
    said = (
        f"the numbers {', '.join(map(str, numbers))} may be Annex I's `lines_of_business`, as in "
        "the reporting templates, or Annex II's `segments`"
    )
    if number := next((number for number in numbers if number >= 4), None):
        line, segment = (_segment(numbering, number) for numbering in (_LINES, _SEGMENTS))
        said += f": line {number} is {line}, but segment {number} is {segment}"
    return said


def _headers(table: Table, spec: DropOptions) -> dict[str, str]:
    found = {role: role_column(table, spec, ROLES, role) for role in ROLES}
    by_year = found["premium"] is None and (found["premium_last"] or found["premium_next"])
    premium = ("premium_last", "premium_next") if by_year else ("premium",)
    for role in ("segment", *premium, "reserve"):
        found[role] = required_role_column(table, spec, ROLES, role)
    return {role: name for role, name in found.items() if name is not None}


def _official(table: Table, column: str, name: Callable[[Any], str], faults: list[str]) -> Labels:
    """Each cell's official name. A fault is added for the first row of each unknown one."""
    labels = table.labels(column).tolist()
    official: dict[Any, str] = {}
    for row, label in enumerate(labels):
        if label not in official and len(faults) < _MOST_FAULTS:
            try:
                official[label] = name(label)
            except InvalidInput as error:
                official[label] = ""
                problem = error if str(label).strip() else "the cell is blank. Name the segment."
                faults.append(f'{table.locate(row)}, column "{column}": {problem}')
    return np.array([official.get(label, "") for label in labels], dtype=object)


def weigh(evidence: Evidence) -> LayoutSupport:
    try:
        segment = _headers(evidence.table, evidence.spec)["segment"]
    except DropRefused:
        return LayoutSupport()
    if evidence.simulation is not None:
        return LayoutSupport()
    return LayoutSupport(Strength.CERTAIN, "it has a premium and a reserve for each", segment)


def outcome(drop: DropData, years: float | None) -> str:
    formula = standard_formula(dict(drop.held))
    return (
        f"the annual mean is the volume, {amount(formula.volume)}, and the standard formula's SCR "
        f"is {amount(formula.scr)}"
    )


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    headers = _headers(table, spec)
    column = headers["segment"]
    numbering, is_sure = _numbering(table, spec, column)
    lines = pooling.suggest_where(labels_of(table, spec, headers.values(), periods=True))
    if not is_sure:
        ask = f'what is in "{column}"? Write which: {_which_numbering(table, column)}'
        lines.append(Suggestion("numbering", None, ask, assumed=numbering or _LINES))
    elif numbering == _LINES:
        lines.append(Suggestion("numbering", numbering, "the numbers are those of Annex I"))
    return [
        *lines,
        Suggestion("model.kind", "solvency2", "the standard formula, and a model behind it"),
        Suggestion("model.marginal", "lognormal", "or inverse_gamma, which has a heavier tail"),
        Suggestion("model.copula", "gaussian", "or t, with df"),
    ]


LAYOUTS.add(
    Layout(
        name="volumes",
        summary="one row for each Solvency II segment, or segment and region",
        arrange=arrange,
        roles=ROLES,
        weigh=weigh,
        suggest=suggest,
        covers={"scenarios", "events", "claims"},
        outcome=outcome,
        keys={"numbering"},
        model="solvency2",
        is_standard=True,
    )
)
