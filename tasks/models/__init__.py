"""Building the plan's model. Each module here registers a function for a kind.

A model's ``describe`` has the shape of an analysis's ``perform``: it computes, lists and presents.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from data_contracts.lake.records import BookRecord
from data_contracts.models import ModelSpec
from data_contracts.registry import Registry
from data_contracts.spec import kind_of
from stresslib import Scenarios
from tasks.findings import Context, Outcome
from tasks.storage.run import Run
from tasks.storage.scenarios import read_frame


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


@dataclass(frozen=True)
class Builder:
    kind: str
    build: Callable[[Any, ModelInput | None], BuiltModel]


BUILDERS: Registry[Builder] = Registry(__name__, lambda builder: builder.kind)


def model(spec: type[ModelSpec]) -> Callable[[_Build], _Build]:
    """Register the function that builds ``spec``, from a drop or from None.

    That function raises ``DropRefused`` if the drop is at fault. Any other ``InvalidInput`` is
    reported as a bad plan.

    Args:
        spec: The section of a plan that the function takes, with a ``ModelInput`` or None.

    Returns:
        A decorator, which raises ``ValueError`` if the kind has a builder already.
    """

    def register(build: _Build) -> _Build:
        BUILDERS.add(Builder(kind_of(spec), build))
        return build

    return register


def build_model(spec: ModelSpec, run: Run) -> BuiltModel:
    """A model from the run's drop, or from no drop if its plan has none."""
    drop = None
    if run.plan.drop is not None:
        drop = ModelInput(read_frame(run.work("ingest"), "table"), run.record("ingest", BookRecord))
    return BUILDERS[spec.kind].build(spec, drop)
