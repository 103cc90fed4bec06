"""The standard formula for non-life premium and reserve risk (Articles 115 to 117)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from stresslib._format import figure
from stresslib._lazy import pd
from stresslib.solvency2.lines import Assumptions, SegmentPortfolio, portfolio
from stresslib.solvency2.regulation import PREMIUM_RESERVE_CORRELATION
from stresslib.solvency2.volumes import read_volumes


@dataclass(frozen=True, eq=False)
class StandardFormula:
    """The capital requirement for premium and reserve risk, and where it comes from.

    Attributes:
        scr: 3 × ``sigma`` × ``volume``, in the unit of the volumes.
        sigma: The combined standard deviation, as a share of ``volume``.
        volume: The sum of the segments' volumes, after the credit for regions.
        diversification: What the correlations take off the sum of the stand-alone requirements.
        geographic_diversification: How much higher the SCR would be with no credit for regions.
        segments: A row for each segment with volume. Its ``contribution`` (Euler's allocation)
            adds up to the SCR.
        notes: What a reviewer should know of the volumes and the assumptions.
        not_reflected: A clause for each change of Regulation (EU) 2026/269 that could move this
            SCR from 30 January 2027. One that the assumptions already settle is left out.
    """

    scr: float
    sigma: float
    volume: float
    diversification: float
    geographic_diversification: float
    segments: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = ()
    not_reflected: tuple[str, ...] = field(default=(), repr=False)

    def _repr_html_(self) -> str:
        saved = figure(self.diversification)
        headline = f"SCR {figure(self.scr)}, after diversification of {saved}"
        return f"<p>{headline}</p>{self.segments.to_html()}"


def standard_formula(volumes: Any, **assumptions: Unpack[Assumptions]) -> StandardFormula:
    """The Solvency II capital requirement for non-life premium and reserve risk alone.

    SCR = 3 √(Σ Corrₛₜ σₛVₛ σₜVₜ) over pairs of segments (Delegated Regulation (EU) 2015/35,
    Articles 115 to 117, with the parameters as amended in 2019).

    Regulation (EU) 2026/269 amends that from 30 January 2027, and is not applied. From then, the
    80% factor on the premium risk of segments 1, 4 and 5 needs non-proportional reinsurance in
    place, so the SCR is too low unless ``non_proportional_factor`` is 1 for a segment with none.
    The result's ``not_reflected`` lists the changes that bear on the volumes.

    A number is that of a segment in Annex II, and not of a line of business. From 1 to 12, the keys
    are ``motor_liability``, ``other_motor``, ``marine_aviation_transport``, ``fire_property``,
    ``general_liability``, ``credit_suretyship``, ``legal_expenses``, ``assistance``,
    ``miscellaneous``, ``np_casualty``, ``np_marine`` and ``np_property``. A region is one of
    ``REGIONS``, and is given on all of a segment's rows or on none.

    From its components, the premium volume is the larger of the last and the next year's, plus both
    future amounts. The larger year is chosen on the segment's totals. Apply Article 116(3)'s 30%
    for multi-year contracts yourself.

    Args:
        volumes: A table with the columns ``segment`` (a number, a key or an official name),
            ``premium``, ``reserve`` and, optionally, ``region``. In place of ``premium`` it may
            have ``premium_last``, ``premium_next``, ``future_existing`` and ``future_new``.
        **assumptions: ``premium_sd``, ``gross_premium_sd``, ``reserve_sd``,
            ``non_proportional_factor`` and ``geographic_diversification`` each map segments to a
            value that replaces the regulation's; ``correlation`` replaces its matrix. A segment
            with its own SD gets no credit for regions, whatever else is given.

    Returns:
        The requirement, with each segment's part in it.

    Raises:
        InvalidInput: If a column, a cell or an assumption is missing, unknown or out of range, or
            every volume is zero.

    Example:
        Other motor has a premium SD of 8%, so a premium of 100 needs 3 × 8.

        >>> volumes = {"segment": ["other_motor"], "premium": [100], "reserve": [0]}
        >>> round(standard_formula(volumes).scr, 6)
        24.0
    """
    return formula_of(portfolio(read_volumes(volumes), assumptions, definite=False))


def formula_of(book: SegmentPortfolio) -> StandardFormula:
    lines = book.lines
    premium = np.array([line.premium for line in lines])
    reserve = np.array([line.reserve for line in lines])
    premium_sd = np.array([line.premium_sd for line in lines])
    reserve_sd = np.array([line.reserve_sd for line in lines])
    regional = np.array([line.regional_factor for line in lines])

    p, r = premium_sd * premium / (premium + reserve), reserve_sd * reserve / (premium + reserve)
    sigma = np.sqrt(p**2 + 2 * PREMIUM_RESERVE_CORRELATION * p * r + r**2)
    volume = (premium + reserve) * regional
    standalone = 3 * sigma * volume
    scr, one_region = (
        float(np.sqrt(max(parts @ book.correlation @ parts, 0.0)))
        for parts in (standalone, standalone / regional)
    )
    # A user's singular matrix can offset the segments exactly.
    contribution = standalone * (book.correlation @ standalone) / (scr or np.inf)
    segments = pd.DataFrame(
        {
            "number": [line.segment.number for line in lines],
            "premium": premium,
            "reserve": reserve,
            "regional_factor": regional,
            "volume": volume,
            "premium_sd": premium_sd,
            "reserve_sd": reserve_sd,
            "sigma": sigma,
            "standalone": standalone,
            "contribution": contribution,
            "share": contribution / (scr or np.inf),
        },
        index=pd.Index([line.segment.key for line in lines], name="segment"),
    )
    return StandardFormula(
        scr=scr,
        sigma=scr / (3 * float(volume.sum())),
        volume=float(volume.sum()),
        diversification=float(standalone.sum()) - scr,
        geographic_diversification=one_region - scr,
        segments=segments,
        notes=book.notes,
        not_reflected=book.not_reflected,
    )
