"""The parameters of Delegated Regulation (EU) 2015/35, Annexes II to IV, as amended in 2019."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeVar

import numpy as np

from stresslib._arrays import Floats, frozen
from stresslib.errors import InvalidInput

_Named = TypeVar("_Named")

#: Between the premium risk and the reserve risk of one segment (Article 117).
PREMIUM_RESERVE_CORRELATION = 0.5
#: The confidence level that three standard deviations stand for.
CAPITAL_LEVEL = 0.995


@dataclass(frozen=True)
class Segment:
    """One of the twelve non-life segments. ``premium_sd`` is gross of non-proportional cover."""

    number: int
    key: str
    name: str
    premium_sd: float
    reserve_sd: float
    non_proportional_factor: float = 1.0
    geographic_diversification: bool = True


_DIRECT = " insurance and proportional reinsurance"

SEGMENTS = (
    Segment(1, "motor_liability", "Motor vehicle liability" + _DIRECT, 0.10, 0.09, 0.8),
    Segment(2, "other_motor", "Other motor" + _DIRECT, 0.08, 0.08),
    Segment(3, "marine_aviation_transport", "Marine, aviation and transport" + _DIRECT, 0.15, 0.11),
    Segment(4, "fire_property", "Fire and other damage to property" + _DIRECT, 0.08, 0.10, 0.8),
    Segment(5, "general_liability", "General liability" + _DIRECT, 0.14, 0.11, 0.8),
    Segment(6, "credit_suretyship", "Credit and suretyship" + _DIRECT, 0.19, 0.172, 1.0, False),
    Segment(7, "legal_expenses", "Legal expenses" + _DIRECT, 0.083, 0.055),
    Segment(8, "assistance", "Assistance and its proportional reinsurance", 0.064, 0.22),
    Segment(9, "miscellaneous", "Miscellaneous financial loss" + _DIRECT, 0.13, 0.20),
    Segment(10, "np_casualty", "Non-proportional casualty reinsurance", 0.17, 0.20, 1.0, False),
    Segment(
        11,
        "np_marine",
        "Non-proportional marine, aviation and transport reinsurance",
        0.17,
        0.20,
        1.0,
        False,
    ),
    Segment(12, "np_property", "Non-proportional property reinsurance", 0.17, 0.20, 1.0, False),
)

REGIONS = (
    "Northern Europe",
    "Western Europe",
    "Eastern Europe",
    "Southern Europe",
    "Central and Western Asia",
    "Eastern Asia",
    "South and South-Eastern Asia",
    "Oceania",
    "Northern Africa",
    "Southern Africa",
    "Northern America excluding the United States of America",
    "Caribbean and Central America",
    "Eastern South America",
    "Northern, southern and western South America",
    "North-east United States of America",
    "South-east United States of America",
    "Mid-west United States of America",
    "Western United States of America",
)

# For each segment, the later ones that it is correlated with at 50%. Every other pair is at 25%.
_CLOSE = {
    1: (2, 3, 5, 7, 9),
    2: (7, 8, 9),
    3: (8, 9, 11),
    4: (8, 9, 11, 12),
    5: (6, 7, 9, 10),
    6: (7, 9, 10),
    7: (9, 10),
    8: (9, 12),
    9: (11,),
}


def _correlation() -> Floats:
    matrix = np.full((len(SEGMENTS), len(SEGMENTS)), 0.25)
    for first, others in _CLOSE.items():
        for second in others:
            matrix[first - 1, second - 1] = matrix[second - 1, first - 1] = 0.5
    np.fill_diagonal(matrix, 1.0)
    return frozen(matrix)


#: Between the segments, in the order of their numbers.
CORRELATION = _correlation()


def plain(name: object) -> str:
    """A name as it is compared: case, punctuation and spacing make no difference."""
    if isinstance(name, Real) and not isinstance(name, bool):
        return f"{float(name):g}"
    text = str(name).strip().casefold().replace("&", " and ")
    if re.fullmatch(r"-?\d+(\.\d*)?", text):
        return f"{float(text):g}"
    return " ".join(re.findall(r"[^\W_]+", text))


def _spellings(segment: Segment) -> tuple[str, ...]:
    line = re.sub(r"( insurance)? and (its )?proportional reinsurance$", "", segment.name)
    return (str(segment.number), segment.key, segment.name, line, f"{line} insurance")


_SEGMENTS = {plain(name): segment for segment in SEGMENTS for name in _spellings(segment)}
_REGIONS = {plain(name): region for n, region in enumerate(REGIONS, 1) for name in (n, region)}


def segment_named(name: object) -> Segment:
    """The segment with this number, key or official name."""
    if plain(name) in _SEGMENTS:
        return _SEGMENTS[plain(name)]
    near = [f'"{one.key}" (segment {one.number})' for one in _nearest(name, _SEGMENTS)]
    hint = f" The nearest is {' or '.join(near)}." if near else ""
    raise InvalidInput(
        f'"{name}" is not a Solvency II non-life segment.{hint} Give a number from 1 to 12, an '
        f"official name, or one of these keys: {', '.join(s.key for s in SEGMENTS)}."
    )


def segment_of_line(number: int) -> Segment:
    """The segment of a line of business, numbered as in Annex I and the reporting templates.

    Lines 4 to 12 are direct business, 16 to 24 its proportional reinsurance, and 26 to 28
    non-proportional reinsurance.
    """
    for first, last, segment in ((4, 12, 1), (16, 24, 1), (26, 28, 10)):
        if first <= number <= last:
            return SEGMENTS[number - first + segment - 1]
    what = "health or life business" if 1 <= number <= 36 else "not in Annex I"
    raise InvalidInput(
        f"line of business {number} is {what}, and so in no non-life segment. Those are the lines "
        "4 to 12, 16 to 24 and 26 to 28. Leave the row out."
    )


def region_named(name: object) -> str:
    """The official name of the region with this number or name."""
    if plain(name) in _REGIONS:
        return _REGIONS[plain(name)]
    near = _nearest(re.sub(r"\busa?\b", "united states of america", plain(name)), _REGIONS)
    hint = f' The nearest name is "{near[0]}".' if near else ""
    raise InvalidInput(
        f'"{name}" is not a Solvency II region.{hint} Give a number from 1 to 18 or one of these '
        f"names (a country is not a region): {'; '.join(REGIONS)}."
    )


def _nearest(name: object, known: Mapping[str, _Named]) -> list[_Named]:
    """All whose names hold ``name``, since "property" is in two segments, or else the likest."""
    text = plain(name)[:200]
    if not any(character.isalpha() for character in text):
        return []
    words = [spelling for spelling in known if not spelling.isdigit()]
    containing = [spelling for spelling in words if f" {text} " in f" {spelling} "]
    near = containing or difflib.get_close_matches(text, words, n=1, cutoff=0)
    return list(dict.fromkeys(known[spelling] for spelling in near))
