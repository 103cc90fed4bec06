"""Simulating years from an event loss table, beside only drawing the random numbers for them."""

from functools import partial

import numpy as np

from benchmarks.timing import duration, in_turn, within
from stresslib.events import EventSet

_RATE = 7.0


def _table(events):
    """Like a hurricane catalogue: rates of all sizes, and rare events that cost most."""
    rng = np.random.default_rng(1)
    rate = rng.lognormal(0, 1.5, events)
    loss = 1e6 * rng.lognormal(0, 1, events) / np.sqrt(rate)
    spread = {"sd_independent": 0.6 * loss, "sd_correlated": 0.4 * loss, "exposure": 30 * loss}
    return {"rate": rate * (_RATE / rate.sum()), "loss": loss}, spread


def _draws(years, dispersion, beta):
    """A count for each year, and for each event one uniform number and perhaps a beta one.

    Nothing is looked up or added, and the beta has fixed parameters, which is NumPy's fastest.
    """
    rng = np.random.default_rng(2)
    rates = rng.gamma(_RATE / (dispersion - 1), dispersion - 1, years) if dispersion > 1 else _RATE
    events = int(rng.poisson(rates, years).sum())
    return rng.random(events), beta and rng.beta(*beta, events)


def event_set(sizes=(100_000, 1_000_000), events=32_000):
    return [line for years in sizes for line in _compared(years, events)]


def _compared(years, events):
    plain, spread = _table(events)
    # A mean of 1/30 of the exposure, with an SD equal to it.
    beta = (28 / 30, 28 * 29 / 30)
    peril = {"peril": np.array(["wind", "flood", "quake"])[np.arange(events) % 3]}
    halves = {"a": plain["loss"] / 4, "b": plain["loss"] * 3 / 4}
    cases = {
        "mean losses": (plain, {}, None),
        "negative binomial counts": (plain, {"dispersion": 2.0}, None),
        "secondary uncertainty": (plain | spread, {}, beta),
        "the same, two parts and a label": (
            plain | spread | peril | halves,
            {"loss": list(halves), "labels": "peril"},
            beta,
        ),
    }
    said = [f"{years:,} years of {_RATE:g} events, from a table of {events:,}"]
    for name, (table, options, shapes) in cases.items():
        (built,), (model,) = in_turn(partial(EventSet, table, **options), repeats=3)
        times, (book, _) = in_turn(
            partial(model.simulate, years, rng=3),
            partial(_draws, years, model.dispersion, shapes),
            repeats=5,
        )
        exact = table["rate"] @ table["loss"]
        assert abs(book["total"].mean() - exact) < 5 * model.sd() / np.sqrt(years)
        said.append(
            f"{name}: {within(*times, 'its random numbers', 3)}; "
            f"{duration(built)} to check the table"
        )
    return said


CASES = {"event_set": event_set}
