"""Signs that a table is an event loss table: a row for each possible event, with its rate."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import is_whole
from data_contracts.layouts.columns.headers import (
    MOST_SEARCHED,
    PROBABILITY,
    folded,
    has_word,
    says_loss,
    words,
)
from data_contracts.layouts.columns.weighting import is_hinted
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import Suggestion, as_yaml
from stresslib._arrays import Floats
from stresslib._format import figure

_RATE = re.compile(r"\w*rate|freq\w*|lambda|\w*haufigkeit|taux|tasa|frecuencia|intensity")
_OTHER_RATE = re.compile(
    r"interest|discount|inflation|fx|exchange|short|spot|swap|tax|lapse|default|recovery|"
    r"growth|unemployment|mortality|premium|zins\w*"
)
_BESIDE_A_RATE = re.compile(r"(std|sd|stdev|sdev)\w*|exp|expvalue|\w*exposure\w*|perspvalue")
_CHANCE = re.compile(r"prob|wahrsch|returnper|recurrence|wiederkehr|^(rp|ari)(years|yrs)?$")
_OF_A_RATE = re.compile(
    rf"{_RATE.pattern}|prob\w*|\w*wahrsch\w*|return\w*|period|recurrence|interval|wiederkehr\w*|"
    r"rp|ari|annual\w*|event|occurrence|mean|of|per|years?"
)
FEWEST_YEARS = 100
_MOST_BARE_COLUMNS = 6


@dataclass(frozen=True)
class Rates:
    """A column that could give each row's annual rate, as in an event loss table."""

    column: str
    values: Floats
    certain: bool
    are_inverted: bool = False
    """Whether the column holds return periods, and the ``values`` are one over those."""


def says_rate(header: str) -> bool:
    return has_word(header, _RATE)


def refuse_event_loss_table(evidence: Evidence) -> None:
    """Its rows are neither years nor claims, and each counts by its rate."""
    if evidence.spec.layout == "elt":
        return
    if (rates := annual_rates(evidence)) is not None and rates.certain:
        raise DropRefused(
            f"{evidence.table.name} is an event loss table: one row for each possible event, with "
            f'how often it happens in "{rates.column}" ({figure(rates.values.sum())} events a year '
            "in all). Set `layout: elt`, which simulates years from it. If each row is a simulated "
            f'year all the same, list "{rates.column}" under `ignore`.'
        )


def rate_question(rates: Rates, key: str, otherwise: str) -> Suggestion:
    """Ask whether a column gives annual rates. If not, it goes under ``key``."""
    ask = (
        f'is "{rates.column}" {otherwise}? Then write [{as_yaml(rates.column)}]. If it says how '
        "often each row happens, this is an event loss table: start again with --layout elt"
    )
    if key == "factors" and is_hinted(rates.column):
        ask += (
            f". If it weights simulated years, replace this line by `probability: {rates.column}`"
        )
    return Suggestion(key, None, ask, assumed=[rates.column])


def annual_rates(evidence: Evidence) -> Rates | None:
    """The column of annual rates, in a table that has no years for its events to fall in."""
    table, spec = evidence.table, evidence.spec
    years = evidence.period if evidence.period and evidence.period.by_header else None
    if (years and years.repeats) or evidence.claim:
        return None
    # A catalogue may date its events, as a listing dates its claims.
    is_dated = any(each.by_header for each in evidence.datings)
    if spec.layout == "events" and (is_dated or _scenarios_repeat(evidence)):
        return None
    is_of_events = bool(evidence.event) and years is None
    for name in _unlike_factors(spec, evidence.headed(_RATE), is_of_events):
        if (values := _positive(table, name)) is None:
            continue
        beside = [x for x in table.columns if _BESIDE_A_RATE.fullmatch(folded(x))]
        # The rates of events span orders of magnitude, as interest rates do not.
        variation = values.std() / values.mean()
        if years is not None:
            if variation > 1.5 and values.max() < 1 and not is_dated:
                return Rates(name, values, certain=False)
        elif is_dated:
            is_spread = variation > 0.8 and values.max() < 1
            if is_spread or (evidence.event and values.max() < 1):
                return Rates(name, values, certain=bool(is_spread and evidence.event))
        elif evidence.event or len(beside) > 1:
            if (certain := _are_rates(table, spec, values)) or evidence.event or not spec.has_parts:
                return Rates(name, values, certain)
        elif values.max() < 10 and not is_whole(values):
            is_bare = len(table.columns) <= 4 and any(map(says_loss, table.columns))
            if variation > 0.8 or is_bare:
                return Rates(name, values, certain=False)
    return _chances(evidence, is_of_events, is_dated) if is_of_events or not is_dated else None


def _scenarios_repeat(evidence: Evidence) -> bool:
    name = evidence.spec.scenario
    column = evidence.table.find(name) if name else None
    key = evidence.key(column) if column and column != evidence.event else None
    return key is not None and key.repeats


def _unlike_factors(spec: DropOptions, names: list[str], is_of_events: bool) -> list[str]:
    """Less the rates of something else. Beside a book's parts, "claim frequency" is one."""
    names = [name for name in names if not has_word(name, _OTHER_RATE)]
    if spec.has_parts and not is_of_events:
        return [name for name in names if all(map(_OF_A_RATE.fullmatch, words(name)))]
    return names


def _are_rates(table: Table, spec: DropOptions, values: Floats) -> bool:
    """Whether the values bear out the headers of an event loss table, as a factor's do not."""
    if values.std() > 0.5 * values.mean():
        return True
    is_odd = table.rows < FEWEST_YEARS or values.min() == values.max()
    return bool(is_odd and not spec.has_parts)


def _chances(evidence: Evidence, is_of_events: bool, is_dated: bool) -> Rates | None:
    """Probabilities that do not add up to 1, or return periods. Beside events, the like too."""
    table, spec = evidence.table, evidence.spec
    headed = [name for name in evidence.columns if _CHANCE.search(folded(name))][:MOST_SEARCHED]
    headed = _unlike_factors(spec, headed, is_of_events)
    # So too in a narrow table with no total, whose headers may be in any language.
    is_open = spec.layout == "scenarios" and not spec.has_parts and not table.find(spec.total)
    is_bare = is_open and evidence.period is None and len(table.columns) <= _MOST_BARE_COLUMNS
    for name in [*headed, *(evidence.edges if (is_of_events or is_bare) and not is_dated else ())]:
        values = None if name == evidence.event else _positive(table, name)
        if values is None or _is_a_whole(values):
            continue
        if name in headed:
            are_inverted = bool(values.min() >= 1)
            rates = 1 / values if are_inverted else values
            named = spec.probability
            is_named = named is not None and table.find(named) == name
            if is_of_events:
                certain = not is_named and _are_rates(table, spec, rates)
                return Rates(name, rates, certain, are_inverted)
            # The rows' places in the sample lie around a half, and are no rates.
            is_place = np.median(rates) > 0.4 and rates.max() <= 1 and np.ptp(rates) > 0.5
            if not is_named and not is_place:
                return Rates(name, rates, certain=False, are_inverted=are_inverted)
        elif values.std() > 0.8 * values.mean() and values.max() < 1:
            return Rates(name, values, certain=False)
    return None


def is_weighted(evidence: Evidence) -> bool:
    """Whether a column shares a probability of 1 among the rows, as it does among scenarios."""
    headed = (name for name in evidence.columns if folded(name) in PROBABILITY)
    columns = (_positive(evidence.table, name) for name in headed)
    return any(shares is not None and _is_a_whole(shares) for shares in columns)


def _positive(table: Table, name: str) -> Floats | None:
    """The values above zero of a column that has none below."""
    values = table.readable_numbers(name)
    if values is None or (values < 0).any():
        return None
    values = values[values > 0]
    return values if len(values) > 1 and 1e-100 < values.max() < 1e100 else None


def _is_a_whole(shares: Floats) -> bool:
    return bool(abs(shares.sum() - 1) < 1e-3 or abs(shares.sum() - 100) < 0.1)
