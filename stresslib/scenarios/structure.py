"""How a book's variables follow from one another: declared sums, expressions and nodes."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from stresslib._checks import unknown_column
from stresslib._format import listing
from stresslib.errors import InvalidInput, UnknownColumn
from stresslib.scenarios import expressions
from stresslib.scenarios.nodes import BASIS, CEDED, GROSS, PartLabels

#: A sum, as the factor of each variable in it.
Terms: TypeAlias = Mapping[str, float]


@dataclass(frozen=True)
class Structure:
    """The ``labels`` of the parts, and each ``derived`` variable's summands or expression."""

    labels: PartLabels = field(default_factory=PartLabels)
    derived: Mapping[str, tuple[str, ...] | str] = field(default_factory=dict)

    def deriving(self, definitions: Mapping[str, Sequence[str] | str]) -> Structure:
        """With these definitions too, which replace any of the same name."""
        derived = dict(self.derived)
        for name, given in definitions.items():
            if name in self.labels.by_column:
                raise InvalidInput(f'"{name}" is a labelled part. Derive it under another name.')
            derived[name] = given if isinstance(given, str) else _summands(name, given)
        return replace(self, derived=derived)

    def without(self, names: Iterable[str]) -> Structure:
        """With ``names`` no longer derived."""
        gone = set(names)
        return replace(self, derived={x: how for x, how in self.derived.items() if x not in gone})


class Variables:
    """The names that a book answers to: its columns, stored or derived, and its nodes."""

    def __init__(self, stored: Sequence[str], structure: Structure) -> None:
        self.stored, self.structure = tuple(stored), structure
        self.labels, self.derived = structure.labels, structure.derived
        self.names = tuple(dict.fromkeys([*stored, *self.labels.implied, *self.derived]))
        self._known = frozenset(self.names)
        self._terms: dict[str, Terms] = {}
        for column in self.labels.by_column.keys() - self._known:
            raise unknown_column(column, self.names)
        self._check_definitions()

    def __contains__(self, name: object) -> bool:
        if name in self._known:
            return True
        try:
            return isinstance(name, str) and self.labels.node(name) is not None
        except UnknownColumn:
            return False

    def is_column(self, name: str) -> bool:
        return name in self._known

    def full_name(self, x: str) -> str:
        """A node's name in full. Any other text stays as it is, and a column comes first."""
        if not isinstance(x, str):
            raise InvalidInput(f"Name a column or an expression with text, not with {x!r}.")
        node = None if x in self._known else self.labels.node(x)
        return x if node is None else node.name

    def summands(self, x: str, *, as_target: bool = False) -> Sequence[str] | None:
        """What a declared sum or a node adds up. None for anything else."""
        if x in self._known:
            how = self.derived.get(x)
            return None if isinstance(how, str) else how
        node = self.labels.node(x)
        return None if node is None else self.labels.columns_of(node, as_target=as_target)

    def formula(self, x: str) -> str | None:
        """The expression that ``x`` is, or is derived by. None for a column, a sum or a node."""
        if x in self._known:
            how = self.derived.get(x)
            return how if isinstance(how, str) else None
        return x if self.labels.node(x) is None else None

    def inputs(self, x: str) -> Sequence[str]:
        """The variables that ``x`` is directly worked out from."""
        if (formula := self.formula(x)) is None:
            return self.summands(x) or ()
        return [self.checked(name) for name in expressions.parse(formula).names]

    def checked(self, name: str) -> str:
        """The full name of a column or a node, or an error that lists the columns."""
        full = self.full_name(name)
        if full not in self:
            # The list is cut short, and whoever guesses a name most often wants the total.
            sums = [x for x in self.derived if self.summands(x)]
            widest = sorted(sums, key=lambda x: len(self.terms(x)))[-1:]
            raise unknown_column(name, list(dict.fromkeys([*widest, *self.names])))
        return full

    def terms(self, x: str) -> Terms:
        """``x`` as a sum of underived columns and expressions, with every inner sum opened."""
        if x not in self._terms:
            summands = self.summands(x)
            whole = {x: 1.0} if summands is None else combined((1, self.terms(y)) for y in summands)
            self._terms[x] = whole
        return self._terms[x]

    def uncovered(self, x: str) -> Terms:
        """The parts in any gross or ceded node of ``x`` that have no such columns of their own."""
        labels = self.labels
        node = None if self.is_column(x) else labels.node(x)
        if node is not None and node.get(BASIS) in (GROSS, CEDED):
            return {part: 1.0 for part in labels.parts_of(node) if not labels.cover_of(part)}
        return combined((1, self.uncovered(y)) for y in self.summands(x) or ())

    def _check_definitions(self) -> None:
        inputs = {}
        for name in self.derived:
            try:
                inputs[name] = [self.checked(x) for x in self.inputs(name)]
            except InvalidInput as error:
                raise type(error)(f'"{name}" cannot be derived. {error}') from None
        try:
            graphlib.TopologicalSorter(inputs).prepare()
        except graphlib.CycleError as error:
            raise InvalidInput(
                f"The definitions go round in a loop: {listing(reversed(error.args[1]))}. Derive "
                "each from columns that do not depend on it."
            ) from None


def combined(sums: Iterable[tuple[float, Terms]]) -> dict[str, float]:
    """The sum of several sums, each with its factor. What cancels is left out."""
    whole: dict[str, float] = {}
    for factor, terms in sums:
        for name, own in terms.items():
            whole[name] = whole.get(name, 0.0) + factor * own
    return {name: factor for name, factor in whole.items() if factor}


def _summands(name: str, given: object) -> tuple[str, ...]:
    listed = tuple(given) if isinstance(given, Iterable) else ()
    if not listed or not all(isinstance(x, str) for x in listed) or len(set(listed)) < len(listed):
        raise InvalidInput(
            f'"{name}" cannot be derived from {given!r:.80}. Give an expression, or a list that '
            "names each column of a sum once. For an array of values, use with_columns."
        )
    return listed
