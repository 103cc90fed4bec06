"""What a plan needs if a stress is to be simulated exactly."""

from __future__ import annotations

from data_contracts.analyses import AnalysisSpec, PlanSections


def check_exact(spec: AnalysisSpec, plan: PlanSections) -> None:
    if plan.model is None or not plan.model.draws_given_ranks:
        raise ValueError(
            "`exact` draws new years given a risk factor's rank, which takes a `model` of kind "
            "solvency2 or python. Remove it, and the scenarios are reweighted"
        )
    if spec.after is not None:
        raise ValueError(
            f'`exact` draws from the model itself, which would leave out "{spec.after}": remove '
            "`after` or `exact`"
        )
