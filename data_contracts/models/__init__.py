"""The plan's ``model``. Each module here adds a kind to ``MODEL_SPECS``."""

from __future__ import annotations

from typing import Any, ClassVar

from pydantic import Field

from data_contracts.limits import MAX_SCENARIOS
from data_contracts.registry import Registry
from data_contracts.spec import Spec, Whole, kind_of


class ModelSpec(Spec):
    """The keys of a model that simulates the scenarios. ``tasks.models`` builds it.

    A subclass narrows ``kind`` to a ``Literal``, adds its own keys, and is marked
    ``@MODEL_SPECS.add``. A layout's default model is built with no keys but ``kind``.

    Attributes:
        kind: The name by which a plan asks for it.
        layouts: The layouts of drop that it reads. None stands for a plan with no drop.
        has_events: Whether its years are sums of events or claims, which it can give too.
        draws_given_ranks: Whether it may be simulated given the rank of one of its risk factors.
    """

    kind: str
    scenarios: Whole = Field(
        100_000, ge=2, le=MAX_SCENARIOS, description="How many scenarios to simulate."
    )
    layouts: ClassVar[tuple[str | None, ...]] = (None,)
    has_events: ClassVar[bool] = False
    draws_given_ranks: ClassVar[bool] = False

    def check(self, layout: str | None) -> None:
        """Raise ``ValueError`` if its keys do not suit the drop's ``layout``, or having none."""

    def standard_analyses(self) -> dict[str, Any]:
        """What it adds to the standard set: by name, each as a plan's keys or as a spec."""
        return {}


MODEL_SPECS: Registry[type[ModelSpec]] = Registry(__name__, kind_of)
