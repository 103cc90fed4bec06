"""Exceedance curves: the largest event of a year (OEP), the year's sum (AEP) and its mean (AAL)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._checks import checked_count, checked_level, checked_number
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.diagnostics import effective_count
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from stresslib.events.slices import LossSlice, divided
from stresslib.events.tail_events import TailEvent, TailPart, WorstYears
from stresslib.scenarios import Scenarios
from stresslib.scenarios.event_amounts import event_terms, events_of
from stresslib.scenarios.events import Where, checked_where
from stresslib.shocks.replaying import before_treaties, since_treaties
from stresslib.stressed import on_rows_of, require_scenarios

RETURN_PERIODS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)
OEP, AEP, AAL = "oep", "aep", "aal"
TAIL_MEAN = "_tail_mean"
_WHAT = "An exceedance curve"
# Net losses keep this many digits of the largest, so that equal retentions tie.
_DIGITS = 12


class Curves(NamedTuple):
    """The ``figures`` of one ``loss``, by measure and return period. The AAL has no period."""

    loss: LossSlice
    figures: dict[tuple[str, float | None], Estimate]


@dataclass(frozen=True)
class Exceedance(Rounded):
    """The curves of a loss, in all and by label, and what its worst years are made of.

    Attributes:
        return_periods: In years, ascending.
        by: The label, the dimension or ``"part"``. None if the loss was not divided.
        curves: Those of the whole, and then of each label, from the largest AAL down.
        gross: The same before reinsurance, if there was any.
        tail_labels, tail_events: Each label's part in the ES of the annual sum, and the largest
            events' parts. There are none if the sample is too small for that ES.
        level: That of the ES.
        is_catalogue: Whether an event stands for every strike of its id, or for one in one year.
    """

    return_periods: tuple[float, ...]
    by: str | None
    curves: tuple[Curves, ...]
    level: float
    tail_labels: tuple[TailPart, ...]
    tail_events: tuple[TailEvent, ...]
    is_catalogue: bool
    gross: Exceedance | None = None

    @property
    def oep(self) -> pd.DataFrame:
        """A row for each return period, and a column for the whole and for each label."""
        return self._values(OEP)

    @property
    def aep(self) -> pd.DataFrame:
        """As ``oep``, for the annual sum."""
        return self._values(AEP)

    @property
    def aal(self) -> pd.Series:
        """The mean annual sum of the whole and of each label."""
        means = [one.figures[AAL, None].value for one in self.curves]
        return pd.Series(means, [one.loss.name for one in self.curves], name=AAL)

    def to_frame(self) -> pd.DataFrame:
        """Every figure by its ``loss``, ``measure`` and ``return_period``, with its interval."""
        rows = [
            (one.loss.name, measure, math.nan if period is None else period, *found)
            for one in self.curves
            for (measure, period), found in one.figures.items()
        ]
        return pd.DataFrame(rows, columns=["loss", "measure", "return_period", *Estimate._fields])

    def drivers(self) -> pd.DataFrame:
        """The ``tail_events``, each with its labels, its contribution and its share."""
        own = ["strikes", "loss", "contribution", "std_error", "share", "status"]
        rows = [
            (x.strikes, x.loss, *x.contribution[:2], x.share.value, x.contribution.status)
            for x in self.tail_events
        ]
        names = pd.Index([x.name for x in self.tail_events], name="event")
        labels = pd.DataFrame([x.labels for x in self.tail_events], names)
        labels = labels.rename(columns={name: f"{name} (label)" for name in own})
        return pd.concat([labels, pd.DataFrame(rows, names, own)], axis=1)

    def _values(self, measure: str) -> pd.DataFrame:
        periods = pd.Index(self.return_periods, name="return_period")
        rows = [[one.figures[measure, at].value for one in self.curves] for at in periods]
        return pd.DataFrame(rows, periods, [one.loss.name for one in self.curves])

    def _repr_html_(self) -> str:
        tables = {"OEP": self.oep, "AEP": self.aep, "AAL": self.aal.to_frame().T}
        return "".join(captioned(table, [name]) for name, table in tables.items())


def exceedance(
    book: Scenarios,
    x: str | None = None,
    *,
    by: str | None = None,
    where: Where | None = None,
    return_periods: Iterable[float] = RETURN_PERIODS,
    level: float = 0.995,
    top: int = 10,
) -> Exceedance:
    """The OEP, the AEP and the AAL of a book that has events, with their sampling errors.

    At a return period T, the OEP is the VaR at 1 − 1/T of each year's largest event, and the AEP
    that of the year's sum. Their tail means are the ES. They are of claims net of recoveries, with
    no premium in them. A layer on the year's sum lowers the AEP and not the OEP.

    Gross is the book as it stood before its first treaty, under the present probabilities. To have
    a scale in the gross curves, put it before the treaties or use ``ScaleEvents``.

    An event's contribution is its mean loss over the years that make up the ES of the annual sum.
    Where ids recur, the largest contributions are partly there by chance, and so err high. Where
    none recurs, each is one simulated event and has no sampling error.

    Args:
        book: A baseline, a stress or a shock.
        x: A column, a declared sum or a node. By default the total.
        by: A label of the events, a dimension of the parts, or ``"part"``. Past 200 labels the
            smallest are taken together. By default it is the peril, else the parts, up to 12.
        where: Only the events with these labels, such as ``{"Peril": ["Wind", "Hail"]}``.
        return_periods: In years, each above 1.
        level: That of the ES whose events and labels are shown.
        top: How many events to show.

    Returns:
        The curves, with those before reinsurance as ``gross``. A figure is NaN and ``withheld`` if
        its whole tail lies on one scenario, as when the period is longer than the simulation.

    Raises:
        InvalidInput: The book has no events, ``x`` is no sum of them, no event has a label, or a
            number is out of range.

    Example:
        >>> table = {"year": [1, 1, 2, 3], "wind": [10, 30, 5, 35]}
        >>> book = sl.events.from_table(table, scenario="year", scenarios=4, parts="wind")
        >>> found = exceedance(book, return_periods=[2, 4])
        >>> found.oep["total"].tolist(), found.aep["total"].tolist(), float(found.aal["total"])
        ([5.0, 30.0], [5.0, 35.0], 20.0)
    """
    require_scenarios(book)
    checked_where(where)
    events = events_of(book, _WHAT)
    name = book.variables.checked(events.total if x is None else x)
    whole = LossSlice(name, name, book.variables.terms(name))
    event_terms(book, events, whole.terms)
    asked = _Asked(
        book,
        events.where(where),
        _checked_periods(return_periods),
        checked_level(level),
        checked_count(top, "The number of events to show"),
    )
    by, slices = divided(book, events, whole, by, asked.chosen)
    losses, untreated = [whole, *slices], before_treaties(book)
    _require_own_columns(book, whole.variable)
    net = asked.found(book, losses, by, rounded=untreated is not book)
    gross = [one.gross(book) for one in losses]
    is_ceded = any((cover := book.labels.cover_of(y)) and y == cover.ceded for y in whole.terms)
    if is_ceded or (untreated is book and gross == losses):
        return net
    return replace(net, gross=asked.found(untreated, gross, by, rounded=False))


def _require_own_columns(book: Scenarios, x: str) -> None:
    """The events hold only the net loss of a part that came with no gross or ceded column."""
    ceded = {part for one in since_treaties(book) if one.cedes for part in one.columns}
    if parts := [part for part in book.variables.uncovered(x) if part in ceded]:
        raise InvalidInput(
            f'The events do not hold "{x}", since a treaty covers {listing(parts)}, which came '
            "with no gross or ceded column. Leave the basis out: gross is given beside net."
        )


def level_of(period: float) -> float:
    """1 − 1/T, worked out so that 200 years give the very number 0.995."""
    return (period - 1) / period


def _checked_periods(given: Iterable[float]) -> tuple[float, ...]:
    periods = list(given) if isinstance(given, Iterable) else [given]
    if not periods:
        raise InvalidInput("Give at least one return period, such as 200.")
    for one in periods:
        checked_number(one, "A return period", above=1, at_most=1e9, remedy="Give it in years.")
    return tuple(sorted({int(one) if one == int(one) else float(one) for one in periods}))


@dataclass(frozen=True)
class _Asked:
    """The probabilities are always those of ``book``, whichever book gives the amounts."""

    book: Scenarios
    chosen: Flags | None
    periods: tuple[float, ...]
    level: float
    top: int

    def found(
        self, source: Scenarios, losses: Sequence[LossSlice], by: str | None, *, rounded: bool
    ) -> Exceedance:
        events = events_of(source, _WHAT)
        singly = events.singly()

        def annual(loss: LossSlice) -> Floats:
            return _tied(events.by_year(loss.losses(source, events, self.chosen)), rounded)

        curves = []
        for loss in losses:
            largest = _tied(singly.largest(loss.losses(source, singly, self.chosen)), rounded)
            figures = self._figures(loss, largest, annual(loss))
            curves.append(Curves(loss, {key: one.supported() for key, one in figures}))
        whole, *slices = losses
        worst = WorstYears(self.book, annual(whole), self.level)
        shares: Iterable[TailPart] = ()
        drivers: Iterable[TailEvent] = ()
        is_catalogue = False
        if 1 / (1 - self.level) <= _longest_period(self.book, worst.annual):
            shares = worst.parts((one.name, annual(one)) for one in slices)
            by_row = whole.losses(source, events, self.chosen)
            is_catalogue, drivers = worst.events(events, by_row, self.top)
        return Exceedance(
            self.periods, by, tuple(curves), self.level, tuple(shares), tuple(drivers), is_catalogue
        )

    def _figures(
        self, loss: LossSlice, largest: Floats, annual: Floats
    ) -> Iterator[tuple[tuple[str, float | None], Estimate]]:
        rows = on_rows_of(self.book, {OEP: largest, AEP: annual})
        levels = {period: level_of(period) for period in self.periods}
        for measure in (OEP, AEP):
            book, x = rows, measure
            own = self.book[loss.variable] if measure == AEP else None
            if own is not None and np.abs(own - annual).max() <= 1e-11 * np.abs(annual).max():
                # It is the book's own variable, on which a view may have set a figure.
                book, x = self.book, loss.variable
            found = Estimator(book).estimates(x, list(levels.values()))
            longest = _longest_period(book, book[x])
            if measure == AEP:
                yield (AAL, None), found["mean", None]
            for period, level in levels.items():
                for name, statistic in (("", "value_at_risk"), (TAIL_MEAN, "expected_shortfall")):
                    one = found[statistic, level]
                    if period > longest:
                        one = one._replace(status="withheld")
                    yield (measure + name, period), one


def _longest_period(book: Scenarios, values: Floats) -> float:
    """The return period of the worst year, past which the sample says nothing.

    A largest value that many years share, as at a limit, holds at any period.
    """
    p = book.probabilities
    is_worst = values == values[p > 0].max()
    is_alone = effective_count(book, p, is_worst) < 1.5
    return (1 + 1e-9) / float(p @ is_worst) if is_alone else math.inf


def _tied(values: Floats, rounded: bool) -> Floats:
    size = float(np.abs(values).max())
    if not rounded or not 1e-200 < size < 1e200:
        return values
    return np.round(values, _DIGITS - math.ceil(math.log10(size)))
