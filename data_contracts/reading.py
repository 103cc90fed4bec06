"""From a file and the plan's ``drop`` keys to checked scenarios."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.named_nodes import namesake_cautions, node_in
from data_contracts.checks.planned import with_planned_checks
from data_contracts.checks.rules import ColumnsPresent
from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import Table, read_table
from data_contracts.formats.names import NameLookup
from data_contracts.lake.records import declared_structure
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.columns.headers import PROBABILITY, folded
from data_contracts.layouts.columns.selection import selected
from data_contracts.layouts.columns.weighting import is_hinted
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.rates import refuse_event_loss_table
from data_contracts.layouts.rivals import layout_cautions
from data_contracts.layouts.spec import DropSpec
from stresslib._arrays import frozen
from stresslib._format import listing, suggestion
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios, expressions
from stresslib.scenarios.columns import CACHE_BYTES, Columns
from stresslib.scenarios.events import LARGEST_EVENT
from stresslib.scenarios.nodes import NO_LABEL

__all__ = ["DropWarning", "read_scenarios"]

MOST_REASONS = 20

_UNREAD = (
    "Correct the name, or send a file with the column. A column that looks like an id, or has "
    "gaps, is read only if `factors` lists it."
)


class DropWarning(UserWarning):
    """A drop was read, but a check that only warns did not hold."""


def read_scenarios(path: str | os.PathLike[str], **options: Any) -> Scenarios:
    r"""Read a drop and check it, as a run would.

    Args:
        path: A file, or a folder of part files.
        **options: The keys of a plan's ``drop``.

    Returns:
        The scenarios, in which large is bad, with their ``events`` if the file lists those. Each
        doubt is given as a ``DropWarning``.

    Raises:
        DropRefused: The file cannot be used. Each reason names the place and the remedy.
        BadPlan: An option is unknown or wrong, or the layout holds a model's input.
        InvalidInput: ``path`` is not a path, or is that of a plan.

    Example:
        >>> _ = Path("drop.csv").write_text("motor;fire\n1,5;2\n4,5;8\n")
        >>> read_scenarios("drop.csv", parts=["motor", "fire"]).mean("total")
        8.0
    """
    spec = spec_of(options)
    if (model := LAYOUTS[spec.layout].model) is not None:
        raise BadPlan(
            f"A drop of layout {spec.layout} holds no scenarios: it is the input of the {model} "
            "model. Run it through a plan"
            + (", or use read_event_set." if spec.layout == "elt" else ".")
        )
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InvalidInput(
            "read_scenarios takes the path of a file or folder. For a table that is already in "
            "memory, use stresslib.Scenarios(table)."
        )
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        raise InvalidInput(f"{Path(path).name} is a plan. For its book, use read_firm(plan).book.")
    book, _, doubts = checked_book(Path(os.path.expanduser(path)), spec)
    for warning in doubts:
        warnings.warn(warning, DropWarning, stacklevel=2)
    return book


def checked_book(
    path: Path, spec: DropSpec, wanted: Sequence[str] = ()
) -> tuple[Scenarios, DropData, list[str]]:
    """The scenarios in a drop, the drop as it was arranged, and the doubts about it."""
    drop = arrange(read_drop(path, spec), spec, wanted)
    if drop.rows * len(drop.variables) * 8 > CACHE_BYTES:
        columns = Columns(drop.variables, drop.rows, load=drop.load)
    else:
        held = {name: frozen(drop.load(name)) for name in drop.variables}
        columns = Columns(drop.variables, drop.rows, held=held)
        drop = replace(drop, load=held.__getitem__)
    doubts = enforce(drop)
    structure = declared_structure(drop.total, drop.parts, drop.labels, drop.subtotals)
    book = Scenarios(columns.structured(structure), drop.probabilities, drop.clusters)
    return book if drop.events is None else book.with_events(drop.events()), drop, doubts


def spec_of(options: dict[str, Any]) -> DropSpec:
    """The ``drop`` section that keyword options stand for."""
    try:
        return DropSpec.model_validate(options)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            key = ".".join(map(str, fault["loc"]))
            if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
                known = ", ".join(DropSpec.model_fields)
                near = suggestion(key, DropSpec.model_fields)
                faults.append(f"There is no option `{key}`.{near} The options are {known}.")
            else:
                why = fault["msg"].removeprefix("Value error, ")
                why = "give a list, such as ['a']" if fault["type"] == "tuple_type" else why
                faults.append(f"Option `{key}`: {why}." if key else f"In the options, {why}.")
        raise BadPlan("\n".join(faults)) from None


def read_drop(path: Path, spec: DropSpec) -> Table:
    """The rows that the plan keeps. Its names help to tell the header from any titles above it."""
    expected = [*spec.named_columns, *spec.where]
    return selected(read_table(path, spec, expected=expected), spec.where)


def arrange(table: Table, spec: DropSpec, wanted: Sequence[str] = ()) -> DropData:
    """The table in its layout, with the built-in rules and the plan's, none of them run yet.

    ``wanted`` are the columns, nodes, expressions and events that the plan names.
    """
    layout = LAYOUTS[spec.layout]
    if "factors" in layout.keys and (stressing := _weights_wanted(table, spec, wanted)):
        spec = spec.with_factors(stressing)
    evidence = Evidence(table, spec)
    if not layout.is_standard:
        refuse_event_loss_table(evidence)
    drop = layout.arrange(table, spec)
    if wanted and layout.model is None:
        names = _columns_in(wanted, drop)
        if respelt := _respelt(names, drop, spec):
            spec = spec.with_factors(respelt)
            drop = layout.arrange(table, spec)
        drop = replace(drop, cautions=(*drop.cautions, *namesake_cautions(drop, names)))
        # What the drop section names is already asked for.
        known, asked = NameLookup(drop.variables), spec.named_variables
        if further := [found for n in names if (found := known.find(n) or n) not in asked]:
            absent = (name for name in further if name not in drop.variables)
            remedy = next(filter(None, map(_syntax_fault, absent)), _UNREAD + _or_a_label(drop))
            rule = ColumnsPresent(
                columns=tuple(further), key="analyses", variables=True, remedy=remedy
            )
            drop = replace(drop, rules=(*drop.rules, rule))
    cautions = (*table.cautions, *layout_cautions(evidence, layout, drop))
    return with_planned_checks(replace(drop, cautions=cautions), table, spec.checks)


def _weights_wanted(table: Table, spec: DropSpec, wanted: Sequence[str]) -> list[str]:
    """The columns such as ``w`` that an analysis reads, and that so are not the baseline's."""
    named = NameLookup([*spec.named_columns, *spec.ignore])
    hinted = NameLookup(n for n in table.columns if is_hinted(n) and folded(n) not in PROBABILITY)
    return [name for name in wanted if hinted.find(name) and not named.find(name)]


def _columns_in(texts: Sequence[str], drop: DropData) -> list[str]:
    """The names in ``texts`` that have to be columns. A bad node among them is refused."""
    known = NameLookup(drop.variables)
    names: list[str] = []
    for text in texts:
        if known.find(text):
            names.append(text)
        elif node_in(drop, text) is None:
            names += [x for x in _names_in(text) if known.find(x) or node_in(drop, x) is None]
    return list(dict.fromkeys(names))


def _names_in(text: str) -> Sequence[str]:
    try:
        return expressions.parse(text).names
    except InvalidInput:
        return [text]


def _or_a_label(drop: DropData) -> str:
    labels = drop.part_labels
    known = [x for one in labels.dimensions for x in labels.labels_on(one) if x != NO_LABEL]
    return f" The parts' labels are {listing(known, 20)}." if known else ""


def _syntax_fault(text: str) -> str | None:
    """Why text that was meant as an expression was taken for a column's name."""
    try:
        expressions.parse(text)
    except InvalidInput as error:
        return str(error) if set(text) & set("<>=*^`") else None
    return None


def _respelt(names: Sequence[str], drop: DropData, spec: DropSpec) -> list[str]:
    """Those of ``names`` that a risk factor's header matches in all but case or spacing."""
    fixed = {spec.total, *drop.parts, *spec.factors, *names, LARGEST_EVENT}
    fixed |= {*drop.labels, *drop.subtotals}
    loose = NameLookup(name for name in drop.variables if name not in fixed)
    spellings = {loose.find(name): name for name in reversed(names) if name not in drop.variables}
    return [name for header, name in spellings.items() if header is not None]


def enforce(drop: DropData) -> list[str]:
    """Run the rules without Great Expectations: refuse the drop, or return the warnings."""
    warned = enforce(drop.source) if drop.source is not None else []
    refused: list[str] = []
    for rule in drop.rules:
        if (reason := rule.explain(drop, rule.frame(drop))) is not None:
            (refused if rule.action == "refuse" else warned).append(reason)
    if refused:
        raise DropRefused(*list(dict.fromkeys(refused))[:MOST_REASONS])
    return warned + list(drop.cautions)
