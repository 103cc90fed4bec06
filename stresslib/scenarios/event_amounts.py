"""What a book's variables came to in each of its events, or why that is not known."""

from __future__ import annotations

from stresslib._arrays import Floats
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios.altered import origin
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.events import Events
from stresslib.scenarios.structure import Terms, combined


def events_of(book: Scenarios, what: str) -> Events:
    """The events of ``book``, or an error that says why ``what``, a subject, cannot have them."""
    if book.events is not None:
        return book.events
    if origin(book).events is None:
        raise InvalidInput(
            f"{what} needs the events, and this book has only each year's sum. Read a table of "
            "events (the layouts events, ord and elt), or simulate a compound Poisson model."
        )
    raise InvalidInput(
        f"{what} needs the events, but it follows a shock to the annual sums, which does not say "
        "what became of each event. Put it before that shock, or shock by a scale, which does."
    )


def event_terms(book: Scenarios, events: Events, terms: Terms) -> Terms:
    """A sum of the underived columns of ``book``, in the columns of its ``events``."""
    implied = book.labels.implied
    opened = combined(
        (factor, {x: 1.0} if x in events.columns else implied.get(x, {x: 1.0}))
        for x, factor in terms.items()
    )
    if absent := [x for x in opened if x not in events.columns]:
        raise InvalidInput(
            f"Only each year's figure is known of {listing(absent)}, and not each event's. Choose "
            f"among {listing(events.columns)}, or a sum of them."
        )
    return opened


def event_losses(book: Scenarios, events: Events, x: str) -> Floats:
    """The column, declared sum or node ``x`` in each row of ``events``."""
    name = book.variables.checked(x)
    return events.summed(event_terms(book, events, book.variables.terms(name)))
