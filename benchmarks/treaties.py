"""Ten million events through a programme of five layers, beside summing them into years."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import stresslib as sl
from benchmarks.timing import in_turn, own_peak, within
from stresslib.scenarios.events import Events
from stresslib.treaties import Layer, tower

# Attachment, limit and aggregate deductible. About a quarter of the events reach the first.
_LAYERS = [(10, 10, 5), (20, 20, 0), (40, 40, 0), (80, 80, 0), (160, 160, 0)]
_TERMS = {"per": "event", "reinstatements": 2, "reinstatement_rate": 1, "premium": 1}


def _net_years(book, treaties):
    """On events with nothing cached, as a first programme would find them."""
    events = book.events
    fresh = Events(events.scenarios, events.scenario, events._amounts)
    return sl.shock(book.with_events(fresh), *treaties)["total"]


def _by_formula(years, losses, count):
    net = np.bincount(years, losses, count)
    for start, limit, deductible in _LAYERS:
        inside = np.bincount(years, np.clip(losses - start, 0, limit), count)
        recovered = np.clip(inside - deductible, 0, 3 * limit)
        net += 1 + np.minimum(recovered, 2 * limit) / limit - recovered
    return net


def programme(events=10_000_000, count=1_000_000):
    rng = np.random.default_rng(1)
    years, losses = np.sort(rng.integers(count, size=events)), rng.lognormal(1.5, 1.2, events)
    table = {"year": years, "total": losses}
    book = sl.events.from_table(table, scenario="year", scenarios=count, parts="total")
    layers = [Layer(a, b, aggregate_deductible=d, **_TERMS) for a, b, d in _LAYERS]
    orders = {"a tower": tower("total", *layers), "inuring": [x.on("total") for x in layers]}
    said = [f"{events:,} events in {count:,} years, through five layers"]
    for name, treaties in orders.items():
        works = partial(_net_years, book, treaties), lambda: np.bincount(years, losses, count)
        times, found = in_turn(*works, repeats=5)
        said.append(f"{name}: {within(times[0], 5 * times[1], 'five bincounts', 5)}")
        if name == "a tower":
            assert_allclose(found[0], _by_formula(years, losses, count), rtol=1e-9, atol=1e-9)
    peak = own_peak()
    return [*said, f"peak {peak:,.0f} MB (target 1,500 MB: {'met' if peak < 1500 else 'MISSED'})"]


CASES = {"programme": programme}
