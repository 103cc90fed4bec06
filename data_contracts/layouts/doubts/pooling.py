"""Signs that rows which a layout adds up do not belong together."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, count_distinct, joint_codes, varies_within
from data_contracts.layouts.columns.headers import MOST_SEARCHED, SAMPLE, OpenColumns, words
from data_contracts.layouts.doubts.kinds import ACCOUNT, LabelColumn
from data_contracts.layouts.suggestions import Suggestion
from stresslib._arrays import Floats, Indices
from stresslib._format import listing


def refuse_overlaps(table: Table, survey: OpenColumns, used: Iterable[str | None]) -> None:
    """Refuse gross beside net, a total beside its pieces, or history beside simulation."""
    spared = set(used)
    for name in [name for name in survey.texts if name not in spared][:MOST_SEARCHED]:
        label = LabelColumn.of(table, name) if table.kind(name) == "text" else None
        if label is None or (overlap := label.overlap) is None:
            continue
        row = int(np.argmax(label.codes == label.kinds.index(overlap[0])))
        raise DropRefused(
            f'{table.locate(row)}, column "{name}": {overlap[1]}, which must not be pooled or '
            f"added up. Keep one kind of row, as with {label.choice}, or read each as a variable "
            "with `columns: {variable: ..., value: ...}` and name one as `total`, or as a label "
            "with `label_columns`. If the rows are separate losses all the same, list the column "
            "under `ignore`."
        )


def label_cautions(
    table: Table, labels: Iterable[LabelColumn], within: Indices | None = None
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
        and (within is None or label.is_alternative or varies_within(within, label.codes))
    ]


def part_file_cautions(
    table: Table,
    year: Indices | None = None,
    *,
    renamed: str = "name them part-1, part-2 and so on",
) -> list[str]:
    """A folder's file names are labels too. Judge them as those of a column are judged.

    Without ``year``, no rows are added up, and only names of alternatives are in doubt.
    """
    stems = [words(re.split(r"[/\\]", file)[-1].partition(".")[0]) for file in table.files]
    shared = set(stems[0]).intersection(*stems)
    # Serial numbers and hashes tell nothing.
    own = [
        [w for w in stem if w not in shared and (w.isalpha() or ACCOUNT.fullmatch(w))]
        for stem in stems
    ]
    file_kind, kinds = codes_of(np.array([" ".join(each) for each in own], dtype=object))
    if len(kinds) < 2:
        return []
    codes = np.repeat(file_kind, list(table.files.values()))
    label = LabelColumn("", codes, kinds.tolist(), np.bincount(codes).tolist())
    are_rivals = label.is_alternative or any(ACCOUNT.fullmatch(w) for each in own for w in each)
    are_added = year is not None and varies_within(year, codes)
    if not are_rivals and (label.divides or not are_added):
        return []
    said = f"{table.name}: the files {listing(table.files, 5)}"
    remedy = f"give the path of one. If they are separate losses, {renamed}."
    if label.overlap is not None:
        raise DropRefused(
            f"{said} must not be pooled or added up, since {label.overlap[1]}. To keep one kind, "
            f"{remedy}"
        )
    return [f"{said} were counted together. If they are alternatives, {remedy}"]


def suggest_where(labels: Iterable[LabelColumn]) -> list[Suggestion]:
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
        if count_distinct(samples) == table.rows:
            continue
        if varies_within(joint_codes(keys), samples):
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
