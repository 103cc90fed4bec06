"""Performing the plan's analyses. Each module here registers a function for a kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from data_contracts.analyses import AnalysisSpec
from data_contracts.registry import Registry
from data_contracts.spec import kind_of
from tasks.findings import Outcome
from tasks.findings.context import Context

_Perform = TypeVar("_Perform", bound=Callable[[Any, Context], Outcome])


@dataclass(frozen=True)
class Performer:
    kind: str
    perform: Callable[[Any, Context], Outcome]
    spreads: bool


PERFORMERS: Registry[Performer] = Registry(__name__, lambda performer: performer.kind)


def analysis(spec: type[AnalysisSpec], *, spreads: bool = False) -> Callable[[_Perform], _Perform]:
    """Register the function that performs ``spec``. A ``StressError`` fails that analysis alone.

    Args:
        spec: The section of a plan that the function takes, with a ``Context``.
        spreads: Whether it spreads batches of its own over ``context.executor``. If not, it runs
            on a worker.

    Returns:
        A decorator.
    """

    def register(perform: _Perform) -> _Perform:
        PERFORMERS.add(Performer(kind_of(spec), perform, spreads))
        return perform

    return register
