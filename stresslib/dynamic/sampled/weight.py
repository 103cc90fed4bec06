"""The weights that a stress gave some paths, as a function that serves for any other path.

Under the Kullback-Leibler divergence their logarithm is linear in a few functions of the path
(Kroell, Pesenti and Jaimungal, 2023, Corollary 2.5), so least squares recovers it exactly.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.numerics import existence
from stresslib.dynamic.numerics.constraints import Feature, difference
from stresslib.dynamic.numerics.lattice import JumpProcess
from stresslib.dynamic.numerics.periods import Period, cells
from stresslib.dynamic.sampled.variables import PeriodViews
from stresslib.errors import InfeasibleStress, SolverFailure
from stresslib.stressed import Stressed
from stresslib.views import ES, SD, Correlation, VaR

# A term that moves the log weight by less than this is rounding.
_NEGLIGIBLE = 1e-7
_MOST_PAIRED = 6

#: A product of functions of variables.
_Product = tuple[tuple[str, Feature], ...]


@dataclass(frozen=True)
class PathWeight:
    """ln dQ/dP = ``constant`` + Σ coefficient × product, over ``terms``."""

    asked: PeriodViews
    terms: tuple[tuple[float, _Product], ...]
    constant: float

    @classmethod
    def of(cls, asked: PeriodViews, tail: Stressed) -> PathWeight:
        """That of ``tail``, the stress of some paths by the views ``asked``."""
        if not (tail.weights > 0).all():
            raise InfeasibleStress(
                "The views can be met only by making some of the simulated paths impossible, "
                "which no change in how claims arrive can do. Ask for less, or simulate more paths."
            )
        losses = {period: tail[name] for name, period in asked.periods.items()}
        products = list(dict.fromkeys(_products(tail)))
        table = np.array([_evaluated(asked, product, losses) for product in products])
        scales, logs = np.ptp(table, axis=1), np.log(tail.weights)
        centred = (table.T - table.mean(axis=1)) / np.where(scales > 0, scales, np.inf)
        slopes = np.linalg.lstsq(centred, logs - logs.mean(), rcond=1e-10)[0]
        kept = np.flatnonzero(np.abs(slopes) > _NEGLIGIBLE)
        coefficients = slopes[kept] / scales[kept]
        gaps = logs - coefficients @ table[kept]
        if np.ptp(gaps) > 1e-5:
            raise SolverFailure(
                "The weights that meet these views are no function of the views' own variables, "
                "so they say nothing of how claims arrive. Give each ES a VaR view, or use "
                "sl.stress on the simulated scenarios."
            )
        terms = zip(coefficients.tolist(), [products[k] for k in kept], strict=True)
        return cls(asked, tuple(terms), float(gaps.mean()))

    def log_weight(self, losses: Mapping[Period, Floats]) -> Floats:
        """On paths with these ``losses``. Where a function is undefined it counts as 0."""
        if self.asked.is_discrete:
            losses = {period: difference(loss, 0.0) for period, loss in losses.items()}
        total = np.full(len(next(iter(losses.values()))), self.constant)
        with np.errstate(over="ignore", invalid="ignore"):
            for coefficient, product in self.terms:
                total += coefficient * np.nan_to_num(_evaluated(self.asked, product, losses))
        return total


def _products(tail: Stressed) -> Iterator[_Product]:
    for view in tail.views:
        x = view.variable
        if isinstance(view, VaR | ES):
            var = tail.value_at_risk(x, view.level)
            yield ((x, Feature(None, "at_most", var)),)
            yield ((x, Feature(None, "below", var)),)
            if isinstance(view, ES):
                yield ((x, Feature(None, "excess", var)),)
            continue
        names = [x, view.y] if isinstance(view, Correlation) else [x]
        yield from (((name, Feature()),) for name in names)
        if isinstance(view, SD | Correlation):
            for pair in itertools.combinations_with_replacement(names, 2):
                yield tuple((name, Feature()) for name in pair)


def _evaluated(asked: PeriodViews, product: _Product, losses: Mapping[Period, Floats]) -> Floats:
    return functools.reduce(np.multiply, [f(asked.values(x, losses)) for x, f in product])


def check_baselines(process: JumpProcess, asked: PeriodViews, usual: Floats) -> None:
    """Refuse a view on what is infinite before any stress, which no sample would show."""
    for view, (ray, claims) in itertools.product(asked.views, _rays(asked, usual)):
        for x in [view.x, view.y] if isinstance(view, Correlation) else [view.variable]:
            if claims == 1:
                like = SD(x, by=0) if isinstance(view, Correlation) else view
                existence.check_baseline(
                    process, like, _after(ray, functools.partial(asked.values, x))
                )


def obstacle(process: JumpProcess, weight: PathWeight, usual: Floats) -> str | None:
    """Why ``weight`` has no finite mean, as far as huge claims in some periods show it."""

    def each(claims: int, losses: Mapping[Period, Floats]) -> Floats:
        return weight.log_weight(losses) / claims

    rays = _rays(weight.asked, usual)
    return existence.obstacle_along(
        process, [_after(ray, functools.partial(each, claims)) for ray, claims in rays]
    )


_Ray = Callable[[Floats], dict[Period, Floats]]


def _after(ray: _Ray, then: Callable[[dict[Period, Floats]], Floats]) -> Callable[[Floats], Floats]:
    return lambda far: then(ray(far))


def _rays(asked: PeriodViews, usual: Floats) -> Iterator[tuple[_Ray, int]]:
    """The periods' losses when some huge claims are added to a path, and how many those are.

    ``usual`` has a row for each such path, and a column for each period.
    """
    periods = list(asked.periods.values())
    parts = cells(periods)
    hits = {(cell,) for cell in parts} | {tuple(filter(one.holds, parts)) for one in periods}
    if len(parts) <= _MOST_PAIRED:
        hits |= set(itertools.combinations(parts, 2))

    def ray(path: Floats, hit: Sequence[Period], far: Floats) -> dict[Period, Floats]:
        pairs = zip(periods, path, strict=True)
        return {period: loss + sum(map(period.holds, hit)) * far for period, loss in pairs}

    for path, hit in itertools.product(usual, sorted({*hits, tuple(parts)})):
        yield functools.partial(ray, path, hit), len(hit)
