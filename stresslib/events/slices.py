"""Dividing a loss by a label of its events, by a dimension of its parts, or into the parts."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._format import listing, suggestion
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.event_amounts import event_terms
from stresslib.scenarios.events import Events
from stresslib.scenarios.nodes import BASIS, spelt
from stresslib.scenarios.structure import Terms, combined

PART = "part"
OTHERS = "(others)"
_PERIL = re.compile(r"peril[\W_]*(id|code|name|type|group)?", re.IGNORECASE)
_MOST_ASKED, _MOST_UNASKED = 200, 12


@dataclass(frozen=True)
class LossSlice:
    """A sum of columns, the ``terms``, in the events that have one of ``codes`` on ``label``.

    ``variable`` is the book's name for the sum. Where that does not say all, ``point`` says the
    rest, as in ``Peril=Flood``.
    """

    name: str
    variable: str
    terms: Terms
    point: str = ""
    label: str | None = None
    codes: tuple[int, ...] = ()

    def losses(self, book: Scenarios, events: Events, chosen: Flags | None) -> Floats:
        """Its loss in each row of ``events``, and zero in any that is not ``chosen``."""
        losses = events.summed(event_terms(book, events, self.terms))
        if self.label is not None:
            label = events.labels[self.label]
            losses = losses * np.isin(np.arange(len(label.values)), self.codes)[label.codes]
        return losses if chosen is None else losses * chosen

    def gross(self, book: Scenarios) -> LossSlice:
        """With the gross column of each cover in place of the net one."""
        covers = {x: book.labels.cover_of(x) for x in self.terms}
        names = {x: one.gross if one and x == one.net else x for x, one in covers.items()}
        return replace(self, terms=combined((c, {names[x]: 1.0}) for x, c in self.terms.items()))


def divided(
    book: Scenarios, events: Events, whole: LossSlice, by: str | None, chosen: Flags | None
) -> tuple[str | None, list[LossSlice]]:
    """What ``whole`` is divided by, and the slices, from the largest mean loss down."""
    if by is not None:
        by, slices = _slices(book, events, whole, by, chosen)
        return by, _largest(book, events, whole, by, slices, chosen, _MOST_ASKED)
    perils = filter(_PERIL.fullmatch, (*events.labels, *_dimensions(book, whole)))
    for each in (*perils, PART):
        by, slices = _slices(book, events, whole, each, chosen)
        if len(slices) > 1:
            return by, _largest(book, events, whole, by, slices, chosen, _MOST_UNASKED)
    return None, []


def _slices(
    book: Scenarios, events: Events, whole: LossSlice, by: str, chosen: Flags | None
) -> tuple[str, list[LossSlice]]:
    if not isinstance(by, str):
        raise InvalidInput(f'`by` takes the name of one label, such as "Peril", not {by!r:.80}.')
    if (name := spelt(by, events.labels)) is not None:
        codes, values = events.labels[name]
        carried = np.flatnonzero(np.bincount(codes if chosen is None else codes[chosen])).tolist()
        return name, [
            replace(whole, name=values[at], point=f"{name}={values[at]}", label=name, codes=(at,))
            for at in carried
        ]
    if (name := spelt(by, dimensions := _dimensions(book, whole))) is not None:
        return name, _nodes(book, whole, name)
    if by.casefold() in (PART, f"{PART}s"):
        return PART, [LossSlice(x, x, {x: factor}) for x, factor in whole.terms.items()]
    known = [*events.labels, *dimensions, PART]
    hint = " Gross is given beside net without asking." if by.casefold() == BASIS else ""
    raise InvalidInput(
        f'Neither the events nor the parts have a label "{by}".{suggestion(by, known)} '
        f"Use one of {listing(dict.fromkeys(known))}.{hint}"
    )


def _dimensions(book: Scenarios, whole: LossSlice) -> tuple[str, ...]:
    return book.labels.dimensions if book.labels.by_column.keys() >= whole.terms.keys() else ()


def _nodes(book: Scenarios, whole: LossSlice, dimension: str) -> list[LossSlice]:
    labels, variables = book.labels, book.variables
    within: dict[str, dict[str, float]] = defaultdict(dict)
    for x, factor in whole.terms.items():
        within[labels.label(x, dimension)][x] = factor
    root = None if variables.is_column(whole.variable) else labels.node(whole.variable)
    slices = []
    for label, terms in within.items():
        node = labels.node_of(dict(root.labels if root else ()) | {dimension: label})
        if dict.fromkeys(labels.columns_of(node), 1.0) == terms:
            slices.append(LossSlice(label, node.name, terms))
        else:
            slices.append(LossSlice(label, whole.variable, terms, f"{dimension}={label}"))
    return slices


def _largest(
    book: Scenarios,
    events: Events,
    whole: LossSlice,
    by: str,
    slices: list[LossSlice],
    chosen: Flags | None,
    most: int,
) -> list[LossSlice]:
    """At most ``most`` slices, the last of them standing for all the smallest."""
    weights = book.probabilities[events.scenario]
    if by in events.labels:
        sums = np.bincount(events.labels[by].codes, weights * whole.losses(book, events, chosen))
        means = [float(sums[one.codes[0]]) for one in slices]
    else:
        means = [float(weights @ one.losses(book, events, chosen)) for one in slices]
    slices = [slices[at] for at in np.argsort(-np.abs(means), kind="stable")]
    if len(slices) <= most:
        return slices
    rest = slices[most - 1 :]
    others = replace(whole, name=OTHERS, point=f"{by}={OTHERS}")
    if by in events.labels:
        others = replace(others, label=by, codes=tuple(one.codes[0] for one in rest))
    else:
        others = replace(others, terms=combined((1, one.terms) for one in rest))
    return [*slices[: most - 1], others]
