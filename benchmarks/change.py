"""The analysis of change, as the parts grow tenfold."""

import tracemalloc
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.timing import in_turn, within


def _book(rows, count, seed, widened):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal(rows)
    parts = {
        f"p{at}": np.exp(0.1 * common + 0.3 * rng.standard_normal(rows)) for at in range(count)
    }
    parts["p0"] *= widened
    return sl.Scenarios(parts)


def more_parts(rows=50_000):
    books = [(_book(rows, count, 1, 1), _book(rows, count, 2, 50)) for count in (100, 1000)]
    works = [partial(sl.capital.change, *pair, pair[0].columns) for pair in books]
    (few, many), found = in_turn(*works, repeats=3, warm=False)
    for moved in found:
        assert_allclose(moved.by_part.sum() + moved.dependence, moved.total)
        assert moved.main_cause.name == "p0"
    return [f"1,000 parts by {rows:,}: {within(many, few, '100 parts', 12)}", _memory()]


def _memory(rows=1_000_000):
    before, after = _book(rows, 4, 1, 1), _book(rows, 5, 2, 2)
    tracemalloc.start()
    sl.capital.change(before, after, after.columns)
    columns = tracemalloc.get_traced_memory()[1] / (8 * 2 * rows)
    tracemalloc.stop()
    return f"{columns:.0f} columns of working memory for each book"


CASES = {"more-parts": more_parts}
