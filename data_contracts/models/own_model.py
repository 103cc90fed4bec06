"""Model ``python``: a user's own, in a file that the run executes."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field, JsonValue

from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.spec import Name, PlanFile


@MODEL_SPECS.add
class OwnModelSpec(ModelSpec):
    """Reading the plan does not execute the file. Running it does, here and on every worker."""

    draws_given_ranks: ClassVar[bool] = True

    kind: Literal["python"]
    execute: PlanFile = Field(
        description="A Python file. It is EXECUTED with your rights, so name only one you trust."
    )
    factory: Name = Field("Model", description="The class or function in it that makes the model.")
    parameters: dict[str, JsonValue] = Field(
        default_factory=dict, description="Keyword arguments for the factory."
    )
    total: Name = Field("total", description="The simulated column that is the total loss.")
    parts: tuple[Name, ...] = Field((), description="The columns that add up to it.")
