"""What Regulation (EU) 2026/269 changes in premium and reserve risk. None of it is applied.

Its changes to Article 117 turn on a firm's reinsurance, of which the volumes say nothing. They, and
the change to Annex III, are taken from secondary sources and not from the legal text.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from stresslib.solvency2.regulation import Segment, segment_named
from stresslib.solvency2.volumes import SegmentVolume

_REGIME = (
    "The formula follows Articles 115 to 117 of Delegated Regulation (EU) 2015/35 as amended in "
    "2019. Regulation (EU) 2026/269, which amends it from 30 January 2027, is not applied."
)

NOT_REFLECTED = "Regulation (EU) 2026/269 applies to this quarter and is not reflected"
_FACTOR = "the 80% factor on premium risk"
_FIRST_QUARTER = "2027Q1"
_GAINS_REGIONS = segment_named("np_property")


def unreflected_changes(
    volumes: Sequence[SegmentVolume],
    *,
    own_premium: Collection[Segment],
    own_reserve: Collection[Segment],
    own_regions: Collection[Segment],
) -> Iterator[str]:
    """A clause for each change that bears on ``volumes``, where the firm has not set its own."""
    assumed = [
        f'"{one.segment.key}"'
        for one in volumes
        if one.premium and one.segment.non_proportional_factor < 1
        if one.segment not in own_premium
    ]
    if assumed:
        yield (
            f"{_FACTOR} ({', '.join(assumed)}) needs non-proportional reinsurance in place, so the "
            "SCR is too low if a segment has none (say which in `non_proportional_factor`)"
        )
    if any(one.reserve and one.segment not in own_reserve for one in volumes):
        yield "a qualifying adverse development cover changes reserve risk"
    spread = {one.segment for one in volumes if one.concentration < 1}
    if _GAINS_REGIONS in spread and _GAINS_REGIONS not in own_regions:
        yield f'"{_GAINS_REGIONS.key}" is reported to earn credit for its regions'


def amendment_cautions(changes: Sequence[str], quarter: str | None) -> list[str]:
    """One sentence, if the amendment applies at the end of ``quarter`` and could move the SCR."""
    if not (changes and applies(quarter)):
        return []
    listed = "; ".join(changes)
    return [f"{NOT_REFLECTED}: {listed}."]


def may_understate(changes: Sequence[str], quarter: str | None) -> bool:
    """Whether the SCR takes a credit that the firm may no longer have."""
    return applies(quarter) and any(one.startswith(_FACTOR) for one in changes)


def regime(changes: Sequence[str], quarter: str | None) -> str:
    """The rules that were followed, for a report's method."""
    if applies(quarter) and not changes:
        return f"{_REGIME} On these volumes and assumptions, no known change in it moves the SCR."
    return _REGIME


def applies(quarter: str | None) -> bool:
    """Whether the amendment is in force at the end of ``quarter``."""
    return quarter is not None and quarter >= _FIRST_QUARTER
