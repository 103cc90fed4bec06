"""What an analysis is given: the book, the plan, its own seed, and how to write an amount."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_contracts.analyses import Roles
from data_contracts.lake.results import AMOUNT
from data_contracts.models import ModelSpec
from data_contracts.plan.firms import opening_firm
from data_contracts.plan.schema import Plan
from stresslib import InvalidInput, Scenarios
from stresslib._parallel import Progress
from stresslib.events import EventSet
from stresslib.firm import Firm
from tasks.findings.money import money
from tasks.findings.quantities import Quantity, marked, number
from tasks.findings.titles import titles_of


@dataclass(frozen=True)
class PublishedForecast:
    """The distribution that an earlier run published for one variable.

    Attributes:
        book: Its one column is ``loss``. None if there is no such distribution.
        run_id: The run that it was looked for in, if there is one.
        reason: A clause that says why there is none.
    """

    book: Scenarios | None
    run_id: str | None = None
    reason: str = ""


def _no_forecast(quarter: str, variable: str) -> PublishedForecast:
    """What is known of any ``quarter`` and ``variable`` with no lake to look in."""
    return PublishedForecast(None, None, "no published runs were at hand")


def _no_result(name: str) -> Firm:
    """Outside a run, no analysis of any ``name`` has left a result."""
    raise InvalidInput(f'It reads "{name}", which has not been performed.')


@dataclass(frozen=True)
class Context:
    """What an analysis, or a model's description, may use.

    Attributes:
        name: The analysis's name in the plan.
        plan: The plan, with its variables in the drop's spelling.
        book: The scenarios that it starts from: the baseline, or the result of its ``after``.
        roles: Which of their columns are the total, its parts and the risk factors.
        model_from: Builds the library's model for any spec, from this run's drop.
        executor, progress: The workers and the progress bar, only if the analysis ``spreads``.
        profits: The columns whose sign was reversed on reading.
        start: The firm that it starts from, if that is not the plan's own on ``book``.
        forecast: Gives what was published for a quarter and a variable of ``forecasts_wanted``.
        result_of: Gives the firm as an analysis of ``results_wanted`` left it.
        brief: Whether tables, charts and rows go unread, so that a costly one may be left out.
    """

    name: str
    plan: Plan
    book: Scenarios
    roles: Roles
    model_from: Callable[[ModelSpec], Any]
    executor: Executor | None = None
    progress: Progress | None = None
    profits: tuple[str, ...] = ()
    start: Firm | None = None
    forecast: Callable[[str, str], PublishedForecast] = _no_forecast
    result_of: Callable[[str], Firm] = _no_result
    brief: bool = False

    @functools.cached_property
    def firm(self) -> Firm:
        """``book`` with the own funds that stand behind it."""
        return self.start or opening_firm(self.plan, self.book, self.roles.total)

    @property
    def own_funds(self) -> float | None:
        """The group's, after all that came before this analysis."""
        return self.firm.own_funds()

    def title_of(self, name: str) -> str:
        """The heading of the plan's analysis ``name``."""
        return titles_of(self.plan, self.profits)[name]

    @functools.cached_property
    def model(self) -> Any:
        """The library's model that simulated the book. None for a drop of scenarios."""
        return None if self.plan.model is None else self.model_from(self.plan.model)

    @functools.cached_property
    def process(self) -> Any:
        """The model as a loss process, for the kinds that follow it through time."""
        return self.model.process() if isinstance(self.model, EventSet) else self.model

    @property
    def seed(self) -> np.random.SeedSequence:
        """This analysis's own stream. Adding or moving other analyses does not change it."""
        return named_seed(self.plan.seed, self.name)

    def column(self, given: str | None) -> str:
        """The variable that is ``given``, or else the total."""
        return str(given or self.roles.total)

    def unit(self, variable: str) -> str:
        """The unit of the mean of ``variable``, for the lake. A risk factor's is not known."""
        return unit_of(variable, self.book, self.roles)

    def money(self, value: float | Quantity, std_error: float | None = None) -> str:
        """``value`` for a sentence, in the plan's currency and unit, rounded for ``std_error``."""
        return money(self.plan, value if isinstance(value, Quantity) else number(value, std_error))

    def amount(self, x: str, value: float | Quantity) -> str:
        """A ``value`` of ``x`` for a sentence, as money if it is the total or a part."""
        figure = value if isinstance(value, Quantity) else number(value)
        return self.money(figure) if self.unit(x) else marked(figure)

    def shown_unit(self, x: str) -> str:
        """The plan's currency and unit if ``x`` is money, for a chart or a table. Else empty."""
        return self.plan.amount_unit if self.unit(x) else ""

    def axis_title(self, x: str) -> str:
        """``x``, with the plan's currency and unit if it is money."""
        unit = self.shown_unit(x)
        return f"{x} ({unit})" if unit else x


def unit_of(x: str, book: Scenarios, roles: Roles) -> str:
    """That of amounts for the total, a part, a labelled column or any sum of them. Else empty."""
    if x == roles.total or x in roles.parts:
        return AMOUNT
    terms = book.variables.terms(x) if x in book else [x]
    return AMOUNT if all(y in book.labels.by_column or y in roles.parts for y in terms) else ""


def lines_or_parts(given: tuple[str, ...] | None, roles: Roles, key: str = "lines") -> list[str]:
    """The columns that an analysis lists under ``key``, or else the drop's parts."""
    if not (given or roles.parts):
        raise InvalidInput(
            f"The drop has no parts to fall back on. List `{key}` in this analysis, or `parts` "
            "under `drop`."
        )
    return [str(name) for name in given or roles.parts]


def named_seed(seed: int, name: str) -> np.random.SeedSequence:
    digest = hashlib.sha256(name.encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=(int.from_bytes(digest[:8], "big"),))
