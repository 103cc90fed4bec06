"""Remembering small facts about a book, which never changes, for as long as it lives."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_KEPT = 4096


def per_book(function: _Function) -> _Function:
    """Cache a function of a book and of other, positional arguments. It may not return the book."""
    known: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @functools.wraps(function)
    def remembered(book: Any, *arguments: Any) -> Any:
        facts = known.setdefault(book, {})
        try:
            return facts[arguments]
        except KeyError:
            pass
        except TypeError:
            # The function itself says what is wrong with an argument that cannot be a key.
            return function(book, *arguments)
        if len(facts) >= _MOST_KEPT:
            facts.clear()
        found = facts[arguments] = function(book, *arguments)
        return found

    return cast(_Function, remembered)
