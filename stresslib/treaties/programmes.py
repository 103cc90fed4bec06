"""What each treaty of a programme recovers, costs and saves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.capital.requirement import Basis, capital
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, effective_draws, is_unsteady
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import (
    Estimate,
    Figure,
    Status,
    binomial_interval,
    least_supported,
    probability,
    ratio,
)
from stresslib.scenarios import Scenarios
from stresslib.shocked import Shocked
from stresslib.shocks import shock
from stresslib.stressed import on_rows_of
from stresslib.treaties.ceding import Ceding
from stresslib.treaties.cessions import Cession

TreatyFigures: TypeAlias = Mapping[str, Estimate]


@dataclass(frozen=True, eq=False)
class Programme:
    """Treaties in their order, with the figures that each has, by these names.

    - ``expected_recovery``, and the yearly ``attachment_probability`` of any recovery.
    - ``exhaustion_probability``: that the year's cover runs out.
    - ``full_limit_probability``: that one event takes the whole limit.
    - ``fair_premium``: the premium at which the treaty would have no net cost.
    - ``capital_saved``: the fall in the requirement, given the treaties before it.
    - With a premium: ``expected_premium``, reinstatements included; ``net_cost``, which is that
      less the expected recovery; and ``cost_of_capital``, the net cost over the capital saved.

    Attributes:
        net: The book after all of them, premiums included.
        treaties: The shocks, by their names.
        by_treaty: The figures of each.
        whole: Those of them all, with the ``gross_requirement`` and the ``net_requirement``.
    """

    net: Shocked
    treaties: Mapping[str, Cession]
    by_treaty: Mapping[str, TreatyFigures]
    whole: TreatyFigures

    @property
    def table(self) -> pd.DataFrame:
        """A row for each treaty and one for the programme. Each figure has its standard error."""
        return _table({**self.by_treaty, "programme": self.whole}, "treaty")

    def _repr_html_(self) -> str:
        return captioned(self.table, self.net.cautions)


def programme(
    book: Scenarios, total: str, treaties: Sequence[Cession], *, basis: Basis | None = None
) -> Programme:
    """Apply treaties in order, each to what those before it leave, and measure each.

    Args:
        book: The gross book, under any stress.
        total: The loss whose capital is saved.
        treaties: Each a treaty ``on`` a line, or the layers of a ``tower``.
        basis: Of the capital. By default the 99.5% VaR less the mean.

    Returns:
        The net book and the figures. The capital that the treaties save adds up to the whole.

    Raises:
        InvalidInput: There is no treaty, two share a name, or one does not suit the book.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1000)})
        >>> cover = sl.treaties.Layer(900, premium=10).on("loss")
        >>> found = programme(book, "loss", [cover]).whole
        >>> round(found["expected_recovery"].value, 6), round(found["net_cost"].value, 6)
        (4.95, 5.05)
    """
    named = _named(treaties)
    net = shock(book, *named.values())
    steps = list(net.steps())[::-1]
    required = [capital(one, total, None, basis or Basis()).requirement for one in (book, *steps)]
    changes = [step.change for step in steps if isinstance(step.change, Ceding)]
    by_treaty = {
        name: _figures(book, [change], required[at], required[at + 1]) | _own(book, change)
        for at, (name, change) in enumerate(zip(named, changes, strict=True))
    }
    whole = _figures(book, changes, required[0], required[-1])
    whole |= _own(book, changes[0]) if len(changes) == 1 else {}
    whole |= {"gross_requirement": required[0].estimate()}
    return Programme(net, named, by_treaty, whole | {"net_requirement": required[-1].estimate()})


def compare(
    book: Scenarios,
    total: str,
    programmes: Mapping[str, Sequence[Cession]],
    *,
    basis: Basis | None = None,
) -> pd.DataFrame:
    """Several programmes side by side, each on the same years.

    Args:
        book, total, basis: As for ``programme``.
        programmes: The treaties of each, by its name.

    Returns:
        A row for each, with the figures of a ``Programme`` as a whole and their standard errors.
    """
    found = {x: programme(book, total, one, basis=basis).whole for x, one in programmes.items()}
    return _table(found, "programme")


def _named(treaties: Sequence[Cession]) -> dict[str, Cession]:
    given = [treaties] if isinstance(treaties, Cession) else treaties
    if (
        not isinstance(given, Sequence)
        or not given
        or not all(isinstance(x, Cession) for x in given)
    ):
        raise InvalidInput(
            'A programme is a list of treaties, each on its line, as in [Layer(10, 20).on("fire")].'
        )
    names = [one.name or f"treaty {place}" for place, one in enumerate(given, 1)]
    if repeated := {name for name in names if [*names, "programme"].count(name) > 1}:
        raise InvalidInput(f"The name {listing(repeated)} is taken. Give each treaty its own.")
    return dict(zip(names, given, strict=True))


def _figures(
    book: Scenarios, changes: Sequence[Ceding], before: Figure, after: Figure
) -> dict[str, Estimate]:
    recovered = np.sum([one.recoveries.annual for one in changes], axis=0)
    attaches = recovered > 0
    status = _support(book, recovered != 0)
    recovery, saved = _mean(book, recovered, status), before.change_from(after)
    found = {
        "expected_recovery": recovery.estimate(),
        "attachment_probability": _chance(book, attaches),
        "capital_saved": saved,
    }
    if all(one.treaty.premium is None for one in changes):
        return found
    # A treaty with no premium is taken to cost what it is expected to recover.
    premium = Figure(0.0, {})
    for one in changes:
        price = one.recoveries.annual if one.treaty.premium is None else one.paid(one.target.terms)
        premium += _mean(book, price) if isinstance(price, np.ndarray) else Figure(price, {})
    cost = premium - recovery
    found |= {"expected_premium": premium.estimate(), "net_cost": cost.estimate()}
    if saved.lower > 0:
        found["cost_of_capital"] = ratio(cost, before - after)
    return found


def _own(book: Scenarios, change: Ceding) -> dict[str, Estimate]:
    """The figures that only one treaty has, and no sum of them."""
    found = change.recoveries
    years = {
        "exhaustion_probability": found.is_exhausted,
        "full_limit_probability": found.is_topped,
    }
    own = {name: _chance(book, flags) for name, flags in years.items() if flags is not None}
    if found.reinstated is not None:
        recovery = _mean(book, found.annual, _support(book, found.annual != 0))
        own["fair_premium"] = (recovery / _mean(book, 1 + found.reinstated)).estimate()
    return own


def _mean(book: Scenarios, values: Floats, status: Status = "ok") -> Figure:
    (found,) = Estimator(on_rows_of(book, {"x": values})).chosen("x", ("mean", None))
    (rows,) = found.influences.values()
    return Figure.of(book, found.value, rows, least_supported(found.status, status))


def _support(book: Scenarios, years: Flags) -> Status:
    is_few = effective_count(book, book.probabilities, years) < FEW_IN_TAIL
    return "weak" if is_few or is_unsteady(book) else "ok"


def _chance(book: Scenarios, years: Flags) -> Estimate:
    chance = min(float(book.probabilities @ years), 1.0)
    found = probability(book, chance, of_mean(book, years), _support(book, years))
    if chance > 0:
        return found
    # That no year showed it does not make it impossible.
    return found._replace(upper=binomial_interval(0.0, effective_draws(book))[1])


def _table(figures: Mapping[str, TreatyFigures], index: str) -> pd.DataFrame:
    rows = {
        name: {
            f"{measure}{suffix}": value
            for measure, one in own.items()
            for suffix, value in zip(("", "_std_error"), one.supported(), strict=False)
        }
        for name, own in figures.items()
    }
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=index))
