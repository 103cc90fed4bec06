"""The scenarios that a supervisor prescribes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

from stresslib._checks import checked_choice, checked_number
from stresslib._format import listing
from stresslib.errors import InvalidInput


@dataclass(frozen=True)
class Scenario:
    """An event to which a model must give at least some probability.

    Args:
        event: A condition on the columns. The Swiss Solvency Test's method needs none if it has
            an impact and a name.
        probability: From 0 to 1. It is required.
        impact: The extra loss that the event causes, zero or more. Only that method uses it.
        name: By default the event.

    Raises:
        InvalidInput: There is neither an event nor a name and an impact, or a number is missing
            or out of range.
    """

    event: str | None = None
    probability: float = math.nan
    _: KW_ONLY
    impact: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if self.event is None and (self.impact is None or not self.name):
            raise InvalidInput("A scenario needs an event, or else a name and an impact.")
        if self.event is not None and not (isinstance(self.event, str) and self.event.strip()):
            raise InvalidInput(
                f'A scenario\'s event must be a condition such as "x > 0", not {self.event!r}.'
            )
        object.__setattr__(self, "name", self.name or self.event)
        what = f'The probability of scenario "{self.name}"'
        checked_number(self.probability, what, at_least=0, at_most=1, remedy="Write 1% as 0.01.")
        if self.impact is not None:
            what = f'The impact of scenario "{self.name}"'
            checked_number(self.impact, what, at_least=0, remedy="An impact is an extra loss.")


Prescribed: TypeAlias = Mapping[str, float] | Scenario | Iterable[Scenario | Mapping[str, Any]]
"""Scenarios, or the least probability of each event."""


def listed(prescribed: Prescribed) -> list[Scenario]:
    if isinstance(prescribed, Mapping):
        scenarios = [Scenario(event, least) for event, least in prescribed.items()]
    else:
        given = prescribed if isinstance(prescribed, Iterable) else [prescribed]
        scenarios = [_from_row(one) if isinstance(one, Mapping) else one for one in given]
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise InvalidInput(
            'Give the scenarios as a dict such as {"x > 0": 0.05}, or as a list of Scenario, with '
            f"at least one in it. This is {prescribed!r:.80}."
        )
    if repeated := [name for name, n in Counter(s.name for s in scenarios).items() if n > 1]:
        raise InvalidInput(f"More than one scenario is named {listing(repeated)}. Rename them.")
    return scenarios


def _from_row(row: Mapping[str, Any]) -> Scenario:
    for key in row:
        checked_choice(key, "key of a scenario", [field.name for field in fields(Scenario)])
    return Scenario(**row)
