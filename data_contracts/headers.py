"""Telling what a column is for, from the plan where it says, else from its header and values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.keys import is_whole
from stresslib.arrays import Floats
from stresslib.errors import listing, suggestion

if TYPE_CHECKING:
    from data_contracts.drop import DropSpec

Roles = Mapping[str, tuple[str, ...]]


def numbered(*stems: str) -> tuple[str, ...]:
    """The usual headers for the id of each of ``stems``: Sim, SimId, Sim No and so on."""
    endings = ("", "id", "no", "nr", "num", "number", "index", "idx", "ref")
    return tuple(stem + ending for stem in stems for ending in endings)


SIMULATION = numbered(
    *("sim", "simulation", "scenario", "scen", "szenario", "trial", "iteration", "iter"),
    *("simyear", "simulationyear", "simulatedyear", "realisation", "realization", "replicate"),
    *("simulacion", "simulazione", "simulatie", "escenario", "tirage"),
)
YEAR = numbered("year", "period", "yr", "jahr", "annee", "jaar")
SAMPLE = (*numbered("sample"), "sidx")
EVENT = numbered("event", "occurrence", "claim")
SERIAL = (*numbered("", "row", "run", "path", "sample", "draw", "lauf", "pfad"), "n", "i")
# A row's place in the sorted sample restates the total, and would be its strongest driver.
PLACES = (
    *("rank", "percentile", "quantile", "returnperiod", "returnperiodyears", "aep", "oep"),
    *("exceedanceprobability", "cumulativeprobability", "cumprob", "cdf"),
)
CALENDAR = ("date", "eventdate", "lossdate", "month", "day", "dayofyear", "hour", "minute", "time")
PROBABILITY = (
    *("probability", "probabilities", "prob", "weight", "weights", "weighting", "likelihood"),
    *("scenarioweight", "scenarioprobability", "simweight", "periodweight", "yearweight"),
    *("scenarioprob", "simprob", "simprobability", "simulationweight", "trialweight"),
    *("sampleweight", "samplingweight", "importanceweight", "isweight", "likelihoodratio"),
    *("gewicht", "gewichtung", "wahrscheinlichkeit", "poids", "ponderation", "probabilite"),
    *("probabilidad", "probabilita"),
)
VARIABLE = (
    "variable",
    "name",
    "line",
    "lob",
    "lineofbusiness",
    "segment",
    "risk",
    "output",
    "item",
)
VALUE = ("value", "amount", "loss", "result")

_ID_ENDING = re.compile(
    r"(?:^|[\W_])(?i:id|key|code|date|datum|seed)$|[a-z](?:ID|Id|Key|Code|Date)$"
)
_FEWEST_TO_COUNT = 10


def folded(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", header).casefold()
    return "".join(letter for letter in plain if letter.isalnum())


def words(header: str) -> list[str]:
    """The folded words of ``Net_income``, ``NetIncome`` or ``net income``."""
    return [folded(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header) if word]


class Names:
    """Finds a plan's name among some columns, whatever its case or spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._loose: dict[str, list[str]] = {}
        for name in self._exact:
            self._loose.setdefault(self.key(name), []).append(name)

    @staticmethod
    def key(name: str) -> str:
        return "".join(name.casefold().replace("_", " ").split())

    def find(self, name: str) -> str | None:
        if name in self._exact:
            return name
        alike = self._loose.get(self.key(name), [])
        return alike[0] if len(alike) == 1 else None


def named_column(table: Table, name: str, key: str) -> str:
    """The table's column for the ``name`` given under ``key``, or a refusal."""
    if (found := table.find(name)) is None:
        raise DropRefused(
            f'{table.name} has no column "{name}", which `{key}` asks for.'
            f"{suggestion(name, table.columns)} It has {listing(table.columns)}. "
            f"Correct `{key}`, or send a file with the column."
        )
    return found


def role_column(table: Table, spec: DropSpec, roles: Roles, role: str) -> str | None:
    """The column that the plan's ``columns`` names for ``role``, else one with a usual header."""
    if role in spec.columns:
        return named_column(table, spec.columns[role], f"columns.{role}")
    taken = {table.find(name) for name in (*spec.ignore, *spec.columns.values())}
    free = [name for name in table.columns if name not in taken]
    for usual in roles[role]:
        found = [name for name in free if folded(name) == folded(usual)]
        if len(found) > 1:
            raise DropRefused(
                f"{table.name}: each of {listing(found)} could be the {role}. "
                f"Say which with `columns: {{{role}: ...}}`."
            )
        if found:
            return found[0]
    return None


def required_role_column(table: Table, spec: DropSpec, roles: Roles, role: str) -> str:
    """As ``role_column``, but a table without the column is refused."""
    if (found := role_column(table, spec, roles, role)) is None:
        raise DropRefused(
            f"{table.name} has no column for the {role}, which layout {spec.layout} needs. "
            f"It has {listing(table.columns)}. Name it with `columns: {{{role}: ...}}`."
        )
    return found


def is_oasis(table: Table) -> bool:
    """Whether the headers are those of one of Oasis's tables."""
    headers = {folded(name) for name in table.columns}
    kinds = {"sampleid", "sampletype", "periodno", "type", "quantile", "epcalc"}
    return "summaryid" in headers and not headers.isdisjoint(kinds)


def refuse_oasis(table: Table) -> None:
    """Read in any other layout, Oasis's rows of statistics would pass for losses."""
    if is_oasis(table):
        raise DropRefused(f"{table.name} has the columns of an Oasis table. Set `layout: ord`.")


@dataclass
class Survey:
    """The columns of a table that the plan leaves open, sorted by what they hold."""

    numbers: list[str] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, spec: DropSpec, *, labels: Sequence[str] = ()) -> Survey:
        """Sort the columns. Whole numbers under a header in ``labels`` are ids too."""
        named = {table.find(name) for _, name in spec.named_columns()}
        ignored = {table.find(name) for name in spec.ignore}
        headers = {*SIMULATION, *YEAR, *SERIAL, *numbered("event"), *labels}
        # A counter is written at an edge, and looking there spares a wide file a second reading.
        edges = {*table.columns[:3], table.columns[-1]}
        survey = cls()
        for name in table.columns:
            if name in named:
                continue
            if name in ignored:
                survey.ignored.append(name)
            elif name in table.index_columns:
                survey.ids.append(name)
            elif table.kind(name) != "number":
                survey.texts.append(name)
            elif folded(name) in PLACES or (
                (folded(name) in headers or _ID_ENDING.search(name)) and _are_ids(table, name)
            ):
                survey.ids.append(name)
            else:
                counts = name in edges and _counts_rows(table.numbers(name))
                (survey.ids if counts else survey.numbers).append(name)
        return survey

    def headed(self, headers: Sequence[str]) -> list[str]:
        """The ids and texts that go by one of ``headers``."""
        return [name for name in self.ids + self.texts if folded(name) in headers]

    def notes(self, used: Iterable[str | None] = ()) -> list[str]:
        """What was skipped, leaving out the columns that were ``used`` after all."""
        skipped = {
            "Read as ids or labels, not as variables (`factors` keeps one)": self.ids,
            "Skipped, as holding no numbers": self.texts,
            "Skipped, as `ignore` asks": self.ignored,
        }
        spared = set(used)
        left = {why: [n for n in names if n not in spared] for why, names in skipped.items()}
        return [f"{why}: {listing(names, 50)}." for why, names in left.items() if names]


def _are_ids(table: Table, name: str) -> bool:
    values = table.numbers(name)
    if folded(name) in ("n", "i", "index", "number", "num"):
        # These also name counts and market indices, which repeat where an id does not.
        return is_whole(values) and len(np.unique(values)) == len(values)
    return bool(np.isfinite(values).any()) and not (np.abs(np.modf(values)[0]) > 0).any()


def _counts_rows(values: Floats) -> bool:
    """Whether these are consecutive whole numbers, even if the rows were sorted since."""
    if len(values) < _FEWEST_TO_COUNT or not is_whole(values[:64]):
        return False
    if float(values.max()) - float(values.min()) != len(values) - 1:
        return False
    return bool((np.diff(np.sort(values)) == 1).all())
