"""One replicate: stress an alternative model, and keep a few numbers of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stresslib._arrays import Floats
from stresslib.bootstrap.alternatives import Draw, InvalidBootstrap, Scheme
from stresslib.divergences import Divergence, named
from stresslib.errors import InfeasibleStress, InvalidInput, StressError
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.sensitivity import reverse_forward
from stresslib.stressed import Stressed
from stresslib.stressing import stress
from stresslib.views import View

Stress: TypeAlias = View | Sequence[View] | Callable[[Scenarios], Stressed]
Statistic: TypeAlias = Callable[[Scenarios, Stressed], float]


@dataclass(frozen=True)
class ReplicateQuery:
    """What is asked of every alternative model."""

    stress: tuple[View, ...] | Callable[[Scenarios], Stressed]
    divergence: str | Divergence
    columns: tuple[str, ...] | None
    output: str | None
    total: str
    statistics: Mapping[str, Statistic]

    def stressed(self, book: Scenarios) -> Stressed:
        if not callable(self.stress):
            return stress(book, *self.stress, divergence=named(self.divergence))
        result: object = self.stress(book)
        if not isinstance(result, Stressed) or not _descends(result, book):
            raise InvalidBootstrap(
                "The stress function must stress the scenarios that it is given and return the "
                f"Stressed, as in lambda book: sl.worst_case(book, ...). It returned {result!r}."
            )
        return result

    def ranked(self, book: Scenarios) -> tuple[str, ...]:
        """The columns asked for, or else all but the total, the output and those with a view."""
        if self.columns is not None:
            return self.columns
        viewed = [] if callable(self.stress) else [view.variable for view in self.stress]
        columns = tuple(x for x in book.columns if x not in {self.total, self.output, *viewed})
        if not columns:
            raise InvalidBootstrap(
                "There is nothing to rank: the scenarios have no column besides the one that is "
                "stressed. Name columns or expressions with columns=."
            )
        return columns


@dataclass(frozen=True)
class ReplicateFigures:
    """All that is kept of a replicate's stress."""

    columns: tuple[str, ...]
    reverse: Floats
    forward: Floats
    divergence: float
    statistics: tuple[float, ...]
    #: These two are found for the model itself only.
    cautions: tuple[str, ...] = ()
    reverse_std_error: Floats | None = None


@dataclass(frozen=True)
class Failure:
    """Why a replicate gave no sensitivities. ``infeasible`` tells a stress out of reach."""

    reason: str
    infeasible: bool


@dataclass(frozen=True)
class Replicate:
    """A replicate. ``effective_sample_size`` is the alternative model's, before the stress."""

    result: ReplicateFigures | Failure
    repairs: tuple[str, ...] = ()
    effective_sample_size: float = np.nan


def run_batch(
    scheme: Scheme,
    question: ReplicateQuery,
    shared_seed: np.random.SeedSequence,
    seeds: Sequence[np.random.SeedSequence | None],
) -> list[Replicate]:
    """A unit of work. A seed of None stands for the model itself, with no estimation."""
    draw = scheme.prepare(shared_seed)
    return [_outcome(draw, seed, question) for seed in seeds]


def _outcome(
    draw: Draw, seed: np.random.SeedSequence | None, question: ReplicateQuery
) -> Replicate:
    repairs: tuple[str, ...] = ()
    size = np.nan
    result: ReplicateFigures | Failure
    try:
        alternative = draw(seed)
        repairs, size = alternative.repairs, alternative.scenarios.effective_sample_size
        result = _measured(alternative.scenarios, question, diagnose=seed is None)
    except StressError as error:
        # Bad input on the model itself is a mistake in the question, not a replicate's bad luck.
        if isinstance(error, InvalidInput if seed is None else InvalidBootstrap):
            raise
        result = Failure(str(error), infeasible=isinstance(error, InfeasibleStress))
    return Replicate(result, repairs, size)


def _measured(
    book: Scenarios, question: ReplicateQuery, *, diagnose: bool
) -> ReplicateFigures | Failure:
    columns = question.ranked(book)
    stressed = question.stressed(book)
    if stressed is book or stressed.divergence == 0:
        return Failure("The stress changes nothing, because the model already meets it.", False)
    output = question.output
    if output is None and stressed.output is None and question.total in book:
        output = question.total
    table = reverse_forward(stressed, columns, output, errors=diagnose)
    return ReplicateFigures(
        columns,
        table["reverse"].to_numpy(dtype=float),
        table["forward"].to_numpy(dtype=float),
        stressed.divergence,
        tuple(float(statistic(book, stressed)) for statistic in question.statistics.values()),
        stressed.cautions if diagnose else (),
        table["reverse_std_error"].to_numpy(dtype=float) if diagnose else None,
    )


def _descends(stressed: Scenarios, book: Scenarios) -> bool:
    while stressed is not book and isinstance(stressed, Altered):
        stressed = stressed.baseline
    return stressed is book
