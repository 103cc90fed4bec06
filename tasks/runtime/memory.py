"""Refusing a count that this machine cannot hold, before the work and by the name of its key."""

from __future__ import annotations

from typing import Any

import numpy as np

from data_contracts.analyses.parameter_uncertainty import ParameterUncertaintySpec
from data_contracts.errors import BadPlan
from data_contracts.formats.wording import size
from data_contracts.plan.schema import Plan
from stresslib import Scenarios
from stresslib._memory import room as room

# The least that a run needs, as measured, so that nothing is refused that would have run. Measuring
# one column takes this many arrays of its length, or more if most years have no loss, and fitting
# takes this many copies of the observations.
_WORKING_ARRAYS = 9
_WORKING_ARRAYS_OF_EVENTS = 14
_FITTING_COPIES = 2
# Smaller counts fit wherever the product starts at all, and are not worth a trial of the model.
_FEW = 1_000_000
_TRIAL = 100
# Stresses take several times what measuring does, and libraries load after the check.
_SHARE_ADVISED = 0.25


def require(key: str, count: int, bytes_each: float) -> None:
    """Refuse the ``count`` under the plan's ``key`` if that many do not fit."""
    if count > _FEW and count * bytes_each > (left := room()):
        raise BadPlan(
            f"`{key}` is {count:,}, which needs at least {size(count * bytes_each)} of memory, but "
            f"only {size(left)} can be had here. Lower it to about "
            f"{_advised(left / bytes_each):,}, or run on a larger machine."
        )


def _advised(most: float) -> int:
    """A round count that leaves room for the analyses, where ``most`` would only just be held."""
    count = max(int(most * _SHARE_ADVISED), 1)
    unit: int = 10 ** (len(str(count)) - 1)
    return count // unit * unit


def check_scenarios(plan: Plan) -> None:
    """Refuse more scenarios than can be measured, however few their columns."""
    # What a model can hold is known only with its columns, and advice before that would not last.
    if plan.model is not None:
        return
    of_events = plan.drop is not None and plan.drop.layout in ("events", "ord")
    for key, count in _scenario_counts(plan).items():
        require(key, count, 8 * (_WORKING_ARRAYS_OF_EVENTS if of_events else _WORKING_ARRAYS))


def check_model(plan: Plan, model: Any, columns: int) -> None:
    """Refuse more scenarios of ``columns``, or observations, than ``model`` can hold at once."""
    assert plan.model is not None
    # Simulating holds every column, and measuring a few of them.
    arrays = max(columns + 1, _WORKING_ARRAYS + min(columns - 1, 3))
    require("model.scenarios", plan.model.scenarios, 8 * arrays)
    for key, count in _bootstrap_counts(plan).items():
        if count > _FEW and key.endswith(".m"):
            require(key, count, _FITTING_COPIES * _bytes_observed(model, columns))
        else:
            require(key, count, 8 * arrays)


def is_large(plan: Plan) -> bool:
    return any(n > _FEW for n in (_scenario_counts(plan) | _bootstrap_counts(plan)).values())


def exhausted(plan: Plan) -> BadPlan | None:
    """The error for a run that ran out of memory all the same, if a count is to blame."""
    counts = _scenario_counts(plan) | _bootstrap_counts(plan, resampling=True)
    if not (large := [f"`{key}` is {count:,}" for key, count in counts.items() if count > _FEW]):
        return None
    return BadPlan(
        f"The run needs more memory than can be had here, since {' and '.join(large)}. Lower "
        "that, or run on a larger machine."
    )


def _scenario_counts(plan: Plan) -> dict[str, int]:
    if plan.model is not None:
        return {"model.scenarios": plan.model.scenarios}
    if plan.drop is not None and plan.drop.periods is not None:
        key = "drop.periods` times `samples" if plan.drop.samples else "drop.periods"
        return {key: plan.drop.periods * (plan.drop.samples or 1)}
    return {"drop.scenarios": plan.drop.scenarios} if plan.drop and plan.drop.scenarios else {}


def _bootstrap_counts(plan: Plan, *, resampling: bool = False) -> dict[str, int]:
    counts = {}
    for name, spec in (plan.analyses or {}).items():
        settings = spec.settings(plan) if isinstance(spec, ParameterUncertaintySpec) else []
        for at, setting in enumerate(settings):
            key = f"analyses.{name}" + (f".variants.{setting.name}" if at else "")
            if setting.m and (resampling or setting.method != "resample"):
                counts[f"{key}.m"] = max(setting.m)
            if plan.model and setting.scenarios not in (None, plan.model.scenarios):
                counts[f"{key}.scenarios"] = setting.scenarios or 0
    return counts


def _bytes_observed(model: Any, columns: int) -> float:
    """The size of one observation: a year's factors, its claims, or else its scenario."""
    observed: Any = (
        model.observe(_TRIAL, rng=np.random.default_rng(0)) if hasattr(model, "observe") else None
    )
    if isinstance(observed, Scenarios):
        return 8.0 * len(observed.columns)
    if hasattr(observed, "amounts"):
        return float(observed.amounts.nbytes) / _TRIAL
    return 8.0 * columns
