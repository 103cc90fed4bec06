"""Performing the plan's analyses. Each kind has a module of its name, and all have one shape.

``perform`` comes first, and joins the three parts that follow it. ``_compute`` calls the library.
``_rows`` lists what was found for the lake. ``_question``, ``_answer``, ``_tables``, ``_charts``,
``_cautions`` and ``_method`` present it. A part that is one expression stands in ``perform``.
A large kind is a package with a module for each part. No kind imports another: what they share is
in ``tasks.findings`` or an underscored module.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from data_contracts.analyses import AnalysisSpec, ReweightingSpec, Roles
from data_contracts.registry import Registry
from data_contracts.spec import kind_of
from stresslib import Scenarios, Stressed
from stresslib.firm import Firm
from tasks.findings import Context, Outcome

_Perform = TypeVar("_Perform", bound=Callable[[Any, Context], Outcome])
_Apply = TypeVar("_Apply", bound=Callable[[Any, Scenarios, Roles], Stressed])
_Shock = TypeVar("_Shock", bound=Callable[[Any, Context], Firm])


@dataclass(frozen=True)
class Performer:
    kind: str
    perform: Callable[[Any, Context], Outcome]
    spreads: bool


@dataclass(frozen=True)
class Reweighter:
    kind: str
    apply: Callable[..., Stressed]


@dataclass(frozen=True)
class Shocker:
    kind: str
    apply: Callable[[Any, Context], Firm]


SHOCKERS: Registry[Shocker] = Registry(__name__, lambda shocker: shocker.kind)
PERFORMERS: Registry[Performer] = Registry(__name__, lambda performer: performer.kind)
REWEIGHTERS: Registry[Reweighter] = Registry(__name__, lambda reweighter: reweighter.kind)


def analysis(spec: type[AnalysisSpec], *, spreads: bool = False) -> Callable[[_Perform], _Perform]:
    """Register the function that performs ``spec``. A ``StressError`` fails that analysis alone.

    Args:
        spec: The section of a plan that the function takes, with a ``Context``.
        spreads: Whether it spreads batches of its own over ``context.executor``. If not, it runs
            on a worker.

    Returns:
        A decorator, which raises ``ValueError`` if the kind has a performer already.
    """

    def register(perform: _Perform) -> _Perform:
        PERFORMERS.add(Performer(kind_of(spec), perform, spreads))
        return perform

    return register


def reweighting(spec: type[ReweightingSpec]) -> Callable[[_Apply], _Apply]:
    """Register the function that applies the stress of ``spec`` to any ``book`` with ``roles``."""

    def register(apply: _Apply) -> _Apply:
        REWEIGHTERS.add(Reweighter(kind_of(spec), apply))
        return apply

    return register


def shocking(spec: type[AnalysisSpec]) -> Callable[[_Shock], _Shock]:
    """Register the function that gives the firm after the shock of ``spec``, alike at each call."""

    def register(apply: _Shock) -> _Shock:
        SHOCKERS.add(Shocker(kind_of(spec), apply))
        return apply

    return register


def stress_named(name: str, context: Context) -> Callable[[Scenarios], Stressed]:
    """The plan's stress of that name, as a function of the scenarios that can go to a worker."""
    spec = context.plan.reweighting(name)
    return functools.partial(REWEIGHTERS[spec.kind].apply, spec, roles=context.roles)
