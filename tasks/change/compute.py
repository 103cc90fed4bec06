"""Two runs' stored scenarios, matched part by part and handed to ``capital.change``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from data_contracts.formats.names import NameLookup
from data_contracts.lake.records import BookRecord
from data_contracts.lake.snapshots import SnapshotRecord
from stresslib import Scenarios
from stresslib._arrays import Floats
from stresslib._parallel import Progress
from stresslib.capital import CapitalChange, Cause, change
from stresslib.capital.moves.result import leading
from stresslib.errors import DifferentUnits
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.nodes import BASIS, PartLabels
from stresslib.scenarios.structure import Structure
from tasks.findings.run_figures import unit_key
from tasks.storage.scenarios import StagedColumns
from tasks.storage.snapshots import Snapshot

# No column of a drop can have this name.
_TOTAL = "\0total"


@dataclass(frozen=True)
class Explanation:
    """``moved`` is by part. ``is_whole`` says that the total had to be taken as the one part."""

    before: SnapshotRecord
    after: SnapshotRecord
    moved: CapitalChange
    is_whole: bool

    @cached_property
    def levels(self) -> list[CapitalChange]:
        """By each dimension, with risk first, and then by part."""
        dimensions = sorted(self.moved.dimensions, key=lambda one: one.casefold() != "risk")
        return [*map(self.moved.by, dimensions), self.moved]

    @cached_property
    def causes(self) -> list[Cause]:
        """Those of the first level, largest first, and of any part that its node's noise hides.

        If there are none, those of the next level that has any.
        """
        first = self.levels[0]
        found = first.causes
        for name, part in self.moved.parts.items() if first.rolled_by else ():
            node = first.parts[first.node_of(name)]
            hidden = [one for one in part.causes if node.whole.value / one.value >= 0.5]
            found += [] if node.causes else hidden
        found = self._real(found) or next(
            filter(None, (self._real(x.causes) for x in self.levels)), []
        )
        return sorted(found, key=lambda cause: -abs(cause.value))

    @cached_property
    def is_regrouped(self) -> bool:
        """Whether parts have come and gone, and together have no effect beyond noise."""
        new, gone = self.moved.new, self.moved.gone
        return bool(new and gone) and not self.moved.together([*new, *gone]).beyond_noise

    def _real(self, causes: list[Cause]) -> list[Cause]:
        levels = self.levels if self.is_regrouped else ()
        renamed = {name for level in levels for name in (*level.new, *level.gone)}
        return [one for one in causes if one.name not in renamed]

    @property
    def main_cause(self) -> Cause | None:
        return leading(self.causes, self.moved.total)

    def level_of(self, name: str) -> CapitalChange:
        return next(level for level in self.levels if name in level.parts)


class _Uncached(Columns):
    """The split reads each part in turn, so a cache would only fill."""

    _cache_share = 0.0


def check_units(before: str, after: str) -> None:
    """A run that states no unit may be in any, and is judged by the size of its amounts."""
    if before and after and unit_key(before) != unit_key(after):
        raise DifferentUnits(
            f"The two books are in different units: “{before}” and then “{after}”. Give both "
            "drops and plans one `currency` and `unit`, and run them again."
        )


def explained(before: Snapshot, after: Snapshot, progress: Progress | None = None) -> Explanation:
    """Raises ``DifferentUnits`` if the two are in different units."""
    check_units(before.record.unit, after.record.unit)
    was, now = _matched(before.staged, after.staged), {x: x for x in _parts(after.staged)}
    if is_whole := was.keys().isdisjoint(now):
        was, now = ({after.staged.total: side.staged.total} for side in (before, after))
    funds = before.record.own_funds, after.record.own_funds
    moved = change(
        _book(before, was),
        _book(after, now),
        total=_TOTAL,
        basis=after.record.basis,
        earlier_basis=before.record.basis,
        own_funds=None if funds[0] is None or funds[1] is None else (funds[0], funds[1]),
        progress=progress,
    )
    return Explanation(before.record, after.record, moved, is_whole)


def _parts(staged: BookRecord) -> tuple[str, ...]:
    return () if staged.total in staged.parts else staged.parts


def _labels(staged: BookRecord, part: str) -> dict[str, str]:
    return {one: x for one, x in staged.labels.get(part, {}).items() if one != BASIS}


def _matched(before: BookRecord, after: BookRecord) -> dict[str, str]:
    """The earlier parts under their later names: the same but for case, or with the same labels."""

    def by_labels(staged: BookRecord) -> dict[frozenset[tuple[str, str]], str]:
        keys = {x: frozenset(_labels(staged, x).items()) for x in _parts(staged)}
        counts = Counter(keys.values())
        return {key: x for x, key in keys.items() if key and counts[key] == 1}

    earlier, later = _parts(before), by_labels(after)
    known, taken = NameLookup(_parts(after)), set(earlier)
    alike = {x: later.get(key) for key, x in by_labels(before).items()}
    found = {}
    for x in earlier:
        name = known.find(x) or alike.get(x) or x
        name = x if name in taken else name
        found[name] = x
        taken.add(name)
    return found


def _book(snapshot: Snapshot, columns: Mapping[str, str]) -> Scenarios:
    """Its total, declared as the sum of ``columns``, which give the stored name of each part."""
    staged = snapshot.staged
    stored, names = StagedColumns(snapshot.folder, staged), {**columns, _TOTAL: staged.total}

    def load(name: str) -> Floats:
        # A net part may be known only as gross less ceded.
        return (
            stored(names[name]) if names[name] in staged.columns else snapshot.book()[names[name]]
        )

    labels = PartLabels({name: _labels(staged, x) for name, x in columns.items()})
    structure = Structure(labels).deriving({_TOTAL: list(columns)})
    data = _Uncached(list(names), staged.rows, load=load, structure=structure)
    return Scenarios(data, stored.probabilities(), stored.cluster())
