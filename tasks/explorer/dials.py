"""The numbers of an analysis that a slider can move, each with its words and a sensible range."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from data_contracts.analyses import AnalysisSpec, ReweightingSpec
from data_contracts.analyses.views import ByViewsSpec
from data_contracts.spec import Spec
from stresslib import ES, SD, Correlation, Probability, RankCorrelation, StressError, VaR
from stresslib._format import sentence_case
from stresslib.views import statistic
from tasks.findings import Context

KeyPath: TypeAlias = tuple[str | int, ...]

_MOST_DIALS = 12
_TICKS = 150
_TARGETS = {
    "by": "change in {}",
    "plus": "added to {}",
    "to": "{}",
    "at_least": "{}, at least",
    "at_most": "{}, at most",
}
_AMOUNTS = {"add": "added to {}", "loss": "loss in {}", "own_funds": "new own funds of {}"}
_FACTORS = {"scale": "factor on {}", "spread": "factor on the spread of {}"}
_ORDER: dict[str | int, int] = {"loss": -1, "own_funds": 1}
_SHARES = ("share", "quota_share", "probability", "of")
_TERMS = ("attachment", "limit", "premium", "aggregate_deductible", "aggregate_limit")
_SIZES = ("budget", "theta", "tau", *_TERMS)
_ONE = {"treaties": "treaty", "layers": "layer", "scenarios": "scenario"}


@dataclass(frozen=True)
class Dial:
    """The number at ``path``. ``written``, ``low`` and ``high`` are in the plan's terms.

    ``runs_out`` says that the sample may be unable to support some of the range.
    """

    path: KeyPath
    label: str
    written: float
    low: float
    high: float
    unit: str = ""
    runs_out: bool = False

    @property
    def scale(self) -> int:
        return 100 if self.unit == "%" else 1

    def shown(self, value: float) -> str:
        """As the field and the address have it."""
        return f"{value * self.scale:.12g}"

    def meant(self, shown: float) -> float:
        """The plan's own number keeps all its digits."""
        is_written = self.shown(shown / self.scale) == self.shown(self.written)
        return self.written if is_written else float(f"{shown / self.scale:.12g}")

    @property
    def tick(self) -> float:
        return round_size((self.high - self.low) / _TICKS)

    @property
    def ticks(self) -> range:
        """The slider's places, as multiples of ``tick``."""
        ends = (self.low / self.tick + 1e-9, self.high / self.tick - 1e-9)
        return range(math.floor(ends[0]), math.ceil(ends[1]) + 1)


def round_size(size: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten."""
    if not 1e-300 < size < 1e300:
        return 1.0
    power = math.floor(math.log10(size))
    sizes = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return min(sizes, key=lambda one: abs(math.log(one / size)))


def dials_of(spec: AnalysisSpec, keys: dict[str, Any], context: Context) -> list[Dial]:
    """Those among the ``keys`` that ``spec`` spells out, with ranges that suit the baseline."""
    # In the order in which they happen.
    numbers = sorted(_numbers(keys, ()), key=lambda one: _ORDER.get(one[0][0], 0))
    found = (_dial(path, value, spec, context) for path, value in numbers)
    reweights = isinstance(spec, ReweightingSpec) and spec.applies_alone
    return [
        replace(
            one,
            label=sentence_case(one.label),
            low=min(one.low, one.written),
            high=max(one.high, one.written),
            runs_out=one.runs_out or reweights,
        )
        for one in found
        if one is not None
    ][:_MOST_DIALS]


def turned(keys: Any, path: KeyPath, value: float) -> Any:
    """A copy of ``keys`` with ``value`` at ``path``."""
    if not path:
        return value
    copy: Any = dict(keys) if isinstance(keys, dict) else list(keys)
    copy[path[0]] = turned(keys[path[0]], path[1:], value)
    return copy


def _numbers(keys: Any, path: KeyPath) -> Iterator[tuple[KeyPath, float]]:
    if isinstance(keys, float):
        yield path, keys
    elif isinstance(keys, dict | list | tuple):
        for key, inner in keys.items() if isinstance(keys, dict) else enumerate(keys):
            yield from _numbers(inner, (*path, key))


def _dial(path: KeyPath, value: float, spec: AnalysisSpec, context: Context) -> Dial | None:
    first, last = path[0], path[-1]
    if spec.kind == "shock":
        return _of_shock(path, value, context)
    if first == "views" and isinstance(spec, ByViewsSpec) and last in _TARGETS:
        with contextlib.suppress(StressError):
            return _of_view(path, value, spec, context)
    words = _words(path, spec, context)
    if first in ("factor", "factors"):
        events = f"{path[1]} {path[2]}" if path[1:] else "all events"
        return Dial(path, f"factor on the rate of {events}", value, 0.5, max(2 * value - 1, 2))
    if first == "of" or last in _SHARES:
        label = f"probability of {last}" if first == "of" else words
        return Dial(path, label, value, 0, min(5 * value, 1) or 1, "%")
    if first == "theta" or last in (*_SIZES, *_TARGETS):
        is_fraction = first in ("theta", "tau") and value < 1
        ends = sorted([0, 1 if is_fraction else 3 * value or 1])
        unit = context.plan.amount_unit if last in _TERMS else "%" * (last == "by")
        return Dial(path, words, value, ends[0], ends[1], unit)
    return None


def _words(path: KeyPath, spec: AnalysisSpec, context: Context) -> str:
    """Such as ``treaty 2, layer 1, attachment``."""
    if path[0] in ("views", "target") and path[-1] in _TARGETS:
        asked = getattr(spec, path[0])
        view = (asked[path[1]] if path[0] == "views" else asked).view(context.roles.total)
        return _TARGETS[str(path[-1])].format(view.subject)
    for depth in range(len(path) - 1, 0, -1):
        if name := _named(spec, path[:depth]):
            return f"{name}, {_keys_in_words(path[depth:])}"
    return _keys_in_words(path)


def _keys_in_words(path: KeyPath) -> str:
    said = (f" {key + 1}" if isinstance(key, int) else f", {_ONE.get(key, key)}" for key in path)
    return "".join(said).removeprefix(", ").replace("_", " ")


def _named(spec: AnalysisSpec, path: KeyPath) -> str | None:
    """What the plan calls the treaty or the layer at ``path``."""
    found: Any = spec
    for key in path:
        found = getattr(found, str(key)) if isinstance(found, Spec) else found[key]
    return getattr(found, "name", None)


def _of_shock(path: KeyPath, value: float, context: Context) -> Dial | None:
    key = str(path[0])
    if key == "reorder":
        return Dial(path, "rank correlation", value, -1, 1) if len(path) == 2 else None
    x = str(path[1]) if path[1:] else context.roles.total
    if key in _FACTORS:
        return Dial(path, _FACTORS[key].format(x), value, 0, max(3 * value - 2, 2))
    if path[2:] == ("return_period",):
        longest = max(2 * value, 1000)
        return Dial(path, f"return period of the loss in {x}", value, 5, longest, "years", True)
    if path[2:] == ("share",):
        return Dial(path, f"share of {x} that is lost", value, 0.01, 1, "%")
    if key not in _AMOUNTS:
        return None
    reach, unit = 3 * abs(value), context.plan.amount_unit
    if key == "add":
        with contextlib.suppress(StressError):
            reach, unit = max(reach, 3 * context.book.sd(x)), context.shown_unit(x)
    label = "new own funds" if key == "own_funds" and not path[1:] else _AMOUNTS[key].format(x)
    reach = reach or context.book.sd(context.roles.total) or 1
    return Dial(path, label, value, -reach if value < 0 else 0, 0 if value < 0 else reach, unit)


def _of_view(path: KeyPath, value: float, spec: ByViewsSpec, context: Context) -> Dial:
    """It reaches far enough that the end of the sample usually shows."""
    book, key = context.book, str(path[-1])
    view = spec.views[int(path[1])].view(context.roles.total)
    now, unit = statistic(book, view), ""
    if view.is_amount:
        room = book.sd(view.variable) * (1 if isinstance(view, SD) else 3)
        if isinstance(view, VaR | ES):
            room = min(2 * room, 1.1 * (book.quantile(view.variable, 1) - now))
        unit = context.shown_unit(view.variable)
    else:
        room = min(4 * now, 1 - now) if isinstance(view, Probability) else 1
        unit = "%" if isinstance(view, Probability) else ""
    if key == "by":
        room, unit = min(room / abs(now), 5) if now else 1, "%"
    start = 0 if key in ("by", "plus") else now
    room = max(room, 1.5 * abs(value - start)) or 1
    ends = sorted([start, start - room if value < start else start + room])
    if isinstance(view, Correlation | RankCorrelation) and start == now:
        ends = [max(ends[0], -1), min(ends[1], 1)]
    return Dial(path, _TARGETS[key].format(view.subject), value, ends[0], ends[1], unit)
