"""The values of a sample, held by name and shared by a baseline and every stress of it."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from stresslib import expressions
from stresslib.arrays import Flags, Floats, Indices, finite_floats, frozen
from stresslib.errors import InvalidInput, UnknownColumn, listing, suggestion

# Loaded columns and sort orders are kept up to this size, so a wide file needs bounded memory.
CACHE_BYTES = 400 * 2**20


class _Measurable(Protocol):
    @property
    def nbytes(self) -> int: ...


_Kept = TypeVar("_Kept", bound=_Measurable)


@dataclass(frozen=True)
class Ordering:
    """A column in ascending order, with its ties found. It knows nothing of probabilities.

    ``order`` sorts the rows, in no set order among ties. ``distinct`` holds the distinct values,
    and ``ends`` the position in ``order`` of the last row that has each.
    """

    order: Indices
    distinct: Floats
    ends: Indices

    @classmethod
    def of(cls, values: Floats) -> Ordering:
        order = np.argsort(values)
        ascending = values[order]
        last = np.append(ascending[1:] != ascending[:-1], True)
        distinct = ascending if last.all() else ascending[last]
        return cls(frozen(order), frozen(distinct), frozen(np.flatnonzero(last)))

    @property
    def tied(self) -> bool:
        return len(self.distinct) < len(self.order)

    @property
    def nbytes(self) -> int:
        return self.order.nbytes + self.distinct.nbytes + self.ends.nbytes

    def totals(self, amounts: Floats) -> Floats:
        """The sum of ``amounts`` (one for each row) over the rows of each distinct value."""
        ascending = amounts[self.order]
        if not self.tied:
            return ascending
        return np.add.reduceat(ascending, np.append(0, self.ends[:-1] + 1))

    def to_rows(self, per_value: Floats) -> Floats:
        """Give each row the entry of ``per_value`` that belongs to its distinct value."""
        rows = np.empty(len(self.order))
        counts = np.diff(self.ends, prepend=-1)
        rows[self.order] = np.repeat(per_value, counts) if self.tied else per_value
        return rows


class Columns:
    """Named columns of one length. Those not in ``held`` come from ``load`` when asked for."""

    def __init__(
        self,
        names: Sequence[str],
        size: int,
        *,
        held: Mapping[str, Floats] | None = None,
        load: Callable[[str], Any] | None = None,
    ) -> None:
        self.names = tuple(names)
        self.size = size
        self._known = frozenset(names)
        self._held = dict(held or {})
        self._load = load
        self._cache: OrderedDict[tuple[str, str], _Measurable] = OrderedDict()
        self._lock = threading.Lock()

    @classmethod
    def of(cls, data: Any) -> Columns:
        """Check and copy a dict of arrays."""
        held = {name: finite_floats(values, f'Column "{name}"') for name, values in data.items()}
        if not held:
            raise InvalidInput(
                "The scenarios have no columns. Give at least one column of numbers."
            )
        first, size = next((name, len(values)) for name, values in held.items())
        for name, values in held.items():
            if len(values) != size:
                raise InvalidInput(
                    f'Column "{name}" has {len(values):,} values but "{first}" has {size:,}. '
                    "Every column needs one value for each scenario."
                )
        if size == 0:
            raise InvalidInput("There are no scenarios. Give at least one row.")
        return cls(list(held), size, held=held)

    def __getstate__(self) -> dict[str, Any]:
        return {"names": self.names, "size": self.size, "held": self._held, "load": self._load}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for values in state["held"].values():
            frozen(values)
        Columns.__init__(self, **state)

    def __contains__(self, name: object) -> bool:
        return name in self._known

    def adding(self, more: Columns) -> Columns:
        """These columns and ``more``, which replace any of the same name."""
        if more.size != self.size:
            raise InvalidInput(
                f"The new columns have {more.size:,} values for {self.size:,} scenarios."
            )
        names = list(dict.fromkeys(self.names + more.names))
        held = self._held | {name: more.column(name) for name in more.names}
        return Columns(names, self.size, held=held, load=self._load)

    def column(self, name: str) -> Floats:
        if name in self._held:
            return self._held[name]
        load = self._load
        if name not in self._known or load is None:
            raise self._unknown(name)
        return self._cached("values", name, lambda: finite_floats(load(name), f'Column "{name}"'))

    def values(self, x: str, support: Flags | None) -> Floats:
        """A column or an expression, which has to be defined on ``support`` (None: everywhere)."""
        if not isinstance(x, str):
            raise InvalidInput(f"Name a column or an expression with text, not with {x!r}.")
        if x in self._known:
            return self.column(x)
        return self._cached("values", x, lambda: self._evaluate(x, support))

    def ordering(self, x: str, support: Flags | None) -> Ordering:
        values = self.values(x, support)
        return self._cached("ordering", x, lambda: Ordering.of(values))

    def is_sorted(self, x: str) -> bool:
        """Whether the ordering of ``x`` is at hand, and so costs nothing."""
        return ("ordering", x) in self._cache

    def _evaluate(self, x: str, support: Flags | None) -> Floats:
        try:
            expression = expressions.parse(x)
        except InvalidInput as error:
            if suggestion(x, self.names):
                raise InvalidInput(f"{self._unknown(x)} {error}") from None
            raise
        for name in expression.names:
            if name not in self._known:
                raise self._unknown(name)
        values = expression.evaluate(self.column, self.size)
        undefined = ~np.isfinite(values)
        bad = np.flatnonzero(undefined if support is None else undefined & support)
        if len(bad):
            raise InvalidInput(
                f'"{x}" has no finite value in {len(bad):,} scenarios, the first at position '
                f"{bad[0]:,}. Guard it, as in where(x > 0, log(x), 0)."
            )
        values[undefined] = 0.0
        return frozen(values)

    def _unknown(self, name: str) -> UnknownColumn:
        return UnknownColumn(
            f'There is no column "{name[:200]}".{suggestion(name, self.names)} '
            f"The columns are {listing(self.names)}."
        )

    def _cached(self, kind: str, x: str, make: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            if (kind, x) in self._cache:
                self._cache.move_to_end((kind, x))
                return cast(_Kept, self._cache[kind, x])
        made = make()
        with self._lock:
            self._cache[kind, x] = made
            used = sum(kept.nbytes for kept in self._cache.values())
            while used > CACHE_BYTES and len(self._cache) > 2:
                used -= self._cache.popitem(last=False)[1].nbytes
        return made
