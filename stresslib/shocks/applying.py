"""Applying shocks in turn, and saying what they leave out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from stresslib._checks import checked_choice
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.events import LARGEST_EVENT
from stresslib.shocked import Shocked
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.shocks.following import Following
from stresslib.stressed import require_scenarios

# Without a declared sum, the fit of this many columns is looked at.
_MOST_WATCHED = 12


def shock(book: Scenarios, *shocks: Shock, follow: Literal["linear"] | None = None) -> Shocked:
    """New values on the same scenarios. Declared sums, expressions and nodes follow them.

    A shock that names no basis is computed on net: gross moves by the same amount, and ceded
    stays. One to gross or to ceded moves net, and leaves the other alone.

    With ``follow``, a caution says if the slopes explain under a tenth of the variance, if a curved
    fit would move the mean by a quarter more or less, or if over a tenth of the shocked years lie
    outside the simulated range.

    Args:
        book: A baseline, a stress or another shock.
        shocks: ``Add``, ``Scale``, ``Spread``, ``Replace``, ``Reorder``, or a treaty ``on`` a line.
            They apply in the order given.
        follow: With ``"linear"``, every other underived column moves by its least-squares slopes on
            the shocked variables. ``shocks.fit`` gives the regression.

    Returns:
        The shocked book, whose ``baseline`` is ``book``.

    Raises:
        InvalidInput: There is no shock, a target is unknown or is an expression, or no slopes can
            be found.

    Example:
        >>> book = sl.Scenarios({"motor": [1, 3], "fire": [0, 10]})
        >>> book = book.derive({"total": ["motor", "fire"]})
        >>> sl.shock(book, sl.Spread("motor", 2), sl.Scale("fire", 1.5))["total"].tolist()
        [0.0, 19.0]
    """
    require_scenarios(book)
    if not shocks or not all(isinstance(one, Shock) for one in shocks):
        raise InvalidInput(
            'Give one or more shocks, such as Add("motor", 20), each as an argument of its own. '
            "Views such as Mean go to stress."
        )
    if follow is not None:
        checked_choice(follow, "way to follow", ["linear"])
    lone = (t for one in shocks if len(one.targets) == 1 for t in _targets(book, one))
    step, cautions = book, list(unanswered(book, lone))
    for one in shocks:
        change = one.change(step)
        step = Shocked(change, book)
        cautions += change.cautions
    targets = list({t.name: t for one in shocks for t in _targets(book, one)}.values())
    if follow is None:
        return Shocked(change, book, [*cautions, *unfollowed(book, targets)])
    following = Following(Shocked(change, book), targets)
    fits = map(following.fit, _outermost_sums(book) or following.columns[:_MOST_WATCHED])
    return Shocked(following, book, [*cautions, *(text for one in fits for text in one.cautions)])


def _targets(book: Scenarios, one: Shock) -> list[ShockTarget]:
    return [ShockTarget.of(book, x) for x in one.targets]


def unanswered(book: Scenarios, targets: Iterable[ShockTarget]) -> Iterator[str]:
    """A caution for each of ``targets`` that holds gross amounts."""
    gross = {cover.gross for cover in book.labels.covers}
    for target in (one for one in targets if gross & one.terms.keys()):
        yield (
            f'No treaty responds to the shock to "{target.name}": the ceded amounts stay as '
            "they were, so all of it falls on net."
        )


def unfollowed(book: Scenarios, targets: Sequence[ShockTarget]) -> list[str]:
    """Cautions on what stays as it was, when only ``targets`` and their declared sums move."""
    return [*moved_alone(book, [target.name for target in targets]), *_unsummed(book, targets)]


def moved_alone(book: Scenarios, names: Sequence[str]) -> Iterator[str]:
    """A caution, if the book cannot tell which of its columns include those that are shocked."""
    if not (book.labels or book.variables.derived) and {*book} - {*names, LARGEST_EVENT}:
        yield (
            f"Only {listing(names)} moved. The book declares no sums, so a column that includes it "
            "has stayed as it was. Declare any such with derive."
        )


def _unsummed(book: Scenarios, targets: Sequence[ShockTarget]) -> Iterator[str]:
    """Such as a risk factor, whose effect on the losses the model has already worked in."""
    variables = book.variables
    if not (sums := _outermost_sums(book)):
        return
    read = set(variables.labels.by_column)
    read.update(one for x in variables.derived for one in variables.inputs(x))
    for target in (one for one in targets if read.isdisjoint(one.columns)):
        yield (
            f'The shock to "{target.name}" does not reach {listing(sums)}: nothing is worked out '
            "from it. Set follow to linear, or shock the parts that it drives."
        )


def _outermost_sums(book: Scenarios) -> list[str]:
    variables = book.variables
    sums = {x: set(variables.terms(x)) for x in variables.derived if variables.summands(x)}
    return [x for x, own in sums.items() if not any(own < other for other in sums.values())]
