"""Period loss tables of Oasis's Open Results Data: sample (splt), mean (mplt) and legacy pltcalc.

This plan makes 10,000 scenarios:

    drop: {path: gul_S1_splt.csv, layout: ord, periods: 1000, samples: 10, summaries: {1: Property}}

A scenario is a period and one sample of its losses. The samples of a period share its events, so
the period is the cluster. A table of means gives one scenario for each period, and understates the
tail. The events are kept, as in the layout ``events``.

- Each ``SummaryId`` is a part, called ``summary_1`` and so on unless ``summaries`` names it.
- ``periods`` is needed, unless ``period_weights`` lists them all. ``samples`` may be left out if
  every sample up to the highest has at least 20 rows.
- Rows with a negative ``SampleId`` are statistics, and are skipped. ``sample_type: analytical``
  reads sample −1 alone.
- Unequal weights come from ``PeriodWeight``, and the absent periods share the rest of 1. If their
  mean is below 0.0002, six decimals are too few: give Oasis's ``periods.csv`` as
  ``period_weights``.
- A period whose events lie a year or more apart is refused. Keep one year with ``where``, or list
  ``Year`` under ``ignore`` if you mean the longer horizon.

The tables melt and selt take the layout ``elt``. The tables qplt, qelt, ept and palt cannot be
added up into years, and are refused.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from data_contracts.checks.columns import fault
from data_contracts.checks.drop_data import DropData
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import count_distinct
from data_contracts.formats.names import NameLookup
from data_contracts.layouts import LAYOUTS, SCENARIO_KEYS, Layout
from data_contracts.layouts.columns import long_form
from data_contracts.layouts.columns.event_rows import EventRows, date_columns
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    folded,
    is_oasis,
    is_oasis_elt,
    required_role_column,
    role_column,
)
from data_contracts.layouts.columns.keys import read_labels, read_whole, refuse_rows
from data_contracts.layouts.columns.years import (
    Years,
    annual_scenarios,
    declared_years,
    largest_events,
    occurrences,
    unused_name,
)
from data_contracts.layouts.doubts import oasis, pooling
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.kinds import event_labels, labels_of
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion
from data_contracts.limits import MAX_COLUMNS, MAX_SCENARIOS
from stresslib._arrays import Flags, Indices
from stresslib._format import listing

ROLES = {
    "period": ("Period", "period_no"),
    "sample": ("SampleId", "sidx"),
    "event": ("EventId",),
    "summary": ("SummaryId",),
    "value": ("Loss", "MeanLoss", "mean"),
    "sample_type": ("SampleType", "type"),
}

_MEAN_SAMPLE = -1
_TYPES = {"analytical": 1, "sampled": 2}
_DATE_PARTS = ("occdateid", "year", "occyear", "occmonth", "occday", *CALENDAR)
# With this many rows in every sample, a further sample with no loss at all is not credible.
_ROWS_TO_COUNT_SAMPLES = 20

_MOST_SETS = 10

_OTHER_TABLES = {
    "quantile": "quantiles of single events (qplt or qelt), which cannot be added up into years",
    "epcalc": "an exceedance curve (ept), which is a result and holds no scenarios",
    "eptype": "an exceedance curve (psept), which is a result and holds no scenarios",
}


@dataclass(frozen=True)
class _Samples:
    """The rows to read, how many samples a period has, and each row's, counted from 0."""

    kept: Flags
    count: int
    of_row: Indices
    notes: list[str]
    are_means: bool


def arrange(table: Table, spec: DropOptions) -> DropData:
    _refuse_other_tables(table, spec)
    period, value = (required_role_column(table, spec, ROLES, role) for role in ("period", "value"))
    samples = chosen_samples(table, spec, value)
    labels = read_whole(table, period, "period")
    years = Years.of(table, period, labels, declared_years(spec.periods, spec), "periods")
    long_periods = oasis.period_cautions(table, spec, period, years)
    count = years.count * samples.count
    if count > MAX_SCENARIOS or spec.scenarios not in (None, count):
        rule = "`scenarios` declares" if count <= MAX_SCENARIOS else "the limit is"
        raise DropRefused(
            f"{table.name}: {years.count:,} periods of {samples.count:,} samples make {count:,} "
            f"scenarios, but {rule} {spec.scenarios or MAX_SCENARIOS:,}. Check `periods` and "
            "`samples`."
        )
    weights, notes = years.weights(table, _weight_column(table, spec), spec.period_weights)

    kept, losses = samples.kept, table.numbers(value)
    of_row = years.of_row * samples.count + samples.of_row
    scenario = of_row[kept]
    names, summary = _summaries(table, spec)
    long = long_form.LongTable(table.name, names, summary[kept], losses[kept])
    amounts = long.amounts(spec, scenario, count)
    if not spec.has_parts:
        # Each summary is a part, unless the plan picks them or one of them is the total.
        summaries = [name for name in amounts.headers if name not in spec.factors]
        parts = () if amounts.has_total else tuple(summaries)
        amounts = replace(amounts, spec=spec.model_copy(update={"parts": parts}))
    counted = np.zeros(table.rows)
    counted[kept] = long.losses(amounts)
    largest = rows = None
    used = _used_columns(table, spec)
    if event := role_column(table, spec, ROLES, "event"):
        dates = [name for name in table.columns if folded(name) in _DATE_PARTS]
        same = [scenario, *(table.labels(name)[kept] for name in (event, *dates))]
        events, repeats = occurrences(same, [long.variable])
        if len(repeats):
            what = "the period, event, date, summary and sample are those of an earlier row"
            raise DropRefused(
                f"{fault(table.locate, np.flatnonzero(kept)[repeats], event, what)} Send one "
                "table, of one view and one summary set: the same loss must not be added twice."
            )
        largest = largest_events(events, scenario, counted[kept], count)
        dates = date_columns(table, dates, _DATE_PARTS)
        kinds = event_labels(table, spec, (*used, *dates))
        rows = EventRows(
            table, amounts, count, scenario, events, counted[kept], event, dates, kinds, long, kept
        )
    oasis.refuse_several_sets(table, years)
    # Two summary sets that were joined in one file start the periods again, and both from id 1.
    restarts = np.flatnonzero(np.diff(years.of_row) < 0) + 1
    is_joined = 0 < len(restarts) <= _MOST_SETS and summary[0] in summary[restarts[0] :]
    pooling.refuse_restatements(table, of_row, counted, restarts.tolist() if is_joined else ())
    oasis.refuse_whole_among_parts(table, long, counted[kept], scenario)
    cautions = years.cautions(table.name) + _summary_cautions(table, spec, long) + long_periods
    cautions += pooling.label_cautions(table, labels_of(table, spec, used, counted != 0))
    if unread := [name for name in table.columns if name not in used]:
        notes.append(f"Not read as variables: {listing(unread, 50)}.")
    if samples.are_means:
        cautions.append(
            f"{table.name} was read as each event's mean loss, which leaves out how the loss "
            "varies and so understates the tail. Samples (an splt) keep it."
        )
    summed = (
        f"{np.count_nonzero(kept):,} rows were summed into {count:,} scenarios: {years.count:,} "
        f"periods, {years.count - len(years.present):,} of them with no loss"
        + (f", by {samples.count:,} samples." if samples.count > 1 else ".")
    )
    drop = annual_scenarios(
        long_form.source_rows(table, value, np.where(kept, losses, 0.0)),
        amounts,
        count,
        largest=largest,
        weights=None if weights is None else np.repeat(weights, samples.count) / samples.count,
        soundness=amounts.soundness(terms=int(np.bincount(scenario).max())),
        notes=[summed, *samples.notes, *notes],
        cautions=cautions,
    )
    drop = drop if rows is None else rows.added_to(drop)
    cluster = unused_name("period", drop.columns)
    periods = np.repeat(np.arange(1, years.count + 1), samples.count)
    return replace(drop, held={**drop.held, cluster: periods}, cluster=cluster)


def _refuse_other_tables(table: Table, spec: DropOptions) -> None:
    headers = {folded(name) for name in table.columns if name not in spec.ignore}
    held = next((what for header, what in _OTHER_TABLES.items() if header in headers), None)
    if held is None and "summaryid" in headers and not role_column(table, spec, ROLES, "period"):
        if is_oasis_elt(table):
            raise DropRefused(f"{table.name} is an event loss table. Set `layout: elt`.")
        held = "no periods, so it is an average loss table"
    if held is not None:
        raise DropRefused(
            f"{table.name} has {held}. Send the sample period loss table (splt) instead."
        )


def _weight_column(table: Table, spec: DropOptions) -> str | None:
    if spec.probability is not None:
        return table.require(spec.probability, "probability")
    return role_column(table, spec, {"weight": ("PeriodWeight",)}, "weight")


def chosen_samples(table: Table, spec: DropOptions, value: str) -> _Samples:
    """The rows of samples or of one type of mean. ``value`` is the column of losses."""
    column = role_column(table, spec, ROLES, "sample")
    if column is None:
        return _means(table, spec, value)
    ids = read_whole(table, column, "sample")
    statistics = ids < 0
    if spec.sample_type == "analytical" or (spec.sample_type is None and statistics.all()):
        kept = ids == _MEAN_SAMPLE
        _refuse_if_none(table, kept, f'"{column}" is {_MEAN_SAMPLE}, the analytical mean')
        note = f"The analytical mean (sample {_MEAN_SAMPLE}) was read, and no other sample."
        return _Samples(kept, 1, np.zeros(table.rows, dtype=np.intp), [note], are_means=True)
    _refuse_if_none(table, ~statistics, f'"{column}" is a sample and not a statistic')
    refuse_rows(table, ids == 0, column, "there is no sample {}", "Number the samples from 1.")
    notes = []
    if statistics.any():
        notes.append(f'Skipped {statistics.sum():,} rows of statistics (a negative "{column}").')
    count = spec.samples
    if count is None:
        if (count := _evident_samples(ids)) is None:
            raise DropRefused(
                f"{table.name} has samples up to {ids.max():,}, but too few rows to tell whether "
                "there were more with no loss. Declare the number with `samples`."
            )
        notes.append(f'The number of samples, {count:,}, is the highest "{column}".')
    what = f"sample {{}} is past the {count:,} that `samples` declares"
    refuse_rows(table, ids > count, column, what, f"They run to {ids.max():,}: correct `samples`.")
    if (evident := _evident_samples(ids)) is not None and evident < count:
        raise DropRefused(
            f"{table.name} has many losses in each of the samples 1 to {evident:,} and none in "
            f"any other, but `samples` declares {count:,}. Correct `samples`."
        )
    return _Samples(~statistics, count, (ids - 1).astype(np.intp), notes, are_means=False)


def _evident_samples(ids: Indices) -> int | None:
    """The highest sample, if each up to it has so many rows that it must be the last."""
    highest = int(ids.max())
    if not 0 < highest * _ROWS_TO_COUNT_SAMPLES <= len(ids):
        return None
    return highest if np.bincount(ids[ids > 0])[1:].min() >= _ROWS_TO_COUNT_SAMPLES else None


def _means(table: Table, spec: DropOptions, value: str) -> _Samples:
    """A table with one loss for each event, which may give it in two ways."""
    kept, notes = np.ones(table.rows, dtype=bool), []
    if column := role_column(table, spec, ROLES, "sample_type"):
        types = read_whole(table, column, "type")
        unknown = ~np.isin(types, list(_TYPES.values()))
        refuse_rows(table, unknown, column, "{} is no type of mean", "1 is analytical, 2 sampled.")
        chosen = spec.sample_type or ("sampled" if _TYPES["sampled"] in types else "analytical")
        kept = types == _TYPES[chosen]
        _refuse_if_none(table, kept, f'"{column}" is {_TYPES[chosen]}, the {chosen} mean')
        notes.append(
            f"The {chosen} means were read, and {np.count_nonzero(~kept):,} rows of the other "
            "type skipped. `sample_type` chooses."
        )
    are_means = column is not None or "mean" in folded(value)
    if spec.samples not in (None, 1):
        if not are_means:
            required_role_column(table, spec, ROLES, "sample")
        notes.append("`samples` is not used: a table of means has one loss for each event.")
    return _Samples(kept, 1, np.zeros(table.rows, dtype=np.intp), notes, are_means)


def _refuse_if_none(table: Table, kept: Flags, condition: str) -> None:
    if not kept.any():
        raise DropRefused(f"{table.name} has no row in which {condition}. Change `sample_type`.")


def _summaries(table: Table, spec: DropOptions) -> tuple[tuple[str, ...], Indices]:
    """The names of the summaries, and each row's position among them."""
    column = role_column(table, spec, ROLES, "summary")
    labels = np.ones(table.rows, np.int64) if column is None else read_labels(table, column, "part")
    ids, codes = np.unique(labels, return_inverse=True)
    if len(ids) > MAX_COLUMNS:
        raise DropRefused(
            f"{table.name} has {len(ids):,} summaries, past the limit of {MAX_COLUMNS:,}. "
            "Export it at a coarser level."
        )
    prefix = "" if labels.dtype.kind == "O" else "summary_"
    names = [spec.summaries.get(str(each), f"{prefix}{each}") for each in ids]
    if len(set(names)) < len(names):
        raise DropRefused(f"{table.name}: two summaries share a name. Correct `summaries`.")
    # A summary that the plan names is a part even in a quarter in which it has no loss.
    lossless = [name for name in spec.summaries.values() if name not in names]
    return (*names, *lossless), codes


def _summary_cautions(table: Table, spec: DropOptions, long: long_form.LongTable) -> list[str]:
    """Names in the plan that match nothing, since either fault changes the total."""
    cautions = []
    if lossless := [name for name in spec.summaries.values() if not len(long.rows_of[name])]:
        cautions.append(
            f"{table.name} has no rows for {listing(lossless)}, of `summaries`, which was read as "
            "no loss. Check the ids, and that the export is whole."
        )
    known = NameLookup((*long.names, *table.columns))
    if unknown := [name for name in spec.ignore if not known.find(name)]:
        cautions.append(
            f"{table.name} has nothing named {listing(unknown)}, which `ignore` lists. "
            f"Its summaries are {listing(long.names)}."
        )
    return cautions


def _used_columns(table: Table, spec: DropOptions) -> set[str | None]:
    return {role_column(table, spec, ROLES, role) for role in ROLES} | {_weight_column(table, spec)}


def weigh(evidence: Evidence) -> LayoutSupport:
    if not is_oasis(evidence.table) or is_oasis_elt(evidence.table):
        return LayoutSupport()
    return LayoutSupport(Strength.CERTAIN, "it has the columns of an Oasis table", "SummaryId")


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    _refuse_other_tables(table, spec)
    periods = read_whole(table, required_role_column(table, spec, ROLES, "period"), "period")
    ask = (
        "how many periods were simulated? Those with no loss are absent; the file has "
        f"{count_distinct(periods):,}, numbered up to {periods.max():,}"
    )
    weight = _weight_column(table, spec)
    weights = table.numbers(weight) if weight else np.zeros(1)
    least = int(periods.max())
    if 1 >= weights.min() == weights.max() >= 1 / MAX_SCENARIOS:
        ask += f", and its rounded weights suggest about {1 / weights[0]:,.0f}"
        least = max(least, round(1 / weights[0]))
    lines = [] if spec.period_weights else [Suggestion("periods", None, ask, assumed=least)]
    lines += pooling.suggest_where(labels_of(table, spec, _used_columns(table, spec)))
    return lines + suggest_samples(table, spec)


def suggest_samples(table: Table, spec: DropOptions) -> list[Suggestion]:
    """The keys that Oasis's period and event loss tables have in common."""
    lines = []
    if column := role_column(table, spec, ROLES, "sample"):
        ids = read_whole(table, column, "sample")
        if (evident := _evident_samples(ids)) is not None:
            lines.append(Suggestion("samples", evident, f'the highest "{column}"'))
        elif ids.max() > 0:
            ask = f"how many samples were drawn? The file's highest is {ids.max():,}"
            lines.append(Suggestion("samples", None, ask, assumed=int(ids.max())))
    elif column := role_column(table, spec, ROLES, "sample_type"):
        has_sampled = _TYPES["sampled"] in read_whole(table, column, "type")
        why = "which mean to read: sampled or analytical. Means understate the tail"
        lines.append(Suggestion("sample_type", "sampled" if has_sampled else "analytical", why))
    names = _summaries(table, spec)[0]
    if len(names) <= 50 and all(name.startswith("summary_") for name in names):
        named = {int(name.removeprefix("summary_")): name for name in names}
        lines.append(Suggestion("summaries", named, "each is a part of the total; rename at will"))
    return lines


LAYOUTS.add(
    Layout(
        name="ord",
        summary="an Oasis period loss table, summed into a scenario for each period and sample",
        arrange=arrange,
        roles=ROLES,
        weigh=weigh,
        suggest=suggest,
        covers={"scenarios", "events", "claims"},
        keys={*SCENARIO_KEYS, "periods", "samples", "sample_type", "summaries", "period_weights"},
        is_standard=True,
        precedence=90,
    )
)
