"""Model ``solvency2``: the standard formula's premium and reserve risk, simulated."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.models.solvency2_assumptions import AssumptionsSpec
from data_contracts.spec import Number
from stresslib.solvency2.model import check_families


@MODEL_SPECS.add
class Solvency2Spec(AssumptionsSpec, ModelSpec):
    """A premium and a reserve factor for each segment of a drop of volumes.

    ```yaml
    model: {kind: solvency2, copula: t, df: 5, reserve_sd: {general_liability: 0.095}}
    ```

    It needs a drop with ``layout: volumes``. The scenarios have a column for each segment with a
    volume, and ``total``. Premium and reserve factors have a correlation of 0.5, so two segments
    are correlated a little less than in the formula.

    The analysis ``model`` has the formula's ``scr``, the model's ``value_at_risk_less_mean`` and,
    given own funds, ``scr_coverage_ratio``.
    """

    kind: Literal["solvency2"]
    marginal: Literal["lognormal", "inverse_gamma"] = Field(
        "lognormal", description="The distribution of each factor."
    )
    copula: Literal["gaussian", "t"] = Field("gaussian", description="Their dependence.")
    df: Number | None = Field(None, description="The t copula's degrees of freedom.")

    draws_given_ranks: ClassVar[bool] = True
    layouts: ClassVar[tuple[str | None, ...]] = ("volumes",)

    @model_validator(mode="after")
    def _df_suits_the_copula(self) -> Self:
        if self.copula == "t" or self.df is not None:
            check_families(self.marginal, self.copula, self.df)
        return self

    def standard_analyses(self) -> dict[str, Any]:
        ranking = "How far the ranking of the lines holds"
        return {
            "standard-formula": {"kind": "standard_formula", "title": "The standard formula"},
            "parameter-uncertainty": {"kind": "parameter_uncertainty", "title": ranking},
        }
