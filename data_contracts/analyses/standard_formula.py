"""Kind ``standard_formula``: the Solvency II requirement for premium and reserve risk."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.models.solvency2_assumptions import AssumptionsSpec
from data_contracts.models.variants import varied


@ANALYSIS_SPECS.add
class StandardFormulaSpec(AssumptionsSpec, AnalysisSpec):
    """The SCR by segment. An assumption given here replaces the model's, as a what-if.

    ```yaml
    no-cover: {kind: standard_formula, non_proportional_factor: 1}
    ```

    It needs a drop of volumes. A key replaces the model's key whole, for every segment, and
    ``null`` goes back to the regulation.

    The total has ``scr``, ``diversification``, ``geographic_diversification``, ``volume`` and
    ``sigma``, and in a what-if ``scr_change``. Each segment has ``premium``, ``reserve``,
    ``premium_sd``, ``reserve_sd``, ``regional_factor``, ``volume``, ``sigma``, ``standalone``, and
    its Euler ``contribution`` and ``share``.
    """

    reads_scenarios: ClassVar[bool] = False

    kind: Literal["standard_formula"]

    def changes(self) -> dict[str, Any]:
        """The model's keys that it replaces. A null goes back to the regulation."""
        return self.model_dump(include=set(AssumptionsSpec.model_fields), exclude_unset=True)

    def check(self, plan: PlanSections) -> None:
        if plan.model is None or plan.model.kind != "solvency2":
            raise ValueError("the standard formula needs a drop of volumes: set `layout: volumes`")
        varied(plan.model, self.changes())
