"""A group of two entities, as its internal model exports it, with the scenarios of an ORSA."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from flows.demo_books import DEMO_BOOKS, DemoRun
from stresslib._arrays import Floats

_YEARS = 20_000
# Each entity's size, and its share of every flood.
_ENTITIES = {"Alpine": (1.0, 0.35), "Coastal": (0.6, 0.65)}
# Each quarter's seed and Alpine's reserves, whose growth is the one real change between them.
_QUARTERS = {"2026Q3": (1, 470), "2026Q4": (0, 560)}
_PLAN = """\
# A group's internal model. Each row is one simulated year, and each column's name holds its labels.
book: group
title: Example group
as_of: 2026Q4
currency: EUR
unit: millions

commentary:                                # by quarter, so that it cannot outlive its own
  2026Q4: >
    Coastal has two thirds of every flood and little capital to spare. We ask the committee to
    agree the recovery plan now, so that it can be used within days of an event.
assumptions:
  - The reinsurance programme renews on its present terms.
  - Own funds can move between the entities only as the recovery plan says.

drop:
  path: drops/2026Q4.csv
  scenario: Year
  total: Group.Profit
  labels:                                  # the first pattern that fits a column labels it
    - {match: "{entity}.Margin", risk: Premium}
    - "{entity}.{risk}.{basis}"            # gross − ceded = net
    - "{entity}.{risk}"
  profits: ["*.Profit", "*.Margin"]        # in these columns large is good
  subtotals: {Alpine.Profit: entity=Alpine, Coastal.Profit: entity=Coastal}
  factors: [Inflation, Equities]

capital:
  less_mean: false                         # the total is already the change in own funds
  own_funds: {2026Q3: 390, 2026Q4: 400}
  entities:
    Alpine: {2026Q3: 240, 2026Q4: 245}
    Coastal: {2026Q3: 150, 2026Q4: 155}

limits:
  Risk appetite: {measure: coverage_ratio, at_least: 1.4}
  Coastal's floor: {variable: Coastal, measure: coverage_ratio, at_least: 1.1}
  Recovery plan: {analysis: recovery, measure: coverage_ratio, at_least: 1.4}

analyses:
  capital:
    kind: breakdown
    title: Capital by entity and risk
    by: [entity, risk]
  tornado:
    kind: tornado
    title: The risks that matter most
    by: [risk]
  reserves:
    kind: shock
    title: Reserves deteriorate
    rationale: The amount is about a ninth of the reserves that the group holds.
    add: {risk=Reserve: 100}
    severities: [0.5, 1, 1.5, 2]
  inflation:
    kind: shock
    title: Inflation two points higher
    add: {Inflation: 0.02}
    follow: linear                         # every part moves by its slope on inflation
  flood:
    kind: shock
    title: A great flood
    rationale: Flood is the one event that would hit both entities in the same week.
    loss: {risk=Flood: {return_period: 200}}
  default:
    kind: shock
    title: A reinsurer defaults
    after: flood
    loss: {risk=Flood/basis=ceded: {return_period: 200, share: 0.25}}
  recovery:
    kind: shock
    title: The recovery plan
    after: default
    scale: {risk=Market: 0.6}              # sell equities
    own_funds: {Coastal: 70}               # and raise capital for Coastal
  reverse:
    kind: reverse_stress
    title: Reverse stress test
  validation:
    kind: validation
    title: Validation of the model
    actuals:                               # made up. A loss is positive, and a profit negative
      2019: -131
      2020: -44
      2021: -187
      2022: {Group.Profit: 76, risk=Flood: 12, risk=Reserve: 88}
      2023: {Group.Profit: -95, risk=Flood: 0, risk=Reserve: 21}
      2024: {Group.Profit: -52, risk=Flood: 71, risk=Reserve: -30}
      2025: {Group.Profit: -163, risk=Flood: 0, risk=Reserve: -47}
      2026: {Group.Profit: -70, risk=Flood: 26, risk=Reserve: 14}
    scenarios:                             # made up too. `expected` is a return period in years
      Half of own funds lost: {loss: 200, expected: 250}
      Reserves 150 short: {loss: 150, column: risk=Reserve, expected: 100}
      Stagflation: {event: Inflation > 0.04 and Equities < -0.2, expected: 200}
"""


@DEMO_BOOKS.add
def write(folder: Path) -> list[DemoRun]:
    plan = folder / "plan.yaml"
    plan.write_text(_PLAN, encoding="utf-8")
    (folder / "drops").mkdir()
    runs = []
    for quarter, (seed, reserves) in _QUARTERS.items():
        drop = folder / f"drops/{quarter}.csv"
        export = _simulate(np.random.default_rng(seed), reserves)
        export.to_csv(drop, index=False, float_format="%.4f")
        runs.append(DemoRun(plan, drop, quarter))
    return runs


def _simulate(rng: np.random.Generator, reserves: float) -> pd.DataFrame:
    inflation, equities = rng.normal(0.025, 0.011, _YEARS), 0.05 + 0.13 * rng.standard_t(7, _YEARS)
    counts = rng.poisson(0.8, _YEARS)
    floods = np.minimum(45 * rng.pareto(2.4, counts.sum()), 600)
    years = np.repeat(np.arange(_YEARS), counts)
    recovered = 0.9 * np.clip(floods - 45, 0, 250)
    flood, ceded = (np.bincount(years, amounts, _YEARS) for amounts in (floods, recovered))
    columns: dict[str, Floats] = {"Inflation": inflation, "Equities": equities}
    for entity, (size, exposure) in _ENTITIES.items():
        surprise = inflation - 0.025
        premium = size * (rng.gamma(110, 3, _YEARS) * (1 + 1.5 * surprise))
        run_off = rng.lognormal(-0.002, 0.06, _YEARS)
        losses = {
            "Premium.Gross": premium,
            "Premium.Ceded": 0.15 * premium,
            "Premium.Net": 0.85 * premium,
            "Reserve": size * reserves * (run_off - 1 + 3.5 * surprise),
            "Flood.Gross": exposure * flood,
            "Flood.Ceded": exposure * ceded,
            "Flood.Net": exposure * (flood - ceded),
            "Market": size * (rng.normal(-6, 9, _YEARS) - 210 * equities),
            "Operational": size * rng.lognormal(0.6, 0.95, _YEARS),
        }
        margin = np.full(_YEARS, 312 * size + 28 * exposure)
        net = sum(x for name, x in losses.items() if not name.endswith(("Gross", "Ceded")))
        results = losses | {"Margin": margin, "Profit": margin - net}
        columns |= {f"{entity}.{name}": values for name, values in results.items()}
    group = sum(columns[f"{entity}.Profit"] for entity in _ENTITIES)
    return pd.DataFrame({"Year": np.arange(1, _YEARS + 1), **columns, "Group.Profit": group})
