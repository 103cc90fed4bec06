"""Telling what a column is for, from the plan where it says, else from its header and values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import is_whole
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats
from stresslib._format import listing

RoleHeaders = Mapping[str, tuple[str, ...]]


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
LOSS_WORDS = frozenset({"loss", "losses", "claims", "deficit", "verlust", "schaden", "perte"})
VIEW_WORDS = frozenset(
    {"gross", "net", "ceded", "ground", "insured", "retained", "brutto", "netto", "brut", "nette"}
    | {"gu", "gr"}
)

_AMOUNT = re.compile(
    r"loss(es)?|claims?|amount|amt|costs?|paid|incurred|ultimate|size|severity|damages?|payment|"
    r"\w*(verlust|betrag|aufwand|hohe|zahlung|bedrag)|schaden|pertes?|montant|cout|charge|"
    r"importe?|importo|coste?o?|perdidas?|schade"
)
_REFERENCE = re.compile(
    r"no|nr|num|nbr|numb?e?r|n[uo]mero|\w*nummer|id|ref|reference|code|zip|postcode|plz"
)
_REFERRED = re.compile(
    r"(polic[ey]|polizz[ae]|poliza|polis|contra[ct]+|vertrags?|account)(no|nr|id)?"
)
_MEASURE = re.compile(
    r"exposure|exposed|tiv|age|alter|count|nb|anzahl|magnitude|latitude|longitude|lat|lon|speed|"
    r"sd|std|stdev|stddev|sdev|deductible|limit|quarter|month|day|delay|lag|year"
)
_SPREAD = re.compile("sd|std|stdev|stddev")
_DIVISION = re.compile(
    r"(sub)?perils?|hazard|cause|\w*gefahr|ursache|peligro|(sub)?regione?|country|state|county|"
    r"province|zone|cresta|territory|area|basin|city|location|geo\w*|land|bundesland|pays|pais|"
    r"line|lob|segment|class|branche?|sparte|ramo|product|cover|coverage|garantie|occupancy|"
    r"entity|company|gesellschaft|division|unit|portfolio|account|policy|contract|treaty|cedant|"
    r"cedent|layer|risk|summary|business|sector|industry|landfall|continent|site"
)

_ID_ENDING = re.compile(
    r"(?:^|[\W_])(?i:id|key|code|date|datum|seed)$|[a-z](?:ID|Id|Key|Code|Date)$"
)
_FEWEST_TO_COUNT = 10
#: Only so many columns of a kind are searched for a sign, which spares a wide file many readings.
MOST_SEARCHED = 20


@lru_cache(maxsize=2**16)
def folded(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", header).casefold()
    return "".join(letter for letter in plain if letter.isalnum())


@lru_cache(maxsize=2**16)
def words(header: str) -> tuple[str, ...]:
    """The folded words of ``Net_income``, ``NetIncome`` or ``net income``."""
    return tuple(folded(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header) if word)


def has_word(header: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words(header)))


def says_loss(header: str) -> bool:
    """Whether the header is that of an amount lost, such as ``NormCost2014``, and not of its id."""
    plain = re.sub(r"\d+", " ", header)
    return has_word(plain, _AMOUNT) and not has_word(plain, _REFERENCE)


def divides_a_loss(header: str) -> bool:
    """Whether the header is that of a peril, a region, a line or the like."""
    bare = folded(header).removesuffix("id")
    return has_word(header, _DIVISION) or bool(_DIVISION.fullmatch(bare))


def is_reference(header: str, values: Floats) -> bool:
    """Whether these are numbers such as a policy's, which name a thing and measure nothing."""
    if says_loss(header) or not is_whole(values[:64]) or not is_whole(values):
        return False
    last = words(header)[-1:]
    return "#" in header or any(_REFERENCE.fullmatch(w) or _REFERRED.fullmatch(w) for w in last)


def is_no_amount(header: str, values: Floats) -> bool:
    """Whether the column is a reference, or measures something else than a loss, such as an age."""
    last = words(header)[-1:]
    is_measure = has_word(header, _MEASURE) and not any(map(_AMOUNT.fullmatch, last))
    is_spread = has_word(header, _SPREAD) or folded(header) == "suminsured"
    return is_measure or is_spread or is_reference(header, values)


def role_column(table: Table, spec: DropOptions, roles: RoleHeaders, role: str) -> str | None:
    """The column that the plan's ``columns`` names for ``role``, else one with a usual header."""
    if role in spec.columns:
        return table.require(spec.columns[role], f"columns.{role}")
    taken = table.find_all([*spec.ignore, *spec.columns.values()])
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


def required_role_column(table: Table, spec: DropOptions, roles: RoleHeaders, role: str) -> str:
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


def is_oasis_elt(table: Table) -> bool:
    """Whether it is Oasis's table of each event's moments or samples, which has no periods."""
    headers = {folded(name) for name in table.columns}
    others = {"period", "periodno", "quantile"}
    return is_oasis(table) and "eventid" in headers and headers.isdisjoint(others)


def refuse_oasis(table: Table) -> None:
    """Read in any other layout, Oasis's rows of statistics would pass for losses."""
    if is_oasis(table):
        name = "elt" if is_oasis_elt(table) else "ord"
        raise DropRefused(f"{table.name} has the columns of an Oasis table. Set `layout: {name}`.")


class OpenColumns:
    """The columns of a table that the plan leaves open, sorted by what they hold.

    Whole numbers under a header in ``labels`` are ids too.
    """

    def __init__(self, table: Table, spec: DropOptions, *, labels: Sequence[str] = ()) -> None:
        self.numbers: list[str] = []
        self.ids: list[str] = []
        self.texts: list[str] = []
        self.ignored: list[str] = []
        named = table.find_all(spec.named_columns)
        ignored = table.find_all(spec.ignore)
        chosen = table.find_all(spec.where)
        headers = {*SIMULATION, *YEAR, *SERIAL, *numbered("event"), *labels}
        # A counter is written at an edge, and looking there spares a wide file a second reading.
        edges = {*table.columns[:3], table.columns[-1]}
        for name in table.columns:
            if name in named:
                continue
            if name in ignored:
                self.ignored.append(name)
            elif name in table.index_columns:
                self.ids.append(name)
            elif table.kind(name) != "number":
                self.texts.append(name)
            elif (
                name in chosen
                or folded(name) in PLACES
                or ((folded(name) in headers or _ID_ENDING.search(name)) and _are_ids(table, name))
            ):
                self.ids.append(name)
            else:
                counts = name in edges and _counts_rows(table.readable_numbers(name))
                (self.ids if counts else self.numbers).append(name)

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
    if (values := table.readable_numbers(name)) is None:
        # A placeholder such as None stands among the ids.
        labels = table.readable_labels(name)
        return labels is not None and not any(
            re.search(r"\d[.,]\d*[1-9]", x) for x in labels[:1000]
        )
    if folded(name) in ("n", "i", "index", "number", "num"):
        # These also name counts and market indices, which repeat where an id does not.
        return is_whole(values) and len(np.unique(values)) == len(values)
    return bool(np.isfinite(values).any()) and not (np.abs(np.modf(values)[0]) > 0).any()


def _counts_rows(values: Floats | None) -> bool:
    """Whether these are consecutive whole numbers, even if the rows were sorted since."""
    if values is None or len(values) < _FEWEST_TO_COUNT or not is_whole(values[:64]):
        return False
    if float(values.max()) - float(values.min()) != len(values) - 1:
        return False
    return bool((np.diff(np.sort(values)) == 1).all())
