"""From an event loss table as it is filed to checked columns, named by their roles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from data_contracts.checks.balances import AddsUp
from data_contracts.checks.columns import fault
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Between, Finite, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, placeholders, spelt_alike, varies_within
from data_contracts.layouts.columns.headers import folded, is_oasis, is_oasis_elt
from data_contracts.layouts.columns.keys import read_labels
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.kinds import event_labels, labels_of
from data_contracts.layouts.doubts.subtotals import sum_of_the_others
from data_contracts.layouts.elt.parts import row_parts
from data_contracts.layouts.elt.rates import read_rates
from data_contracts.layouts.elt.roles import looks_like_an_sd, role_headers
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.ord import chosen_samples
from stresslib._format import counted, figure, listing
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.catalogue import combined
from stresslib.events.loss_tables.rows import AMOUNTS, SDS, TOTAL, RowFault, marked, rows_from
from stresslib.scenarios.nodes import NO_LABEL

_REMEDIES = {
    "rate": "Give each event its mean number of occurrences in a year, or remove it.",
    "exposure": "Give each event its largest possible loss, or list the column under `ignore`.",
}
_AMOUNT = "It must be a number of zero or more: write 0 for none."
_MENDED = {
    "raise_exposure": "The exposure of each was raised just enough to keep its mean and SD",
    "lower_sd": "The SD of each was lowered to the most that its exposure allows",
}


def arrange(filed: Table, spec: DropOptions) -> DropData:
    headers = _headers(filed, spec)
    table, samples, notes, cautions = _chosen_rows(filed, spec, headers)
    rates, source, doubts = read_rates(table, spec, headers)
    held: dict[str, Any] = {"rate": rates / samples} | read_amounts(table, headers)
    rules = [rule for role in held for rule in _rules(role)]
    ids = read_labels(table, headers["event"], "event id") if "event" in headers else None
    held["event"] = np.arange(1, table.rows + 1) if ids is None else ids
    parts = row_parts(table, spec, headers, ids)
    if parts.names is not None:
        held["part"] = parts.names
    if "sample" in headers:
        held["sample"] = table.labels(headers["sample"])
    labels, varying = _labels(table, spec, headers, held["event"])
    held |= {f"label:{name}": values for name, values in labels.items()}
    notes += [source, *parts.notes, *_notes(table, spec, headers, [*labels])]
    cautions += [*doubts, *parts.cautions, *_cautions(table, spec, headers, held, varying)]
    # A lone SD is held as the correlated one, and rates may come from another column or file.
    named = {SDS[1]: headers.get("sd"), "rate": headers.get("return_period")}
    named = {"rate": headers.get("event")} | {k: v for k, v in named.items() if v} | headers
    shown = {role: name for role, name in named.items() if name}
    drop = DropData.of(table, held=held, headers=shown, rules=rules, notes=notes, cautions=cautions)
    if table is not filed:
        # The file's other columns no longer go row for row with these.
        drop = replace(drop, source=DropData.of(filed), notes=(*table.notes, *notes))
    # The rules name every blank or negative cell. Without those, the rows are judged together.
    amounts = (values for role, values in held.items() if role.partition(":")[0] in AMOUNTS)
    if not all((np.isfinite(values) & (values >= 0)).all() for values in amounts):
        return drop
    return _with_sum_checked(_judged(drop, table, spec), table, spec, headers)


def _headers(table: Table, spec: DropOptions) -> dict[str, str]:
    if is_oasis(table) and not is_oasis_elt(table):
        raise DropRefused(
            f"{table.name} is an Oasis table, but not a moment (melt) or sample (selt) event loss "
            "table. Send one of those, or for a period loss table set `layout: ord`."
        )
    headers = role_headers(table, spec)
    if "loss" not in headers and not spec.parts:
        raise DropRefused(
            f"{table.name} has no column for the events' losses. It has {listing(table.columns)}. "
            "Name one with `columns: {loss: ...}`, or a column for each part with `parts`."
        )
    for pair in (("rate", "return_period"), ("sd", SDS[0]), ("sd", SDS[1])):
        if all(role in headers for role in pair):
            one, other = (headers[role] for role in pair)
            raise DropRefused(
                f'{table.name} has both "{one}", as the {pair[0]}, and "{other}", as the '
                f"{pair[1]}. Say under `columns` what each is, or list one under `ignore`."
            )
    return headers


def _chosen_rows(
    table: Table, spec: DropOptions, headers: Mapping[str, str]
) -> tuple[Table, int, list[str], list[str]]:
    """Oasis's rows of one kind, how many samples each event has, and notes and cautions."""
    if not is_oasis(table) and not headers.keys() & {"sample", "sample_type"}:
        for key in ("samples", "sample_type"):
            if getattr(spec, key) is not None:
                raise DropRefused(f"{table.name} has no column of samples. Remove `{key}`.")
        return table, 1, [], []
    chosen = chosen_samples(table, spec, headers.get("loss", ""))
    notes, cautions = list(chosen.notes), []
    if not chosen.kept.all():
        table = table.only(chosen.kept, notes.pop(0))
    if not chosen.are_means:
        notes.append(
            f"Each of an event's {chosen.count:,} samples is an equally likely outcome of it, and "
            "one that is absent has no loss."
        )
    elif not any(table.numbers(headers[x]).any() for x in (*SDS, "sd") if x in headers):
        cautions.append(
            f"{table.name} was read as each event's mean loss, with no SD, which understates the "
            "tail. Read the means of several samples, which have one, or send the samples (selt)."
        )
    return table, chosen.count, notes, cautions


def read_amounts(table: Table, headers: Mapping[str, str]) -> dict[str, Any]:
    """The losses, SDs and exposures. A lone SD is taken as correlated, which is the prudent way."""
    parts = [role for role in headers if role.startswith("loss:")]
    roles = [*(parts or ["loss"]), *SDS, "sd", "exposure"]
    return {SDS[1] if x == "sd" else x: table.numbers(headers[x]) for x in roles if x in headers}


def _rules(role: str) -> list[Rule]:
    remedy = _REMEDIES.get(role, _AMOUNT)
    return [Finite(column=role, remedy=remedy), Between(column=role, at_least=0, remedy=remedy)]


def _labels(
    table: Table, spec: DropOptions, headers: Mapping[str, str], ids: Any
) -> tuple[dict[str, Any], list[str]]:
    """The labels that each event has one of, and the names of the others."""
    labels, varying = {}, []
    for name in event_labels(table, spec, _used(table, headers)):
        if (cells := table.readable_labels(name)) is None:
            continue
        cells = np.where(placeholders(cells), NO_LABEL, cells) if cells.dtype == object else cells
        codes, kinds = spelt_alike(cells)
        if varies_within(ids, codes):
            varying.append(name)
        else:
            labels[name] = np.array(kinds, dtype=object)[codes]
    return labels, varying


def _used(table: Table, headers: Mapping[str, str]) -> list[str]:
    """The older Oasis tables call their type of mean just that."""
    types = [x for x in table.columns if folded(x) == "type"] if is_oasis(table) else []
    return [*headers.values(), *types]


def _unread(table: Table, spec: DropOptions, used: list[str]) -> list[str]:
    taken = {*used, *table.find_all([*spec.ignore, *spec.where]), *table.index_columns}
    return [name for name in table.columns if name not in taken]


def _notes(
    table: Table, spec: DropOptions, headers: Mapping[str, str], labels: list[str]
) -> list[str]:
    roles = [x for x in ("event", "loss", *SDS, "sd", "exposure") if x in headers]
    notes = ["Read " + ", ".join(f'"{headers[role]}" as {role}' for role in roles) + "."] * bool(
        roles
    )
    if labels:
        notes.append(f"The events are labelled by {listing(labels, 50)}.")
    if unread := _unread(table, spec, [*_used(table, headers), *labels]):
        notes.append(f"Not read: {listing(unread, 50)}.")
    if "chanceofloss" in map(folded, unread):
        notes.append("The chance of loss is not applied: the mean and SD count the samples of 0.")
    return notes


def _cautions(
    table: Table,
    spec: DropOptions,
    headers: Mapping[str, str],
    held: Mapping[str, Any],
    varying: list[str],
) -> list[str]:
    used, event = _used(table, headers), codes_of(held["event"])[0]
    kinds = [label for label in labels_of(table, spec, used) if label.is_alternative]
    cautions = pooling.label_cautions(table, kinds)
    cautions += [
        f'{table.name}, column "{name}" differs between the rows of one event, so it is no label '
        "of the events. Give each event one value, or list the column under `ignore`."
        for name in varying
    ]
    if not (set(SDS) <= headers.keys() or "sample" in headers):
        cautions += [
            f'{table.name}, column "{name}" looks like an SD, but was not read, which understates '
            "the tail. Name it under `columns`, as sd, sd_independent or sd_correlated, or list it "
            "under `ignore`."
            for name in filter(looks_like_an_sd, _unread(table, spec, used))
        ]
    if "part" in held and "event" not in headers and len(set(held["part"])) > 1:
        cautions.append(
            f"{table.name} has no event ids, so its parts were taken to have no event in common, "
            "which understates the tail if they have. Name the ids with `columns: {event: ...}`."
        )
    is_shared = "part" in held and varies_within(event, held["part"])
    if is_shared and "sd" in headers and "sd" not in spec.columns and held[SDS[1]].any():
        cautions.append(
            f'{table.name}, column "{headers["sd"]}" does not say how far the parts of one event '
            "vary together, so their SDs were added, which is the most that they can come to. "
            "Name it under `columns`, as sd_correlated to agree, or else as sd_independent."
        )
    return cautions


def _judged(drop: DropData, table: Table, spec: DropOptions) -> DropData:
    """Refuse rows that contradict themselves or each other, or mend those that the plan says to."""
    try:
        rows, mended = rows_from(drop.held).checked(spec.if_no_beta)
        combined(rows, lambda row: table.locate(row).removeprefix(f"{table.name}, "))
    except RowFault as found:
        column = found.role if found.role in drop.headers else next(iter(drop.headers))
        said = f"{drop.fault(found.rows, column, found.what)} {found.remedy}"
        raise DropRefused(said.replace("as `part`", "with `columns: {part: ...}`")) from None
    except InvalidInput as error:
        raise DropRefused(f"{table.name}: {error}") from None
    if rows.part is not None:
        part, names = codes_of(rows.part)
        if (whole := sum_of_the_others(part, rows.loss, codes_of(rows.ids)[0])) is not None:
            raise DropRefused(
                f'{table.name}: in every event "{names[whole]}" is the sum of the other parts, so '
                "adding them all would count each loss twice. Remove it, or keep the others with "
                "`where`."
            )
    held = dict(drop.held) | {x: getattr(rows, x) for x in (*SDS, "exposure") if x in drop.held}
    if not len(mended):
        return replace(drop, held=held)
    what = "no beta distribution has the event's mean and SD within this exposure"
    share = (rows.rate * rows.loss)[mended].sum() / (rows.rate @ rows.loss)
    caution = (
        f"{fault(table.locate, mended, drop.headers['exposure'], what)} "
        f"{_MENDED[spec.if_no_beta]}, as `if_no_beta` asks. That concerns "
        f"{counted(len(mended), 'row')}, with {figure(100 * share, 3)}% of the annual mean."
    )
    return replace(drop, held=held, cautions=(*drop.cautions, caution))


def _with_sum_checked(
    drop: DropData, table: Table, spec: DropOptions, headers: Mapping[str, str]
) -> DropData:
    """A column of losses beside the ``parts`` has to be their sum."""
    if not (parts := marked(drop.held, "loss")) or "loss" not in headers:
        return drop
    columns = parts | {TOTAL: table.numbers(headers["loss"])}
    adds_up = AddsUp(total=TOTAL, parts=tuple(parts), tolerance=spec.tolerance, signed=False)
    source = DropData.of(
        table,
        variables=tuple(columns),
        load=columns.__getitem__,
        rules=(Finite(column=TOTAL, remedy=_AMOUNT), adds_up),
        headers={TOTAL: headers["loss"]},
        parts=tuple(parts),
    )
    return replace(drop, source=source)
