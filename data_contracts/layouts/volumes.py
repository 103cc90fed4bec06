"""Solvency II premium and reserve volumes: one row for each segment, or segment and region."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from data_contracts.arranged import Arranged
from data_contracts.checks.rules import Between, Finite, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.headers import folded, required_role_column, role_column
from data_contracts.keys import Labels
from data_contracts.layouts import Layout, Suggestion
from stresslib.errors import InvalidInput, listing

if TYPE_CHECKING:
    from data_contracts.drop import DropSpec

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
_MOST_FAULTS = 10
_NOT_NEGATIVE = "Correct the sign, or write 0 where reinsurance recoverables exceed the provision."


def arrange(table: Table, spec: DropSpec) -> Arranged:
    # Layouts load with every plan, and the model's package needs SciPy.
    from stresslib.solvency2.regulation import region_named, segment_named
    from stresslib.solvency2.volumes import AMOUNTS, column_role, read_volumes

    headers = _headers(table, spec)
    amounts = {role: table.numbers(headers[role]) for role in AMOUNTS if role in headers}
    faults: list[str] = []
    names = {
        "segment": _official(table, headers["segment"], lambda x: segment_named(x).key, faults)
    }
    if "region" in headers:
        names["region"] = _official(
            table, headers["region"], lambda x: region_named(x) if str(x).strip() else "", faults
        )
    if faults:
        raise DropRefused(*faults)

    ignored = {table.find(name) for name in spec.ignore}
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
    return Arranged.model_input(
        table,
        columns,
        rules=rules,
        notes=notes + [f"Skipped, as no volume: {listing(unused, 50)}."] * bool(unused),
        cautions=[
            f'Column "{name}" looks like a volume, but plays no part in the requirement. Name it '
            "under `columns` if it should, else under `ignore`."
            for name in doubtful
        ],
    )


def _headers(table: Table, spec: DropSpec) -> dict[str, str]:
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


def suggest(table: Table, spec: DropSpec) -> list[Suggestion] | None:
    try:
        _headers(table, spec)
    except DropRefused:
        return None
    return [
        Suggestion("model.kind", "solvency2", "the standard formula, and a model behind it"),
        Suggestion("model.marginal", "lognormal", "or inverse_gamma, which has a heavier tail"),
        Suggestion("model.copula", "gaussian", "or t, with df"),
    ]


LAYOUT = Layout(
    name="volumes",
    summary="one row for each Solvency II segment, or segment and region",
    arrange=arrange,
    roles=ROLES,
    suggest=suggest,
    model="solvency2",
)
