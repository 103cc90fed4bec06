"""A shock with its capital, beside the least that NumPy could do for the same figure."""

import math
import tracemalloc
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.books import lines
from benchmarks.timing import in_turn, within

_RISKS, _LEVEL = 6, 0.995
_SHOCKS = {
    "Add": (lambda x: sl.Add(x, 20.0), lambda node: 20.0),
    "Scale": (lambda x: sl.Scale(x, 1.1), lambda node: 0.1 * node),
    "Spread": (lambda x: sl.Spread(x, 1.1), lambda node: 0.1 * (node - node.mean())),
}


def _summed(columns):
    whole = np.zeros(len(columns[0]))
    for values in columns:
        whole += values
    return whole


def _requirement(total):
    rank = math.ceil(_LEVEL * len(total) - 1e-6) - 1
    return np.partition(total, rank)[rank] - total.mean()


def _position(book, one):
    """On a view with nothing cached, as a first shock to a node would find it."""
    return sl.capital.position(sl.shock(book.derive({}), one), "total").requirement


def _figure_alone(book, one):
    hit = sl.shock(book.derive({}), one)
    return hit.value_at_risk("total", _LEVEL) - hit.mean("total")


def _columns_at_peak(work, rows):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / (8 * rows)
    finally:
        tracemalloc.stop()


def shock(rows=1_000_000, count=60):
    parts = lines(rows, count)
    labels = {x: {"risk": f"R{at % _RISKS}"} for at, x in enumerate(parts)}
    columns = list(parts.values())
    book = sl.Scenarios({"total": _summed(columns), **parts}).with_labels(labels, total="total")
    said = [f"{rows:,} by {count} parts; risk=R0 is {len(columns[::_RISKS])} of them"]
    for target, node in (("risk=R0", columns[::_RISKS]), ("total", columns)):
        for name, (make, move) in _SHOCKS.items():
            ours, alone = (partial(work, book, make(target)) for work in (_position, _figure_alone))
            times, found = in_turn(ours, alone, lambda: _requirement(_summed(columns)))
            assert_allclose(found[:2], _requirement(book["total"] + move(_summed(node))), rtol=1e-9)
            hit = sl.shock(book, make(target))
            assert all(hit[x] is book[x] for x in parts if not hit.moves(x)), "a column was copied"
            said += [
                f"{name} {target}: {within(times[0], times[2], 'a NumPy sum and partition', 3)}",
                f"  {times[1] / times[2]:.2g} times as long without the standard error; "
                f"{_columns_at_peak(ours, rows):.0f} columns of working memory with it",
            ]
    return [*said, "no column that a shock leaves alone is copied"]


CASES = {"shock": shock}
