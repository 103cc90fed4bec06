"""Recognising an event loss table, and the plan's keys for one."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from data_contracts.checks.drop_data import DropData
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import count_distinct, is_whole
from data_contracts.layouts.columns.headers import OpenColumns, is_oasis, is_oasis_elt
from data_contracts.layouts.columns.sums import find_sums
from data_contracts.layouts.columns.totals import suggest_claim_amounts
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.kinds import event_labels, labels_of
from data_contracts.layouts.doubts.rates import FEWEST_YEARS, annual_rates, says_rate
from data_contracts.layouts.elt.arranging import read_amounts
from data_contracts.layouts.elt.roles import role_headers
from data_contracts.layouts.elt.staged import event_set_of
from data_contracts.layouts.ord import suggest_samples
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion, as_yaml
from stresslib._format import amount, counted, figure
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.rows import SDS, rows_from

_MOST_PARTS = 100
_NO = LayoutSupport()


def weigh(evidence: Evidence) -> LayoutSupport:
    table, years = evidence.table, evidence.period
    if is_oasis(table):
        reason = "it has the columns of an Oasis event loss table"
        return LayoutSupport(Strength.CERTAIN, reason, "EventId") if is_oasis_elt(table) else _NO
    if (rates := annual_rates(evidence)) is not None and rates.certain:
        reason = f'"{rates.column}" says how often each happens'
        return LayoutSupport(Strength.CERTAIN, reason, rates.column)
    try:
        headers = role_headers(table, evidence.spec)
    except DropRefused:
        return _NO
    if "loss" not in headers or evidence.simulation or (years and years.by_header):
        return _NO
    # By the headers alone, so that a table with a bad rate is not taken for something else.
    if "event" in headers and (split := next((x for x in SDS if x in headers), None)):
        reason = f'"{headers[split]}" is one of the two SDs that a catastrophe model gives'
        return LayoutSupport(Strength.CERTAIN, reason, headers[split])
    others = (x for x in table.columns if x not in (*headers.values(), *table.index_columns))
    is_bare = all(table.kind(name) == "text" for name in others)
    if "rate" not in headers or not is_bare:
        return _NO
    reason = f'"{headers["rate"]}" stands beside each loss'
    if evidence.event:
        return LayoutSupport(Strength.CERTAIN, reason, headers["rate"])
    # Beside many rows, or in whole numbers, it may be a risk factor or each year's count.
    values = table.readable_numbers(headers["rate"])
    if table.rows >= FEWEST_YEARS or values is None or is_whole(values):
        return _NO
    return LayoutSupport(Strength.LIKELY, reason, headers["rate"])


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    headers, lines, columns, why = role_headers(table, spec), [], {}, []
    if "event" not in headers and evidence.event:
        headers["event"] = columns["event"] = evidence.event
        why.append("the events' ids")
    rates = annual_rates(evidence) if not headers.keys() & {"rate", "return_period"} else None
    if rates is not None:
        role = "return_period" if rates.are_inverted else "rate"
        headers[role] = columns[role] = rates.column
        why.append("how many times a year each event happens")
    elif not headers.keys() & {"rate", "return_period"}:
        ask = (
            "which file has each event's id and annual rate? If the table has the rates, replace "
            "this line by `columns: {rate: ...}`"
        )
        lines.append(Suggestion("event_rates", None, ask))
    if "part" not in headers and (part := _part_column(evidence, headers)):
        headers["part"] = columns["part"] = part
        why.append("the parts, whose losses in one event are added up")
    if rates is not None and not says_rate(rates.column):
        lines.append(Suggestion("columns", None, _rate_question(columns, rates.column), columns))
    elif columns:
        lines.append(Suggestion("columns", columns, f"CHECK: {'; '.join(why)}"))
    losses = _losses(evidence, headers)
    lines += losses
    if settled := {line.key: line.value for line in losses if line.value}:
        headers |= role_headers(table, spec.model_copy(update=settled))
    if is_oasis(table) or "sample" in headers:
        lines += [
            x for x in suggest_samples(table, spec) if x.key != "summaries" or is_oasis(table)
        ]
    used = [name for role, name in headers.items() if role != "part"]
    kinds = (x for x in labels_of(table, spec, used) if not is_oasis(table))
    return [
        *lines,
        *pooling.suggest_where(kinds),
        *_if_no_beta(table, headers),
        Suggestion("model.kind", "event_set", "simulates years of these events"),
        Suggestion("model.scenarios", 100_000, "how many years"),
        Suggestion("model.counts", "poisson", "or negative_binomial, with a dispersion"),
    ]


def _rate_question(columns: Mapping[str, str], column: str) -> str:
    meaning = "how many times a year each event happens"
    if "return_period" in columns:
        meaning = "the mean years between one event's occurrences"
    return (
        f'is "{column}" {meaning}? Then write {as_yaml(columns)}. If it is that of the loss being '
        "exceeded, the table is a curve, and cannot be read"
    )


def _part_column(evidence: Evidence, headers: Mapping[str, str]) -> str | None:
    """The label that tells apart the rows of each repeated id, unless its kinds are rivals."""
    table, spec = evidence.table, evidence.spec
    if "event" not in headers or "sample" in headers or len(table.files) > 1:
        return None
    if count_distinct(ids := table.labels(headers["event"])) == table.rows:
        return None
    rivals = {x.column for x in labels_of(table, spec, headers.values()) if x.is_alternative}
    for name in event_labels(table, spec, [*headers.values(), *rivals]):
        if count_distinct(ids, table.labels(name)) == table.rows:
            return name
    return None


def _losses(evidence: Evidence, headers: Mapping[str, str]) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    if spec.parts or is_oasis(table):
        return []
    names = [x for x in OpenColumns(table, spec).numbers if x not in headers.values()]
    names = [x for x in names[:_MOST_PARTS] if table.readable_numbers(x) is not None]
    if (loss := headers.get("loss")) is None:
        lines = suggest_claim_amounts(table, names)
        said = (x.comment.replace("one claim", "one event") for x in lines)
        return [
            replace(line, comment=comment.replace("a claim", "an event"))
            for line, comment in zip(lines, said, strict=True)
        ]
    if "part" in headers or table.readable_numbers(loss) is None:
        return []
    parts = find_sums([*names, loss], lambda x: table.numbers(x, shared=True)).get(loss)
    return [Suggestion("parts", list(parts), f'they add up to "{loss}"')] if parts else []


def _if_no_beta(table: Table, headers: Mapping[str, str]) -> list[Suggestion]:
    """Real tables often have such rows. Any other fault is for the trial of the plan to word."""
    with suppress(DropRefused, InvalidInput):
        if "exposure" in headers and any(role.startswith("loss") for role in headers):
            rows = rows_from({"rate": np.ones(table.rows)} | read_amounts(table, headers))
            if len(rows.checked("raise_exposure")[1]):
                why = (
                    "CHECK: some means or SDs are too large for their exposures, and this keeps "
                    "them; lower_sd keeps the exposures, and refuse stops the run"
                )
                return [Suggestion("if_no_beta", "raise_exposure", why)]
    return []


def outcome(drop: DropData, years: float | None) -> str:
    events = event_set_of(drop.held)
    return (
        f"the rates of the {counted(len(events), 'event')} add up to {figure(events.rate)} a year, "
        f"and the annual mean is {amount(events.mean())}"
    )
