"""A subtotal that fits a pattern, and so would be added to the very parts that it sums."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from data_contracts.checks.rounding import Balance
from data_contracts.checks.signed_sums import Load, negating
from stresslib._arrays import Floats
from stresslib._format import listing
from stresslib.scenarios.nodes import PartLabels

_SAMPLE_ROWS = 500
_MOST_DIMENSIONS = 3
# A sample only picks the candidates, which then have to add up in every row.
_NEAR = 0.05


def double_count(load: Load, labels: PartLabels, spared: Collection[str] = ()) -> str | None:
    """Words for the first part that is, with either sign, the sum of the rest of a node."""
    sample = {name: _sampled(load, name) for name in labels.parts}
    spread = {name: float(values.std()) for name, values in sample.items()}
    for node, members in _groups(labels):
        whole = sum(sample[name] for name in members)
        # With the other sign each member is the sum of the rest. The subtotal varies the most.
        for name in sorted(members, key=lambda name: -spread[name]):
            own, rest = sample[name], whole - sample[name]
            negated = [name] if own @ rest < 0 else []
            gap = np.abs(own + rest if negated else own - rest).sum()
            if not np.ptp(own) or gap > _NEAR * np.abs(own).sum():
                continue
            others = [other for other in members if other != name]
            if Balance.of(negating(load, negated), name, others).holds:
                if name in spared:
                    break
                but = " with the other sign" if negated else ""
                key = f"`subtotals: {{{name}: {node}}}`" if node else "`total`"
                return (
                    f'"{name}" is labelled as a part, but is itself the sum of '
                    f"{listing(others, 4)}{but}, which would count twice. Give it as {key}, or "
                    "list it under `ignore`."
                )
    return None


def _sampled(load: Load, name: str) -> Floats:
    values = load(name)
    sample = values[:: max(len(values) // _SAMPLE_ROWS, 1)]
    return np.where(np.abs(sample) < 1e150, sample, 0.0)


def _groups(labels: PartLabels) -> Iterator[tuple[str, list[str]]]:
    """The name and the parts of each node of three or more, the finest first and the whole last."""
    for depth in range(_MOST_DIMENSIONS, -1, -1):
        for by in combinations(labels.dimensions, depth):
            groups: dict[tuple[str, ...], list[str]] = {}
            for part in labels.parts:
                groups.setdefault(tuple(labels.label(part, one) for one in by), []).append(part)
            for key, members in groups.items():
                if len(members) > 2:
                    yield labels.node_of(dict(zip(by, key, strict=True))).name, members
