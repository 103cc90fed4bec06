"""The sides of a comparison: a baseline, and the stresses and shocks that are set beside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered, origin
from stresslib.stressed import require_scenarios

BASELINE = "Baseline"
#: A chart has so many colours that every reader can tell apart.
MOST_COMPARED = 6

#: One book, or several stresses and shocks in a list or by name.
Compared: TypeAlias = Scenarios | Sequence[Scenarios] | Mapping[str, Scenarios]


def sides_of(compared: Compared, baseline: Scenarios | None = None) -> dict[str, Scenarios]:
    """The books by name, the baseline first.

    That is by default the one that they all start from, or else the simulation behind them all.
    """
    if baseline is not None:
        require_scenarios(baseline)
    if isinstance(compared, Scenarios):
        if baseline is None and not isinstance(compared, Altered):
            return {BASELINE: compared}
        compared = {"Stressed": compared}
    books = _named(compared)
    return {BASELINE: _common_start(books) if baseline is None else baseline, **books}


def _named(compared: Sequence[Scenarios] | Mapping[str, Scenarios]) -> dict[str, Scenarios]:
    if isinstance(compared, Mapping):
        books = {str(name): book for name, book in compared.items()}
    elif isinstance(compared, list | tuple):
        books = {f"Stress {place}": book for place, book in enumerate(compared, 1)}
    else:
        raise InvalidInput(
            f"Give a book, or several stresses in a list or a dict, not {type(compared).__name__}."
        )
    if not 0 < len(books) <= MOST_COMPARED:
        raise InvalidInput(
            f"Give from 1 to {MOST_COMPARED} stresses or shocks at a time, not {len(books)}."
        )
    if strays := [name for name, book in books.items() if not isinstance(book, Scenarios)]:
        raise InvalidInput(f"{listing(strays)} must be a book, or the result of a stress or shock.")
    if BASELINE in books:
        raise InvalidInput(
            f'The name "{BASELINE}" is taken, since the baseline is always shown. Leave it out, '
            "or give it as baseline=."
        )
    return books


def _common_start(books: Mapping[str, Scenarios]) -> Scenarios:
    (first, root), *others = ((name, origin(book)) for name, book in books.items())
    if apart := [name for name, other in others if other is not root]:
        raise InvalidInput(
            f'{listing(apart)} and "{first}" come from different simulations. Say which book they '
            "are compared with, as baseline=."
        )
    start, *starts = (b.baseline if isinstance(b, Altered) else b for b in books.values())
    return start if all(other is start for other in starts) else root
