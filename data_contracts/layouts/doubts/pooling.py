"""Signs that rows which a layout adds up do not belong together."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.labels import codes_of, is_whole, joint_codes, spelt_alike
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    SAMPLE,
    YEAR,
    OpenColumns,
    divides_a_loss,
    folded,
    has_word,
    readable,
    readable_labels,
    words,
)
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import Suggestion
from stresslib._arrays import Flags, Floats, Indices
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
_ACCOUNT = re.compile(
    rf"{_NOT_SIMULATED.pattern}|mean|median|stdd?ev|baseline|rcp\d*|ssp\d*|proposed|"
    r"(before|after|pre|post)(ri|reinsurance)|(near|medium)term"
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
_MOST_ALTERNATIVES = 10
_MOST_COLUMNS = 20


@dataclass(frozen=True)
class Label:
    """A column that sorts the rows into a few kinds, the commonest first."""

    column: str
    codes: Indices
    kinds: list[str]
    counts: list[int]
    is_period: bool = False

    @classmethod
    def of(
        cls, table: Table, column: str, rows: Flags | None = None, *, gaps: bool = False
    ) -> Label | None:
        """None unless the ``rows`` that count are of several kinds.

        A gap is of no kind, but with ``gaps`` it is the other kind where only one is marked.
        """
        if (labels := readable_labels(table, column)) is None:
            return None
        codes, spelt = codes_of(labels)
        if not 1 < len(spelt) <= _MOST_LABELS:
            return None
        merged, names = spelt_alike(spelt)
        codes = merged[codes]
        counts = np.bincount(codes if rows is None else codes[rows], minlength=len(names))
        order = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
        marked = [k for k in order if not _is_gap(names[k])]
        if gaps and len(marked) == 1:
            marked += [k for k in order if _is_gap(names[k])][:1]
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
        if any(map(_is_gap, self.kinds)):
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
        accounts = sum(bool(_ACCOUNT.fullmatch(folded(kind))) for kind in self.kinds)
        is_flag = len(self.kinds) == 2 and _names_a_catalogue(self.column)
        return is_flag or 3 * accounts >= len(self.kinds)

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
        return are_many or subject in ("event", "storm") or any(map(_is_gap, self.kinds))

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


def _is_gap(kind: str) -> bool:
    return kind in ("", "-", "–") or stands_for_missing(kind)


def _names_a_catalogue(header: str) -> bool:
    return has_word(header, _NOT_SIMULATED) or has_word(header, _SIMULATED)


def _is_flag(table: Table, name: str) -> bool:
    """Whether the column is headed like IsHistorical, and holds 0 and 1."""
    if words(name)[:1] != ("is",) and not _names_a_catalogue(name):
        return False
    values = readable(table, name)
    return values is not None and bool(np.isin(values[np.isfinite(values)], (0, 1)).all())


def labels_of(
    table: Table,
    spec: DropOptions,
    used: Iterable[str | None],
    rows: Flags | None = None,
    *,
    periods: bool = False,
) -> Iterator[Label]:
    """The columns of labels that the plan does not name, and that the layout has not ``used``.

    Dates and years are labels only with ``periods``, for a table that should be of one of them.
    """
    named = [*(name for _, name in spec.named_columns()), *spec.ignore, *spec.where]
    taken = {*used, *table.index_columns, *map(table.find, named)}
    names = [name for name in table.columns if name not in taken]
    timed = [
        name for name in names if folded(name) in (*_TIMES, *YEAR) or table.kind(name) == "date"
    ]
    if periods:
        found = (Label.of(table, name) for name in timed[:_MOST_COLUMNS])
        yield from (replace(label, is_period=True) for label in found if label)
    names = [name for name in names if name not in timed or has_word(name, _ALTERNATIVE)]
    texts = [name for name in names if table.kind(name) in ("text", "date")]
    coded = [
        name
        for name in names
        if table.kind(name) == "number"
        and (has_word(name, _RERUN) or {*words(name)[-1:]} & {"id", "code", "type", "flag", "set"})
    ]
    flags = [name for name in names if _is_flag(table, name) and name not in coded]
    for name in [*texts[:_MOST_COLUMNS], *coded[:_MOST_COLUMNS], *flags[:_MOST_COLUMNS]]:
        values = readable(table, name)
        if values is not None and not is_whole(values) and len(np.unique(values)) > 5:
            continue
        label = Label.of(table, name, rows, gaps=True)
        # One that is new in most rows describes each, and sorts none.
        if label and (2 * len(label.kinds) <= sum(label.counts) or label.overlap):
            yield label


def refuse_overlaps(table: Table, survey: OpenColumns, used: Iterable[str | None]) -> None:
    """Refuse gross beside net, a total beside its pieces, or history beside simulation."""
    spared = set(used)
    for name in [name for name in survey.texts if name not in spared][:_MOST_COLUMNS]:
        label = Label.of(table, name) if table.kind(name) == "text" else None
        if label is None or (overlap := label.overlap) is None:
            continue
        row = int(np.argmax(label.codes == label.kinds.index(overlap[0])))
        raise DropRefused(
            f'{table.locate(row)}, column "{name}": {overlap[1]}, which must not be pooled or '
            f"added up. Keep one kind of row, as with {label.choice}, or read each as a variable "
            "with `columns: {variable: ..., value: ...}` and name one as `total`. If the rows are "
            "separate losses all the same, list the column under `ignore`."
        )


def pooling_cautions(
    table: Table, labels: Iterable[Label], within: Indices | None = None
) -> list[str]:
    """A warning for each label that is summed across, and does not plainly divide one loss.

    With ``within``, only rows of one group are added up, so a label that merely tells the groups
    apart is in doubt only if its kinds look like alternatives.
    """
    return [
        f'{table.name}, column "{label.column}": rows of {label.tally} were counted together. If '
        f"they are alternatives, keep one, as with {label.choice}. If they are separate losses, "
        "list the column under `ignore`."
        for label in labels
        if not label.divides
        and (
            within is None
            or label.is_alternative
            or joint_codes([within, label.codes]).max() > joint_codes([within]).max()
        )
    ]


def part_file_cautions(table: Table, year: Indices | None = None) -> list[str]:
    """A folder's file names are labels too. Judge them as those of a column are judged.

    Without ``year``, no rows are added up, and only names of alternatives are in doubt.
    """
    stems = [words(re.split(r"[/\\]", file)[-1].partition(".")[0]) for file in table.files]
    shared = set(stems[0]).intersection(*stems)
    # Serial numbers and hashes tell nothing.
    own = [
        [w for w in stem if w not in shared and (w.isalpha() or _ACCOUNT.fullmatch(w))]
        for stem in stems
    ]
    file_kind, kinds = codes_of(np.array([" ".join(each) for each in own], dtype=object))
    if len(kinds) < 2:
        return []
    codes = np.repeat(file_kind, list(table.files.values()))
    label = Label("", codes, kinds.tolist(), np.bincount(codes).tolist())
    are_rivals = label.is_alternative or any(_ACCOUNT.fullmatch(w) for each in own for w in each)
    are_added = year is not None and joint_codes([year, codes]).max() > joint_codes([year]).max()
    if not are_rivals and (label.divides or not are_added):
        return []
    said = f"{table.name}: the files {listing(table.files, 5)}"
    remedy = (
        "give the path of one. If they are separate losses, name them part-1, part-2 and so on."
    )
    if label.overlap is not None:
        raise DropRefused(
            f"{said} must not be pooled or added up, since {label.overlap[1]}. To keep one kind, "
            f"{remedy}"
        )
    return [f"{said} were counted together. If they are alternatives, {remedy}"]


def suggest_where(labels: Iterable[Label]) -> list[Suggestion]:
    """The question that labels raise whose kinds look like alternatives."""
    if not (doubted := [label for label in labels if label.is_alternative]):
        return []
    found = "; ".join(f'"{label.column}" has rows of {label.tally}' for label in doubted)
    chosen = {label.column: label.kinds[0] for label in doubted}
    example = ", ".join(label.condition for label in doubted)
    ask = (
        f"which rows belong together? {found}. Write those to keep, as in {{{example}}}. If all "
        "are separate losses, delete this line and list the column under `ignore`"
    )
    return [Suggestion("where", None, ask, assumed=chosen)]


def refuse_samples(table: Table, survey: OpenColumns, year: str, event: str | None) -> None:
    """Refuse events that are listed once for each sample, since summing would multiply them."""
    for name in survey.headed(SAMPLE):
        keys = [table.labels(key) for key in (year, event) if key is not None]
        samples = table.labels(name)
        if len(codes_of(samples)[1]) == table.rows:
            continue
        if joint_codes([*keys, samples]).max() > joint_codes(keys).max():
            raise DropRefused(
                f'{table.name}, column "{name}": a year has rows of several samples, which must '
                "not be added up. Set `layout: ord`, with `periods` and `columns: {period: ..., "
                "sample: ..., value: ...}`. If the rows are separate losses all the same, list "
                "the column under `ignore`."
            )


def refuse_restatements(
    table: Table, year: Indices, losses: Floats, cuts: Sequence[int] = ()
) -> None:
    """Refuse two files, or stretches between ``cuts``, that give each year the same loss."""
    starts = sorted({0, *np.cumsum(list(table.files.values()))[:-1].tolist(), *cuts})
    seen: dict[bytes, list[tuple[int, Floats]]] = {}
    for start, stop in pairwise([*starts, table.rows]) if len(starts) > 1 else ():
        rows = start + np.flatnonzero(losses[start:stop])
        present, position = np.unique(year[rows], return_inverse=True)
        if len(present) < 3:
            continue
        annual = np.bincount(position, losses[rows]).astype(np.float64)
        alike = seen.setdefault(present.tobytes(), [])
        for other, theirs in alike:
            with np.errstate(all="ignore"):
                is_same = np.abs(annual - theirs).sum() < 1e-3 * np.abs(annual).sum()
            if is_same:
                raise DropRefused(
                    f"The rows from {table.locate(start)} on give every year the same loss as "
                    f"those from {table.locate(other)} on, so together they would count it twice. "
                    "Send one table, of one view and one summary set."
                )
        alike.append((start, annual))
