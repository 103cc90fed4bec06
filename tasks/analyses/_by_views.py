"""What ``stress`` and ``worst_case`` share: each gives weights, or under Wasserstein a shock."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from data_contracts.analyses import Roles
from data_contracts.analyses.views import ByViewsSpec
from stresslib import Scenarios, Stressed, WassersteinStress
from stresslib.firm import Firm
from tasks.analyses import reweighting, shocking
from tasks.findings import Context
from tasks.findings.stress import reaching

_Solver = Callable[[Any, Scenarios, Roles], Stressed | WassersteinStress]
_Solve = TypeVar("_Solve", bound=_Solver)


def solving(spec: type[ByViewsSpec]) -> Callable[[_Solve], _Solve]:
    """Register the function that solves ``spec``, both as its reweighting and as its shock."""

    def register(solve: _Solve) -> _Solve:
        reweighting(spec)(partial(_weights, solve))
        shocking(spec)(partial(_firm, solve))
        return solve

    return register


def _weights(solve: _Solver, spec: ByViewsSpec, book: Scenarios, roles: Roles) -> Stressed:
    found = solve(spec, book, roles)
    assert isinstance(found, Stressed)
    return found


def _firm(solve: _Solver, spec: ByViewsSpec, context: Context) -> Firm:
    found = solve(spec, context.book, context.roles)
    assert isinstance(found, WassersteinStress)
    return reaching(found, context)
