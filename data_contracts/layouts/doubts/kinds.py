"""Columns of labels, and whether their kinds are pieces of one loss or alternatives."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, is_placeholder, is_whole, spelt_alike
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    EVENT,
    MOST_SEARCHED,
    SERIAL,
    YEAR,
    divides_a_loss,
    folded,
    has_word,
    is_no_amount,
    says_loss,
    words,
)
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Flags, Indices
from stresslib._format import listing

_VIEW_HEADER = re.compile(r"(fin|financial|loss)?perspective(code)?|perspcode|grossnet")
_VIEW = re.compile(
    r"(gross|net|ceded|groundup|insured|retained|brutto|netto|brut|gul?|gr|il|ri|rl)"
    r"(loss|losses|of.*|precat|postcat)?"
)
_WHOLE = re.compile(r"(grand|sub)?totale?|all|(all|total)(lines|lobs|perils|regions)|gesamt|summe")
_SIMULATED = re.compile(r"stc|sto|stoch\w*|stocast\w*|estocast\w*|simul\w*|probabilist\w*")
_NOT_SIMULATED = re.compile(r"det|determin\w*|hist?|histor\w*|storico|rds|eds|realistic\w*")
# Each value of such a column is one account of the whole loss, and no piece of it.
_ALTERNATIVE = re.compile(
    r"[ck]atalog\w*|version|vendor|view|sicht|basis|perspective|currency|ccy|wahrung|devise|"
    r"valuation|stichtag|development"
)
# So are these where rows are added up. Elsewhere they may be batches, or makes of car.
_RERUN = re.compile(rf"{_ALTERNATIVE.pattern}|model+e?|run|lauf|variante?|analysis|climate|dev")
_DESCRIPTION = re.compile(r"name|description|desc|comments?|remarks?|notes?|bezeichnung")
_SET = re.compile(r"sets?|scenario|szenario")
# Words that say nothing of what a label is, as in "Peril group code".
_FILLER = re.compile(rf"{_DESCRIPTION.pattern}|id|code|key|no|number|type|group|category|\d+")
# Such a label is one account of the whole loss, under any header.
ACCOUNT = re.compile(
    rf"{_NOT_SIMULATED.pattern}|mean|median|stdd?ev|baseline|rcp\d*|ssp\d*|proposed|"
    r"plan(ned)?|budget|forecast|(before|after|pre|post)(ri|reinsurance)|(near|medium)term"
)
_TIMES = (*CALENDAR, "quarter", "week", "season", "monat", "tag", "mois", "jour")
_PIECE = re.compile(
    r"(wind|hail|winter|thunder)?storms?|wind|hail|floods?|(earth)?quakes?|hurricanes?|typhoons?|"
    r"(tropical)?cyclones?|tornado(es)?|(wild|bush)?fires?|freeze|surge|terror\w*|eq|ws|fl|tc|scs|"
    r"sturm|hagel|flut|hochwasser|erdbeben|feuer|tempete|grele|inondation|seisme|motor|property|"
    r"liability|marine|aviation|casualty|buildings?|contents|attritional|large|cat|"
    r"(north|south)?(east|west)?|europe|asia|residential|commercial|industrial|"
    r"household|sme|agri\w*|theft|water|subsidence|lightning|cyber"
)
_MOST_LABELS = 1000
_MOST_CODES = 4
_CODE_WORDS = frozenset({"id", "code", "type", "flag", "set"})
_MOST_ALTERNATIVES = 10


@dataclass(frozen=True)
class LabelColumn:
    """A column that sorts the rows into a few kinds, the commonest first."""

    column: str
    codes: Indices
    kinds: list[str]
    counts: list[int]
    is_period: bool = False

    @classmethod
    def of(
        cls, table: Table, column: str, rows: Flags | None = None, *, gaps: bool = False
    ) -> LabelColumn | None:
        """None unless the ``rows`` that count are of several kinds.

        A gap is of no kind, but with ``gaps`` it is the other kind where only one is marked.
        """
        if (labels := table.readable_labels(column)) is None:
            return None
        codes, spelt = codes_of(labels)
        if not 1 < len(spelt) <= _MOST_LABELS:
            return None
        merged, names = spelt_alike(spelt)
        codes = merged[codes]
        counts = np.bincount(codes if rows is None else codes[rows], minlength=len(names))
        order = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
        marked = [k for k in order if not is_placeholder(names[k])]
        if gaps and len(marked) == 1:
            marked += [k for k in order if is_placeholder(names[k])][:1]
        order = [k for k in order if k in marked]
        if len(order) < 2:
            return None
        ranks = np.full(len(names), -1)
        ranks[order] = range(len(order))
        return cls(column, ranks[codes], [names[k] for k in order], counts[order].tolist())

    @property
    def overlap(self) -> tuple[str, str] | None:
        """One of the kinds, and why they plainly must not be pooled or added up."""
        # A label that occurs once is a scenario's name, or a margin that the plan chose to keep.
        repeated = [kind for kind, count in zip(self.kinds, self.counts, strict=True) if count > 1]
        views = [kind for kind in repeated if _VIEW.fullmatch(folded(kind))]
        if any(map(is_placeholder, self.kinds)):
            return None
        # GR and IL are also countries, so a few matches among many labels say nothing.
        if _VIEW_HEADER.fullmatch(folded(self.column)) or 2 * len(views) > max(len(self.kinds), 2):
            return self.kinds[1], f"{listing(self.kinds, 5)} look like views of one loss"
        if wholes := [kind for kind in repeated if _WHOLE.fullmatch(folded(kind))]:
            return wholes[0], f'the rows marked "{wholes[0]}" look like totals of the others'
        others = [kind for kind in self.kinds if _NOT_SIMULATED.fullmatch(folded(kind))]
        if others and any(_SIMULATED.fullmatch(folded(kind)) for kind in self.kinds):
            return others[0], f"{listing(self.kinds, 5)} look like separate catalogues"
        return None

    @property
    def is_alternative(self) -> bool:
        if self.is_period or self.overlap is not None or has_word(self.column, _ALTERNATIVE):
            return True
        accounts = sum(map(_is_account, self.kinds))
        is_flag = len(self.kinds) == 2 and _names_a_catalogue(self.column)
        # STO alone may be a storm.
        has_catalogue = any(len(k) > 3 and _SIMULATED.fullmatch(folded(k)) for k in self.kinds)
        return is_flag or has_catalogue or 3 * accounts >= len(self.kinds)

    @property
    def divides(self) -> bool:
        """Whether each kind is plainly a piece of the loss, as a peril or a region is."""
        if self.is_alternative or has_word(self.column, _RERUN):
            return False
        pieces = sum(bool(_PIECE.fullmatch(folded(kind))) for kind in self.kinds)
        # The last word says what a label is: a "Risk measure" is no risk.
        telling = [word for word in words(self.column) if not _FILLER.fullmatch(word)]
        subject = telling[max(telling.index("of") - 1, 0)] if "of" in telling else ""
        subject = subject or "".join(telling[-1:])
        is_division = divides_a_loss(subject) or divides_a_loss("".join(telling))
        return is_division or self._describes(subject) or 2 * pieces > len(self.kinds)

    def _describes(self, subject: str) -> bool:
        """Whether these are events' names or remarks. A few names that all rows share are sets."""
        if not has_word(self.column, _DESCRIPTION) or _SET.fullmatch(subject):
            return False
        are_many = len(self.kinds) > _MOST_ALTERNATIVES
        return are_many or subject in ("event", "storm") or any(map(is_placeholder, self.kinds))

    @property
    def tally(self) -> str:
        shown = [f'"{k}" ({n:,})' for k, n in zip(self.kinds[:4], self.counts, strict=False)]
        return ", ".join(shown) + (f" and {len(self.kinds) - 4} more" if self.kinds[4:] else "")

    @property
    def choice(self) -> str:
        return f"`where: {{{self.condition}}}`"

    @property
    def condition(self) -> str:
        return f"{self.column}: {self.kinds[0] or repr('')}"


def _is_account(kind: str) -> bool:
    """Whether a label says so as a whole, or by its last word, as ``WS_HIST`` does."""
    return any(map(ACCOUNT.fullmatch, (folded(kind), *words(kind)[-1:])))


def _names_a_catalogue(header: str) -> bool:
    return has_word(header, _NOT_SIMULATED) or has_word(header, _SIMULATED)


def _is_coded(table: Table, name: str, *, is_summed: bool) -> bool:
    """Whether numbers stand for kinds: by the header, as in ModelId or IsHistorical, or as few."""
    is_headed = has_word(name, _RERUN) or bool({*words(name)[-1:]} & _CODE_WORDS)
    is_flag = words(name)[:1] == ("is",) or _names_a_catalogue(name)
    if not (is_headed or is_flag or is_summed) or table.kind(name) != "number":
        return False
    if (values := table.readable_numbers(name)) is None:
        return is_headed
    kinds = np.unique(values)
    if is_headed:
        return is_whole(kinds) or len(kinds) <= 5
    if is_flag and np.isin(kinds[np.isfinite(kinds)], (0, 1)).all():
        return True
    # A plural, such as "Landfalls", heads a count.
    measures = says_loss(name) or is_no_amount(name, kinds) or re.search(r"[^isu]s$", folded(name))
    return is_summed and len(kinds) <= _MOST_CODES and is_whole(kinds) and not measures


def event_labels(table: Table, spec: DropOptions, used: Iterable[str | None]) -> list[str]:
    """The columns by which events can be chosen: text, and codes such as a peril's."""
    named = [*spec.named_columns, *spec.ignore]
    naming = table.find_all(
        [*spec.label_columns.values(), *filter(None, [spec.columns.get("variable")])]
    )
    taken = {*used, *table.index_columns, *(table.find_all(named) - naming)}
    free = [x for x in table.columns if x not in taken and folded(x) not in CALENDAR]
    texts = [name for name in free if table.kind(name) == "text"]
    numbers = (name for name in free if table.kind(name) == "number")
    coded = (x for x in numbers if x in naming or _codes_events(table, x))
    chosen = {*texts[:MOST_SEARCHED], *islice(coded, MOST_SEARCHED)}
    return [name for name in free if name in chosen]


def _codes_events(table: Table, name: str) -> bool:
    """Whether whole numbers are headed as a code is, or as nothing but a peril or the like."""
    if folded(name) in (*SERIAL, *EVENT) or says_loss(name):
        return False
    if divides_a_loss("".join(words(name)[-1:])) or folded(name) in ("category", "season"):
        values = table.readable_numbers(name)
        return values is None or is_whole(values)
    return _is_coded(table, name, is_summed=False)


def labels_of(
    table: Table,
    spec: DropOptions,
    used: Iterable[str | None],
    rows: Flags | None = None,
    *,
    periods: bool = False,
    summed: Sequence[str] = (),
) -> Iterator[LabelColumn]:
    """The columns of labels that the plan does not name, and that the layout has not ``used``.

    Dates and years are labels only with ``periods``, for a table that should be of one of them.
    Of the numbers that are ``summed``, those with a few whole values are codes under any header.
    """
    named = [*spec.named_columns, *spec.ignore, *spec.where]
    taken = {*used, *table.index_columns, *table.find_all(named)}
    names = [name for name in table.columns if name not in taken]
    timed = [
        name for name in names if folded(name) in (*_TIMES, *YEAR) or table.kind(name) == "date"
    ]
    if periods:
        found = (LabelColumn.of(table, name) for name in timed[:MOST_SEARCHED])
        yield from (replace(label, is_period=True) for label in found if label)
    names = [name for name in names if name not in timed or has_word(name, _ALTERNATIVE)]
    texts = [name for name in names if table.kind(name) in ("text", "date")]
    searched = set(summed[:MOST_SEARCHED])
    coded = (name for name in names if _is_coded(table, name, is_summed=name in searched))
    for name in [*texts[:MOST_SEARCHED], *islice(coded, 2 * MOST_SEARCHED)]:
        label = LabelColumn.of(table, name, rows, gaps=True)
        # One that is new in most rows describes each, and sorts none.
        if label and (2 * len(label.kinds) <= sum(label.counts) or label.overlap):
            yield label
