"""The plan's ``analyses``. Each module here adds a kind to ``ANALYSIS_SPECS``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import Field

from data_contracts.registry import Registry
from data_contracts.spec import Name, Spec, kind_of

if TYPE_CHECKING:
    from data_contracts.plan import Plan
    from stresslib import Scenarios, Stressed


@dataclass(frozen=True)
class Roles:
    """Which columns are the total and its parts. The rest are risk factors."""

    total: str
    parts: tuple[str, ...]
    factors: tuple[str, ...]

    @property
    def drivers(self) -> tuple[str, ...]:
        """Everything but the total."""
        return self.parts + self.factors


class AnalysisSpec(Spec):
    """One analysis. A subclass narrows ``kind`` to a ``Literal``, and adds its own keys."""

    kind: str
    title: Name | None = Field(None, description="Its heading in the report. Its name by default.")

    def check(self, plan: Plan) -> None:
        """Raise ``ValueError`` if this analysis does not suit the rest of the plan."""


class ReweightingSpec(AnalysisSpec):
    """An analysis that comes down to one stress, which other analyses can name and apply again."""

    def apply(self, book: Scenarios, roles: Roles) -> Stressed:
        raise NotImplementedError


ANALYSIS_SPECS: Registry[type[AnalysisSpec]] = Registry(__name__, kind_of)
