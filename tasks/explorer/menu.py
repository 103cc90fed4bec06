"""The stresses and shocks that can be built on the page, and the variables that they can be on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from stresslib import InvalidInput, StressError
from stresslib._format import listing, percentage
from stresslib.allocation.node_tree import dividing_dimensions, usual_dimensions
from stresslib.firm.entities import entity_nodes
from stresslib.scenarios.nodes import BASIS, GROSS
from tasks.explorer.books import OpenBook
from tasks.explorer.dials import round_size

SHOCKS, STRESSES = "Shocks: other amounts", "Stresses: other probabilities"
# These are found from the book, or from what happened. They are no scenario to be tried.
_NOT_OFFERED = ("reverse_stress", "backtest")
_MOST_PAIRS = 200


@dataclass(frozen=True)
class Recipe:
    """``keys`` gives the analysis on a variable, as a plan would write it, at a first size."""

    group: str
    words: str
    keys: Callable[[str], dict[str, Any]]


def planned(opened: OpenBook) -> list[str]:
    """The plan's own stresses and shocks."""
    specs = opened.analyses.items()
    return [name for name, one in specs if one.can_be_followed and one.kind not in _NOT_OFFERED]


def recipes(opened: OpenBook) -> dict[str, Recipe]:
    """By the word that the address has for each."""

    def size(x: str, sds: float) -> float:
        return round_size(sds * opened.book.sd(x))

    def shock(key: str, words: str, first: Callable[[str], Any]) -> Recipe:
        return Recipe(SHOCKS, words, lambda x: _shock(opened, key, x, first(x)))

    def stress(words: str, measure: str, **target: float) -> Recipe:
        return Recipe(STRESSES, words, lambda x: _stress(measure, x, **target))

    found = {
        "add": shock("add", "Add an amount to", lambda x: size(x, 1)),
        "scale": shock("scale", "Scale", lambda x: 1.1),
        "spread": shock("spread", "Widen the spread of", lambda x: 1.1),
        "loss": shock("loss", "A loss has happened in", lambda x: size(x, 2)),
        "year": shock("loss", "A 1-in-N year has happened in", lambda x: {"return_period": 200}),
        "funds": shock("own_funds", "Raise own funds for", lambda x: size(x, 0.5)),
        "mean": stress("Move the mean, in per cent, of", "mean", by=0.05),
        "shift": Recipe(
            STRESSES,
            "Move the mean, by an amount, of",
            lambda x: _stress("mean", x, plus=size(x, 0.25)),
        ),
        "sd": stress("Move the SD of", "sd", by=0.1),
    }
    levels = sorted({*opened.plan.levels, opened.plan.capital.confidence}, reverse=True)
    for short, measure in (("VaR", "value_at_risk"), ("ES", "expected_shortfall")):
        for level in levels:
            words = f"Move the {percentage(level)} {short} of"
            found[f"{short}{100 * level:.10g}"] = stress(words, measure, level=level, by=0.1)
    if opened.contents.scenarios.events is not None:
        found["rate"] = Recipe(STRESSES, "Change the rate of events of", partial(_rate, opened))
    return found


def variables(opened: OpenBook) -> dict[str, list[str]]:
    """In groups for a menu. A request can name no other, and so no expression of its own."""
    book, roles = opened.book, opened.roles
    groups = {"Total": [roles.total]}
    for dimension in dividing_dimensions(book, roles.total):
        groups[f"By {dimension}"] = [node.name for node in book.labels.nodes([dimension])]
    if len(pair := usual_dimensions(book, roles.total)) == 2:
        nodes = book.labels.nodes(pair)[:_MOST_PAIRS]
        groups[f"By {' and '.join(pair)}"] = [node.name for node in nodes]
    for x in (roles.total, *groups.get("By risk", ())) if book.labels.covers else ():
        with contextlib.suppress(StressError):
            gross = f"{BASIS}={GROSS}" if x == roles.total else f"{x}/{BASIS}={GROSS}"
            if book.labels.columns_of(book.labels.required_node(gross), as_target=True):
                groups.setdefault("Gross", []).append(book.variables.full_name(gross))
    groups["Parts"] = [x for x in roles.parts if x != roles.total]
    groups |= {"Risk factors": list(roles.factors), "Derived": list(opened.plan.derive)}
    return {title: names for title, names in groups.items() if names}


def _shock(opened: OpenBook, key: str, x: str, size: object) -> dict[str, Any]:
    if key == "own_funds" and x == opened.roles.total:
        return {"kind": "shock", key: size}
    if key == "own_funds" and x not in (entities := entity_nodes(opened.book)):
        raise InvalidInput(
            f'"{x}" holds no own funds. Choose from {listing([opened.roles.total, *entities])}.'
        )
    # A risk factor reaches the total in no other way.
    follows = key in ("add", "scale", "spread") and x in opened.roles.factors
    return {"kind": "shock", key: {x: size}} | ({"follow": "linear"} if follows else {})


def _stress(measure: str, x: str, **target: float) -> dict[str, Any]:
    return {"kind": "stress", "views": [{"measure": measure, "column": x, **target}]}


def _rate(opened: OpenBook, x: str) -> dict[str, Any]:
    if x != opened.roles.total:
        raise InvalidInput(
            f'The rate is that of all events. Choose "{opened.roles.total}", or write `factors` by '
            "label in the plan."
        )
    return {"kind": "frequency", "factor": 1.1}
