"""A move in words: by how much, and what it is in the sign of the user's own file."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from stresslib._format import listing
from stresslib.scenarios import expressions
from tasks.findings.context import Context
from tasks.findings.quantities import Quantity, difference, number


def told(before: Quantity, after: Quantity, words: Callable[[Quantity], str]) -> str:
    """``rises from 3 to 5, by 2``. A move that rounding hides is given all the same."""
    was, now = before.value or 0, after.value or 0
    if after.value is None:
        return f"is {words(before)}, and under the stress it is withheld"
    if math.isclose(was, now, abs_tol=1e-9 * (before.std_error or 0)):
        return f"stays at {words(before)}"
    verb, change = "rises" if now > was else "falls", difference(before, after)
    if not change.rounded:
        size = number(abs(now - was), digits=2).model_copy(update={"percent": after.percent})
        return f"{verb} by only {words(size)} from {words(before)}"
    size = change.model_copy(update={"printed": abs(change.rounded), "signed": False})
    by = words(size).replace("%", " points") if size.percent else words(size)
    return f"{verb} from {words(before)} to {words(after)}, by {by}"


def move(context: Context, x: str, before: Quantity, after: Quantity) -> str:
    """The end of a sentence on an amount of ``x``, and another if the file has the other sign."""
    words = functools.partial(context.amount, x)
    said = f"{told(before, after, words)}."
    if x not in context.profits or after.value is None:
        return f"{said} {reversed_in(context, x)}".strip()
    in_file = told(before.negated(), after.negated(), words)
    return f"{said} That is as a loss. In the file's own sign, where large is good, it {in_file}."


def in_own_sign(context: Context, x: str, loss: float, what: str = "that") -> str:
    """A sentence that gives one amount of ``x`` as the file would, if that differs."""
    if x not in context.profits:
        return reversed_in(context, x)
    return f'In the file\'s own sign {what} is a "{x}" of {context.amount(x, -loss + 0.0)}.'


def reversed_in(context: Context, *variables: str) -> str:
    """A sentence that names the profits among some columns or expressions, if there are any."""
    names = (
        name
        for x in variables
        for name in ((x,) if x in context.book else expressions.parse(x).names)
    )
    profits = [name for name in dict.fromkeys(names) if name in context.profits]
    if not profits:
        return ""
    return f"Here the sign of {listing(profits, 4)} is the opposite of the file's, so large is bad."
