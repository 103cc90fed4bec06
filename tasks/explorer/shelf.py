"""The few books that are open at once. Each is opened beside the requests, and holds up none."""

from __future__ import annotations

import gc
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future

from tasks.explorer.books import OpenBook

MOST_OPEN = 3


class BookShelf:
    """To make room, the book that was used longest ago is closed."""

    def __init__(self, most: int = MOST_OPEN) -> None:
        self._most, self._lock = most, threading.Lock()
        self._books: OrderedDict[str, Future[OpenBook]] = OrderedDict()

    def at_hand(self, key: str) -> OpenBook | None:
        """The book, if it is open already."""
        with self._lock:
            found = self._books.get(key)
            if found is None or not found.done() or found.exception():
                return None
            self._books.move_to_end(key)
            return found.result()

    def opened(self, key: str, open_book: Callable[[], OpenBook]) -> OpenBook | None:
        """The book, or None while it is being opened. A fault is raised once, and then retried."""
        with self._lock:
            found = self._books.get(key)
            if found is None and self._has_room():
                found = self._books[key] = Future()
                threading.Thread(target=_fill, args=[found, open_book], daemon=True).start()
            if found is None or not found.done():
                return None
            if found.exception():
                del self._books[key]
            else:
                self._books.move_to_end(key)
            return found.result()

    def _has_room(self) -> bool:
        if len(self._books) >= self._most:
            done = [key for key, one in self._books.items() if one.done()]
            if not done:
                return False
            del self._books[min(done, key=lambda key: not self._books[key].exception())]
        return True


def _fill(place: Future[OpenBook], open_book: Callable[[], OpenBook]) -> None:
    # A closed book's columns would otherwise wait for Python's next full collection.
    gc.collect()
    try:
        place.set_result(open_book())
    except Exception as error:
        place.set_exception(error)
