"""Building the plan's model. Each module here registers a function for a kind."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from data_contracts.discovery import import_modules
from data_contracts.models import ModelSpec
from data_contracts.records import BookRecord
from stresslib import Scenarios
from tasks.findings import Outcome

if TYPE_CHECKING:
    from tasks.analyses import Context


@dataclass(frozen=True)
class ModelInput:
    """The validated drop of a model: its Arrow table, and what was recorded on reading it."""

    table: Any
    staged: BookRecord


@dataclass(frozen=True)
class BuiltModel:
    """A model ready to run. It is built again, identically, in each process that needs it.

    Attributes:
        model: The library's object, which analyses get as ``context.model``.
        simulate: Draws that many scenarios from a seed, on the executor if that helps.
        describe: The report's section on the model. Its results are published as ``model``.
        parts: The columns that add up to the total. Other columns are risk factors.
    """

    model: Any
    simulate: Callable[[int, np.random.SeedSequence, Executor | None], Scenarios]
    describe: Callable[[Context], Outcome]
    parts: tuple[str, ...] = ()
    total: str = "total"


_Build = TypeVar("_Build", bound=Callable[[Any, ModelInput | None], BuiltModel])
_BUILDERS: dict[type[ModelSpec], Callable[[Any, ModelInput | None], BuiltModel]] = {}


def model(spec: type[ModelSpec]) -> Callable[[_Build], _Build]:
    """Register the function that builds ``spec``, from a drop or from None.

    It raises ``DropRefused`` if the drop is at fault. Any other ``InvalidInput`` is a bad plan.
    """

    def register(build: _Build) -> _Build:
        _BUILDERS[spec] = build
        return build

    return register


def build_model(spec: ModelSpec, drop: ModelInput | None) -> BuiltModel:
    import_modules(__name__)
    return _BUILDERS[type(spec)](spec, drop)
