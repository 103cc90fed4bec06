"""A mechanism before its parameter is chosen."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib.errors import InfeasibleStress
from stresslib.mechanisms.ranks import Column, Factors


class Family(ABC):
    """Weights on some factors for each θ from 0, the baseline, up to ``limit`` if there is one."""

    parameter = "theta"
    reaches_limit = False
    has_parameter = True
    #: Why no standard error can be given, for a family with no ``log_slopes``.
    why_no_std_errors = ""

    def __init__(self, name: str, factors: Factors, limit: float | None) -> None:
        self.name, self.factors, self.limit = name, factors, limit

    @abstractmethod
    def log_weights(self, theta: float) -> Floats:
        """The logarithm of each possible scenario's weight, up to a constant."""

    @abstractmethod
    def alone(self, index: int) -> Family:
        """The same mechanism on one of its factors, as if there were no others."""

    def chosen(self, theta: Any, is_calibrated: bool) -> Any:
        """``theta`` as it was given, or its default if the family has one and needs it."""
        return theta

    def log_slopes(self, theta: float) -> Iterator[tuple[Column, Floats]]:
        """For each factor, its ranks and the derivative of ln(weight) in them."""
        raise NotImplementedError

    def tail_index(self, theta: float) -> float:
        """The largest k for which a factor grows like (1 − u)^−k. It is 0 for bounded weights."""
        return 0.0

    def cautions(self, theta: float) -> list[str]:
        return []

    def shown(self, theta: float) -> float | dict[str, float]:
        """The parameter as its user knows it."""
        return theta

    def checked(self, theta: Any) -> float:
        """A parameter that a user gave, if it lies in this family's range."""
        what = f"{self.parameter} of the {self.name}"
        if self.reaches_limit:
            return checked_number(theta, what, above=0, at_most=self.limit)
        return checked_number(theta, what, above=0, below=self.limit)

    def probabilities(self, theta: float) -> Floats:
        """The stressed probability of every scenario, the impossible ones included."""
        book = self.factors.book
        if theta == 0:
            return book.probabilities
        logs = self.log_weights(theta) + np.log(self.factors.probabilities)
        if not np.isfinite(logs.max()):
            raise InfeasibleStress(
                f"The {self.name} of {self.factors.describe()} leaves no scenario with a positive "
                "weight. Use a smaller parameter, or densities that are positive more widely."
            )
        masses = np.exp(logs - logs.max())
        return self.factors.everywhere(masses / masses.sum())
