"""``sl.capital.change``."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set

from stresslib._arrays import Seed
from stresslib._checks import checked_number
from stresslib._parallel import Progress, streams
from stresslib.capital.moves.noise import noise_threshold
from stresslib.capital.moves.result import CapitalChange, dividing, rolled_up
from stresslib.capital.moves.sides import REST, check_same_unit, sides_of
from stresslib.capital.moves.split import Splitter
from stresslib.capital.requirement import Basis
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios


def change(
    before: Scenarios,
    after: Scenarios,
    parts: Iterable[str] | None = None,
    *,
    total: str | None = None,
    basis: Basis | None = None,
    earlier_basis: Basis | None = None,
    own_funds: Sequence[float] | None = None,
    check_units: bool = True,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> CapitalChange:
    """Split the move in the requirement into each part's own distribution and their dependence.

    On each book's rows, every part keeps its ranks and moves in a straight line to its distribution
    in the other book. Its share is its Euler contribution along that way (Aumann and Shapley,
    1974), averaged over the two books. What is left is due to the ranks, and so to dependence. A
    part that one book lacks gets all that it adds to the other, with its dependence on the rest.

    Parts are matched by their exact names, so a renamed part is one gone and one new. Tied amounts
    are ranked at random, under the Gaussian copula with the rest of the total that the part's own
    values suggest. If the books share their random numbers, the noise that cancels is left out. A
    piece under 0.01% of the requirement is never a cause.

    Args:
        before: The earlier book. A stress's probabilities and a shock's amounts are taken as given.
        after: The later book, whose rows need not be the same or as many.
        parts: The columns or nodes that add up to the total, each of them in at least one book.
            By default those that ``total`` is declared to be the sum of, or the labelled parts.
        total: The loss in both books, by default the sum of the parts. If it holds more than they
            do, the rest is one more part.
        basis: By default the 99.5% VaR less the mean, on which no part's mean has any effect.
        earlier_basis: That of the earlier requirement, if it was another.
        own_funds: The earlier and the later, to split the move in coverage too.
        check_units: Refuse books whose amounts differ fifty times or more throughout.
        rng: Seeds the breaking of ties and the estimate of the noise.
        progress: Told how many readings of a part are done, and how many there are in all.

    Returns:
        The pieces, which add up exactly whatever the order of the parts, each with its noise.

    Raises:
        InvalidInput: A part is in neither book or is counted twice, own funds are not two numbers,
            or the books seem to be in different units.

    Example:
        >>> before = sl.Scenarios({"a": np.arange(1000), "b": np.arange(1000)})
        >>> moved = change(before, sl.shock(before, sl.Scale("b", 2)), ["a", "b"])
        >>> round(moved.total, 6), moved.by_part.round(6).to_dict(), moved.dependence  # 994 − 499.5
        (494.5, {'a': 0.0, 'b': 494.5}, 0.0)
    """
    basis, funds = basis or Basis(), _checked_funds(own_funds)
    was, now = sides = sides_of(before, after, parts, total)
    if check_units:
        check_same_unit(was, now)
    seed = int(streams(rng, 1)[0].generate_state(1)[0])
    split = Splitter(sides, basis, seed, progress).split(earlier_basis or basis)
    labels = {x: now.labels(x) or was.labels(x) for x in (*now.parts, *was.parts)}
    shown = [
        piece
        for by in ((), *((one,) for one in dividing(labels)))
        for _, mean, spread in rolled_up(split, labels, by)
        for piece in ([spread] if basis.less_mean else [mean, spread, mean + spread])
    ]
    return CapitalChange(
        noise_threshold([*shown, split.dependence], seed),
        frozenset(now.parts.keys() - was.parts.keys() - {REST}),
        frozenset(was.parts.keys() - now.parts.keys() - {REST}),
        split,
        labels,
        funds,
    )


def _checked_funds(given: Sequence[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    is_ordered = isinstance(given, Iterable) and not isinstance(given, Mapping | Set | str)
    if not is_ordered or len(funds := list(given)) != 2:
        raise InvalidInput(
            f"Own funds are given as {given!r}. Give two amounts: the earlier and the later."
        )
    return checked_number(funds[0], "Own funds"), checked_number(funds[1], "Own funds")
