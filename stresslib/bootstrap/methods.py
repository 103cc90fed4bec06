"""The three bootstraps, and the batching that they share."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypedDict, Unpack

from stresslib._arrays import Seed, blocks
from stresslib._checks import checked_choice, checked_count
from stresslib._format import listing
from stresslib._parallel import Progress, spread, streams
from stresslib.bootstrap.alternatives import (
    ImportanceWeighting,
    Resampling,
    Resimulation,
    Scheme,
    independent_units,
)
from stresslib.bootstrap.protocol import Model
from stresslib.bootstrap.replicates import ReplicateQuery, Statistic, Stress, run_batch
from stresslib.bootstrap.uncertainty import (
    DIAGNOSTICS,
    CollapseWarning,
    Uncertainty,
    uncertainty_of,
)
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.views import View

SCENARIOS = 100_000
REPLICATES = 50


class Options(TypedDict, total=False):
    """The options of every bootstrap."""

    #: How many alternative models to make (default 50).
    replicates: int
    #: For a stress given as views (default ``"kl"``).
    divergence: Any
    #: What to rank (default: every column but the total and those that are stressed).
    columns: Iterable[str] | None
    #: The output of the forward sensitivities (default: the stress's own, or else the total).
    output: str | None
    #: The name of the total's column (default ``"total"``).
    total: str
    #: Further figures to keep, by name: functions of a replicate's scenarios and of their stress.
    statistics: Mapping[str, Statistic]
    rng: Seed
    #: Where batches run. Neither it nor ``batch`` changes a result.
    executor: Executor | None
    #: Replicates in a unit of work (default: a size that keeps a few workers busy).
    batch: int | None
    #: Called with the number of batches done and the number in all.
    progress: Progress | None


def resimulate(
    model: Model, stress: Stress, *, m: int | None, n: int = SCENARIOS, **options: Unpack[Options]
) -> Uncertainty:
    """Parameter uncertainty by re-simulation (Makam, 2023, section 3.2.2).

    Each replicate draws observations from the model, fits the model to them, simulates the fit,
    stresses those scenarios, and keeps each column's reverse and forward sensitivity.

    A view's ``by`` refers to each replicate's own baseline. Replicates in which the stress is
    infeasible are counted and left out. If simulation error is over a third of the variance between
    replicates, a caution says so, and you should raise ``n``.

    Args:
        model: An object with ``simulate`` and ``fit``, as ``Model`` describes.
        stress: A view, a list of views, or any function from ``Scenarios`` to a ``Stressed``.
        m: The observations behind each fit. None fits nothing, leaving simulation error alone.
        n: The scenarios in each replicate.
        **options: ``replicates`` (50), the views' ``divergence``, the name of the ``total``, and
            ``rng``. ``columns`` are by default all but the total and those that are stressed, and
            ``output`` is the stress's own or else the total. ``statistics`` names further figures
            to keep, each a function of the scenarios and their stress. An ``executor`` runs
            ``batch`` replicates at a time, which changes no result, and ``progress`` hears of each.

    Returns:
        The sensitivities in each replicate, with their spread and the stability of their ranks.

    Raises:
        InvalidInput: If an argument is unknown or out of range, or the model breaks its protocol.
        InfeasibleStress: If fewer than two replicates succeed, and any was infeasible.
        SolverFailure: If fewer than two succeed, for other reasons.

    Example:
        The line with the larger SD drives the total.

        >>> model, stress = sl.bootstrap.ReinsurancePortfolio(), sl.Mean("total", by=0.05)
        >>> found = resimulate(model, stress, m=200, n=2_000, replicates=5, rng=1)
        >>> found.reverse.shape, found.summary().index[0]
        ((5, 4), 'Z1')
    """
    return _run(Resimulation(model, m, n), stress, options)


def reweight(
    model: Model, stress: Stress, *, m: int, n: int = SCENARIOS, **options: Unpack[Options]
) -> Uncertainty:
    """As ``resimulate``, but on one set of scenarios, weighted by a likelihood ratio.

    A replicate's probabilities are f(z | fitted) / f(z | model), normalised (Makam, 2023, section
    3.2.2). They collapse onto a few scenarios when ``m`` is small for the number of parameters; the
    result gives each replicate's effective sample size, and a ``CollapseWarning`` is then issued.

    Args:
        model: As for ``resimulate``, with a density as ``ModelWithDensity`` describes.
        stress, m, n, **options: As for ``resimulate``, but ``m`` cannot be None.

    Returns:
        The sensitivities in each replicate, with their spread and the stability of their ranks.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``resimulate`` does.
    """
    result = _run(ImportanceWeighting(model, m, n), stress, options)
    if result.collapse is not None:
        warnings.warn(result.collapse, CollapseWarning, stacklevel=2)
    return result


def resample(
    book: Scenarios, stress: Stress, *, m: int | None = None, **options: Unpack[Options]
) -> Uncertainty:
    """As ``resimulate``, for scenarios with no model: draw their rows with replacement.

    This measures the error of having only these scenarios. It cannot see the uncertainty in the
    parameters of the model that made them.

    Args:
        book: The scenarios. Rows that share a cluster are drawn together.
        stress, **options: As for ``resimulate``.
        m: The number of rows or clusters drawn, by default as many as there are.

    Returns:
        The sensitivities in each replicate, with their spread and the stability of their ranks.

    Raises:
        InvalidInput: If an argument is unknown or out of range, or one cluster is all there is.
        InfeasibleStress, SolverFailure: As ``resimulate`` does.
    """
    if not isinstance(book, Scenarios):
        raise InvalidInput(
            f"resample draws the rows of Scenarios, not of a {type(book).__name__}. Wrap a table "
            "in Scenarios(...); for a model, use resimulate or reweight."
        )
    units = len(independent_units(book)[1])
    if units < 2:
        raise InvalidInput(
            "All the probability lies in one row or cluster, so every resample would be the same. "
            "Resampling needs at least two independent ones."
        )
    return _run(Resampling(book, units if m is None else m), stress, options, units)


def _run(scheme: Scheme, stress: Stress, options: Options, units: int | None = None) -> Uncertainty:
    question = _question(stress, options)
    replicates = checked_count(options.get("replicates", REPLICATES), "replicates", at_least=2)
    size = options.get("batch")
    size = _batch_size(scheme, replicates) if size is None else checked_count(size, "batch")
    shared, *own = streams(options.get("rng"), replicates + 1)
    seeds = [None, *own]
    batches = [seeds[part] for part in blocks(len(seeds), size)]
    run = functools.partial(run_batch, scheme, question, shared)
    done = spread(run, batches, executor=options.get("executor"), progress=options.get("progress"))
    reference, *outcomes = (outcome for batch in done for outcome in batch)
    return uncertainty_of(scheme, list(question.statistics), reference, outcomes, units)


def _batch_size(scheme: Scheme, replicates: int) -> int:
    """Small enough to share out evenly and to lose little with a worker; large enough to pay."""
    batches, scenarios = (8, 10_000_000) if scheme.shares_scenarios else (32, 2_500_000)
    return min(math.ceil((replicates + 1) / batches), max(scenarios // scheme.n, 4))


def _question(stress: Stress, options: Options) -> ReplicateQuery:
    for name in options:
        checked_choice(name, "option", Options.__annotations__)
    statistics = dict(options.get("statistics", {}))
    if taken := [name for name in statistics if name in DIAGNOSTICS]:
        raise InvalidInput(f"Every replicate already reports {listing(taken)}. Use another name.")
    columns = options.get("columns")
    if columns is not None:
        columns = (columns,) if isinstance(columns, str) else tuple(dict.fromkeys(columns))
        if not columns:
            raise InvalidInput("columns is empty. Name at least one, or leave it out to rank all.")
    output, total = options.get("output"), options.get("total", "total")
    if callable(stress):
        if "divergence" in options:
            raise InvalidInput(
                "divergence applies to a stress given as views. A stress function chooses its own."
            )
        return ReplicateQuery(stress, "kl", columns, output, total, statistics)
    views = tuple(stress) if isinstance(stress, Sequence) else (stress,)
    if not views or not all(isinstance(view, View) for view in views):
        raise InvalidInput(
            "The stress must be a view, a list of views, or a function from Scenarios to a "
            f"Stressed, not {stress!r}. One stress cannot be reused: each replicate makes its own."
        )
    divergence = options.get("divergence", "kl")
    return ReplicateQuery(views, divergence, columns, output, total, statistics)
