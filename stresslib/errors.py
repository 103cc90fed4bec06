"""The errors of the product. All share one base, so one ``except`` catches them."""

from __future__ import annotations

from typing import Any


class StressError(Exception):
    """The base of every error that stresslib raises on purpose."""


class InvalidInput(StressError, ValueError):
    """An argument or a value breaks a rule. The message names the rule and the way out."""


class UnknownColumn(InvalidInput, KeyError):
    """A name that is no column of the scenarios."""

    def __str__(self) -> str:
        # KeyError would print the message inside quotes.
        return str(self.args[0])


class DifferentUnits(InvalidInput):
    """Two books that are to be compared are not in one unit."""


class InfeasibleStress(StressError):
    """No probabilities on these scenarios meet the views.

    Attributes:
        views: Views that conflict, and would not without any one of them.
        reachable: The range that a target (or the budget) would have to lie in, if it was found.
        shocks: Shocks that would meet all the views by changing the amounts, if there are any.
    """

    views: tuple[Any, ...] = ()
    reachable: tuple[float, float] | None = None
    shocks: tuple[Any, ...] = ()


class SolverFailure(StressError):
    """A solution may well exist, but it was not found to the promised accuracy."""
