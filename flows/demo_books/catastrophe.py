"""A catastrophe model's table of events, with the treaties that cover them and a warmer climate."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from flows.demo_books import DEMO_BOOKS, DemoRun

_YEARS = 40_000
_CATALOGUE = 150
_REGIONS = ("North", "Coast", "South")
# Each peril's events a year, median loss, spread of the log of its losses, and likeliest day.
_PERILS = {"Windstorm": (0.7, 9, 1.2, 20), "Flood": (0.5, 7, 1.15, 150), "Hail": (0.6, 4, 0.9, 200)}
_PLAN = """\
# A catastrophe model's output. Each row is one event in one simulated year.
book: catastrophe
title: Example catastrophe book
as_of: 2026Q4
currency: EUR
unit: millions

drop:
  path: drops/2026Q4.csv
  layout: events                           # Peril and Region become labels of the events
  scenario: Year
  scenarios: 40000                         # years with no event have no row
  parts: [Homes, Businesses]

capital:
  own_funds: {2026Q4: 300}

limits:
  Largest net event: {analysis: net, measure: oep, level: 0.995, at_most: 75}
  Risk appetite: {analysis: cover, measure: coverage_ratio, at_least: 1.5}

analyses:
  cover:
    kind: reinsurance
    title: This year's programme
    treaties: &this-year                   # each covers what the one before it leaves
      - {name: Flood quota share, where: {Peril: Flood}, quota_share: 0.25, premium: 2}
      - layers:
          - {name: Lower layer, per: event, attachment: 40, limit: 60, premium: 7,
             reinstatements: 1, reinstatement_rate: 1}
          - {name: Upper layer, per: event, attachment: 100, limit: 150, premium: 4,
             reinstatements: 1, reinstatement_rate: 1}
  net:
    kind: exceedance
    title: Exceedance curves
    after: cover                           # so gross stands beside net
    by: Peril
  renewal:
    kind: programmes
    title: Options for the renewal
    programmes:
      As it is: *this-year
      Higher retention:
        - layer: {per: event, attachment: 70, limit: 180, premium: 6.5,
                  reinstatements: 1, reinstatement_rate: 1}
      Stop loss:
        - layer: {per: year, attachment: 120, limit: 150, premium: 6}
  warmer:
    kind: frequency
    title: A warmer climate
    after: cover
    factors: {Peril: {Flood: 1.3, Hail: 1.2}}
  larger:
    kind: shock
    title: Every event a fifth larger
    after: cover
    scale: {total: 1.2}
    per: event                             # the larger events pass through the treaties again
"""


@DEMO_BOOKS.add
def write(folder: Path) -> list[DemoRun]:
    plan = folder / "plan.yaml"
    plan.write_text(_PLAN, encoding="utf-8")
    (folder / "drops").mkdir()
    rng = np.random.default_rng(0)
    events = pd.concat(_strikes(peril, at, rng) for at, peril in enumerate(_PERILS, 1))
    events = events.sort_values(["Year", "Day"], kind="stable")
    events.to_csv(folder / "drops/2026Q4.csv", index=False, float_format="%.3f")
    return [DemoRun(plan)]


def _strikes(peril: str, place: int, rng: np.random.Generator) -> pd.DataFrame:
    """Every strike of a peril's catalogue, in which the larger events are the rarer."""
    rate, median, spread, season = _PERILS[peril]
    scores = rng.uniform(-1.5, 3.4, _CATALOGUE)
    chances = np.exp(-(scores**2) / 2)
    regions, homes = rng.choice(_REGIONS, _CATALOGUE), rng.beta(6, 4, _CATALOGUE)
    struck = rng.choice(_CATALOGUE, rng.poisson(rate * _YEARS), p=chances / chances.sum())
    losses = median * np.exp(spread * scores[struck]) * rng.gamma(25, 1 / 25, len(struck))
    return pd.DataFrame(
        {
            "Year": rng.integers(1, _YEARS + 1, len(struck)),
            "EventId": 1000 * place + struck,
            "Day": rng.normal(season, 40, len(struck)).astype(int) % 365 + 1,
            "Peril": peril,
            "Region": regions[struck],
            "Homes": losses * homes[struck],
            "Businesses": losses * (1 - homes[struck]),
        }
    )
