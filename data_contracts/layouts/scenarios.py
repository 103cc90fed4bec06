"""One row for each simulation, or in the long form one for each simulation and variable.

Given ``parts: [motor, fire]``, a file with the columns ``sim``, ``motor``, ``fire`` and ``rate``
has an id, two parts and a risk factor. Columns that the plan does not name are sorted as follows.

- Whole numbers under a header such as Sim, Trial or Year, and a row counter, are ids, which are
  never stressed. List one under ``factors`` to keep it as a variable.
- A column that is headed Probability or Weight holds the probabilities if it adds up to 1.
  Otherwise it is refused until the plan says what it is.
- Text, dates and empty columns are skipped.
- Any other numbers are a risk factor, so a blank among them refuses the drop. If they have text
  such as ``NA`` among them, they are skipped with a warning, provided that the plan names its total
  or parts.

The long form has columns such as ``simulation``, ``variable`` and ``value``. Its rows may come in
any order, but every scenario needs every variable exactly once. With ``label_columns``, a
variable's name is its labels joined by spaces, such as ``FR Cat``.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from data_contracts.checks.columns import shown
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite, Probabilities, RowCount, Rule, Unique
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, codes_of, count_distinct, earlier_alike
from data_contracts.layouts import FILED_LABEL_KEYS, LAYOUTS, SCENARIO_KEYS, Layout
from data_contracts.layouts.columns import long_form, weighting
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.headers import (
    EVENT,
    PROBABILITY,
    SERIAL,
    SIMULATION,
    YEAR,
    OpenColumns,
    folded,
    refuse_oasis,
)
from data_contracts.layouts.columns.keys import one_for_each, read_labels, refuse_rows
from data_contracts.layouts.columns.totals import suggest_total
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.kinds import labels_of
from data_contracts.layouts.doubts.rates import annual_rates, rate_question
from data_contracts.layouts.doubts.rows import (
    absent_ids,
    id_cautions,
    is_year,
    refuse_curve,
    time_steps,
)
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.structure.long_table import suggest_long_structure
from data_contracts.layouts.structure.proposal import suggest_structure
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion
from stresslib._arrays import Indices
from stresslib._format import listing

_REPEATED_ID = (
    "Layout scenarios has one row for each. If rows are events, set `layout: events`; if they are "
    "time steps, keep one with `where`; if they are variables, name `columns: {variable: ..., "
    "value: ...}`; if they are separate scenarios all the same, name the column as `cluster` or "
    "list it under `ignore`."
)


def arrange(table: Table, spec: DropOptions) -> DropData:
    refuse_oasis(table)
    survey = OpenColumns(table, spec)
    scenario = _scenario_column(table, spec, survey)
    probability = weighting.probability_column(table, spec, survey)
    if probability is None:
        refuse_curve(table, survey)
    cluster = spec.cluster and table.require(spec.cluster, "cluster")
    held: dict[str, Labels] = {}
    if scenario is not None:
        held[scenario] = read_labels(table, scenario, "scenario")
    if cluster is not None:
        held[cluster] = read_labels(table, cluster, "cluster")
    if probability is not None:
        held[probability] = table.numbers(probability, shared=True)
    rows = DropData.of(
        table, held=held, scenario=scenario, probability=probability, cluster=cluster
    )
    others = [name for name in survey.numbers if name != probability]
    notes = []
    if spec.scenario is None and scenario is not None:
        notes.append(f'"{scenario}" was read as the scenario\'s id.')
    if spec.probability is None and probability is not None:
        notes.append(f'"{probability}" was read as the scenarios\' probabilities.')
    long_columns = _long_columns(table, spec, survey, scenario)
    pooling.refuse_overlaps(table, survey, (scenario, *long_columns))
    cautions: list[str] = []
    if long_columns:
        rows, amounts = _from_long_form(table, spec, rows, *long_columns)
        notes += long_form.reading_notes(spec, long_columns, others)
    else:
        others, cautions = _readable_factors(table, spec, others)
        amounts = Amounts.in_table(table, spec, others)
    cautions += amounts.cautions(table.name)
    labels = labels_of(table, spec, (scenario, *long_columns))
    cautions += pooling.label_cautions(table, [label for label in labels if label.is_alternative])
    cautions += pooling.part_file_cautions(table)
    if scenario not in (None, cluster) and spec.scenarios is None and probability is None:
        cautions += id_cautions(table, str(scenario), rows[str(scenario)])
    return replace(
        amounts.added_to(rows, amounts.soundness() + _row_rules(spec, rows)),
        notes=(*notes, *survey.notes([scenario, *long_columns]), *amounts.notes()),
        cautions=cautions,
    )


def _readable_factors(
    table: Table, spec: DropOptions, names: list[str]
) -> tuple[list[str], list[str]]:
    """The unnamed columns that have no text among their numbers, and a warning of the others.

    One that could be the loss or the probabilities is refused instead.
    """
    names_the_loss = spec.has_parts or "total" in spec.model_fields_set
    labelled = Amounts.in_table(table, spec, names).labels.by_column
    faults = {}
    for name in filter(table.has_text, names):
        try:
            table.numbers(name)
        except DropRefused as refusal:
            if not names_the_loss or name in labelled or weighting.is_hinted(name):
                raise DropRefused(
                    f'{refusal} If it plays no part, list "{name}" under `ignore`.'
                ) from None
            faults[name] = str(refusal).removesuffix(" Correct the file.")
    if not faults:
        return names, []
    caution = (
        f"{next(iter(faults.values()))} Skipped as risk factors for such cells: {listing(faults)}. "
        "No loss is changed by that. To confirm it, list them under `ignore`."
    )
    return [name for name in names if name not in faults], [caution]


def _row_rules(spec: DropOptions, rows: DropData) -> list[Rule]:
    rules: list[Rule] = []
    if rows.probability is not None:
        rules += [Finite(column=rows.probability), Probabilities(column=rows.probability)]
    if spec.scenarios is not None:
        rules.append(RowCount(rows=spec.scenarios))
    asked = [check.action for check in spec.checks if check.check == "unique_ids"]
    if rows.scenario is not None and (asked or rows.scenario != rows.cluster):
        action = asked[0] if asked else "refuse"
        rules.append(Unique(column=rows.scenario, action=action, remedy=_REPEATED_ID))
    elif asked:
        raise DropRefused(
            f"{rows.name} has no column that looks like a scenario id, which the check "
            "`unique_ids` needs. Name it with `scenario`."
        )
    return rules


def _scenario_column(table: Table, spec: DropOptions, survey: OpenColumns) -> str | None:
    """The plan's id column, else one whose header claims to number the scenarios."""
    if spec.scenario is not None:
        return table.require(spec.scenario, "scenario")
    headers = (*SIMULATION, *YEAR, *SERIAL)
    distinct = {
        name: count_distinct(table.labels(name))
        for name in survey.headed(headers)
        if name not in table.index_columns
    }
    varying = [name for name, count in distinct.items() if count > 1]
    varying.sort(key=lambda name: headers.index(folded(name)))
    # A year may be a mere label, but beside events, or nearly always new, it is the simulated one.
    has_events = bool(survey.headed(EVENT)) or bool(long_form.headed_columns(table, spec))
    for name in varying:
        if folded(name) in SIMULATION or has_events or distinct[name] > table.rows / 20:
            return name
    return None


def _long_columns(
    table: Table, spec: DropOptions, survey: OpenColumns, scenario: str | None
) -> tuple[str, ...]:
    """The variable and value columns of a table in the long form. Empty for a wide one."""
    if planned := long_form.planned_columns(table, spec):
        return planned
    if scenario is None or any(table.find(part) for part in spec.parts):
        return ()
    if not (found := long_form.headed_columns(table, spec)):
        return () if table.find(spec.total) else long_form.grid_columns(table, survey, scenario)
    repeats = count_distinct(table.labels(scenario)) < table.rows
    return found if repeats or folded(found[0]) == "variable" else ()


def _scenario_rows(labels: Labels) -> tuple[Indices, Labels]:
    if labels.dtype.kind == "O":
        return codes_of(labels)
    ids, row = np.unique(labels, return_inverse=True)
    return row, ids


def _from_long_form(
    table: Table, spec: DropOptions, rows: DropData, variable: str, value: str
) -> tuple[DropData, Amounts]:
    """One row for each scenario, from a table that has one for each scenario and variable."""
    if rows.scenario is None:
        raise DropRefused(
            f"{table.name} is in the long form, but no column looks like a scenario id. "
            f"It has {listing(table.columns)}. Name it with `scenario`."
        )
    long = long_form.LongTable.read(table, variable, value, labelled=spec.label_columns)
    row, ids = _scenario_rows(rows[rows.scenario])
    refuse_rows(
        table,
        earlier_alike(codes_of(row * len(long.names) + long.variable)[0]) > 0,
        variable,
        "{} is given again for the same scenario" + (" and labels" if spec.label_columns else ""),
        "Remove the repeat, or keep one time step or version with `where`. If another column "
        "tells the rows apart, as an entity does, name it under `label_columns`. If rows are "
        "events to be added up, set `layout: events`.",
    )
    amounts = long.amounts(spec, row, len(ids))
    for variable_name, name in amounts.headers.items():
        if folded(name) in PROBABILITY and variable_name not in (*spec.factors, *amounts.parts):
            raise DropRefused(
                f'{table.name}: the variable "{name}" may hold the scenarios\' probabilities. If '
                "it does, give it as a column of its own and name that as `probability`. If not, "
                "list it under `factors` or `ignore`."
            )
        if len(long.rows_of[name]) < len(ids):
            lacking = np.delete(ids, row[long.rows_of[name]])
            raise DropRefused(
                f'{table.name} has no row of "{name}" for scenario {shown(lacking[0])} '
                f"({len(lacking):,} of {len(ids):,} scenarios lack it). Check that the export is "
                "whole. If zeros are left out, set `layout: events` and `scenarios`."
            )
    if rows.probability is not None:
        blank = np.isnan(rows[rows.probability])
        refuse_rows(table, blank, rows.probability, "the cell is blank", "Give a probability.")
    held = {
        name: one_for_each(table, name, values, row, len(ids), "scenario")
        for name, values in rows.held.items()
    }
    if clash := [name for name in held if name in amounts.variables]:
        raise DropRefused(f'{table.name}: "{clash[0]}" is a column and a variable. Rename one.')
    source = long_form.source_rows(table, value, long.values_of(amounts.headers.values()))
    return replace(rows, rows=len(ids), held=held, locator=None, source=source), amounts


def weigh(evidence: Evidence) -> LayoutSupport:
    ids, steps = evidence.period, evidence.steps
    if ids is not None and steps is not None:
        reason = f'in "{steps.column}" {time_steps(steps)}'
        return LayoutSupport(Strength.CERTAIN, reason, ids.column)
    if ids is not None and ids.by_header and not ids.repeats and not evidence.event:
        has_gaps = absent_ids(ids.labels) > 0
        if has_gaps and is_year(ids.column):
            return LayoutSupport()
        is_whole = evidence.simulation is not None and not has_gaps
        reason = f'"{ids.column}" gives each row a number of its own'
        return LayoutSupport(Strength.CERTAIN if is_whole else Strength.LIKELY, reason, ids.column)
    return LayoutSupport()


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    if labelled := suggest_long_structure(evidence):
        return labelled
    survey = OpenColumns(table, spec)
    scenario = _scenario_column(table, spec, survey)
    lines = []
    if (steps := evidence.steps) is not None and evidence.period is not None:
        scenario = evidence.period.column
        # Step 0, or one that is written once, is where the paths start.
        counts = np.bincount(steps.codes)
        found = zip(steps.labels.tolist(), counts, strict=True)
        first = next((x for x, n in found if n > 1 and str(x) != "0"), str(steps.labels[0]))
        ask = (
            f'which time step is the one-year horizon? In "{steps.column}" {time_steps(steps)}, '
            f"and must not be added up. Write one, as in {{{steps.column}: {first}}}. If they "
            "are separate losses of one year, start again with --layout events"
        )
        lines.append(Suggestion("where", None, ask, assumed={steps.column: first}))
    elif (rates := annual_rates(evidence)) is not None:
        lines.append(rate_question(rates, "factors", "a risk factor"))
        spec = spec.with_factors([rates.column])
        survey = OpenColumns(table, spec)
    long_columns = _long_columns(table, spec, survey, scenario) if scenario else ()
    if steps is None:
        lines += pooling.suggest_where(labels_of(table, spec, (scenario, *long_columns)))
    elif steps.column in long_columns:
        long_columns = ()
    if scenario:
        lines.append(Suggestion("scenario", scenario, "numbers the scenarios; never stressed"))
    weights = weighting.weight_candidates(table, survey)
    if places := [name for name in weights if weighting.is_cumulative(table.numbers(name))]:
        lines.append(Suggestion("ignore", places, "a row's place in the sample, not its weight"))
        weights = [name for name in weights if name not in places]
    usable = [name for name in weights if (table.numbers(name) >= 0).all()][:1]
    if spec.probability is None and usable:
        lines.append(Suggestion("probability", usable[0], "CHECK: scaled to add up to 1"))
        weights.remove(usable[0])
    if spec.probability is None and weights:
        lines.append(Suggestion("factors", weights, "CHECK: risk factors, not probabilities"))
        spec = spec.with_factors(weights)
    if scenario is not None and long_columns:
        columns = dict(zip(long_form.ROLES, long_columns, strict=True))
        lines.append(Suggestion("columns", columns, "the long form: a row for each variable"))
        row, ids = _scenario_rows(read_labels(table, scenario, "scenario"))
        amounts = long_form.LongTable.read(table, *long_columns).amounts(spec, row, len(ids))
    else:
        used = (*usable, *places, scenario, steps and steps.column)
        others = [name for name in survey.numbers if name not in used]
        amounts = Amounts.in_table(table, spec, others)
    return lines + (suggest_structure(table, amounts) or suggest_total(amounts))


LAYOUTS.add(
    Layout(
        name="scenarios",
        summary="one row for each simulation",
        arrange=arrange,
        roles=long_form.ROLES,
        weigh=weigh,
        suggest=suggest,
        keys={*SCENARIO_KEYS, *FILED_LABEL_KEYS, "scenario", "cluster"},
        precedence=30,
    )
)
