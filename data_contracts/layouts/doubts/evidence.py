"""What a table's headers and values show of its rows, whichever layout it is then read in."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.cells.dates import reading
from data_contracts.formats.labels import codes_of, is_whole, joint_codes
from data_contracts.layouts.columns.headers import (
    EVENT,
    PROBABILITY,
    SIMULATION,
    divides_a_loss,
    folded,
    has_word,
    numbered,
    readable,
    readable_labels,
    says_loss,
    words,
)
from data_contracts.layouts.columns.periods import period_starts
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats, Indices

_SIMULATED = re.compile(r"sims?|simul\w+|trial|iteration|scenario|szenario")
_PATH = numbered("path", "pfad", "run", "lauf", "draw", "trajectory", "trajectoire")
_YEAR = re.compile(r"\w*(year|jahr|jaar)|yr|annee|an[no]?o|exercice|ejercicio|rok|[au]w?y|yoa")
_PERIOD = re.compile(r"period[eo]?")
_DATE = re.compile(r"\w*(date|datum)|fecha|data|dato|dol|dt")
# Dates and years that are not those of a loss.
_OTHER_DATE = re.compile(r"birth|born|dob|geburts\w*|naissance|built|construction|bau\w*|vehicle")
_LATE_DATE = re.compile(r"report\w*|notif\w*|pa(id|yment)|settle\w*|clos\w+|melde\w*|end|last")
_STEP = re.compile(
    r"t|time\w*|step|horizon|proj\w*|\w*(zeit|schritt)\w*|temps|pas|tiempo|month|monat|mois|"
    r"quarter|quartal|qtr|trimestre|week|tenor|term|maturity"
)
_EVENT = re.compile(
    r"(event|ereignis|evenement|evento|evt|occurrence)(id|no|nr|num\w*|code|key|ref|name)?"
)
_CLAIM = numbered("claim", "schaden", "sinistre", "siniestro", "sinistro", "schade")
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
_FEWEST_YEARS = 100
_FEWEST_CLAIMS = 30
_EDGE = 8
_MOST_OF_A_KIND = 20
_MOST_STEPS = 2000


@dataclass(frozen=True)
class Key:
    """A column that groups the rows: each row's group, and each group's label."""

    column: str
    codes: Indices
    labels: np.ndarray
    by_header: bool = True
    """False if only its values suggest what it is."""

    @property
    def repeats(self) -> bool:
        return len(self.labels) < len(self.codes)


@dataclass(frozen=True)
class Dating:
    """A column that could say when each loss happened, in years, with NaN for a gap."""

    column: str
    years: Floats
    by_header: bool

    @property
    def is_past(self) -> bool:
        return bool(np.nanmin(self.years) > 1800 and np.nanmax(self.years) < date.today().year + 2)

    @property
    def is_regular(self) -> bool:
        """Whether every date has as many rows and follows at one interval, as in a time series."""
        dates, counts = np.unique(self.years[np.isfinite(self.years)], return_counts=True)
        steps = np.diff(dates)
        is_even = len(steps) > 1 and steps.max() < max(1.2 * steps.min(), 4.5 / 365)
        return bool(is_even and counts.min() == counts.max())


@dataclass(frozen=True)
class Rates:
    """A column that could give each row's annual rate, as in an event loss table."""

    column: str
    values: Floats
    certain: bool


def rises_with(period: Key, dating: Dating) -> bool:
    """Whether each period is one stretch of past dates, as a calendar month is."""
    order = np.argsort(dating.years, kind="stable")
    return dating.is_past and int(np.count_nonzero(np.diff(period.codes[order]))) <= len(
        period.labels
    )


class Evidence:
    """Findings on the columns that the plan leaves open, each worked out when it is asked for."""

    def __init__(self, table: Table, spec: DropOptions) -> None:
        self.table, self.spec = table, spec
        settled = [spec.total, *spec.parts, *spec.factors, *spec.ignore, *spec.where, spec.cluster]
        settled += [name for role, name in spec.columns.items() if role not in ("date", "event")]
        taken = {table.find(name) for name in settled if name} | {*table.index_columns}
        self._open = [name for name in table.columns if name not in taken]
        # Keys are written at an edge, and looking only there spares a wide file a second reading.
        self._edges = list(dict.fromkeys([*self._open[:_EDGE], *self._open[-2:]]))

    def _headed(self, *patterns: re.Pattern[str]) -> list[str]:
        found = (name for name in self._open if any(has_word(name, each) for each in patterns))
        return [name for name in found if not says_loss(name) or self._is_key(name)][
            :_MOST_OF_A_KIND
        ]

    @staticmethod
    def _is_key(name: str) -> bool:
        """ "Loss year" is one, but "One year loss" is not."""
        return not says_loss(words(name)[-1]) or has_word(name, _DATE) or "of" in words(name)

    def _whole(self, name: str) -> Floats | None:
        """The column's numbers, gaps aside, if all are whole."""
        values = readable(self.table, name)
        if values is None or not is_whole(values[:64]):
            return None
        values = values[np.isfinite(values)]
        return values if len(values) and is_whole(values) else None

    def _key(self, name: str, *, by_header: bool = True) -> Key | None:
        labels = readable_labels(self.table, name)
        is_odd = (
            labels is not None and labels.dtype.kind == "O" and self.table.kind(name) == "number"
        )
        if is_odd and self._whole(name) is None:
            return None
        key = None if labels is None else Key(name, *codes_of(labels), by_header)
        return key if key and len(key.labels) > 1 else None

    @cached_property
    def simulation(self) -> Key | None:
        """The column whose header says that it numbers simulations."""
        names = [name for name in self._open if folded(name) in (*SIMULATION, *_PATH)]
        names += [n for n in self._headed(_SIMULATED) if has_word(n, _YEAR) or has_word(n, _PERIOD)]
        keys = (key for key in map(self._key, names) if key and not self._names_causes(key))
        # A few runs, each of many rows, are batches or versions.
        return next((k for k in keys if folded(k.column) not in _PATH or len(k.labels) > 9), None)

    def _names_causes(self, key: Key) -> bool:
        """Whether these "scenarios" are a few words, such as Fire and Theft, beside past dates."""
        are_few = key.repeats and len(key.labels) <= _MOST_OF_A_KIND
        are_words = are_few and not any(re.search(r"\d", str(label)) for label in key.labels)
        return are_words and any(each.by_header and each.is_past for each in self.datings)

    @cached_property
    def period(self) -> Key | None:
        """The column that could number simulated years: one that counts, and is no calendar's."""
        if self.simulation is not None:
            return self.simulation
        headed = self._headed(_YEAR, _PERIOD)
        for name in headed:
            values = self._whole(name)
            is_past = values is not None and Dating(name, values, True).is_past
            is_month = values is not None and values.min() > 190_000
            is_past |= values is None and (x := self._periods(name, True)) is not None and x.is_past
            if self.table.kind(name) != "date" and not is_past and not is_month:
                is_plain = len(words(name)) == 1 or folded(name).startswith(("year", "period"))
                if key := self._key(name, by_header=is_plain):
                    return key
        for name in self._open[:3] if len(self.table.columns) > 1 else ():
            values = None if name in headed or says_loss(name) else self._whole(name)
            counts = values is not None and 0 <= 10 * values.min() <= values.max()
            if values is not None and counts and (np.diff(values) >= 0).all():
                key = self._key(name, by_header=False)
                is_id = folded(name) in (*EVENT, *_CLAIM) or divides_a_loss(name)
                if key and key.repeats and len(key.labels) >= 20 and not is_id:
                    return key
        return None

    @cached_property
    def event(self) -> str | None:
        """The column whose header says that it names events."""
        name = next((name for name in self._open if _EVENT.fullmatch(folded(name))), None)
        if name is None or (self.period is not None and self.period.repeats):
            return name
        # A flag or a kind of event, beside one row for each year, names none.
        key, rows = self._key(name), self.table.rows
        return name if key and len(key.labels) >= min(rows, max(5, rows / 50)) else None

    @cached_property
    def claim(self) -> str | None:
        """The column whose header says that it numbers claims."""
        names = (name for name in self._open if folded(name) in _CLAIM[1:] and not says_loss(name))
        return next(names, None)

    @cached_property
    def datings(self) -> list[Dating]:
        """The columns of varying dates or calendar years, the likeliest to be a loss's first."""
        dated = [name for name in self._edges if self.table.kind(name) == "date"]
        headed = self._headed(_DATE, _YEAR, _PERIOD)
        names = [
            n
            for n in dict.fromkeys([*dated, *headed, *self._edges])
            if not has_word(n, _OTHER_DATE)
        ]
        found = filter(None, (self._dating(name, name in (*dated, *headed)) for name in names))
        return sorted(
            found, key=lambda each: (not each.by_header, has_word(each.column, _LATE_DATE))
        )

    def _dating(self, name: str, by_header: bool) -> Dating | None:
        if self.table.kind(name) == "date":
            try:
                days = self.table.dates(name).astype("datetime64[D]")
            except DropRefused:
                # Dates that cannot be read are dates all the same, and reading them will say why.
                days = self._rough_days(name)
            years = np.where(np.isnat(days), np.nan, 1970 + days.astype(float) / 365.25)
            # One date on every row is when a model was run, not when losses happened.
            return Dating(name, years, True) if _vary(years) else None
        if self.table.kind(name) == "text":
            return self._periods(name, True)
        whole = None if says_loss(name) and not by_header else self._whole(name)
        if whole is None or (low := whole.min()) == (high := whole.max()):
            return None
        values = self.table.numbers(name, shared=True)
        if low > 1800 and high < 2200:
            return Dating(name, values, by_header)
        if low > 190_000 and high < 210_000:
            return self._periods(name, by_header or has_word(name, _STEP))
        # Simulated years are counted from 1, so these may be a listing's, without their century.
        is_recent = low >= 5 and high <= date.today().year % 100 and len(whole) >= _FEWEST_CLAIMS
        if is_recent and has_word(name, _YEAR):
            return Dating(name, 2000 + values, False)
        if has_word(name, _DATE) and low > 18_000_000 and high < 22_000_000:
            return Dating(name, values / 10_000, True)
        if has_word(name, _DATE) and low > 10_000 and high < 80_000:
            return Dating(name, 1900 + values / 365.25, True)
        return None

    def _periods(self, name: str, by_header: bool) -> Dating | None:
        labels = readable_labels(self.table, name)
        starts = None if labels is None else period_starts(labels)
        return Dating(name, starts, by_header) if starts is not None and _vary(starts) else None

    def _rough_days(self, name: str) -> NDArray[np.datetime64]:
        """Each cell's date, with NaT where it is none, in the order that suits more of them."""
        if (labels := readable_labels(self.table, name)) is None:
            return np.full(self.table.rows, "NaT", "datetime64[D]")
        codes, cells = codes_of(labels)
        found = (reading(str(cell)) for cell in cells)
        days = np.array([each.dates if each else (None, None) for each in found], "datetime64[D]")
        return np.asarray(days[codes, np.isnat(days).sum(axis=0).argmin()])

    @cached_property
    def steps(self) -> Key | None:
        """The column of which every simulation has the same few values, as it has time steps."""
        ids = self.period
        if ids is None or 2 * len(ids.labels) > self.table.rows + 1 or len(ids.labels) < 3:
            return None
        # Most paths have the same number of rows, unlike years of events.
        if 2 * np.bincount(np.bincount(ids.codes)).max() < len(ids.labels):
            return None
        timed = self._headed(_STEP, _YEAR, _PERIOD, _DATE)
        others = [name for name in self._edges if self.table.kind(name) != "text"]
        texts = [name for name in self._edges if name not in others and name not in timed]
        for name in dict.fromkeys([*timed, *others]):
            is_other = name in (ids.column, self.event, self.claim) or folded(name) in EVENT
            if is_other or divides_a_loss(name) or not (key := self._repeated_by(ids, name)):
                continue
            # An amount that is fixed for each line repeats too, but then so does the line.
            if name in timed or not any(self._repeated_by(ids, text) for text in texts):
                return key
        return None

    def _repeated_by(self, ids: Key, name: str) -> Key | None:
        values = readable(self.table, name)
        if values is not None and len(np.unique(values[: 4 * _MOST_STEPS])) > _MOST_STEPS:
            return None
        if (labels := readable_labels(self.table, name)) is None:
            return None
        key = Key(name, *codes_of(labels))
        cells = joint_codes([ids.codes, key.codes])
        sizes = np.bincount(cells)
        # A starting value that all paths share may be written once, and may be the only one.
        reach = np.bincount(key.codes[np.unique(cells, return_index=True)[1]])
        common = reach >= 0.9 * len(ids.labels)
        is_grid = sizes.min() == sizes.max() and common.sum() >= max(2, len(reach) - 1)
        return key if is_grid else None

    @cached_property
    def rates(self) -> Rates | None:
        """The column of annual rates, in a table that has no years for its events to fall in."""
        years = self.period if self.period and self.period.by_header else None
        if (years and years.repeats) or self.claim:
            return None
        # A catalogue may date its events, as a listing dates its claims.
        is_dated = any(each.by_header for each in self.datings)
        if self.spec.layout == "events" and (is_dated or self._repeats(self.spec.scenario)):
            return None
        is_of_events = bool(self.event) and years is None
        for name in self._rivals_of_factors(self._headed(_RATE), is_of_events):
            if (values := self._positive(name)) is None:
                continue
            beside = [x for x in self.table.columns if _BESIDE_A_RATE.fullmatch(folded(x))]
            # The rates of events span orders of magnitude, as interest rates do not.
            variation = values.std() / values.mean()
            if years is not None:
                if variation > 1.5 and values.max() < 1 and not is_dated:
                    return Rates(name, values, certain=False)
            elif is_dated:
                is_spread = variation > 0.8 and values.max() < 1
                if is_spread or (self.event and values.max() < 1):
                    return Rates(name, values, certain=bool(is_spread and self.event))
            elif self.event or len(beside) > 1:
                if (certain := self._are_rates(values)) or self.event or not self.spec.parts:
                    return Rates(name, values, certain)
            elif values.max() < 10 and not is_whole(values):
                is_bare = len(self.table.columns) <= 4 and any(map(says_loss, self.table.columns))
                if variation > 0.8 or is_bare:
                    return Rates(name, values, certain=False)
        return self._chances(is_of_events, is_dated) if is_of_events or not is_dated else None

    def _repeats(self, name: str | None) -> bool:
        column = self.table.find(name) if name else None
        return bool(column and column != self.event and (key := self._key(column)) and key.repeats)

    def _rivals_of_factors(self, names: list[str], is_of_events: bool) -> list[str]:
        """Less the rates of something else. Beside a book's parts, "claim frequency" is one."""
        is_book = bool(self.spec.parts) and not is_of_events
        return [
            name
            for name in names
            if not has_word(name, _OTHER_RATE)
            and not (is_book and not all(map(_OF_A_RATE.fullmatch, words(name))))
        ]

    def _are_rates(self, values: Floats) -> bool:
        """Whether the values bear out the headers of an event loss table, as a factor's do not."""
        if values.std() > 0.5 * values.mean():
            return True
        is_odd = self.table.rows < _FEWEST_YEARS or values.min() == values.max()
        return bool(is_odd and not self.spec.parts)

    def _chances(self, is_of_events: bool, is_dated: bool) -> Rates | None:
        """Probabilities that do not add up to 1, or return periods. Beside events, the like too."""
        headed = [name for name in self._open if _CHANCE.search(folded(name))][:_MOST_OF_A_KIND]
        headed = self._rivals_of_factors(headed, is_of_events)
        for name in [*headed, *(self._edges if is_of_events and not is_dated else ())]:
            values = None if name == self.event else self._positive(name)
            if values is None or _is_a_whole(values):
                continue
            if name in headed:
                rates = 1 / values if values.min() >= 1 else values
                named = self.spec.probability
                is_named = named is not None and self.table.find(named) == name
                if is_of_events:
                    return Rates(name, rates, not is_named and self._are_rates(rates))
                # The rows' places in the sample lie around a half, and are no rates.
                is_place = np.median(rates) > 0.4 and rates.max() <= 1 and np.ptp(rates) > 0.5
                if not is_named and not is_place:
                    return Rates(name, rates, certain=False)
            elif values.std() > 0.8 * values.mean() and values.max() < 1:
                return Rates(name, values, certain=False)
        return None

    @cached_property
    def is_weighted(self) -> bool:
        """Whether a column shares a probability of 1 among the rows, as it does among scenarios."""
        headed = (name for name in self._open if folded(name) in PROBABILITY)
        return any(x is not None and _is_a_whole(x) for x in map(self._positive, headed))

    def _positive(self, name: str) -> Floats | None:
        """The values above zero of a column that has none below."""
        values = readable(self.table, name)
        if values is None or (values < 0).any():
            return None
        values = values[values > 0]
        return values if len(values) > 1 and 1e-100 < values.max() < 1e100 else None


def _vary(years: Floats) -> bool:
    return len(np.unique(years[np.isfinite(years)])) > 2


def _is_a_whole(shares: Floats) -> bool:
    return bool(abs(shares.sum() - 1) < 1e-3 or abs(shares.sum() - 100) < 0.1)
