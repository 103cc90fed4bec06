"""The columns of an event loss table, and the headers that they usually go by."""

from __future__ import annotations

import re

import numpy as np

from data_contracts.formats import Table
from data_contracts.layouts.columns.headers import folded, numbered, role_column
from data_contracts.layouts.options import DropOptions
from stresslib.events.loss_tables.rows import SDS, TOTAL

_SD = ("sd", "std", "stdev", "stddev", "sdev", "standard deviation")


def _kind_of_sd(*kinds: str) -> tuple[str, ...]:
    return tuple(name for sd in _SD for kind in kinds for name in (sd + kind, kind + sd))


ROLES = {
    "event": (*numbered("event")[1:], "event", "id"),
    "rate": (
        *("rate", "event rate", "annual rate", "ann rate", "occurrence rate", "arrival rate"),
        *("frequency", "freq", "event frequency", "annual frequency", "lambda"),
    ),
    # Only a plan can say that these are each event's own, and not those of an exceedance curve.
    "return_period": (),
    "loss": ("loss", "mean loss", "perspvalue", "mean", "event loss", "expected loss", "mu"),
    "sd_independent": _kind_of_sd("i", "ind", "indep", "independent"),
    "sd_correlated": _kind_of_sd("c", "cor", "corr", "correlated"),
    "sd": (*_SD, *_kind_of_sd("loss", "total")),
    "exposure": (
        *("expvalue", "exposure", "exposure value", "exposed value", "expval", "exp"),
        *("max loss", "maximum loss", "max impacted exposure", "footprint exposure"),
    ),
    "part": ("SummaryId", "part", "table", "line", "line of business", "lob", "portfolio"),
    "sample": ("SampleId", "sidx"),
    "sample_type": ("SampleType",),
}
_SPREADS = (*SDS, "sd")
_LIKE_AN_SD = re.compile(r"^sd|sd[ic]?$|stdd?ev|sdev|^std|std$|deviation|sigma|abweichung|^co?v$")


def role_headers(table: Table, spec: DropOptions) -> dict[str, str]:
    """The file's column for each role that it has, and for each of ``parts`` as ``loss:PART``."""
    parts = {f"loss:{name}": table.require(name, "parts") for name in spec.parts}
    unread = [*spec.ignore, *parts.values(), *_unfilled(table, spec)]
    rest = spec.model_copy(update={"ignore": tuple(unread)})
    found = {role: role_column(table, rest, ROLES, role) for role in ROLES}
    if "loss" not in spec.columns:
        named = None if spec.total == TOTAL else table.require(spec.total, "total")
        total = table.find(TOTAL) if TOTAL not in map(folded, unread) else None
        found["loss"] = named or found["loss"] or total
    if found["return_period"] and "rate" not in spec.columns:
        found["rate"] = None
    if "sd" not in spec.columns and all(found[role] for role in SDS):
        found["sd"] = None
    if found["sample"]:
        # The samples are the spread.
        found |= dict.fromkeys((*_SPREADS, "exposure"))
    return {role: name for role, name in found.items() if name is not None} | parts


def _unfilled(table: Table, spec: DropOptions) -> list[str]:
    """Columns that Oasis writes as blanks or zeros when it does not know them."""
    names = (x for x in table.columns if folded(x) in ("eventrate", "maxloss"))
    return [
        name
        for name in names
        if table.kind(name) == "empty"
        or (
            (values := table.readable_numbers(name)) is not None and not np.nan_to_num(values).any()
        )
    ]


def looks_like_an_sd(header: str) -> bool:
    return bool(_LIKE_AN_SD.search(folded(header)))
