"""A mechanism written down once, apart from any book."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stresslib._checks import checked_choice
from stresslib.divergences import Divergence
from stresslib.errors import InvalidInput
from stresslib.mechanisms.calibration import Goal, goal_of
from stresslib.mechanisms.dependence import KendallFamily, frailty_family, gaussian_family
from stresslib.mechanisms.family import Family
from stresslib.mechanisms.ranks import Factors, PerFactor
from stresslib.mechanisms.result import RankStress
from stresslib.mechanisms.separable import Mixture, marginal_family, product_family, spearman_family
from stresslib.scenarios import Scenarios
from stresslib.views import View

_FAMILIES: dict[str, Callable[..., Family]] = {
    "marginal": marginal_family,
    "mixture": Mixture,
    "product": product_family,
    "spearman": spearman_family,
    "kendall": KendallFamily,
    "frailty": frailty_family,
    "gaussian": gaussian_family,
}


class Mechanism:
    """A mechanism with its options, to apply to any book, to allocate by or to simulate under.

    Args:
        method: The name of its function, such as ``"kendall"``.
        theta: Its strength. A frailty's may be given as ``tau``.
        budget, divergence, target: In place of ``theta``, as for ``marginal``.
        name: What an allocation by it is called. By default, as the mechanism is.
        **options: That function's other options, such as ``dual`` and ``shape``.

    Raises:
        InvalidInput: The method or an option is unknown. Values are checked when it is applied.

    Example:
        >>> book = sl.Scenarios({"motor": [10, 20, 70]})
        >>> (6 * Mechanism("spearman", 1)(book, ["motor"]).probabilities).round(6).tolist()
        [1.0, 2.0, 3.0]
    """

    def __init__(
        self,
        method: str,
        theta: PerFactor[float] | None = None,
        *,
        budget: float | None = None,
        divergence: str | Divergence = "kl",
        target: View | None = None,
        name: str | None = None,
        **options: Any,
    ) -> None:
        self.method = checked_choice(method, "mechanism", _FAMILIES)
        if method == "frailty" and theta is None:
            theta = options.pop("tau", None)
        known = list(inspect.signature(_FAMILIES[method]).parameters)[1:]
        known += [] if method == "gaussian" else ["direction"]
        for key in options:
            checked_choice(key, f"{method} option", known)
        self.theta, self.name, self.options = theta, name, options
        self.budget, self.divergence, self.target = budget, divergence, target

    def __call__(self, book: Scenarios, columns: Iterable[str]) -> RankStress:
        """The stress of these ``columns`` of ``book``."""
        return RankStress(self.family(book, columns), self.theta, self.goal(book))

    def __repr__(self) -> str:
        given = {"theta": self.theta, "budget": self.budget, "target": self.target} | self.options
        keys = "".join(f", {key}={value!r}" for key, value in given.items() if value is not None)
        return f"Mechanism({self.method!r}{keys})"

    def family(self, book: Scenarios, columns: Iterable[str]) -> Family:
        """Its weights on these ``columns`` of ``book``, at any strength."""
        options = dict(self.options)
        factors = Factors(book, columns, options.pop("direction", "up"))
        return _FAMILIES[self.method](factors, **options)

    def goal(self, book: Scenarios) -> Goal | None:
        """What its strength is calibrated to in ``book``, if anything."""
        return goal_of(book, self.budget, self.divergence, self.target)

    def in_order(self, columns: Sequence[str]) -> Mechanism:
        """The same, with what is given by name for ``columns`` given by position instead."""

        def listed(option: Any) -> Any:
            if getattr(option, "ndim", 0) == 2 and hasattr(option, "loc"):
                return option.loc[list(columns), list(columns)].to_numpy()
            return [option[x] for x in columns] if hasattr(option, "keys") else option

        moved = copy.copy(self)
        moved.theta = listed(self.theta)
        moved.options = {key: listed(option) for key, option in self.options.items()}
        return moved


def require_mechanism(mechanism: object) -> None:
    if not isinstance(mechanism, Mechanism):
        raise InvalidInput(
            f'A mechanism is written like Mechanism("kendall", 0.2, dual=True), not as '
            f"{mechanism!r:.200}."
        )
