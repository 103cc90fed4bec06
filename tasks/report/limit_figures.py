"""Which published figures a limit names, and which it could mean if it names none or several."""

from __future__ import annotations

import difflib
import functools
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import BASELINE, CHANGE, Result
from data_contracts.plan.capital import LimitSpec
from data_contracts.plan.schema import Plan
from stresslib._checks import canonical_measure
from stresslib._format import percentage, plain
from tasks.findings.figures import Figures, plain_name

_MOST = 4
# A figure that is this much further from the limit than the nearest is not worth listing.
_MUCH_FURTHER = 0.6
# What the trade calls the figures that are published under another name.
_KNOWN_AS = {
    "coverage_ratio": ("coverage", "cover", "solvency", "solvency ratio", "scr ratio", "scr cover"),
    "capital_requirement": ("scr", "capital", "required capital", "solvency capital requirement"),
    "own_funds": ("funds", "available capital", "eligible own funds"),
    "mean": ("average", "expected loss", "expected value"),
    "sd": ("standard deviation", "std", "stdev", "volatility"),
}
# What most limits are on, for a measure that resembles nothing.
_USUAL = ("coverage_ratio", "capital_requirement", "value_at_risk", "expected_shortfall")
_NOT_TEXT_IN_YAML = ("true", "false", "null", "yes", "no", "on", "off")


def fitting(limit: LimitSpec, figures: Figures, total: str) -> list[Result]:
    """The rows that the limit names. Case, spacing and a point that is the only one are free."""
    rows = figures.of(limit.analysis, limit.measure)
    names = NameLookup(name for row in rows for name in (row.variable, row.other_variable))
    variables = (total, "") if limit.variable is None else (names.find(limit.variable),)
    other = names.find(limit.other_variable)
    rows = [
        row
        for row in rows
        if row.variable in variables
        and row.other_variable == other
        and limit.level in (None, row.level)
    ]
    at_point = [row for row in rows if row.point == limit.point]
    return at_point if at_point or limit.point else rows


def misfit(limit: LimitSpec, figures: Figures, total: str) -> str:
    """Why the limit does not name one figure, in words that need no knowledge of plans."""
    if (count := len(fitting(limit, figures, total))) > 1:
        return f"It fits {count:,} figures, and the plan does not say which is meant."
    if not figures.measures(limit.analysis):
        return f'No analysis "{limit.analysis}" ran.'
    rows = figures.of(limit.analysis, limit.measure)
    if not rows:
        if any(row.measure == limit.measure for row in figures.results):
            return "The run gives that figure, but only under another analysis."
        return f'The run gives no figure called "{limit.measure}".'
    names = NameLookup(row.variable for row in rows)
    variables = (total, "") if limit.variable is None else (names.find(limit.variable),)
    if not (rows := [row for row in rows if row.variable in variables]):
        whose = f'"{plain_name(limit.variable)}"' if limit.variable else "the total"
        return f"The run gives that figure, but not for {whose}."
    if NameLookup(row.other_variable for row in rows).find(limit.other_variable) is None:
        which = "not for that pair" if limit.other_variable else "only for a pair of variables"
        return f"The run gives that figure, but {which}."
    if limit.level and all(row.level != limit.level for row in rows):
        return f"The run gives that figure, but not at the {percentage(limit.level)} level."
    where = f'at "{limit.point}"' if limit.point else "as the plan describes it"
    return f"The run gives that figure, but not {where}."


def resembles(given: str, measure: str) -> bool:
    """Whether ``given`` is another name for ``measure``, or a slip of the pen."""
    return _measure_likeness(given, measure) >= 0.85


def nearest(limit: LimitSpec, plan: Plan, figures: Figures, total: str) -> tuple[str, ...]:
    """The limit as a plan would have it on each of the nearest figures, the best first."""
    rows = fitting(limit, figures, total)
    if len(rows) < 2:
        rows = [row for row in figures.results if _can_be_limited(row.analysis, plan)]
        rows = [row for row in rows if row.measure == limit.measure] or rows
    distance = _Distance(limit, total)
    found: list[str] = []
    furthest = math.inf
    for row in sorted((row for row in rows if row.value is not None), key=distance):
        if len(found) == _MOST or distance(row) > furthest:
            break
        for keys in _keys_for(row, limit, total):
            if _names_only(keys, row, figures, total):
                found.append(_in_a_plan(keys))
                furthest = min(furthest, distance(row) + _MUCH_FURTHER)
                break
    return tuple(found)


def _can_be_limited(analysis: str, plan: Plan) -> bool:
    """The move since the last run and the limits' own rows come too late to be judged."""
    return analysis in (plan.analyses or ()) or analysis not in (CHANGE, "limits")


class _Distance:
    """How much of a limit has to change to name a row. The measure counts most."""

    def __init__(self, limit: LimitSpec, total: str) -> None:
        self._limit, self._total = limit, total
        # A wide book has many rows for each name.
        self._likeness = functools.cache(_likeness)
        self._measure = functools.cache(functools.partial(_measure_likeness, limit.measure))

    def __call__(self, row: Result) -> float:
        limit, x, y = self._limit, row.variable, row.other_variable
        pair = self._of_pair(x, y)
        if y or limit.other_variable:
            pair = min(pair, self._of_pair(y, x) + 0.1)
        if limit.point:
            point = 1 - self._likeness(limit.point, row.point) if row.point else 0.7
        else:
            point = 0.65 * bool(row.point)
        rest = self._of_analysis(row.analysis) + pair + point + self._of_level(row.level)
        return 5 * (1 - self._measure(row.measure)) + rest

    def _of_analysis(self, name: str) -> float:
        if name == self._limit.analysis:
            return 0
        return 1.5 - 0.7 * self._likeness(self._limit.analysis, name) - 0.1 * (name == BASELINE)

    def _of_pair(self, x: str, y: str) -> float:
        given, other = self._limit.variable, self._limit.other_variable
        is_whole = x in (self._total, "")
        if given is None:
            first = 0 if is_whole else 1.0
        else:
            as_total = 0.9 if given.casefold() in ("total", "group") else 0.2
            alike = max(self._likeness(given, x), as_total * is_whole)
            first = 0 if alike == 1 else 0.5 + 2.5 * (1 - alike)
        return first + (1.5 * (1 - self._likeness(other, y)) if other else 0.3 * bool(y))

    def _of_level(self, level: float | None) -> float:
        given = self._limit.level
        if given is None or level == given:
            # Among levels, the furthest into the tail is the likeliest to be limited.
            return 0 if given else 0.01 * (1 - (level or 1))
        if level is None or not 0 < level < 1:
            return 0.3
        return 0.2 + 0.1 * min(abs(math.log((1 - level) / (1 - given))), 3)


def _measure_likeness(given: str, measure: str) -> float:
    # Written in full, "var_change" is value_at_risk_change.
    in_full = "_".join(map(canonical_measure, _words(given)))
    known_as = (_likeness(given, name) for name in _KNOWN_AS.get(measure, ()))
    usual = 0.2 - 0.01 * _USUAL.index(measure) if measure in _USUAL else 0
    own = max(_likeness(given, measure), _likeness(in_full, measure))
    return max(own, usual, *(0.95 * one for one in known_as))


def _likeness(given: str, name: str) -> float:
    """From 1 for the same name, through a part of it or a slip of the pen, to 0."""
    ours, theirs = NameLookup.key(given), NameLookup.key(name)
    if ours == theirs:
        return 1
    words = [set(_words(plain_name(text))) for text in (given, name)]
    few, many = sorted(words, key=len)
    shared = 0.65 + 0.3 * len(few) / len(many) if few and few <= many else 0
    short, long = sorted((NameLookup.key(plain_name(text)) for text in (given, name)), key=len)
    opens = 0.55 * (len(short) > 1 and long.startswith(short))
    spelt = max(_spelt_alike(ours, theirs), _spelt_alike(short, long), opens)
    return max(shared, 0.95 * spelt)


def _spelt_alike(one: str, other: str) -> float:
    matcher = difflib.SequenceMatcher(None, one[:200], other[:200])
    return ratio if matcher.quick_ratio() >= 0.6 and (ratio := matcher.ratio()) >= 0.6 else 0


def _words(text: str) -> Sequence[str]:
    return re.findall(r"[^\W_]+(?:\.\d+)?", text.casefold())


def _keys_for(row: Result, limit: LimitSpec, total: str) -> Iterator[dict[str, Any]]:
    """The keys of ``limit`` on ``row``: first without the variable, if it is the usual one."""
    keys = {
        "analysis": None if row.analysis == BASELINE else row.analysis,
        "measure": row.measure,
        "variable": row.variable,
        "other_variable": row.other_variable or None,
        "level": row.level,
        "point": row.point or None,
        "at_least": limit.at_least,
        "at_most": limit.at_most,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    if row.variable in (total, ""):
        yield {key: value for key, value in given.items() if key != "variable"}
    yield given


def _names_only(keys: dict[str, Any], row: Result, figures: Figures, total: str) -> bool:
    try:
        return fitting(LimitSpec(**keys), figures, total) == [row]
    except ValidationError:
        return False


def _in_a_plan(keys: dict[str, Any]) -> str:
    def scalar(value: str | float) -> str:
        if not isinstance(value, str):
            return plain(value)
        is_bare = re.fullmatch(r"[A-Za-z][\w=/-]*", value)
        is_bare = is_bare if value.lower() not in _NOT_TEXT_IN_YAML else None
        return value if is_bare else json.dumps(value, ensure_ascii=False)

    return "{" + ", ".join(f"{key}: {scalar(value)}" for key, value in keys.items()) + "}"
