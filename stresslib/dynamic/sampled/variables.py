"""Views on a process as views on scenarios that have a column for each period's loss."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stresslib._arrays import Floats
from stresslib._format import listing, suggestion, written
from stresslib.dynamic.baseline import BaselineProcess
from stresslib.dynamic.numerics.periods import Period, snapped
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.simulation.paths import checked_period
from stresslib.errors import InvalidInput
from stresslib.scenarios import expressions
from stresslib.views import ES, SD, Correlation, Mean, Probability, VaR, View

_NAME = re.compile(r"`(?:[^`]|``)+`|(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


@dataclass(frozen=True)
class PeriodViews:
    """``views`` with no times, on the losses of one ``column`` in named ``periods``."""

    column: str
    periods: dict[str, Period]
    views: tuple[View, ...]
    #: Whether the claims take few values, so that ties with thresholds are real.
    is_discrete: bool

    @classmethod
    def of(
        cls,
        process: BaselineProcess,
        views: Sequence[View],
        named: Mapping[str, Sequence[float]] | None,
        column: str | None,
    ) -> PeriodViews:
        """A view's own column stands for the loss in its own period, which is given a name."""
        _check_kinds(views)
        own = process.periods_of(views)
        periods = _checked(process, named, own)
        known = [*periods, *process.columns]
        used = [
            {name for x in _texts(view).values() for name in _names(x, known)} for view in views
        ]
        column = _one_column(process, column, set().union(*used) - set(periods))
        timeless, wanted = [], {name for names in used for name in names}
        for view, period, names in zip(views, own, used, strict=True):
            if (lines := names & set(process.columns)) and period == (0, process.horizon):
                periods[label := column] = period
            elif lines:
                periods[label := f"{column} from {period.since:.12g} to {period.at:.12g}"] = period
            elif view.at is not None:
                raise InvalidInput(
                    f"The view on {view.subject} has at={written(view.at)}, but it names only "
                    "periods, which have their own times. Leave at= and since= out."
                )
            else:
                label = ""
            wanted.add(label)
            texts = {key: _renamed(x, lines, label) for key, x in _texts(view).items()}
            timeless.append(replace(view, at=None, since=None, **texts))  # type: ignore[arg-type]
        periods = {name: period for name, period in periods.items() if name in wanted}
        return cls(column, periods, tuple(timeless), process.claims.jumps(column).is_discrete)

    def values(self, x: str, losses: Mapping[Period, Floats]) -> Floats:
        """The variable ``x``, from the ``losses`` of the periods."""
        if x in self.periods:
            return losses[self.periods[x]]
        size = len(next(iter(losses.values())))
        return expressions.parse(x).evaluate(lambda name: losses[self.periods[name]], size)


def _check_kinds(views: Sequence[View]) -> None:
    if not views:
        raise InvalidInput('A stress needs at least one view, such as VaR("total", 0.9, by=0.1).')
    for view in views:
        if not isinstance(view, Mean | SD | VaR | ES | Probability | Correlation):
            raise InvalidInput(
                f"Paths take Mean, SD, VaR, ES, Probability and Correlation views, not {view!r}. "
                "For other views, simulate the process and stress its scenarios."
            )


def _checked(
    process: BaselineProcess, named: Mapping[str, Sequence[float]] | None, own: Sequence[Period]
) -> dict[str, Period]:
    example = '{"first": (0, 0.5), "second": (0.5, 1)}'
    if not isinstance(named, Mapping | None):
        raise InvalidInput(f"periods= names stretches of time, as in {example}, not {named!r}.")
    dates, found = [process.horizon, *(date for period in own for date in period)], {}
    for name, pair in (named or {}).items():
        if not isinstance(name, str) or not name.strip() or name in process.columns:
            raise InvalidInput(
                f"A period cannot be called {name!r}. Give it a name that is not one of the "
                f"process's columns, {listing(process.columns)}."
            )
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InvalidInput(
                f'The period "{name}" is {pair!r}. Give its start and its end, as in {example}.'
            )
        period = checked_period(pair[0], pair[1], process.horizon, f'the period "{name}"')
        found[name] = Period(*(snapped(date, dates) for date in period))
        dates += found[name]
    return found


def _texts(view: View) -> dict[str, str]:
    return {key: getattr(view, key) for key in ("x", "y", "event") if hasattr(view, key)}


def _names(text: str, known: Sequence[str]) -> Sequence[str]:
    names = [text] if text in known else expressions.parse(text).names
    if not names:
        raise InvalidInput(f'"{text}" names no period and no line, so no stress can move it.')
    for name in names:
        if name not in known:
            raise InvalidInput(
                f'"{name}" is no period and no column of the process. They are {listing(known)}.'
                f"{suggestion(name, known)}"
            )
    return names


def _one_column(process: BaselineProcess, given: str | None, named: set[str]) -> str:
    lines = process.claims.lines
    found = named | (set() if given is None else {process.claims.check(given)})
    if len(found) > 1 and len(lines) > 1:
        raise InvalidInput(
            f"The views and their periods are on {listing(sorted(found))}, but a stress through "
            'time follows one variable: one line, or "total". Stress them one at a time.'
        )
    return lines[0] if len(lines) == 1 else next(iter(found), TOTAL)


def _renamed(text: str, names: set[str], label: str) -> str:
    def swap(match: re.Match[str]) -> str:
        name = match[0][1:-1].replace("``", "`") if match[0][0] == "`" else match[0]
        return expressions.quoted(label) if name in names else match[0]

    return label if text in names else _NAME.sub(swap, text)
