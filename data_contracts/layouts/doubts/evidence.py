"""What a table's headers and values show of its rows, whichever layout it is then read in."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, count_distinct, is_numbering, joint_codes
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    EVENT,
    MOST_SEARCHED,
    SIMULATION,
    divides_a_loss,
    folded,
    has_word,
    numbered,
    says_loss,
    words,
)
from data_contracts.layouts.doubts.datings import (
    DATE_WORD,
    STEP_WORD,
    YEAR_WORD,
    Dating,
    dating_of,
    period_dating,
    whole_numbers,
)
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Indices

_SIMULATED = re.compile(r"sims?|simul\w+|trial|iteration|scenario|szenario")
_PATH = numbered("path", "pfad", "run", "lauf", "draw", "trajectory", "trajectoire")
_PERIOD = re.compile(r"period[eo]?")
# Dates and years that are not those of a loss.
_OTHER_DATE = re.compile(r"birth|born|dob|geburts\w*|naissance|built|construction|bau\w*|vehicle")
_LATE_DATE = re.compile(r"report\w*|notif\w*|pa(id|yment)|settle\w*|clos\w+|melde\w*|end|last")
_EVENT = re.compile(
    r"(event|ereignis|evenement|evento|evt|occurrence)(id|no|nr|num\w*|code|key|ref|name)?"
)
_CLAIM = numbered("claim", "schaden", "sinistre", "siniestro", "sinistro", "schade")
_EDGE = 8
_MOST_CAUSES = 20
_MOST_STEPS = 2000
_FEWEST_CLASHES = 20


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


def rises_with(period: Key, dating: Dating) -> bool:
    """Whether each period is one stretch of past dates, as a calendar month is."""
    order = np.argsort(dating.years, kind="stable")
    changes = int(np.count_nonzero(np.diff(period.codes[order])))
    return dating.is_past and changes <= len(period.labels)


def _never_recurs(ids: Key, times: Key) -> bool:
    """Whether no path has a time twice, as by chance many years of events would.

    Paths that stop at ruin, or leave out steps of no loss, are known by this alone.
    """
    rows, shares = np.bincount(ids.codes), np.bincount(times.codes) / len(times.codes)
    expected = float(rows @ (rows - 1) / 2 * (shares @ shares))
    return expected > _FEWEST_CLASHES and count_distinct(ids.codes, times.codes) == len(ids.codes)


def _is_amount(header: str) -> bool:
    """ "One year loss" is one, but "Loss year" and "Date of loss" are not."""
    if not says_loss(header) or has_word(header, DATE_WORD) or "of" in words(header):
        return False
    return says_loss(words(header)[-1])


class Evidence:
    """Findings on the columns that the plan leaves open, each worked out when it is asked for."""

    def __init__(self, table: Table, spec: DropOptions) -> None:
        self.table, self.spec = table, spec
        settled = [*spec.named_variables, *spec.ignore, *spec.where, spec.cluster]
        settled += spec.label_columns.values()
        settled += [name for role, name in spec.columns.items() if role not in ("date", "event")]
        taken = {*table.find_all(filter(None, settled)), *table.index_columns}
        self.columns = [name for name in table.columns if name not in taken]
        # Keys are written at an edge, and looking only there spares a wide file a second reading.
        self.edges = list(dict.fromkeys([*self.columns[:_EDGE], *self.columns[-2:]]))

    def headed(self, *patterns: re.Pattern[str]) -> list[str]:
        """The open columns with a word of one of ``patterns`` in their header, amounts aside."""
        found = (name for name in self.columns if any(has_word(name, each) for each in patterns))
        return [name for name in found if not _is_amount(name)][:MOST_SEARCHED]

    def key(self, name: str, *, by_header: bool = True) -> Key | None:
        """The column as groups of rows, unless it holds fractions or only one label."""
        if (labels := self.table.readable_labels(name)) is None:
            return None
        is_odd = labels.dtype.kind == "O" and self.table.kind(name) == "number"
        if is_odd and whole_numbers(self.table, name) is None:
            return None
        key = Key(name, *codes_of(labels), by_header)
        return key if len(key.labels) > 1 else None

    @cached_property
    def simulation(self) -> Key | None:
        """The column whose header says that it numbers simulations."""
        names = [name for name in self.columns if folded(name) in (*SIMULATION, *_PATH)]
        names += [
            n for n in self.headed(_SIMULATED) if has_word(n, YEAR_WORD) or has_word(n, _PERIOD)
        ]
        keys = (key for key in map(self.key, names) if key and not self._names_causes(key))
        # A few runs, each of many rows, are batches or versions.
        return next((k for k in keys if folded(k.column) not in _PATH or len(k.labels) > 9), None)

    def _names_causes(self, key: Key) -> bool:
        """Whether these "scenarios" are a few words, such as Fire and Theft, beside past dates."""
        are_few = key.repeats and len(key.labels) <= _MOST_CAUSES
        are_words = are_few and not any(re.search(r"\d", str(label)) for label in key.labels)
        return are_words and any(each.by_header and each.is_past for each in self.datings)

    @cached_property
    def period(self) -> Key | None:
        """The column that could number simulated years: one that counts, and is no calendar's."""
        if self.simulation is not None:
            return self.simulation
        headed = self.headed(YEAR_WORD, _PERIOD)
        for name in headed:
            values = whole_numbers(self.table, name)
            is_past = values is not None and Dating(name, values, True).is_past
            is_month = values is not None and values.min() > 190_000
            if values is None and (dating := period_dating(self.table, name, True)):
                is_past = dating.is_past
            if self.table.kind(name) != "date" and not is_past and not is_month:
                is_plain = len(words(name)) == 1 or folded(name).startswith(("year", "period"))
                if key := self.key(name, by_header=is_plain):
                    return key
        names = (name for name in self.edges if name not in headed and self._counts_years(name))
        keys = (self.key(name, by_header=False) for name in names)
        return next((key for key in keys if key and key.repeats and len(key.labels) >= 20), None)

    def _counts_years(self, name: str) -> bool:
        """Whether the values count from about 1, in order or else evenly, as simulated years do."""
        is_other = folded(name) in (*EVENT, *_CLAIM) or divides_a_loss(name) or says_loss(name)
        values = None if is_other else whole_numbers(self.table, name)
        if values is None or len(self.table.columns) < 2:
            return False
        if not 0 <= 10 * values.min() <= values.max():
            return False
        if name in self.columns[:3] and (np.diff(values) >= 0).all():
            return True
        # Out of order, they may as well be the customers of a listing, or the days of its years.
        is_listing = self.claim or any(x.is_past and x.span > 1 for x in self.datings)
        is_dense = values.max() < 10 * len(values)
        return is_dense and not is_listing and folded(name) not in CALENDAR and is_numbering(values)

    @cached_property
    def event(self) -> str | None:
        """The column whose header says that it names events."""
        name = next((name for name in self.columns if _EVENT.fullmatch(folded(name))), None)
        if name is None or (self.period is not None and self.period.repeats):
            return name
        # A flag or a kind of event, beside one row for each year, names none.
        key, rows = self.key(name), self.table.rows
        return name if key and len(key.labels) >= min(rows, max(5, rows / 50)) else None

    @cached_property
    def claim(self) -> str | None:
        """The column whose header says that it numbers claims."""
        names = (name for name in self.columns if folded(name) in _CLAIM[1:])
        return next((name for name in names if not says_loss(name)), None)

    @cached_property
    def datings(self) -> list[Dating]:
        """The columns of varying dates or calendar years, the likeliest to be a loss's first."""
        dated = [name for name in self.edges if self.table.kind(name) == "date"]
        headed = self.headed(DATE_WORD, YEAR_WORD, _PERIOD)
        found = []
        for name in dict.fromkeys([*dated, *headed, *self.edges]):
            by_header = name in (*dated, *headed)
            if not has_word(name, _OTHER_DATE) and (each := dating_of(self.table, name, by_header)):
                found.append(each)
        found.sort(key=lambda each: (not each.by_header, has_word(each.column, _LATE_DATE)))
        return found

    @cached_property
    def steps(self) -> Key | None:
        """The column of which every simulation has the same few values, as it has time steps."""
        ids = self.period
        if ids is None or 2 * len(ids.labels) > self.table.rows + 1 or len(ids.labels) < 3:
            return None
        timed = self.headed(STEP_WORD, YEAR_WORD, _PERIOD, DATE_WORD)
        if ids is self.simulation and not self.event and not has_word(ids.column, YEAR_WORD):
            for times in filter(None, map(self.key, timed)):
                if _never_recurs(ids, times):
                    return times
        # Most paths have the same number of rows, unlike years of events.
        if 2 * np.bincount(np.bincount(ids.codes)).max() < len(ids.labels):
            return None
        others = [name for name in self.edges if self.table.kind(name) != "text"]
        texts = [name for name in self.edges if name not in others and name not in timed]
        for name in dict.fromkeys([*timed, *others]):
            is_other = name in (ids.column, self.event, self.claim) or folded(name) in EVENT
            if is_other or divides_a_loss(name) or not (key := self._repeated_by(ids, name)):
                continue
            # An amount that is fixed for each line repeats too, but then so does the line.
            if name in timed or not any(self._repeated_by(ids, text) for text in texts):
                return key
        return None

    def _repeated_by(self, ids: Key, name: str) -> Key | None:
        values = self.table.readable_numbers(name)
        if values is not None and len(np.unique(values[: 4 * _MOST_STEPS])) > _MOST_STEPS:
            return None
        if (labels := self.table.readable_labels(name)) is None:
            return None
        key = Key(name, *codes_of(labels))
        cells = joint_codes([ids.codes, key.codes])
        sizes = np.bincount(cells)
        # A starting value that all paths share may be written once, and may be the only one.
        reach = np.bincount(key.codes[np.unique(cells, return_index=True)[1]])
        common = reach >= 0.9 * len(ids.labels)
        is_grid = sizes.min() == sizes.max() and common.sum() >= max(2, len(reach) - 1)
        return key if is_grid else None
