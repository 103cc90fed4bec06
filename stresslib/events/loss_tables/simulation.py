"""Drawing years of events from a catalogue, in batches that each have a stream of their own."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, Indices, Seed, frozen
from stresslib._format import apart, figure
from stresslib._memory import room
from stresslib._parallel import Progress, spread, streams
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.alias import AliasTable, Wholes, looked_up, narrowed
from stresslib.events.loss_tables.catalogue import Catalogue
from stresslib.events.loss_tables.rows import TOTAL
from stresslib.events.loss_tables.secondary import Strikes
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.events import Events

_BATCH = 1 << 20
# An event's year, its loss, its id with its place in the table, and two arrays to add up with.
_ARRAYS_OF_EVENTS = 5


@dataclass(frozen=True)
class YearSampler:
    """All that a worker needs: the yearly count's mean and dispersion, and the strikes."""

    rate: float
    dispersion: float
    strikes: Strikes
    choices: AliasTable

    def __call__(self, batch: tuple[int, np.random.SeedSequence]) -> tuple[Indices, Wholes, Floats]:
        """The count of each of so many years, each event's strike, and the beta variables."""
        years, rng = batch[0], np.random.default_rng(batch[1])
        rates: Floats | float = self.rate
        if excess := self.dispersion - 1:
            rates = rng.gamma(self.rate / excess, excess, years)
        counts = rng.poisson(rates, years)
        drawn = self.choices.draw(int(counts.sum()), rng)
        return counts, drawn, self.strikes.shares(drawn, rng)


def simulated_events(
    catalogue: Catalogue,
    sampler: YearSampler,
    n: int,
    rng: Seed,
    executor: Executor | None,
    progress: Progress | None,
) -> Events:
    # A batch carries the table to its worker, so it draws at least as many events as that has.
    years = max(1, int(max(_BATCH, 4 * len(sampler.strikes.size)) / (1 + sampler.rate)))
    sizes = [min(years, n - start) for start in range(0, n, years)]
    batches = zip(sizes, streams(rng, len(sizes)), strict=True)
    counts, each, shares = zip(
        *spread(sampler, batches, executor=executor, progress=progress), strict=True
    )
    drawn = np.concatenate(each)
    losses = sampler.strikes.losses(drawn, shares)
    del each, shares
    event = sampler.strikes.event
    if (ids := catalogue.ids[event]).dtype.kind == "i":
        ids = narrowed(ids, max(int(ids.max()), -int(ids.min()), 1 << 16))
    if catalogue.parts:
        load = functools.partial(_borne_by, catalogue, event, drawn, losses)
        amounts = Columns(list(catalogue.parts), len(losses), load=load)
    else:
        amounts = Columns([TOTAL], len(losses), held={TOTAL: frozen(losses)})
    return Events(
        n,
        np.repeat(np.arange(n), np.concatenate(counts)),
        amounts,
        labels={
            name: label._replace(codes=looked_up(label.codes[event], drawn))
            for name, label in catalogue.labels.items()
        },
        ids=looked_up(ids, drawn),
    )


def _borne_by(
    catalogue: Catalogue, event: Indices, drawn: Wholes, losses: Floats, part: str
) -> Floats:
    shares = looked_up(catalogue.share(part)[event], drawn)
    shares *= losses
    return shares


def bytes_a_year(catalogue: Catalogue, rate: float) -> float:
    """The least memory that a simulated year takes, with its events."""
    labels = sum(label.codes.itemsize for label in catalogue.labels.values())
    return rate * (8 * _ARRAYS_OF_EVENTS + labels) + 8 * (len(catalogue.parts) + 3)


def refuse_beyond_memory(n: int, rate: float, each: float) -> None:
    """Refuse ``n`` years of ``each`` bytes, if they cannot fit."""
    if n * each <= (memory := room()):
        return
    # Half of what fits, to one digit, leaves room to work on the years.
    fits = int(float(f"{memory / each / 2:.0e}"))
    needed, left = apart(n * each / 1e9, memory / 1e9, digits=3)
    fewer = f"Simulate about {fits:,} years, leave" if fits else "Leave"
    raise InvalidInput(
        f"{n:,} years of {figure(rate)} events each need about {needed} GB of memory, "
        f"but only {left} GB can be had here. {fewer} out the smallest events, or "
        "check that the rates are events a year."
    )
