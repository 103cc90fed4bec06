"""Which column, if any, holds the scenarios' probabilities when the plan names none."""

from __future__ import annotations

import re

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.layouts.columns.headers import PROBABILITY, OpenColumns, folded, has_word
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats, Indices
from stresslib._format import figure

_WEIGHT = re.compile(r"w|wg?ts?|weights?|\w*gewicht|poids")
_HINT = re.compile(rf"{_WEIGHT.pattern}|[pq]|pr|prob\w*|\w*wahrscheinlichkeit")
_FEWEST_TO_TELL = 10
_EDGE = 3


def weight_candidates(table: Table, survey: OpenColumns) -> list[str]:
    """The columns that are headed as probabilities, or whose values give them away."""
    # An unhinted column is looked for only at the edges, which spares a wide file a second reading.
    edges = {*survey.numbers[:_EDGE], *survey.numbers[-_EDGE:]}
    return [
        name
        for name in survey.numbers
        if folded(name) in PROBABILITY
        or ((is_hinted(name) or name in edges) and _are_weights(name, table.readable_numbers(name)))
    ]


def probability_column(table: Table, spec: DropOptions, survey: OpenColumns) -> str | None:
    """The plan's, else the one headed like probabilities that adds up to 1. A doubt is refused."""
    if spec.probability is not None:
        return table.require(spec.probability, "probability")
    found = weight_candidates(table, survey)
    if not found:
        return None
    with np.errstate(all="ignore"):
        mass = float(table.numbers(found[0]).sum())
    if len(found) > 1:
        why = f'but so may "{found[1]}"'
    elif not abs(mass - 1) < 1e-3:
        why = f"but it adds up to {figure(mass, against=[1])}, not 1"
    elif folded(found[0]) in PROBABILITY or is_hinted(found[0]):
        return found[0]
    else:
        why = "since it adds up to 1"
    raise DropRefused(
        f'{table.name}: column "{found[0]}" may hold the scenarios\' probabilities, {why}. '
        "Name it as `probability` if it does, else under `factors` or `ignore`."
    )


def is_cumulative(values: Floats) -> bool:
    """Whether these are the rows' places in the distribution: 1/n, 2/n and so on, in any order."""
    even = (np.arange(len(values)) + 0.5) / len(values)
    return len(values) >= _FEWEST_TO_TELL and bool(
        (np.abs(np.sort(values) - even) < 1 / len(values) + 1e-3).all()
    )


def is_hinted(header: str) -> bool:
    """A hint alone decides nothing: "Default probability" and "Equity weight" are risk factors."""
    return has_word(header, _HINT)


def _are_weights(header: str, values: Floats | None) -> bool:
    """Unequal, and adding up to 1. With a hint also to 100, or averaging 1 like a density."""
    if values is None or len(values) < _FEWEST_TO_TELL:
        return False
    if not 0 <= values.min() < values.max() < 1e100:
        return False
    mass = float(values.sum())
    if not is_hinted(header):
        return abs(mass - 1) < 1e-4 and values.max() < 1
    if abs(mass - 1) < 1e-3 or abs(mass - 100) < 0.01:
        return True
    noise = 4 * float(values.std()) / len(values) ** 0.5
    return has_word(header, _WEIGHT) and abs(mass / len(values) - 1) < noise


def year_weight_candidates(table: Table, survey: OpenColumns, row: Indices) -> list[str]:
    """Headed as weights, or hinting at it and giving each year one share of a whole."""

    def are_shares(values: Floats | None) -> bool:
        if values is None:
            return False
        by_year = np.zeros(row.max() + 1)
        by_year[row] = values
        varies = 0 <= values.min() < values.max() <= 1
        return bool(varies and (by_year[row] == values).all() and by_year.sum() < 1.001)

    return [
        name
        for name in survey.numbers
        if folded(name) in PROBABILITY
        or (is_hinted(name) and are_shares(table.readable_numbers(name)))
    ]


def year_weight_column(
    table: Table, spec: DropOptions, survey: OpenColumns, row: Indices
) -> str | None:
    """The years' weights in a table of events. One that may be the events' own is refused."""
    if spec.probability is not None:
        return table.require(spec.probability, "probability")
    headed = year_weight_candidates(table, survey, row)
    yearly = [name for name in PROBABILITY if name.startswith(("year", "period", "sim", "scen"))]
    if len(headed) == 1 and folded(headed[0]) in yearly:
        return headed[0]
    if headed:
        raise DropRefused(
            f'{table.name}: column "{headed[0]}" may hold the probability of the year or of the '
            "event. Name it as `probability` if it is the year's, else list it under `ignore`."
        )
    return None
