"""The model that an event loss table spells: its exact figures, its years and its process."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_count, checked_level, checked_number, unknown_column
from stresslib._format import counted, figure, listing, written
from stresslib._parallel import Progress
from stresslib.dynamic import CompoundPoisson
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables import simulation
from stresslib.events.loss_tables.alias import AliasTable
from stresslib.events.loss_tables.catalogue import combined
from stresslib.events.loss_tables.claims import TableSeverity
from stresslib.events.loss_tables.gathering import gathered
from stresslib.events.loss_tables.occurrence import ExceedanceRates
from stresslib.events.loss_tables.rows import TOTAL, IfNoBeta, RowFault
from stresslib.events.loss_tables.secondary import Strikes
from stresslib.events.tables import summed_into_years
from stresslib.scenarios import Scenarios

# A part's SD under the sharing differs materially from its own table's beyond this share.
_MATERIAL = 0.05


class EventSet:
    """Possible events, each with an annual rate and a loss, from one or more event loss tables.

    An event's loss has a beta distribution from 0 to its exposure, whose SD is the independent
    plus the correlated one. Rows with one id strike together: their means, correlated SDs and
    exposures add, and their independent SDs add in squares. The event's loss is drawn once, and
    shared among the parts in proportion to their means.

    Each optional column is also read without being named, if it has its argument's own name.

    Args:
        tables: A DataFrame, an Arrow table or a dict of arrays. Or a dict of those by name, each
            a part of the total.
        rate: The column of each event's mean number of occurrences in a year.
        loss: The column of its mean loss. Or a list of columns, each a part, beside which the SDs
            and the exposure are those of their sum.
        event: The column of ids. Without one, the rows are numbered from 1.
        sd_independent, sd_correlated: The columns of the two SDs of the loss.
        exposure: The column of the largest possible loss, which an SD needs.
        part: In one long table, the column that names each row's part.
        sample: The column that tells apart the sampled losses of one id. Each is then an event of
            its own, so its rate must be the id's divided by the number of samples.
        labels: Columns such as the peril, which the simulated events carry.
        dispersion: The variance of the yearly count over its mean. At 1 the count is Poisson.
            Above 1 it is negative binomial: one gamma factor a year multiplies all the rates.
        if_no_beta: What to do with a row whose mean or SD is too large for its exposure.
            ``"raise_exposure"`` keeps the mean and the SD, and ``"lower_sd"`` the exposure. The
            row's loss is then its whole exposure or nothing.

    Attributes:
        rate: The mean number of events in a year.
        parts: The names of the parts, if there are any.
        mended: How many rows ``if_no_beta`` changed.

    Raises:
        InvalidInput: A column is missing, a number is negative or not finite, no beta has an
            event's mean and SD, or an id is repeated in a table or has two rates.

    Example:
        >>> table = EventSet({"rate": [0.1, 0.02, 0.05], "loss": [2, 5, 7]})
        >>> round(table.mean(), 6), round(table.sd() ** 2, 6)
        (0.65, 3.35)
        >>> round(table.occurrence_probability(5), 6), table.occurrence_loss(0.99)
        (0.067606, 7.0)
        >>> table.simulate(1000, rng=1).columns
        ['total', 'largest_event']
    """

    def __init__(
        self,
        tables: Any,
        *,
        rate: str = "rate",
        loss: Sequence[str] | str = "loss",
        event: str | None = None,
        sd_independent: str | None = None,
        sd_correlated: str | None = None,
        exposure: str | None = None,
        part: str | None = None,
        sample: str | None = None,
        labels: Sequence[str] | str = (),
        dispersion: float = 1.0,
        if_no_beta: IfNoBeta = "refuse",
    ) -> None:
        remedy = "It is the variance of the yearly count over its mean, and 1 for Poisson counts."
        self.dispersion = checked_number(dispersion, "The dispersion", at_least=1, remedy=remedy)
        named = {"rate": rate, "event": event, "part": part, "sample": sample}
        named |= {"sd_independent": sd_independent, "sd_correlated": sd_correlated}
        labels = [labels] if isinstance(labels, str) else labels
        found = gathered(tables, named | {"exposure": exposure}, loss, labels)
        try:
            rows, mended = found.rows.checked(if_no_beta)
            self._catalogue = combined(rows, found.locate)
        except RowFault as fault:
            raise found.worded(fault) from None
        self.rate, self.mended = float(self._catalogue.rate.sum()), len(mended)
        self.parts = tuple(self._catalogue.parts)
        self._strikes = Strikes.of(self._catalogue)
        self._exceedance = ExceedanceRates(self._strikes)

    def __len__(self) -> int:
        """The number of possible events."""
        return len(set(self._catalogue.ids.tolist()))

    def __repr__(self) -> str:
        parts = f", parts {listing(self.parts)}" if self.parts else ""
        return f"<EventSet: {counted(len(self), 'event')}, {figure(self.rate)} a year{parts}>"

    @property
    def has_secondary_uncertainty(self) -> bool:
        """Whether any event's loss has an SD."""
        return bool(self._catalogue.sd[self._strikes.event].any())

    @property
    def cautions(self) -> list[str]:
        """Sentences on the parts whose SDs the sharing of each event's loss moves materially."""
        ratios = {x: self.sd(x) / own for x in self.parts if (own := self.stand_alone_sd(x))}
        moved = sorted(ratios, key=lambda x: -abs(ratios[x] - 1))
        if not (moved := [x for x in moved if abs(ratios[x] - 1) > _MATERIAL]):
            return []
        rise = ratios[moved[0]] - 1
        more = f" So it is with {listing(moved[1:], 5)}, up or down." if moved[1:] else ""
        return [
            f'The SD of "{moved[0]}" is {abs(rise):.0%} {"above" if rise > 0 else "below"} that of '
            "its own table, because each event's loss is drawn once and shared among the parts in "
            f"proportion to their means.{more} The total and every mean are unaffected. For one "
            "part's own tail, run its table alone."
        ]

    def mean(self, x: str = TOTAL) -> float:
        """The exact annual mean of ``x``, the total or a part: the sum of rate × mean loss."""
        return float(self._catalogue.rate @ (self._share(x) * self._catalogue.mean))

    def sd(self, x: str = TOTAL) -> float:
        """The exact SD of a year's ``x``, the total or a part, as it is simulated."""
        events, share = self._catalogue, self._share(x)
        return self._annual_sd(events.rate, share * events.mean, share * events.sd)

    def stand_alone_sd(self, x: str) -> float:
        """The exact SD of a year's loss to the part ``x`` by its own table, with no sharing."""
        if x not in self.parts:
            return self.sd(x)
        events, mean, sd = self._catalogue.parts[x]
        return self._annual_sd(self._catalogue.rate[events], mean, sd)

    def occurrence_probability(self, loss: float) -> float:
        """The exact probability that a year's largest event costs at least ``loss``.

        With Λ the rate of such events, it is 1 − exp(−Λ) for Poisson counts. Otherwise it is
        1 − (1 + Λ/r)^−r, where r = rate / (dispersion − 1) is the gamma factor's shape.
        """
        if (loss := checked_number(loss, "The loss")) <= 0:
            return 1.0
        often, r = self._exceedance.above(loss, or_at=True), self._shape
        return -math.expm1(-often if r is None else -r * math.log1p(often / r))

    def occurrence_loss(self, level: float) -> float:
        """The exact VaR at ``level`` of a year's largest event. 0.995 gives the 1-in-200 OEP."""
        log, r = -math.log(checked_level(level)), self._shape
        return self._exceedance.loss_at(log if r is None else r * math.expm1(min(log / r, 700)))

    def simulate(
        self,
        n: int,
        *,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Scenarios:
        """``n`` years from ``rng``: the parts, ``total`` and ``largest_event``, with the events.

        Batches run on ``executor``, which changes no year. ``progress`` hears how many are done.
        Years whose events cannot fit in memory are refused.
        """
        n = checked_count(n, "The number of years")
        each = simulation.bytes_a_year(self._catalogue, self.rate)
        simulation.refuse_beyond_memory(n, self.rate, each)
        events = simulation.simulated_events(
            self._catalogue, self._sampler, n, rng, executor, progress
        )
        return summed_into_years(events)

    def process(self) -> CompoundPoisson:
        """The same losses as a process through one year, for a dynamic stress.

        Each beta distribution is cut into cells that keep its mean. With negative binomial counts
        there is no such process, and ``InvalidInput`` is raised.
        """
        if self.dispersion > 1:
            raise InvalidInput(
                "A loss process needs Poisson counts, and these are negative binomial, with a "
                f"dispersion of {written(self.dispersion)}. Leave out the dispersion."
            )
        return CompoundPoisson(self.rate, TableSeverity.of(self._catalogue, self._strikes))

    @functools.cached_property
    def _sampler(self) -> simulation.YearSampler:
        choices = AliasTable(self._strikes.rate)
        return simulation.YearSampler(self.rate, self.dispersion, self._strikes, choices)

    @property
    def _shape(self) -> float | None:
        return self.rate / (self.dispersion - 1) if self.dispersion > 1 else None

    def _share(self, x: str) -> Floats | float:
        if x != TOTAL and x not in self.parts:
            raise unknown_column(x, [*self.parts, TOTAL])
        return 1.0 if x == TOTAL else self._catalogue.share(x)

    def _annual_sd(self, rate: Floats, mean: Floats, sd: Floats) -> float:
        """The variance is Σ rate × (mean² + SD²), plus the annual mean squared over r."""
        mixing = 0.0 if self._shape is None else (rate @ mean) ** 2 / self._shape
        return float(np.sqrt(rate @ (mean**2 + sd**2) + mixing))
