"""The values of a sample, held by name and shared by a baseline and every stress of it."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from stresslib._arrays import Flags, Floats, Indices, frozen
from stresslib._checks import checked_floats, checked_with_sum, unknown_column
from stresslib._format import suggestion
from stresslib.errors import InvalidInput
from stresslib.scenarios import expressions
from stresslib.scenarios.structure import Structure, Terms, Variables

# Loaded columns and sort orders are kept up to this size, so a wide file needs bounded memory.
CACHE_BYTES = 400 * 2**20
_WORTH_PACKING = 1 << 14


_Kept = TypeVar("_Kept", bound="Floats | Ordering")


@dataclass(frozen=True)
class Ordering:
    """A column in ascending order, with its ties found. It knows nothing of probabilities.

    ``order`` sorts the rows, in no set order among ties. ``distinct`` holds the distinct values,
    and ``ends`` the position in ``order`` of the last row that has each, or None without ties.
    """

    order: Indices
    distinct: Floats
    ends: Indices | None

    @classmethod
    def of(cls, values: Floats) -> Ordering:
        order, ascending = _sorted(values)
        last = np.append(ascending[1:] != ascending[:-1], True)
        if last.all():
            return cls(frozen(order), frozen(ascending), None)
        return cls(frozen(order), frozen(ascending[last]), frozen(np.flatnonzero(last)))

    @property
    def tied(self) -> bool:
        return self.ends is not None

    @property
    def nbytes(self) -> int:
        return self.order.nbytes + self.distinct.nbytes * (1 + self.tied)

    def totals(self, amounts: Floats) -> Floats:
        """The sum of ``amounts`` (one for each row) over the rows of each distinct value."""
        if len(amounts) != len(self.order):
            raise ValueError(f"There are {len(amounts):,} amounts for {len(self.order):,} rows.")
        ascending = amounts.take(self.order, mode="clip")
        if self.ends is None:
            return ascending
        return np.add.reduceat(ascending, np.append(0, self.ends[:-1] + 1))

    def upwards_of(self, least: float) -> tuple[Indices, Floats]:
        """The rows whose value is at least ``least``, in ascending order, and their values."""
        at = int(np.searchsorted(self.distinct, least))
        if self.ends is None:
            return self.order[at:], self.distinct[at:]
        start = self.ends[at - 1] + 1 if at else 0
        counts = np.diff(self.ends[at:], prepend=start - 1)
        return self.order[start:], np.repeat(self.distinct[at:], counts)

    def places(self) -> Indices:
        """Each row's place among the distinct values, from zero."""
        return self.to_rows(np.arange(len(self.distinct), dtype=np.float64)).astype(np.intp)

    def to_rows(self, per_value: Floats) -> Floats:
        """Give each row the entry of ``per_value`` that belongs to its distinct value."""
        rows = np.empty(len(self.order))
        if self.ends is not None:
            per_value = np.repeat(per_value, np.diff(self.ends, prepend=-1))
        rows[self.order] = per_value
        return rows


def _sorted(values: Floats) -> tuple[Indices, Floats]:
    """``argsort`` of finite values, and the values in that order.

    numpy sorts numbers several times faster than it sorts positions. So each row's position is
    written over the last bits of its value, and the few rows that only those bits tell apart are
    put right afterwards.
    """
    if len(values) < _WORTH_PACKING or values.dtype != np.float64:
        order = np.argsort(values)
        return order, values[order]
    last_bits = (1 << (len(values) - 1).bit_length()) - 1
    keys = values.view(np.int64) & ~last_bits
    keys |= np.arange(len(values))
    keys.sort()
    # As integers, negative numbers come first but in reverse.
    negative = keys[: np.searchsorted(keys, 0)]
    negative[:] = negative[::-1]
    order = np.bitwise_and(keys, last_bits, out=keys).astype(np.intp, copy=False)
    ascending = values.take(order, mode="clip")
    falls = np.flatnonzero(ascending[1:] < ascending[:-1])
    if len(falls) > len(values) // 32:
        mended = np.argsort(ascending)
        return order[mended], ascending[mended]
    if len(falls):
        # Rows that share their first bits lie together, so a search finds each such run's ends.
        first_bits = np.unique(ascending[falls].view(np.int64) & ~last_bits)
        bounds = first_bits.view(np.float64), (first_bits | last_bits).view(np.float64)
        starts = np.searchsorted(ascending, np.minimum(*bounds))
        lengths = np.searchsorted(ascending, np.maximum(*bounds), side="right") - starts
        runs = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        places = np.unique(runs + np.arange(len(runs)))
        mended = places[np.argsort(ascending[places])]
        order[places], ascending[places] = order[mended], ascending[mended]
    return order, ascending


class Columns:
    """Named columns of one length. Those not in ``held`` come from ``load`` when asked for.

    What the ``structure`` derives is worked out when it is asked for, unless it is stored.
    """

    #: The share of ``CACHE_BYTES`` that it may use.
    _cache_share = 1.0
    #: The ``plain_sum`` of each column for which it is known already.
    known_sums: Mapping[str, float] = {}

    def __init__(
        self,
        names: Sequence[str],
        size: int,
        *,
        held: Mapping[str, Floats] | None = None,
        load: Callable[[str], Any] | None = None,
        structure: Structure | None = None,
    ) -> None:
        self.variables = Variables(names, structure or Structure())
        self.names = self.variables.names
        self.size = size
        self._stored = frozenset(names)
        self._held = dict(held or {})
        self._load = load
        self._start_cache()

    def _start_cache(self) -> None:
        self._cache: OrderedDict[tuple[str, str], Floats | Ordering] = OrderedDict()
        self._lock = threading.Lock()

    @classmethod
    def of(cls, data: Any) -> Columns:
        """Check and copy a dict of arrays."""
        checked = {name: checked_with_sum(x, f'Column "{name}"') for name, x in data.items()}
        held = {name: values for name, (values, _) in checked.items()}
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
        columns = cls(list(held), size, held=held)
        columns.known_sums = {name: whole for name, (_, whole) in checked.items()}
        return columns

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_cache", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for values in self._held.values():
            frozen(values)
        self._start_cache()

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def structured(self, structure: Structure) -> Columns:
        """The same stored values, with this structure in place of their own."""
        stored = self.variables.stored
        return Columns(stored, self.size, held=self._held, load=self._load, structure=structure)

    def adding(self, more: Columns) -> Columns:
        """These columns and ``more``, which replace any of the same name."""
        if more.size != self.size:
            raise InvalidInput(
                f"The new columns have {more.size:,} values for {self.size:,} scenarios."
            )
        names = list(dict.fromkeys(self.variables.stored + more.names))
        held = self._held | {name: more.column(name) for name in more.names}
        structure = self.variables.structure.without(more.names)
        return Columns(names, self.size, held=held, load=self._load, structure=structure)

    def column(self, name: str) -> Floats:
        """A stored column."""
        if name in self._held:
            return self._held[name]
        load = self._load
        if name not in self._stored or load is None:
            raise unknown_column(name, self.names)
        return self._cached("values", name, lambda: checked_floats(load(name), f'Column "{name}"'))

    def values(self, x: str, support: Flags | None) -> Floats:
        """A column, a node or an expression, to be defined on ``support`` (None: everywhere)."""
        x = self.variables.full_name(x)
        if x in self._stored:
            return self.column(x)
        return self._cached("values", x, lambda: self._worked_out(x, support))

    def added_up(self, terms: Terms, support: Flags | None) -> Floats:
        """A new array with the sum of ``terms``, which are read one at a time."""
        whole = np.zeros(self.size)
        for name, factor in terms.items():
            values = self.values(name, support)
            whole += values if factor == 1 else factor * values
        return whole

    def ordering(self, x: str, support: Flags | None) -> Ordering:
        x = self.variables.full_name(x)
        values = self.values(x, support)
        return self._cached("ordering", x, lambda: Ordering.of(values))

    def is_sorted(self, x: str) -> bool:
        """Whether the ordering of ``x`` is at hand, and so costs nothing."""
        return ("ordering", self.variables.full_name(x)) in self._cache

    def _worked_out(self, x: str, support: Flags | None) -> Floats:
        if (formula := self.variables.formula(x)) is not None:
            return self.evaluated(formula, support)
        summands = dict.fromkeys(self.variables.summands(x) or (), 1.0)
        return frozen(self.added_up(self.variables.labels.implied.get(x, summands), support))

    def evaluated(self, x: str, support: Flags | None) -> Floats:
        """The expression ``x``, worked out afresh."""
        try:
            expression = expressions.parse(x)
        except InvalidInput as error:
            if suggestion(x, self.names):
                raise InvalidInput(f"{unknown_column(x, self.names)} {error}") from None
            raise
        for name in expression.names:
            self.variables.checked(name)
        values = expression.evaluate(lambda name: self.values(name, support), self.size)
        undefined = ~np.isfinite(values)
        bad = np.flatnonzero(undefined if support is None else undefined & support)
        if len(bad):
            raise InvalidInput(
                f'"{x}" has no finite value in {len(bad):,} scenarios, the first at position '
                f"{bad[0]:,}. Guard it, as in where(x > 0, log(x), 0)."
            )
        values[undefined] = 0.0
        return frozen(values)

    def _cached(self, kind: str, x: str, make: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            if (kind, x) in self._cache:
                self._cache.move_to_end((kind, x))
                return cast(_Kept, self._cache[kind, x])
        made = make()
        with self._lock:
            self._cache[kind, x] = made
            used = sum(kept.nbytes for kept in self._cache.values())
            while used > CACHE_BYTES * self._cache_share and len(self._cache) > 2:
                used -= self._cache.popitem(last=False)[1].nbytes
        return made
