"""A drop's variables under the plan's names: the total, its parts and the risk factors."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from typing import Any

import numpy as np

from data_contracts.checks.balances import AddsUp, CoversAddUp, SubtotalAddsUp
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import ColumnsPresent, Finite, Rule
from data_contracts.errors import BadPlan
from data_contracts.formats import Table
from data_contracts.formats.names import NameLookup
from data_contracts.formats.wording import quoted
from data_contracts.layouts.columns.headers import folded, is_reference
from data_contracts.layouts.columns.label_doubts import implied_cautions, summed_total_cautions
from data_contracts.layouts.columns.labelling import (
    ByColumn,
    labels_in_header,
    part_labels,
    subtotal_nodes,
)
from data_contracts.layouts.columns.signs import heads_profits, says_result
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats
from stresslib._format import joined, listing
from stresslib.scenarios.nodes import BASIS, PartLabels
from stresslib.scenarios.structure import Terms, combined

_TOTALS = ("totalloss", "totallosses", "totalclaims", "grandtotal", "total", "gesamt", "summe")
_NO_TOTAL = (
    "Name the total with `total`, or list the columns that add up to it under `parts`; "
    "`stresslib init` finds them."
)


@dataclass(frozen=True)
class Amounts:
    """Reads variables as losses, and sums the total from its parts where the file has none.

    ``headers`` gives the file's name for each variable that it has, and ``read`` reads one.
    ``captions`` gives what else the file says of it, such as a title, and ``filed`` the labels
    that it gives in header rows or label columns.
    """

    file: str
    spec: DropOptions
    headers: dict[str, str]
    read: Callable[[str], Floats]
    among: tuple[str, ...]
    captions: Callable[[str], Sequence[str]]
    filed: ByColumn = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        file: str,
        spec: DropOptions,
        among: Sequence[str],
        find: Callable[[str], str | None],
        read: Callable[[str], Floats],
        others: Sequence[str],
        captions: Callable[[str], Sequence[str]],
    ) -> Amounts:
        """The plan's variables ``among`` the file's columns, and ``others``, in that order."""
        names = {name: name for name in others}
        for name in spec.named_variables:
            if (header := find(name)) is not None:
                names[header] = name
        headers = {names[header]: header for header in among if header in names}
        return cls(file, spec, headers, read, tuple(among), captions)

    @classmethod
    def in_table(cls, table: Table, spec: DropOptions, others: Sequence[str]) -> Amounts:
        """As ``of``, for a table that has a column for each variable."""
        find, read = table.find, table.numbers
        amounts = cls.of(table.name, spec, table.columns, find, read, others, table.captions)
        return replace(amounts, filed=labels_in_header(table, spec.header_labels))

    def added_to(self, rows: DropData, rules: Sequence[Rule]) -> DropData:
        """``rows`` with these variables, which must be there and pass ``rules``."""
        return replace(
            rows,
            variables=self.variables,
            load=self,
            rules=(*self._presence(), *rules),
            total=self.spec.total,
            parts=self.parts,
            labels={name: own for name, own in self.labels.by_column.items() if own},
            subtotals=self.subtotals,
            profits=tuple(self.profits),
        )

    @cached_property
    def labels(self) -> PartLabels:
        filed = {name: self.filed[h] for name, h in self.headers.items() if h in self.filed}
        return part_labels(self.file, self.spec, list(self.headers), filed)

    @property
    def parts(self) -> tuple[str, ...]:
        return self.labels.parts

    @cached_property
    def subtotals(self) -> dict[str, str]:
        return subtotal_nodes(self.file, self.spec, self.labels)

    def terms(self, names: Iterable[str]) -> Terms:
        """The sum of ``names`` in the file's own columns, each with its sign."""
        return combined((1, self.labels.implied.get(name, {name: 1.0})) for name in names)

    @cached_property
    def is_summed(self) -> bool:
        found = self.headers
        return self.spec.total not in found and any(x in found for x in self.terms(self.parts))

    @property
    def variables(self) -> tuple[str, ...]:
        summed = [self.spec.total] if self.is_summed else []
        return (*self.headers, *self.labels.implied, *summed)

    @property
    def has_total(self) -> bool:
        return self.spec.total in self.variables

    @cached_property
    def profits(self) -> dict[str, None]:
        """The variables whose sign is reversed. A summed total is one if all its parts are."""
        spec = self.spec
        listed = {name for pattern in spec.profits for name in fitting_names(pattern, self.headers)}
        if spec.sign == "profit":
            listed |= {spec.total, *self.labels.by_column, *spec.subtotals}
        listed |= {x for x, terms in self.labels.implied.items() if listed.issuperset(terms)}
        if self.is_summed and listed.issuperset(self.parts):
            listed.add(spec.total)
        return dict.fromkeys(name for name in self.variables if name in listed)

    def profit_caption(self, names: Iterable[str]) -> str | None:
        """A caption of all the variables ``names`` that calls them profits."""
        found = [self.captions(self.headers[name]) for name in names if name in self.headers]
        shared = (text for text in found[0] if all(text in one for one in found)) if found else ()
        return next(filter(heads_profits, shared), None)

    def __call__(self, name: str) -> Floats:
        if name in self.labels.implied:
            return self._added_up([name])
        if name not in self.headers:
            return self._summed
        values = self.read(self.headers[name])
        return 0.0 - values if name in self.profits else values

    @cached_property
    def _summed(self) -> Floats:
        return self._added_up(self.parts)

    def _added_up(self, names: Iterable[str]) -> Floats:
        total = np.zeros(1)
        for part, sign in self.terms(names).items():
            if part in self.headers:
                values = self(part)
                # A bad cell is reported once, in its own column.
                with np.errstate(over="ignore"):
                    total = total + np.where(np.isfinite(values), sign * values, 0.0)
        return total

    def _presence(self) -> list[Rule]:
        """That the plan's variables are there."""
        spec = self.spec
        for pattern in spec.profits:
            is_total = self.is_summed and fitting_names(pattern, [spec.total])
            if is_total and not any(part in self.profits for part in self.parts):
                raise BadPlan(
                    f'`profits` lists "{pattern}", but the file has no such column, and the total '
                    "is summed from `parts`. List the parts in which large is good."
                )
        present = partial(ColumnsPresent, among=self.among)
        rules: list[Rule] = []
        if spec.total in self.headers or not self.parts:
            rules.append(present(columns=(spec.total,), key="total", remedy=_NO_TOTAL))
        known = (*self.variables, *self.among)
        unknown = tuple(pattern for pattern in spec.profits if not fitting_names(pattern, known))
        wanted = {"parts": spec.parts, "subtotals": tuple(spec.subtotals)}
        wanted |= {"factors": spec.factors, "profits": unknown}
        rules += [present(columns=names, key=key) for key, names in wanted.items() if names]
        return rules

    def soundness(self, *, terms: int = 1) -> list[Rule]:
        """That every variable is finite and the parts add up, each cell summing up to ``terms``."""
        spec = self.spec
        rules: list[Rule] = [Finite(column=name) for name in self.variables]
        rounding: dict[str, Any] = {"tolerance": spec.tolerance, "terms": terms}
        if covers := tuple(x for x in self.labels.covers if self.headers.keys() >= set(x)):
            rules.append(CoversAddUp(covers=covers, **rounding))
        if found := self._sum(spec.total, self.parts):
            rules.append(AddsUp(**found, **rounding, is_result=says_result(spec.total)))
        for name, node in self.subtotals.items():
            if found := self._sum(name, self.labels.columns_of(self.labels.required_node(node))):
                rules.append(SubtotalAddsUp(**found, **rounding, node=node))
        return rules

    def _sum(self, total: str, parts: Sequence[str]) -> dict[str, Any]:
        """A rule's fields for a sum, if the file has all of its columns."""
        terms = self.terms(parts)
        if not terms or not self.headers.keys() >= {total, *terms}:
            return {}
        less = tuple(name for name, sign in terms.items() if sign < 0)
        return {"total": total, "parts": tuple(terms), "less": less}

    def cautions(self, file: str) -> list[str]:
        """Columns whose headers say that they are not what the plan takes them for."""
        spec = self.spec
        named = {*self.labels.by_column, *spec.named_variables}
        cautions = [
            f'{file}: "{name}" looks like the total, but was read as a risk factor, and '
            f'"{spec.total}" was summed from `parts` unchecked. Name it as `total`, or list '
            "it under `factors` or `ignore`."
            for name in self.headers
            if self.is_summed and folded(name) in _TOTALS and name not in named
        ]
        is_settled = "sign" in spec.model_fields_set or spec.profits
        summed = [name for name in self.parts if name in self.headers] if self.is_summed else []
        read = summed or [spec.total]
        caption = self.profit_caption(read)
        is_result = self.has_total and (caption or all(map(says_result, read)))
        if is_result and not is_settled:
            like = f"by {quoted(caption)}" if caption else "like a result"
            cautions.append(
                f'{file}: "{spec.total}" is headed {like}, but was read as a loss, so its '
                "largest values count as the worst years. If large is good, set `sign: profit`, "
                "and check `less_mean` under `capital`. If large is bad, set `sign: loss`."
            )
        cautions += implied_cautions(file, self.labels, self)
        if self.labels and self.is_summed and self.headers.keys() >= set(spec.parts):
            unlabelled = [name for name in self.headers if name not in named]
            cautions += summed_total_cautions(
                file, spec, self.labels, self, unlabelled, self.profits
            )
        return cautions + reference_cautions(file, summed, self)

    def notes(self) -> list[str]:
        spec = self.spec
        notes = []
        if labels := self.labels:
            kinds = (f"{one} ({listing(labels.labels_on(one), 8)})" for one in labels.dimensions)
            by = joined([*kinds, *([BASIS] if labels.covers else [])], 10) or BASIS
            notes.append(f"The {len(self.parts):,} parts are labelled by {by}.")
        if labels.implied:
            notes.append(f"Worked out from gross − ceded = net: {listing(labels.implied)}.")
        if self.is_summed:
            notes.append(f'"{spec.total}" is the sum of {listing(self.parts)}.')
        if spec.profits:
            notes.append(
                f"These were profits, and are shown as losses: {listing(self.profits, 50)}."
            )
        elif spec.sign == "profit":
            notes.append("The total and its parts were profits, and are shown as losses.")
        return notes


def reference_cautions(file: str, names: Iterable[str], load: Callable[[str], Floats]) -> list[str]:
    """A warning for each of ``names`` that is added to a loss, and looks like a policy number."""
    return [
        f'{file}: "{name}" looks like a reference number, but was counted as an amount. Take it '
        "out of `parts`, or rename it if it is one."
        for name in names
        if is_reference(name, np.zeros(1)) and is_reference(name, load(name))
    ]


def fitting_names(pattern: str, names: Collection[str]) -> list[str]:
    """The name ``pattern``, in any case or spacing, or those that it fits with * for any text."""
    if pattern in names:
        return [pattern]
    if "*" not in pattern:
        return list(filter(None, [NameLookup(names).find(pattern)]))
    # Only * is special, since headers hold brackets and question marks.
    glob = re.sub(r"([?\[])", r"[\1]", " ".join(pattern.casefold().replace("_", " ").split()))
    return [n for n in names if fnmatchcase(" ".join(n.casefold().replace("_", " ").split()), glob)]
