"""The plan's ``model``. Each module here adds a kind to ``MODEL_SPECS``."""

from __future__ import annotations

from typing import ClassVar

from pydantic import Field

from data_contracts.analyses import AnalysisSpec
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.registry import Registry
from data_contracts.spec import Spec, Whole, kind_of


class ModelSpec(Spec):
    """A model that simulates the scenarios. A subclass narrows ``kind`` to a ``Literal``.

    A layout's default model is built with no keys but ``kind``.
    """

    kind: str
    scenarios: Whole = Field(
        100_000, ge=2, le=MAX_SCENARIOS, description="How many scenarios to simulate."
    )

    #: The layouts of drop that it reads. None stands for a plan with no drop.
    layouts: ClassVar[tuple[str | None, ...]] = (None,)

    def check(self, layout: str | None) -> None:
        """Raise ``ValueError`` if its keys do not suit a drop of this layout, or having none."""

    def standard_analyses(self) -> dict[str, AnalysisSpec]:
        """What it adds to the standard set, which runs when a plan has no ``analyses``."""
        return {}


MODEL_SPECS: Registry[type[ModelSpec]] = Registry(__name__, kind_of)
