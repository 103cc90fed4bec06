"""Three ways to make a plausible alternative to a model (Makam, 2023, section 3.2.2).

Each is a small picklable scheme. A worker calls ``prepare`` once for a batch, and the function that
it returns once for each replicate. With no seed that function gives the model itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib._checks import checked_count
from stresslib._parallel import streams
from stresslib.bootstrap.protocol import Model, ModelWithObservations
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed


@dataclass(frozen=True)
class Alternative:
    scenarios: Scenarios
    repairs: tuple[str, ...] = ()


Draw: TypeAlias = Callable[[np.random.SeedSequence | None], Alternative]


@dataclass(frozen=True)
class Resimulation:
    """Estimate the model from ``m`` of its own observations, and simulate the estimate."""

    model: Model
    m: int | None
    n: int

    method: ClassVar[str] = "resimulate"
    #: Whether ``prepare`` is dear, so that batches should be long.
    shares_scenarios: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _check(self.model, self.m, self.n)

    def prepare(self, seed: np.random.SeedSequence) -> Draw:
        def draw(replicate: np.random.SeedSequence | None) -> Alternative:
            if replicate is None:
                return Alternative(simulated(self.model, self.n, seed))
            # Two streams, so that runs which differ only in m share their simulation error.
            estimating, simulating = streams(replicate, 2)
            model = self.model if self.m is None else _refitted(self.model, self.m, estimating)
            repairs = () if self.m is None else _repairs(model)
            return Alternative(simulated(model, self.n, simulating), repairs)

        return draw


@dataclass(frozen=True)
class ImportanceWeighting:
    """Estimate the model likewise, but weight one set of scenarios by the likelihood ratio."""

    model: Model
    m: int
    n: int

    method: ClassVar[str] = "reweight"
    shares_scenarios: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checked_count(self.m, "For re-weighting, the sample size m")
        _check(self.model, self.m, self.n)
        if not (hasattr(self.model, "log_density") or hasattr(self.model, "density")):
            raise InvalidInput(
                f"Re-weighting needs a density, but {type(self.model).__name__} has neither "
                "log_density(data) nor density(data). Add one, or re-simulate instead."
            )
        if isinstance(self.model, ModelWithObservations) and not hasattr(self.model, "aggregate"):
            raise InvalidInput(
                f"{type(self.model).__name__} has observe(), so re-weighting also needs "
                "aggregate(data) to turn observations into scenarios. Add it, or re-simulate."
            )

    def prepare(self, seed: np.random.SeedSequence) -> Draw:
        # Every batch draws the same scenarios again, which is cheaper than being sent them.
        model: Any = self.model
        data = _observed(model, self.n, seed)
        book = data
        if isinstance(self.model, ModelWithObservations):
            book = _as_scenarios(model.aggregate(data), model, "aggregate", self.n)
        reference = _log_density(model, data, self.n)
        if np.isneginf(reference).any():
            raise InvalidInput(
                f"{type(model).__name__} gives some of its own scenarios a density of zero. If the "
                "density underflows, define log_density(data) instead."
            )

        def draw(replicate: np.random.SeedSequence | None) -> Alternative:
            if replicate is None:
                return Alternative(book)
            fitted = _refitted(model, self.m, streams(replicate, 2)[0])
            log_ratio = _log_density(fitted, data, self.n) - reference
            if np.isneginf(log_ratio.max()):
                raise InvalidInput("The estimated model gives every scenario a density of zero.")
            ratio = np.exp(log_ratio - log_ratio.max())
            return Alternative(Stressed(book, book.probabilities * ratio), _repairs(fitted))

        return draw


@dataclass(frozen=True)
class Resampling:
    """Draw ``m`` rows, or whole clusters, with replacement. Each keeps its own probability."""

    book: Scenarios
    m: int

    method: ClassVar[str] = "resample"
    shares_scenarios: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checked_count(self.m, "The number m of rows (or clusters) to draw", at_least=2)

    @property
    def n(self) -> int:
        return len(self.book)

    def prepare(self, seed: np.random.SeedSequence) -> Draw:
        unit, drawable = independent_units(self.book)

        def draw(replicate: np.random.SeedSequence | None) -> Alternative:
            if replicate is None:
                return Alternative(self.book)
            drawn = np.random.default_rng(replicate).choice(drawable, self.m)
            # A row drawn twice is a row of twice the probability, so no column is copied or sorted.
            copies = np.bincount(drawn, minlength=unit.max() + 1)[unit]
            return Alternative(Stressed(self.book, self.book.probabilities * copies))

        return draw


Scheme: TypeAlias = Resimulation | ImportanceWeighting | Resampling


def independent_units(book: Scenarios) -> tuple[Indices, Indices]:
    """Each row's cluster (itself, if it has none), and the clusters that have any probability."""
    unit = np.arange(len(book)) if book.cluster is None else book.cluster
    return unit, np.flatnonzero(np.bincount(unit, weights=book.probabilities))


def simulated(model: Model, n: int, seed: np.random.SeedSequence) -> Scenarios:
    return _as_scenarios(model.simulate(n, rng=np.random.default_rng(seed)), model, "simulate", n)


def _check(model: Model, m: int | None, n: int) -> None:
    if isinstance(model, Scenarios):
        raise InvalidInput(
            "Scenarios have no parameters to estimate again. Use bootstrap.resample to draw their "
            "rows, or give the model that made them."
        )
    if isinstance(model, type) or not isinstance(model, Model):
        raise InvalidInput(
            f"A model is an object with the methods simulate(n, rng) and fit(data); {model!r} is "
            "not. See stresslib.bootstrap.ReinsurancePortfolio for an example."
        )
    checked_count(n, "The number of scenarios n", at_least=2)
    least = getattr(model, "minimum_sample_size", 2)
    if m is not None and checked_count(m, "The sample size m", at_least=0) < least:
        raise InvalidInput(
            f"The sample size m = {m} is too small: {type(model).__name__} needs at least {least} "
            "observations to estimate its parameters. Set m to the number of years of experience "
            "behind them."
        )


def _observed(model: Model, m: int, seed: np.random.SeedSequence) -> Any:
    if isinstance(model, ModelWithObservations):
        return model.observe(m, rng=np.random.default_rng(seed))
    return simulated(model, m, seed)


def _refitted(model: Model, m: int, seed: np.random.SeedSequence) -> Model:
    fitted: object = model.fit(_observed(model, m, seed))
    # Fitting in place would make each replicate start from the last one's estimate.
    if fitted is model or not isinstance(fitted, Model):
        raise InvalidBootstrap(
            f"{type(model).__name__}.fit must return a new model and leave its own unchanged, but "
            f"it returned {'itself' if fitted is model else repr(fitted)}."
        )
    return fitted


def _repairs(model: Model) -> tuple[str, ...]:
    return tuple(getattr(model, "repairs", ()))


def _as_scenarios(result: Any, model: Model, method: str, n: int) -> Scenarios:
    book = result if isinstance(result, Scenarios) else Scenarios(result)
    if len(book) != n:
        raise InvalidBootstrap(
            f"{type(model).__name__}.{method} must give {n:,} scenarios, but gave {len(book):,}."
        )
    return book


def _log_density(model: Any, data: Any, n: int) -> Floats:
    if hasattr(model, "log_density"):
        logs = np.asarray(model.log_density(data), dtype=float)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(np.asarray(model.density(data), dtype=float))
    if logs.shape != (n,):
        raise InvalidBootstrap(
            f"The density of {type(model).__name__} has shape {logs.shape}. It must be the joint "
            f"density: one value for each of the {n:,} scenarios."
        )
    if not (logs < np.inf).all():
        raise InvalidInput(
            f"The density of {type(model).__name__} is negative, infinite or not a number in "
            f"{np.count_nonzero(~(logs < np.inf)):,} scenarios."
        )
    return logs


class InvalidBootstrap(InvalidInput):
    """A fault in the model or the question. It stops the run; bad luck fails only a replicate."""
