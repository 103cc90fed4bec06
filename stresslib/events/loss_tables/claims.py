"""A catalogue's losses as the claims of a compound Poisson process."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.severities.joint import JointSeverity
from stresslib.dynamic.severities.jumps import Jumps
from stresslib.dynamic.severities.severity import Severity
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.alias import AliasTable
from stresslib.events.loss_tables.catalogue import Catalogue
from stresslib.events.loss_tables.rows import TOTAL
from stresslib.events.loss_tables.secondary import Strikes

_POINTS, _FEWEST_CELLS, _MOST_CELLS = 1 << 17, 32, 2048
_MOST_AMOUNTS = 40_000_000
# A lone line's points are merged where they lie within this share of each other.
_NEAR = 5e-4


class TableSeverity(JointSeverity):
    """A list of possible claims, with an amount for each line, that recur at unequal rates."""

    def __init__(self, amounts: Mapping[str, Floats], rates: Floats) -> None:
        self._chances = rates / rates.sum()
        super().__init__({x: Severity(v, probabilities=self._chances) for x, v in amounts.items()})
        self._claims = np.column_stack(list(amounts.values()))
        self._choices = AliasTable(rates)

    @classmethod
    def of(cls, catalogue: Catalogue, strikes: Strikes) -> TableSeverity:
        betas = len(strikes.a)
        cells = int(np.clip(_POINTS // max(betas, 1), _FEWEST_CELLS, _MOST_CELLS))
        lines = max(len(catalogue.parts), 1)
        if (betas * (cells - 1) + len(strikes.size)) * lines > _MOST_AMOUNTS:
            raise InvalidInput(
                f"A loss process cannot hold {len(catalogue.rate):,} events on {lines:,} lines. "
                "Group the parts, or leave out the smallest events."
            )
        event, losses, rates = strikes.points(cells)
        if lines > 1:
            return cls({x: losses * catalogue.share(x)[event] for x in catalogue.parts}, rates)
        if betas:
            losses, rates = _merged(losses, rates, len(losses) - len(strikes.fixed[0]))
        return cls({next(iter(catalogue.parts), TOTAL): losses}, rates)

    def __str__(self) -> str:
        return "the events of an event loss table"

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._claims.take(self._choices.draw(n, rng), axis=0)

    def _with(self, severities: dict[str, Severity]) -> JointSeverity:
        capped = np.minimum(self._claims, [one.limit for one in severities.values()])
        return TableSeverity(dict(zip(self.lines, capped.T, strict=True)), self._chances)

    def _cloud(self) -> tuple[Floats, Floats]:
        return self._claims, self._chances

    def _total(self) -> Jumps:
        return self._summed(self.cloud)


def _merged(losses: Floats, rates: Floats, count: int) -> tuple[Floats, Floats]:
    """With the first ``count`` merged into their means where they are near each other."""
    floor = 1e-9 * float(losses @ rates / rates.sum())
    bins = (np.log(np.maximum(losses[:count] / floor, 1)) / _NEAR).astype(np.intp)
    rate, cost = np.bincount(bins, rates[:count]), np.bincount(bins, (rates * losses)[:count])
    kept = rate > 0
    return np.append(cost[kept] / rate[kept], losses[count:]), np.append(rate[kept], rates[count:])
