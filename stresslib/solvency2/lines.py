"""A firm's lines: each segment's volumes, with the parameters that apply to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._checks import checked_choice, checked_number
from stresslib._format import listing
from stresslib.copulas.correlation import correlation_matrix
from stresslib.errors import InvalidInput
from stresslib.solvency2.amendment import unreflected_changes
from stresslib.solvency2.regulation import CORRELATION, SEGMENTS, Segment, segment_named
from stresslib.solvency2.volumes import SegmentVolume, Volumes


class Assumptions(TypedDict, total=False):
    """Departures from the regulation. A mapping's keys are segments, named in any way."""

    #: Undertaking-specific, net of non-proportional cover: used as it is.
    premium_sd: Mapping[Any, float]
    #: Undertaking-specific, before that cover: multiplied by the non-proportional factor.
    gross_premium_sd: Mapping[Any, float]
    reserve_sd: Mapping[Any, float]
    #: For some segments, or one value for all.
    non_proportional_factor: Mapping[Any, float] | float
    geographic_diversification: Mapping[Any, bool] | bool
    #: For all twelve segments in order, or labelled by segment (a DataFrame).
    correlation: ArrayLike | None


@dataclass(frozen=True)
class Line(SegmentVolume):
    """A segment with volume. ``premium_sd`` is net; ``concentration`` is the regulation's DIV."""

    premium_sd: float
    reserve_sd: float

    @property
    def regional_factor(self) -> float:
        return 0.75 + 0.25 * self.concentration


@dataclass(frozen=True, eq=False)
class SegmentPortfolio:
    """The lines, the correlations between them, and what a reviewer should know of both."""

    lines: tuple[Line, ...]
    correlation: Floats
    notes: tuple[str, ...]
    not_reflected: tuple[str, ...]


def portfolio(volumes: Volumes, assumptions: Assumptions, *, definite: bool) -> SegmentPortfolio:
    """Apply the regulation and the firm's own assumptions to its volumes."""
    net, gross, reserve, cover, diversifies = checked_assumptions(assumptions)
    lines, notes = [], list(volumes.notes)
    specific = net.keys() | gross.keys() | reserve.keys()
    for volume in volumes.segments:
        segment = volume.segment
        spread = diversifies.get(segment, segment.geographic_diversification)
        if volume.concentration < 1 and spread and segment in specific:
            spread = False
            notes.append(
                f'"{segment.key}" has an undertaking-specific standard deviation, so it gets no '
                "credit for its regions."
            )
        factor = cover.get(segment, segment.non_proportional_factor)
        lines.append(
            Line(
                segment,
                volume.premium,
                volume.reserve,
                premium_sd=net.get(segment, gross.get(segment, segment.premium_sd) * factor),
                reserve_sd=reserve.get(segment, segment.reserve_sd),
                concentration=volume.concentration if spread else 1.0,
            )
        )
    present = [line.segment for line in lines]
    if idle := sorted(segment.key for segment in specific - set(present)):
        notes.append(f"A standard deviation is given for {listing(idle)}, with no volume.")
    matrix = between(present, assumptions.get("correlation"), definite=definite)
    changes = unreflected_changes(
        volumes.segments,
        own_premium=net.keys() | cover.keys(),
        own_reserve=reserve.keys(),
        own_regions=specific | diversifies.keys(),
    )
    return SegmentPortfolio(tuple(lines), matrix, tuple(notes), tuple(changes))


def checked_assumptions(given: Mapping[str, Any]) -> tuple[dict[Segment, Any], ...]:
    """Each of the ``Assumptions`` but the correlation, in their order, by segment."""
    known = list(Assumptions.__annotations__)
    for name in given:
        checked_choice(name, "assumption", known)
    net, gross, reserve, cover, diversifies = (
        _by_segment(name, given.get(name)) for name in known if name != "correlation"
    )
    each_cover = cover if isinstance(given.get("non_proportional_factor"), Mapping) else {}
    for segment in net:
        if segment in gross or segment in each_cover:
            raise InvalidInput(
                f'"{segment.key}" has a premium_sd, which is already net of non-proportional '
                "cover, and also a gross_premium_sd or a non_proportional_factor. Give premium_sd "
                "alone, or gross_premium_sd with the factor."
            )
    return net, gross, reserve, cover, diversifies


def _by_segment(option: str, given: Any) -> dict[Segment, Any]:
    """One assumption's checked value for each segment that it names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if option.endswith("_sd"):
            raise InvalidInput(
                f'{option} takes a value for each segment, as in {{"motor_liability": 0.07}}, '
                f"not {given!r}."
            )
        return dict.fromkeys(SEGMENTS, _checked(option, "all segments", given))
    values: dict[Segment, Any] = {}
    for name, value in given.items():
        try:
            segment = segment_named(name)
        except InvalidInput as error:
            raise InvalidInput(f"{option}: {error}") from None
        if segment in values:
            raise InvalidInput(f'{option} names the segment "{segment.key}" twice. Keep one.')
        values[segment] = _checked(option, f'"{segment.key}"', value)
    return values


def between(segments: Sequence[Segment], given: Any, *, definite: bool) -> Floats:
    """The correlations between ``segments``, from the regulation unless a matrix is given."""
    order = list(SEGMENTS)
    if hasattr(given, "columns") and hasattr(given, "index"):
        order = [segment_named(name) for name in given.columns]
        rows = [segment_named(name) for name in given.index]
        if rows != order or len(set(order)) < len(order):
            raise InvalidInput(
                "The correlation matrix must name the same segments, once each and in the same "
                "order, in its rows and in its columns."
            )
        if missing := [segment.key for segment in segments if segment not in order]:
            raise InvalidInput(f"The correlation matrix lacks {listing(missing)}. Add them.")
    matrix = CORRELATION
    if given is not None:
        matrix = correlation_matrix(given, names=[s.key for s in order], definite=definite)
    chosen = [order.index(segment) for segment in segments]
    return matrix[np.ix_(chosen, chosen)]


def _checked(option: str, where: str, value: Any) -> float | bool:
    if option == "geographic_diversification":
        if not isinstance(value, bool | np.bool_):
            raise InvalidInput(f"{option} of {where} must be true or false, not {value!r}.")
        return bool(value)
    what = f"{option} of {where}"
    return checked_number(value, what, above=0, at_most=1, remedy="Write 8% as 0.08.")
