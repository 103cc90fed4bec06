"""Why the requirement moved: the pieces, their noise, and which of them are causes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from stresslib._checks import checked_choice, unknown_column
from stresslib._format import apart, joined, listing
from stresslib._lazy import pd
from stresslib._notebook import captioned, record_repr
from stresslib.capital.moves.noise import Piece
from stresslib.capital.moves.split import Split
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import Z95
from stresslib.scenarios.nodes import NO_LABEL, Node, spelt

CauseKind: TypeAlias = Literal[
    "part", "mean", "spread", "dependence", "basis", "own_funds", "requirement", "total"
]
# Under this share of the requirement, a piece may be no more than the rounding in a file.
_IMMATERIAL = 1e-4


class Cause(NamedTuple):
    """One piece of a move.

    Attributes:
        name: The part or node. For any other kind, the kind again.
        kind: ``part`` is its whole distribution, and ``spread`` is its spread and shape.
        value, std_error: What it adds. The error is NaN if the samples are too small to show it.
        beyond_noise: Whether it stands out from sampling noise.
    """

    name: str
    kind: CauseKind
    value: float
    std_error: float
    beyond_noise: bool

    def __repr__(self) -> str:
        return record_repr(self, self._fields)


class PartMove(NamedTuple):
    """What one part or node adds in all, through its mean, and through its spread and shape."""

    whole: Cause
    mean: Cause
    spread: Cause

    @property
    def causes(self) -> list[Cause]:
        """The whole if that is beyond noise, and otherwise whichever of the other two are."""
        return [one for one in (self[:1] if self.whole.beyond_noise else self) if one.beyond_noise]


@dataclass(frozen=True, repr=False)
class CapitalChange:
    """The move in the requirement: ``total = by_part.sum() + dependence + basis``.

    Attributes:
        threshold: A piece is beyond noise if it exceeds this many of its standard errors. In 95%
            of pairs of samples of one model, no piece of any part or single dimension does.
        rolled_by: The dimensions that the parts are rolled up by, if any.
    """

    threshold: float
    _new: frozenset[str]
    _gone: frozenset[str]
    _split: Split
    _labels: Mapping[str, Mapping[str, str]]
    _own_funds: tuple[float, float] | None = None
    rolled_by: tuple[str, ...] = ()

    @property
    def before(self) -> float:
        """The earlier requirement, on its own basis."""
        return self._split.before.estimate.value

    @property
    def after(self) -> float:
        """The later requirement."""
        return self._split.after.estimate.value

    @property
    def total(self) -> float:
        """The whole move."""
        return self.after - self.before

    @property
    def whole(self) -> Cause:
        """The whole move with its error. As one figure, it is beyond noise past 1.96 of those."""
        split = self._split
        return self._cause("total", "total", split.after.piece - split.before.piece, Z95)

    @property
    def by_part(self) -> pd.Series:
        """What the change in each part's own distribution adds."""
        values = {name: one.whole.value for name, one in self.parts.items()}
        return pd.Series(values, name="change", dtype=float).rename_axis("part")

    @property
    def dependence(self) -> float:
        """What the change in the way that the parts move together adds."""
        return self.other_steps["dependence"].value

    @property
    def basis(self) -> float:
        """What measuring the earlier book on the later basis adds."""
        return self._split.rebased.estimate.value - self.before

    @cached_property
    def new(self) -> tuple[str, ...]:
        """The parts, or the whole nodes, that only the later book has."""
        return self._wholly(self._new)

    @cached_property
    def gone(self) -> tuple[str, ...]:
        """The parts, or the whole nodes, that only the earlier book has."""
        return self._wholly(self._gone)

    @property
    def paired(self) -> bool:
        """Whether the books' rows are the same draws, so that most of their noise cancels."""
        return self._split.paired

    @property
    def weak(self) -> bool:
        """Whether few scenarios or a long tail make the standard errors themselves unreliable."""
        split = self._split
        return any(
            one.estimate.status != "ok" for one in (split.before, split.rebased, split.after)
        )

    @property
    def dimensions(self) -> tuple[str, ...]:
        """Those on which the parts' labels differ."""
        return dividing(self._labels)

    @cached_property
    def parts(self) -> dict[str, PartMove]:
        """Each part's pieces with their errors, or each node's if they are rolled up."""
        return {
            name: PartMove(
                self._cause(name, "part", mean + spread),
                self._cause(name, "mean", mean),
                self._cause(name, "spread", spread),
            )
            for name, mean, spread in rolled_up(self._split, self._labels, self.rolled_by)
        }

    @cached_property
    def other_steps(self) -> dict[str, Cause]:
        """``basis`` if it changed, and ``dependence``. A new basis is a choice, and never noise."""
        split, found = self._split, {}
        if split.rebased is not split.before:
            step = self._cause("basis", "basis", split.rebased.piece - split.before.piece)
            found["basis"] = step._replace(beyond_noise=bool(step.value))
        return found | {"dependence": self._cause("dependence", "dependence", split.dependence)}

    @property
    def causes(self) -> list[Cause]:
        """The pieces that are beyond noise, largest first."""
        found = [cause for part in self.parts.values() for cause in part.causes]
        found += [cause for cause in self.other_steps.values() if cause.beyond_noise]
        return sorted(found, key=lambda cause: (-abs(cause.value), cause.name))

    @property
    def main_cause(self) -> Cause | None:
        """The largest cause in the direction of the whole move, or else the largest of all."""
        return leading(self.causes, self.total)

    @property
    def table(self) -> pd.DataFrame:
        """Every piece by its ``name`` and ``kind``, as ``Cause`` has it."""
        pieces = [
            *(one for part in self.parts.values() for one in part),
            *self.other_steps.values(),
        ]
        return pd.DataFrame(pieces).set_index(["name", "kind"])

    @property
    def coverage(self) -> dict[str, Cause]:
        """The move in coverage by ``basis``, if it changed, ``own_funds`` and ``requirement``.

        Each of the last two is the mean of moving first and moving last, and their ``total`` ends
        the list. It is empty without own funds, or unless every requirement is positive.
        """
        split = self._split
        required = [one.piece for one in (split.before, split.rebased, split.after)]
        if self._own_funds is None or min(one.value for one in required) <= 0:
            return {}
        (was, now), (old, rebased, new) = self._own_funds, (one.reciprocal() for one in required)
        pieces: dict[CauseKind, Piece] = {}
        if split.rebased is not split.before:
            pieces["basis"] = (rebased - old) * was
        pieces["own_funds"] = (rebased + new) * ((now - was) / 2)
        pieces["requirement"] = (new - rebased) * ((was + now) / 2)
        pieces["total"] = new * now - old * was
        return {
            kind: Cause(kind, kind, value, one.std_error, abs(value) > errors * one.std_error)
            for kind, one in pieces.items()
            for value in [one.value if abs(one.value) > 1e-12 else 0.0]
            for errors in [Z95 if kind in ("requirement", "total") else 0.0]
        }

    def by(self, *dimensions: str) -> CapitalChange:
        """The same move, with the parts rolled up into nodes. Dependence stays one piece.

        Args:
            *dimensions: Of the parts' labels, such as ``"entity"``. None gives the parts again.

        Returns:
            The move, whose ``by_part``, ``table`` and ``causes`` are now those of the nodes.

        Raises:
            InvalidInput: A dimension is unknown or repeated.
        """
        known = list(dict.fromkeys(one for labels in self._labels.values() for one in labels))
        if dimensions and not known:
            raise InvalidInput("The parts have no labels to roll them up by. Give them some first.")
        by = [checked_choice(spelt(str(x), known) or x, "dimension", known) for x in dimensions]
        if len(set(by)) < len(by):
            raise InvalidInput(f"{listing(dimensions)} repeats a dimension. Give each once.")
        return replace(self, rolled_by=tuple(one for one in known if one in by))

    def node_of(self, part: str) -> str:
        """The name under which ``part`` is counted here."""
        return _node_name(part, self._labels, self.rolled_by)

    def label(self, name: str) -> str:
        """A node's labels without their dimensions, or a part's own name."""
        return self._node_labels.get(name, name)

    def together(self, names: Iterable[str]) -> Cause:
        """The sum of the pieces of the parts or nodes with these ``names``, with its own error."""
        split, wanted = self._split, set(names)
        for unknown in wanted - self.parts.keys():
            raise unknown_column(unknown, list(self.parts))
        chosen = [
            split.means[x] + split.spreads[x] for x in self._labels if self.node_of(x) in wanted
        ]
        return self._cause(joined(sorted(wanted)), "part", sum(chosen, Piece(0.0, np.zeros(1))))

    @cached_property
    def _node_labels(self) -> dict[str, str]:
        return {
            self.node_of(part): ", ".join(own.get(one, NO_LABEL) for one in self.rolled_by)
            for part, own in self._labels.items()
            if self.rolled_by
        }

    def _wholly(self, parts: frozenset[str]) -> tuple[str, ...]:
        others = {self.node_of(x) for x in self._labels if x not in parts}
        return tuple(name for name in self.parts if name not in others)

    def _cause(self, name: str, kind: CauseKind, piece: Piece, errors: float = 0.0) -> Cause:
        split = self._split
        size = max(abs(one.estimate.value) for one in (split.rebased, split.after))
        value, std_error = (
            0.0 if abs(x) < 1e-12 * size else x for x in (piece.value, piece.std_error)
        )
        stands_out = abs(value) > (errors or self.threshold) * std_error
        return Cause(name, kind, value, std_error, stands_out and abs(value) > _IMMATERIAL * size)

    def __repr__(self) -> str:
        main = self.main_cause
        cause = f"mainly {main.name}" if main else "no cause beyond noise"
        before, after = apart(self.before, self.after)
        return f"<CapitalChange: from {before} to {after}, {cause}>"

    def _repr_html_(self) -> str:
        return captioned(self.table, [repr(self).strip("<>")])


def leading(causes: Iterable[Cause], total: float) -> Cause | None:
    return max(causes, key=lambda one: (one.value * total > 0, abs(one.value)), default=None)


def dividing(labels: Mapping[str, Mapping[str, str]]) -> tuple[str, ...]:
    known = dict.fromkeys(one for own in labels.values() for one in own)
    return tuple(one for one in known if len({own.get(one) for own in labels.values()}) > 1)


def rolled_up(
    split: Split, labels: Mapping[str, Mapping[str, str]], by: tuple[str, ...]
) -> Iterator[tuple[str, Piece, Piece]]:
    """Each node's name, with the pieces of its parts' means and of their spreads."""
    members = defaultdict(list)
    for part in labels:
        members[_node_name(part, labels, by)].append(part)
    for name, parts in members.items():
        first, *rest = sorted(parts)
        mean, spread = (
            sum((of[x] for x in rest), of[first]) for of in (split.means, split.spreads)
        )
        yield name, mean, spread


def _node_name(part: str, labels: Mapping[str, Mapping[str, str]], by: tuple[str, ...]) -> str:
    return Node(tuple((one, labels[part].get(one, NO_LABEL)) for one in by)).name or part
