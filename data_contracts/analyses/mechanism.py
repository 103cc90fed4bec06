"""Kind ``mechanism``: a stress that depends only on ranks."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, PlanSections, ReweightingSpec
from data_contracts.analyses._exact import check_exact
from data_contracts.analyses._mechanisms import MechanismKeys
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.spec import DropSpec
from data_contracts.spec import Name, Number, PlanFile, Spec, Variable


class OtherBookSpec(Spec):
    """Another model's scenarios, which get the same stress.

    It is measured on the plan's capital basis, and ``after`` does not apply to it. Its file and own
    funds are not kept by quarter, so update them for each run.

    A book named South has ``mean``, ``capital_requirement`` and ``coverage_ratio`` at the points
    ``South baseline`` and ``South stressed``. The latter adds each ``_change``, and
    ``relative_capital_change``.
    """

    file: PlanFile = Field(description="Its drop.")
    drop: DropSpec = Field(default_factory=DropSpec, description="How to read and check that.")
    columns: tuple[Name, ...] | None = Field(
        None, min_length=1, description="Its names for the stressed columns, in their order."
    )
    own_funds: Number | None = Field(None, description="Its own funds, in its own unit.")

    @model_validator(mode="after")
    def _holds_scenarios(self) -> Self:
        if self.drop.path is not None:
            raise ValueError("name its file with `file`, and remove `path`")
        if LAYOUTS[self.drop.layout].model is not None:
            raise ValueError(
                f"layout {self.drop.layout} holds a model's input: give a file of scenarios"
            )
        return self


@ANALYSIS_SPECS.add
class MechanismSpec(MechanismKeys, ReweightingSpec):
    """Weights from the ranks of some columns, alike for every line and every model.

    ```yaml
    flood-tail: {kind: mechanism, method: marginal, column: risk=Flood, theta: 0.15}
    ```

    It is a stress, and also publishes its ``theta`` or ``tau``. Pairs among its first eight columns
    have ``spearman_correlation`` and its ``_change``.

    ``exact`` needs a ``solvency2`` or ``python`` model, and stresses its factors, such as
    ``motor_liability_premium``. It takes ``theta`` and no ``after``. It leaves no weights, and so
    no divergence or sensitivities.
    """

    kind: Literal["mechanism"]
    output: Variable | None = Field(
        None, description="What forward sensitivities measure. Default: the target, or the total."
    )
    exact: bool = Field(False, description="Simulate the model afresh under the stress.")
    books: dict[Name, OtherBookSpec] = Field(
        default_factory=dict, max_length=30, description="Other books to stress alike, by name."
    )

    @model_validator(mode="after")
    def _exact_has_what_it_needs(self) -> Self:
        if not self.exact:
            return self
        if self.method not in ("marginal", "mixture"):
            raise ValueError(f"`exact` is for a marginal or a mixture stress, not {self.method}")
        for key in ("budget", "target"):
            if getattr(self, key) is not None:
                raise ValueError(
                    f"`exact` needs `theta` in place of `{key}`: run once without it to find theta"
                )
        for key in ("output", "books", "both_ways", "weights_against"):
            if getattr(self, key):
                raise ValueError(f"`{key}` works on weights, and `exact` leaves none: remove one")
        return self

    def check(self, plan: PlanSections) -> None:
        if self.exact:
            check_exact(self, plan)
