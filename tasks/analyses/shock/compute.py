"""From a plan's shock to the library's events, and what each of them came to."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import stresslib as sl
from data_contracts.analyses.shock import LossSpec, ShockSpec
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from stresslib.events import ScaleEvents
from stresslib.firm import Firm, Funding, Loss
from stresslib.firm.entities import entity_nodes
from stresslib.shocks import LinearFit, Shock, fit, rank_correlations
from tasks.findings import Context

FirmEvent: TypeAlias = Shock | Loss | Funding

_BY_KEY = {"add": sl.Add, "scale": sl.Scale, "spread": sl.Spread, "replace": sl.Replace}
_MOST_FITS = 12


@dataclass(frozen=True)
class ShockStep:
    """One ``shock``, or None for the columns that follow them, and how it ``moved`` some means."""

    shock: Shock | None
    targets: tuple[str, ...]
    moved: Mapping[str, Estimate]


@dataclass(frozen=True)
class ReorderedPair:
    """The rank correlation of ``x`` and ``y``."""

    x: str
    y: str
    before: Estimate
    asked: float
    achieved: float


@dataclass(frozen=True)
class ShockFindings:
    """The ``firm`` afterwards, what each loss came to, each step, and any regressions."""

    firm: Firm
    losses: Mapping[Loss, Estimate]
    steps: Sequence[ShockStep]
    fundings: Sequence[Funding]
    fits: Sequence[LinearFit] = ()
    reordered: Sequence[ReorderedPair] = ()


def events_of(spec: ShockSpec, context: Context) -> list[FirmEvent]:
    """In the order in which they happen: losses, the year ahead, then new funds."""
    losses = [
        Loss(x, **given.model_dump()) if isinstance(given, LossSpec) else Loss(x, given)
        for x, given in _by_name(spec.loss, None)
    ]
    fundings = [Funding(amount, x) for x, amount in _by_name(spec.own_funds, None)]
    return [*losses, *_shocks(spec, context), *fundings]


def _shocks(spec: ShockSpec, context: Context) -> Iterator[Shock]:
    for key in spec.year_ahead:
        if key == "reorder" and (asked := spec.reorder) is not None:
            yield sl.Reorder(list(map(str, asked.columns)), asked.correlation, rng=context.seed)
            continue
        for x, given in _by_name(getattr(spec, key), context.roles.total):
            if spec.reads_events:
                yield ScaleEvents(x, given, spec.where or None)
            else:
                yield _BY_KEY[key](x, str(given) if key == "replace" else given)


def _by_name(given: Any, bare: str | None) -> list[tuple[Any, Any]]:
    """The variables and values of a key, where a ``bare`` number has no variable of its own."""
    if isinstance(given, dict):
        return [(str(x), value) for x, value in given.items()]
    return [] if given is None else [(bare, given)]


def compute(events: Sequence[FirmEvent], firm: Firm, context: Context) -> ShockFindings:
    losses = {
        one: context.firm.loss(one).group.estimate() for one in events if isinstance(one, Loss)
    }
    fundings = [one for one in events if isinstance(one, Funding)]
    shocks, hit = [one for one in events if isinstance(one, Shock)], firm.book
    if not shocks:
        return ShockFindings(firm, losses, [], fundings)
    assert isinstance(hit, sl.Shocked)
    results = list(hit.steps())[::-1]
    steps = [_step(*pair, firm.total) for pair in zip([*shocks, None], results, strict=False)]
    wanted = 0 if len(results) == len(shocks) else 1 if context.brief else None
    fits = list(itertools.islice(_fits(hit, firm.total), wanted))
    return ShockFindings(firm, losses, steps, fundings, fits, list(_reordered(results)))


def _step(shock: Shock | None, result: sl.Shocked, total: str) -> ShockStep:
    targets = tuple(map(result.variables.full_name, shock.targets if shock else ()))
    changes = Estimator(result).changes
    moved = {x: changes(x, [], result.change.book)["mean", None] for x in (*targets, total)}
    return ShockStep(shock, targets, moved)


def _reordered(results: Sequence[sl.Shocked]) -> Iterator[ReorderedPair]:
    for result in results:
        start = result.change.book
        for x, y, _, *targets in rank_correlations(sl.Shocked(result.change)).itertuples(
            index=False
        ):
            before = CorrelationEstimator(start, [x, y], "spearman").estimate(x, y)
            yield ReorderedPair(x, y, before, *targets)


def _fits(hit: sl.Shocked, total: str) -> Iterator[LinearFit]:
    """The total's, then those of the entities and of the risks, or else of the parts."""
    labels = hit.labels
    others = [one for one in labels.dimensions if one.casefold() != "entity"]
    nodes = [node.name for node in labels.nodes(others[:1])] if others else []
    pieces = [*entity_nodes(hit), *nodes] or [x for x in hit.variables.terms(total) if x != total]
    yield fit(hit, total)
    yield from (fit(hit, x) for x in pieces[:_MOST_FITS])
