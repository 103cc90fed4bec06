"""The plan's keys for a long table in which several columns together name a row's variable."""

from __future__ import annotations

from data_contracts.errors import DropRefused
from data_contracts.formats.labels import joint_codes, spelt_alike
from data_contracts.layouts.columns.headers import OpenColumns
from data_contracts.layouts.columns.long_form import LongTable, is_grid
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.kinds import LabelColumn
from data_contracts.layouts.structure.proposal import suggest_structure
from data_contracts.layouts.suggestions import Suggestion
from stresslib.scenarios.nodes import BASIS

_MOST_COLUMNS = 6


def suggest_long_structure(evidence: Evidence) -> list[Suggestion]:
    """Empty unless every simulation has each combination of two or more labels exactly once."""
    table, spec, ids = evidence.table, evidence.spec, evidence.period
    if ids is None or not ids.repeats or evidence.event or evidence.steps or spec.has_parts:
        return []
    survey = OpenColumns(table, spec)
    texts = [x for x in survey.texts if x != ids.column and table.kind(x) == "text"]
    values = [name for name in survey.numbers if name != ids.column]
    if len(values) != 1 or not 1 < len(texts) <= _MOST_COLUMNS:
        return []
    kinds = {x: kind for x in texts if (kind := LabelColumn.of(table, x, gaps=True))}
    cells = [spelt_alike(table.labels(name))[0] for name in kinds]
    if len(cells) < 2 or any(is_grid(ids.codes, own) for own in cells):
        return []
    if not is_grid(ids.codes, joint_codes(cells)):
        return []
    try:
        long = LongTable.read(table, next(iter(kinds)), values[0], labelled={x: x for x in kinds})
    except DropRefused:
        return []
    lines = suggest_structure(table, long.amounts(spec, ids.codes, len(ids.labels)), list(kinds))
    keys = {line.key: line.value for line in lines}
    # A column that the plan leaves out would change the variables' names.
    if not isinstance(columns := keys.get("label_columns"), dict) or len(columns) < len(kinds):
        return []
    # With no total to bear it out, a label may be a version or a view, and no piece of the loss.
    named = [name for one, name in columns.items() if one != BASIS]
    if "total" not in keys and not all(kinds[name].divides for name in named):
        return []
    return [
        Suggestion("scenario", ids.column, "numbers the scenarios; never stressed"),
        Suggestion("columns", {"value": values[0]}, "the long form: a row for each set of labels"),
        *lines,
    ]
