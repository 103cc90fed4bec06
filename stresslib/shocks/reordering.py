"""The step of a ``Reorder``: which columns move together, to which rows, and what that missed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib._format import listing, written
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.draws import count_draws
from stresslib.scenarios.structure import Terms, combined
from stresslib.shocks.base import ShockTarget
from stresslib.shocks.reorder_errors import ReorderingErrors
from stresslib.shocks.scores import MET, Mixed, ScoreMixer, ScoreTable

# A rank correlation has missed its target if it is further from it than this.
_MISSED = 0.005
# That of another pair has drifted if it moves by this much, and by this many times 1 / √n.
_DRIFTED, _SURE = 0.05, 6.0


class Reordering(Change):
    """Each target's block of columns takes its values from other rows, to meet ``asked``."""

    is_fitted = True

    def __init__(
        self, targets: Sequence[ShockTarget], asked: Floats, generator: np.random.Generator
    ) -> None:
        book, self.names, self.asked = targets[0].book, [one.name for one in targets], asked
        blocks, listed = _blocks(targets), [_values(one) for one in targets]
        self._others = _other_parts(book, set(blocks))
        self._mixer = mixer = mixer_of(targets, generator)
        self.before = self.achieved = mixer.before
        #: For each block that moves, the row that each row takes its values from.
        self._donors: dict[int, Indices] = {}
        if np.abs(asked - self.before).max() > MET:
            self._mixed = mixer.meeting(asked)
            self.achieved = self._mixed.achieved
            if np.abs(asked - self.achieved).max() > _MISSED and mixer.room(asked) < 0:
                raise self._out_of_reach()
            self._donors = dict(_donors(listed, mixer, self._mixed))
        self._block = {x: at for x, at in blocks.items() if at in self._donors}
        super().__init__(book, list(self._block))
        self.cautions = (*self._misses(), *self._drifts())

    def delta(self, terms: Terms) -> Floats:
        move = np.zeros(len(self.book))
        for at, own in self._by_block(terms).items():
            values = self.book.added_up(own)
            move += values[self._donors[at]] - values
        return move

    def exactly(self, x: str) -> Floats | None:
        at = self._only_block(x)
        return None if at is None else self.book[x][self._donors[at]]

    def rearranges(self, x: str) -> bool:
        return self._only_block(x) is not None

    def sets_rank_correlation(self, x: str, y: str) -> bool:
        if x not in self.names or y not in self.names or not self._donors:
            return False
        pair = self.names.index(x), self.names.index(y)
        return bool(abs(self.asked[pair] - self.achieved[pair]) <= _MISSED)

    def effects(self, terms: Terms, slopes: Floats) -> Floats:
        blocks = self._by_block(terms).items()
        moved = {at: (self.book.added_up(own), self._donors[at]) for at, own in blocks}
        return self._errors.effects(moved, slopes)

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        yield Pull(self.book, combined([(-1, terms)]), slopes)
        for at, own in self._by_block(terms).items():
            at_donors = np.empty(len(slopes))
            at_donors[self._donors[at]] = slopes
            yield Pull(self.book, own, at_donors)

    @functools.cached_property
    def _errors(self) -> ReorderingErrors:
        is_met = np.abs(self.asked - self.achieved) <= _MISSED
        return ReorderingErrors(self._mixer, self._mixed, is_met)

    def _by_block(self, terms: Terms) -> dict[int, dict[str, float]]:
        found: dict[int, dict[str, float]] = {}
        for x, factor in terms.items():
            found.setdefault(self._block[x], {})[x] = factor
        return found

    def _only_block(self, x: str) -> int | None:
        """The block that moves, if ``x`` is worked out from it alone."""
        inputs = self.book.variables.inputs(x)
        found = set(map(self._only_block, inputs)) if inputs else {self._block.get(x)}
        return found.pop() if len(found) == 1 else None

    def _misses(self) -> Iterator[str]:
        gaps = np.triu(np.abs(self.asked - self.achieved), 1)
        if not (count := np.count_nonzero(gaps > _MISSED)):
            return
        i, j = divmod(int(gaps.argmax()), len(gaps))
        share, x = max(
            (float(self.book.distribution(x).masses.max()), x)
            for x in (self.names[i], self.names[j])
        )
        reason = (
            f'"{x}" has one and the same value in {share:.0%} of the scenarios, and ties limit a '
            "rank correlation."
            if share >= 0.05 and share * len(self.book) > 1.5
            else "These scenarios, and the correlations that are kept, allow nothing nearer."
        )
        more = f" It is the furthest of {count:,} pairs that miss." if count > 1 else ""
        yield (
            f'The reordering asked for a rank correlation of {written(self.asked[i, j])} between "'
            f'{self.names[i]}" and "{self.names[j]}", and achieved {self.achieved[i, j]:.3f}. '
            f"{reason}{more}"
        )

    def _drifts(self) -> Iterator[str]:
        """A block is placed by its sum, which cannot keep the links that its parts have alone."""
        book, held, worst = self.book, self._mixer.others, (0.0, "", "")
        for at, donors in self._donors.items() if self._others else ():
            own = [x for x, block in self._block.items() if block == at and _is_part(book, x)]
            scores = _scores(book, own)
            was, now = (held.rank_correlations(scores, x) for x in (np.arange(len(book)), donors))
            i, j = divmod(int(np.abs(now - was).argmax()), len(self._others))
            worst = max(worst, (float(abs(now - was)[i, j]), own[i], self._others[j]))
        drift, x, y = worst
        if drift > max(_DRIFTED, _SURE / math.sqrt(count_draws(book))):
            after = Scenarios({x: self.exactly(x), y: book[y]})
            first, last = (one.correlation(x, y, "spearman") for one in (book, after))
            yield (
                f'The reordering also moved the rank correlation of "{x}" and "{y}" from '
                f"{first:.2f} to {last:.2f}, the most of any other pair. To keep it, list "
                f'"{self.names[self._block[x]]}" first, which leaves it in place, or reorder '
                "single parts."
            )

    def _out_of_reach(self) -> InvalidInput:
        mixer, asked, identity = self._mixer, self.asked, np.eye(len(self.asked))
        kept = " while each keeps its correlations with the other parts" if self._others else ""
        pairs = asked[identity == 0]

        def common(value: float) -> Floats:
            return np.asarray(value + (1 - value) * identity)

        def room(value: float) -> float:
            return mixer.room(common(value))

        if np.ptp(pairs) == 0 and room(inside := _highest(room)) > 0:
            ends = [_edge(room, inside, end) for end in (-1.0, 1.0)]
            low, high = (mixer.meeting(common(end)).achieved[identity == 0] for end in ends)
            least, most = math.ceil(100 * low.max()) / 100, math.floor(100 * high.min()) / 100
            return InvalidInput(
                f"{listing(self.names)} cannot have a rank correlation of "
                f"{written(pairs[0])}{kept}: the matrix would not be positive definite. Ask for "
                f"one from {written(least)} to {written(most)}"
                + (", or list the parts that they depend on too." if self._others else ".")
            )
        move = asked - self.before
        share = _edge(lambda share: mixer.room(self.before + share * move), 0.0, 1.0)
        i, j = divmod(int(np.abs(move).argmax()), len(move))
        return InvalidInput(
            f"{listing(self.names)} cannot have these rank correlations{kept}: the matrix would "
            f"not be positive definite. They can go {math.floor(100 * share)}% of the way from the "
            f'present ones, which takes "{self.names[i]}" and "{self.names[j]}" from '
            f"{self.before[i, j]:.2f} to {self.before[i, j] + share * move[i, j]:.2f}. "
            "Ask for less."
        )


def mixer_of(targets: Sequence[ShockTarget], generator: np.random.Generator) -> ScoreMixer:
    """The scores of the targets, beside those of every other part of their book."""
    book = targets[0].book
    if not book.equally_likely:
        raise InvalidInput(
            "The scenarios have unequal probabilities, so reordering "
            f"{listing(one.name for one in targets)} would change their distributions. Use "
            "resample first, which makes them equally likely, or reorder before any stress. "
            "In a plan, the file that a `resample` writes is then the drop of a second plan."
        )
    listed, others = [_values(one) for one in targets], _other_parts(book, set(_blocks(targets)))
    return ScoreMixer(listed, _scores(book, others), generator)


def _blocks(targets: Sequence[ShockTarget]) -> dict[str, int]:
    """Each column that belongs to a target, with that target's place in the list."""
    blocks: dict[str, int] = {}
    for at, target in enumerate(targets):
        for column in target.columns:
            for x in target.book.labels.cover_of(column) or [column]:
                if (first := blocks.setdefault(x, at)) != at:
                    raise InvalidInput(
                        f'"{targets[first].name}" and "{target.name}" both move "{x}", so they '
                        "cannot be reordered against each other. List variables that have no part "
                        "in common. Gross, ceded and net count as one part."
                    )
    return blocks


def _values(target: ShockTarget) -> Floats:
    book = target.book
    is_whole = target.terms == book.variables.terms(target.name)
    values = book[target.name] if is_whole else book.added_up(target.terms)
    if values.min() == values.max():
        raise InvalidInput(
            f'"{target.name}" is the same in every scenario, so it has no rank correlation. Leave '
            "it out of the reordering."
        )
    return values


def _is_part(book: Scenarios, x: str) -> bool:
    return (cover := book.labels.cover_of(x)) is None or x == cover.net


def _other_parts(book: Scenarios, listed: set[str]) -> list[str]:
    """Those of the labels and the declared sums. A book with neither has only parts."""
    variables = book.variables
    summed = [y for x in variables.derived if variables.summands(x) for y in variables.terms(x)]
    parts = dict.fromkeys([*book.labels.parts, *summed] or book.columns)
    return [
        x for x in parts if x not in listed and x not in variables.derived and _is_part(book, x)
    ]


def _scores(book: Scenarios, columns: Sequence[str]) -> ScoreTable:
    return ScoreTable((book[x] for x in columns), len(columns), len(book))


def _donors(
    listed: Sequence[Floats], mixer: ScoreMixer, mixed: Mixed
) -> Iterator[tuple[int, Indices]]:
    """A row whose value would not change keeps its own, and with it its gross and its parts."""
    for at, (values, old) in enumerate(zip(listed, mixer.orders, strict=True)):
        new, donors = np.argsort(mixed.scores[at]), np.arange(len(values))
        changes = np.empty(len(values), dtype=bool)
        changes[new] = values[new] != values[old]
        if changes.any():
            donors[new[changes[new]]] = old[changes[old]]
            yield at, donors


def _highest(concave: Callable[[float], float]) -> float:
    low, high = -1.0, 1.0
    while high - low > 1e-3:
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if concave(left) < concave(right) else (low, right)
    return (low + high) / 2


def _edge(room: Callable[[float], float], inside: float, outside: float) -> float:
    """The furthest point towards ``outside`` at which there is room."""
    while abs(outside - inside) > 1e-4:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if room(middle) >= 0 else (inside, middle)
    return inside
