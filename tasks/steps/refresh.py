"""Asking for a stale run again, with the drop and plan that it had."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from data_contracts.models.own_model import OwnModelSpec
from data_contracts.plan.reading import read_plan
from data_contracts.plan.schema import Plan
from data_contracts.spec import find_all
from stresslib.errors import StressError
from tasks.steps.admit import RunRequest
from tasks.steps.finished_runs import FinishedRun
from tasks.storage.lake import Lake


def refresh_request(lake: Lake, run_id: str, served: str | Path) -> RunRequest:
    """The ``served`` plan may have been edited for a later quarter, so it only vouches for code."""
    stale = FinishedRun.published(lake, lake.find(run_id))
    if name := stale.damaged("plan/", "input/"):
        raise StressError(
            f"{stale.folder.address(name)} is missing or damaged, so the stale run cannot be "
            "published afresh. Restore it, or use `stresslib run`."
        )
    request = RunRequest.kept(stale.folder, stale.manifest)
    if (executed := _code(request.plan)) and not executed <= _code(read_plan(served)):
        raise StressError(
            f"The stale run {run_id} is not published afresh, because that would execute a Python "
            "model from the lake that is no longer the plan's. Use `stresslib run`."
        )
    return replace(request, trigger="refresh", restates=run_id)


def _code(plan: Plan) -> set[bytes]:
    return {model.execute.read_bytes() for model in find_all(plan, OwnModelSpec)}
