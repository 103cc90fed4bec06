"""A user's own model, from a Python file that the plan asks to have executed."""

from __future__ import annotations

import hashlib
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from data_contracts.models.own_model import OwnModelSpec
from stresslib import Scenarios
from stresslib._format import figure, suggestion
from stresslib.bootstrap.alternatives import simulated
from stresslib.errors import InvalidInput, StressError
from tasks.findings import Context, Outcome, ReportTable
from tasks.models import BuiltModel, ModelInput, model

_METHODS = ("simulate", "simulate_given", "fit", "observe", "aggregate", "log_density", "density")
_ATTRIBUTES = ("minimum_sample_size", "sample_size", "repairs", "factors")


@dataclass(frozen=True)
class ModelSource:
    """All that a worker needs to make the model: it cannot import a file that it does not have."""

    name: str
    code: bytes
    factory: str
    parameters: Mapping[str, Any]

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.code).hexdigest()

    def load(self) -> OwnModel:
        module = ModuleType(f"stresslib_model_{self.checksum[:16]}")
        sys.modules[module.__name__] = module  # dataclasses look their module up
        compiled = self.call(compile, self.code, self.name, "exec", dont_inherit=True)
        self.call(exec, compiled, vars(module))
        factory = getattr(module, self.factory, None)
        if not callable(factory):
            raise InvalidInput(
                f'{self.name} defines no class or function "{self.factory}".'
                f"{suggestion(self.factory, vars(module))} Name the one that makes the model with "
                "`factory`."
            )
        made = self.call(factory, **self.parameters)
        if not callable(getattr(made, "simulate", None)):
            raise InvalidInput(f"{self.name}: the model has no method simulate(n, rng). Add one.")
        return OwnModel(self, made)

    def call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Run the user's code. Its faults are reported by their line, like any other bad input."""
        try:
            return function(*arguments, **options)
        except (StressError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == self.name]
            where = self.name + "".join(lines[-1:])
            raise InvalidInput(f"{where}: {type(error).__name__}: {error}") from None


class OwnModel:
    """Stands for the user's model, with just the methods that it has, and pickles as its source."""

    def __init__(self, source: ModelSource, inner: Any) -> None:
        self._source, self._inner = source, inner
        for name in _METHODS:
            if hasattr(inner, name):
                call = self._fit if name == "fit" else partial(source.call, getattr(inner, name))
                setattr(self, name, call)
        for name in _ATTRIBUTES:
            if hasattr(inner, name):
                setattr(self, name, getattr(inner, name))

    def __repr__(self) -> str:
        return f"{self._source.factory} of {self._source.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Only the model as given travels. Fitted ones live and die inside a replicate.
        return ModelSource.load, (self._source,)

    def _fit(self, data: Any) -> OwnModel | None:
        fitted = self._source.call(self._inner.fit, data)
        if fitted is None:
            return None
        return self if fitted is self._inner else OwnModel(self._source, fitted)


@model(OwnModelSpec)
def build(spec: OwnModelSpec, drop: ModelInput | None) -> BuiltModel:
    code = spec.execute.read_bytes()
    source = ModelSource(spec.execute.name, code, spec.factory, spec.parameters)
    own: Any = source.load()

    def simulate(n: int, seed: np.random.SeedSequence, executor: object) -> Scenarios:
        book = simulated(own, n, seed)
        _check_parts(book, spec)
        return book

    return BuiltModel(own, simulate, partial(describe, source), spec.parts, spec.total)


def _check_parts(book: Scenarios, spec: OwnModelSpec) -> None:
    total = book[spec.total]
    if spec.parts:
        parts = [book[name] for name in spec.parts]
        gap = np.abs(np.sum(parts, axis=0) - total)
        if (gap > 1e-6 * np.abs(parts).sum(axis=0)).any():
            raise InvalidInput(
                f'Its `parts` do not add up to "{spec.total}": they differ by up to '
                f"{figure(gap.max())}. List all the parts, or none."
            )


def describe(source: ModelSource, context: Context) -> Outcome:
    rows = [(name, str(value)) for name, value in source.parameters.items()]
    return Outcome(
        question="Where do the scenarios come from?",
        answer=(
            f"They are {len(context.book):,} simulated years of the model {source.factory} in "
            f"{source.name}."
        ),
        tables=[ReportTable.of("Its parameters", ("Parameter", "Value"), rows)] if rows else [],
        method=(
            f"The file was executed as it is stored with this run (SHA-256 {source.checksum}). "
            "Anything that it imports or reads is not recorded."
        ),
    )
