"""Kind ``parameter_uncertainty``: a bootstrap of one stress's sensitivities."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, JsonValue

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.models import ModelSpec
from data_contracts.models.counts import CountingModelSpec
from data_contracts.models.variants import varied
from data_contracts.spec import Name, Spec, Variable, Whole, find_all

BASE = "base"
Method = Literal["resimulate", "reweight", "resample"]
_LEAST_M = 3
_MOST_REPLICATES = 1_000_000


def _sample_sizes(given: Any) -> Any:
    sizes = given if isinstance(given, list | tuple) else [given]
    for size in sizes:
        if type(size) is int and size < _LEAST_M:
            raise ValueError(
                f"m = {size} is too small to estimate anything from: give the number of years of "
                f"experience behind the parameters, at least {_LEAST_M}"
            )
    return sizes


SampleSizes = Annotated[
    tuple[Annotated[Whole, Field(le=MAX_SCENARIOS)], ...],
    Field(min_length=1, max_length=20),
    BeforeValidator(_sample_sizes, json_schema_input_type=int | tuple[int, ...]),
]


class Variant(Spec):
    """What a variant changes. Anything left out is as in the analysis."""

    stress: Name | None = Field(
        None, description="A stress of the plan. Default: the total's 95% VaR up 10%, chi-squared."
    )
    method: Method | None = Field(
        None, description="Default: resimulate for a model, resample for a drop of scenarios."
    )
    m: SampleSizes | None = Field(
        None,
        description="Observations behind the parameters. Default: those that the model was fitted "
        "to, or else 20. A list is a sweep.",
    )
    scenarios: Whole | None = Field(
        None, ge=2, le=MAX_SCENARIOS, description="In each replicate. Default: the model's."
    )
    estimate_correlation: bool | None = Field(
        None, description="Whether the Solvency II correlation matrix is estimated again too."
    )
    model: dict[str, JsonValue] = Field(
        default_factory=dict, description="Keys of the plan's model to change: {copula: t, df: 3}."
    )


@dataclass(frozen=True)
class Setting:
    """A variant with its defaults filled in. ``model`` is None where it is the plan's own."""

    name: str
    stress: str | None
    method: Method
    m: tuple[int, ...]
    scenarios: int | None
    estimate_correlation: bool
    model: ModelSpec | None


@ANALYSIS_SPECS.add
class ParameterUncertaintySpec(Variant, AnalysisSpec):
    """How far the sensitivities of a stress, and their ranking, can be trusted.

    ```yaml
    ranking: {kind: parameter_uncertainty, stress: tail-up, replicates: 20}
    ```

    ``resimulate`` fits the model to ``m`` simulated observations, and simulates each fit afresh.
    ``reweight`` weights one simulation by each fit's density instead. ``resample`` draws ``m`` of
    the book's rows, by default as many as there are, and is the only method that takes ``after`` or
    an ``event_set``. All variants share one seed. Of more than 50 variables, those that the stress
    moves most are ranked.

    Each variable's ``reverse`` and ``forward`` are means over the replicates, with their SD as the
    error and their central 95% as the interval. Each also comes with ``_reference``, ``_cv``,
    ``_rank`` and ``_rank_frequency``. The whole has ``rank_correlation``,
    ``forward_rank_correlation``, ``replicate_capital``, ``infeasible_replicates`` and
    ``failed_replicates``. The analysis itself has no point, and a variant has its name. A sweep
    adds the size, as in ``heavy, m=100``. The run exports every replicate in
    ``replicates.parquet``.
    """

    kind: Literal["parameter_uncertainty"]
    replicates: Whole = Field(50, ge=2, le=_MOST_REPLICATES, description="Alternative models.")
    columns: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="What to rank. By default the parts and risk factors."
    )
    variants: dict[Name, Variant] = Field(
        default_factory=dict, max_length=20, description="Others to show beside it, by name."
    )

    def check(self, plan: PlanSections) -> None:
        if BASE in self.variants:
            raise ValueError(f'the analysis itself is shown as "{BASE}": rename that variant')
        self.settings(plan)

    def settings(self, plan: PlanSections) -> list[Setting]:
        """The analysis itself, then each variant."""
        settings = []
        for name, variant in ({BASE: Variant()} | self.variants).items():
            try:
                settings.append(self._setting(name, variant, plan))
            except ValueError as error:
                prefix = "" if name == BASE else f'variant "{name}": '
                raise ValueError(f"{prefix}{error}") from None
        return settings

    def _setting(self, name: str, variant: Variant, plan: PlanSections) -> Setting:
        usual: Method = "resample" if plan.model is None else "resimulate"
        method = variant.method or self.method or usual
        # m counts rows for resampling and years otherwise, so it is not inherited between them.
        alike = (method == "resample") == ((self.method or usual) == "resample")
        inherited = self.model_dump(include=set(Variant.model_fields) if alike else {"stress"})
        merged = Variant.model_validate(inherited | variant.model_dump(exclude_unset=True))
        changes = inherited.get("model", {}) | variant.model
        sizes = tuple(sorted(set(merged.m or ())))
        stress = None if merged.stress is None else plan.reweighting(merged.stress)
        if stress is not None and self.after is not None:
            raise ValueError("give `stress` or `after`, not both")
        if method == "resample":
            if changes or merged.scenarios or merged.estimate_correlation:
                raise ValueError(
                    "method resample draws the rows that there are, so it takes no `model`, "
                    "`scenarios` or `estimate_correlation`"
                )
            return Setting(name, merged.stress, method, sizes, None, False, None)
        if self.after is not None:
            raise ValueError(
                f"method {method} simulates afresh, so it cannot start `after` another analysis: "
                "use `method: resample`"
            )
        if plan.model is None:
            raise ValueError(
                f"method {method} needs a `model` to estimate, and a drop of scenarios has none: "
                "use `method: resample`"
            )
        if plan.model.kind == "event_set":
            raise ValueError(
                f"method {method} estimates the model again, but an event loss table is given, "
                "with no data behind it to estimate from: use `method: resample`"
            )
        if merged.estimate_correlation and plan.model.kind != "solvency2":
            raise ValueError("`estimate_correlation` belongs to the solvency2 model: remove it")
        if stress is not None and stress.kind == "weights" and any(find_all(stress, Path)):
            raise ValueError(
                f'the weights of "{merged.stress}" belong to the rows of one simulation, and '
                "cannot stress another: use `method: resample`"
            )
        scenarios = merged.scenarios or plan.model.scenarios
        model = varied(plan.model, changes) if changes else None
        if method == "reweight" and isinstance(own := model or plan.model, CountingModelSpec):
            own.require_poisson("method reweight", "`method: resimulate`")
            if stress is not None and stress.reads_events:
                raise ValueError(
                    f'"{merged.stress}" needs the claims of each year, and method reweight keeps '
                    "only their sum: use `method: resimulate`"
                )
        return Setting(
            name, merged.stress, method, sizes, scenarios, bool(merged.estimate_correlation), model
        )
