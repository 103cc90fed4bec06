"""The plan's ``analyses``. Each module here adds a kind to ``ANALYSIS_SPECS``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

from pydantic import Field

from data_contracts.models import ModelSpec
from data_contracts.registry import Registry
from data_contracts.spec import Name, Prose, Spec, Variable, kind_of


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


class PlanSections(Protocol):
    """The parts of a ``Plan`` that an analysis may be checked against."""

    @property
    def model(self) -> ModelSpec | None: ...
    def reweighting(self, name: str) -> ReweightingSpec: ...


class AnalysisSpec(Spec):
    """The keys of one analysis. It declares and checks them, and ``tasks.analyses`` performs it.

    A subclass narrows ``kind`` to a ``Literal``, adds its own keys, and is marked
    ``@ANALYSIS_SPECS.add``. A key typed ``Variable`` is looked for in the drop, and the contents
    of one typed ``PlanFile`` enter the run's fingerprint.

    Attributes:
        kind: The name by which a plan asks for it.
        reads_scenarios: Whether it works on the book's scenarios, and so takes ``after``.
        can_be_followed: Whether it leaves scenarios that another analysis can start from.
    """

    reads_scenarios: ClassVar[bool] = True
    can_be_followed: ClassVar[bool] = False

    kind: str
    title: Name | None = Field(None, description="Its heading. By default, what it asks in brief.")
    rationale: Prose | None = Field(None, description="Why it was chosen, for the report.")
    after: Name | None = Field(
        None,
        description="The stress, shock or treaty whose result it starts from. If that fails, so "
        "does this.",
    )

    @property
    def reads_events(self) -> bool:
        """Whether it needs the events, which a model then has to store beside its years."""
        return False

    def forecasts_wanted(self) -> dict[str, tuple[str, ...]]:
        """By quarter, the variables whose published distributions it needs. ``""`` is the total."""
        return {}

    def results_wanted(self) -> tuple[str, ...]:
        """The stresses and shocks whose results it reads, beside the one that it starts after."""
        return ()

    def check(self, plan: PlanSections) -> None:
        """Raise ``ValueError`` if this analysis does not suit the rest of the ``plan``."""


class ReweightingSpec(AnalysisSpec):
    """An analysis that comes down to one stress, which other analyses can name and apply again."""

    can_be_followed: ClassVar[bool] = True

    both_ways: bool = Field(False, description="Give forward sensitivities up and down.")
    weights_against: tuple[Variable, ...] = Field(
        (), max_length=12, description="Variables to draw its weights against."
    )

    @property
    def applies_alone(self) -> bool:
        """Whether its keys alone give weights for any book, as another's ``stress`` key needs."""
        return True


ANALYSIS_SPECS: Registry[type[AnalysisSpec]] = Registry(__name__, kind_of)
