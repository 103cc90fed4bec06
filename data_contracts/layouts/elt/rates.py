"""Each row's annual rate: from its own column, from return periods, or from a file of rates."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table, read_table
from data_contracts.formats.labels import codes_of
from data_contracts.layouts.columns.headers import is_oasis, role_column
from data_contracts.layouts.columns.keys import one_for_each, read_labels, refuse_rows
from data_contracts.layouts.elt.roles import ROLES
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats
from stresslib._format import listing

_FEWEST_TO_DOUBT = 10
# Oasis writes rates to six decimals, which leaves such a rate two digits.
_COARSE = 1e-4


def read_rates(
    table: Table, spec: DropOptions, headers: Mapping[str, str]
) -> tuple[Floats, str, list[str]]:
    """The rates, a note on where they came from, and any doubts of them."""
    if spec.event_rates is not None:
        if "event" not in headers:
            raise DropRefused(
                f"{table.name} has no column of event ids, by which to look up `event_rates`. "
                "Name it with `columns: {event: ...}`."
            )
        rates = _looked_up(table, headers["event"], spec.event_rates)
        instead = f', and not in "{headers["rate"]}"' if "rate" in headers else ""
        return rates, f"The rates are those in {spec.event_rates.name}{instead}.", []
    if column := headers.get("return_period"):
        years = table.numbers(column)
        what = "a return period of {} gives no rate"
        refuse_rows(table, years <= 1e-100, column, what, "It must be above zero.")
        return 1 / years, f'Each rate is one over "{column}".', _curve_doubts(table, headers, years)
    if (column := headers.get("rate")) is None:
        raise DropRefused(
            f"{table.name} does not say how often each event happens. It has "
            f"{listing(table.columns)}. Name a file of event ids and annual rates with "
            "`event_rates`, or a column of rates with `columns: {rate: ...}`, or one of each "
            "event's own return period with `columns: {return_period: ...}`."
        )
    rates = table.numbers(column)
    return rates, f'"{column}" was read as the annual rate.', _doubts(table, column, rates)


def _doubts(table: Table, column: str, rates: Floats) -> list[str]:
    place = f'{table.name}, column "{column}"'
    if len(rates) >= _FEWEST_TO_DOUBT and (rates > 1).mean() > 0.5:
        return [
            f"{place}: most events happen more than once a year, as no catastrophe does. If these "
            f"are return periods, write `columns: {{return_period: {column}}}`."
        ]
    is_rounded = is_oasis(table) and np.allclose(rates, rates.round(6), rtol=1e-6, atol=0)
    if is_rounded and np.median(rates) < _COARSE:
        return [
            f"{place}: the rates are rounded to six decimals, which leaves most of them two "
            "digits or fewer. Give the exact ones in a file, with `event_rates`."
        ]
    return []


def _curve_doubts(table: Table, headers: Mapping[str, str], years: Floats) -> list[str]:
    """On an exceedance curve, the loss never falls as the return period rises."""
    losses = table.readable_numbers(headers["loss"]) if "loss" in headers else None
    if losses is None or len(np.unique(years)) < _FEWEST_TO_DOUBT:
        return []
    if not (np.diff(losses[np.lexsort((losses, years))]) >= 0).all():
        return []
    return [
        f'{table.name}, column "{headers["return_period"]}": the loss rises with the return '
        "period in every row, as on an exceedance curve. Then these are not the events' own "
        "return periods, and the figures are too high. Send the events' rates instead."
    ]


def _looked_up(table: Table, column: str, path: Path) -> Floats:
    listed = read_table(path)
    event, rate = (role_column(listed, DropOptions(), ROLES, role) for role in ("event", "rate"))
    if event is None or rate is None:
        raise DropRefused(
            f"{listed.name}, of `event_rates`, has the columns {listing(listed.columns)}. Head "
            'the ids "event_id" and the annual rates "rate".'
        )
    rates = listed.numbers(rate)
    is_bad = ~np.isfinite(rates) | (rates < 0)
    refuse_rows(listed, is_bad, rate, "{} is no rate", "Give each event a number of zero or more.")
    theirs, ours = read_labels(listed, event, "event id"), read_labels(table, column, "event id")
    if theirs.dtype != ours.dtype:
        theirs, ours = (ids.astype(str).astype(object) for ids in (theirs, ours))
    codes, distinct = codes_of(np.concatenate([theirs, ours]))
    known, wanted = codes[: len(theirs)], codes[len(theirs) :]
    by_id = one_for_each(listed, rate, rates, known, len(distinct), "listed event")
    remedy = "Add it there, with a rate of 0 if it is to be left out."
    refuse_rows(table, wanted > known.max(), column, f"event {{}} is not in {listed.name}", remedy)
    return np.asarray(by_id[wanted], dtype=float)
