"""A general insurer over three quarters: two samples of one model, and then more liability."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from flows.demo_books import DEMO_BOOKS, DemoRun

_YEARS = 50_000
_PLAN = """\
# A general insurer's capital model. Each row of a drop is one simulated year.
book: insurer
title: Example general insurer
as_of: 2026Q4
currency: EUR
unit: millions

drop:
  path: drops/2026Q4.parquet
  scenario: year
  scenarios: 50000
  total: total
  parts: [motor, property, liability, catastrophe]   # inflation and storms are risk factors

capital:
  own_funds: {2026Q2: 490, 2026Q3: 490, 2026Q4: 505}

limits:
  Risk appetite: {measure: coverage_ratio, at_least: 1.4}
  Inflation tolerance: {analysis: inflation, measure: coverage_ratio, at_least: 1.1}
  Liability exposure: {variable: liability, measure: VaR, level: 0.995, at_most: 500}

analyses:
  tail-up:
    kind: stress
    title: A heavier tail
    views:
      - {measure: VaR, column: total, level: 0.995, by: 0.05}
  inflation:
    kind: stress
    title: High inflation
    views:
      - {measure: mean, column: inflation, by: 0.3}
  storms:
    kind: stress
    title: A stormy decade
    divergence: chi2
    views:
      - {measure: probability, event: "storms >= 4", at_least: 0.25}
  reverse:
    kind: reverse_stress
    title: Reverse stress test
  stability:
    kind: stability
    title: Stability of the capital figure
    precision: 0.02
"""


@DEMO_BOOKS.add
def write(folder: Path) -> list[DemoRun]:
    plan = folder / "plan.yaml"
    plan.write_text(_PLAN, encoding="utf-8")
    (folder / "drops").mkdir()
    runs = []
    for quarter, seed, growth in [("2026Q2", 2, 1), ("2026Q3", 0, 1), ("2026Q4", 3, 1.15)]:
        drop = folder / f"drops/{quarter}.parquet"
        pq.write_table(_simulate(np.random.default_rng(seed), growth), drop)
        runs.append(DemoRun(plan, drop, quarter))
    return runs


def _simulate(rng: np.random.Generator, growth: float) -> pa.Table:
    inflation = rng.normal(0.035, 0.015, _YEARS)
    storms = rng.poisson(2.0, _YEARS)
    storm_losses = np.minimum(25 * rng.pareto(2.6, storms.sum()), 300)
    catastrophe = np.bincount(np.repeat(np.arange(_YEARS), storms), storm_losses, _YEARS)
    lines = {
        "motor": rng.gamma(90, 420 / 90, _YEARS) * (1 + inflation) ** 2,
        "property": rng.gamma(40, 210 / 40, _YEARS) * (1 + inflation) + 0.1 * catastrophe,
        "liability": growth * rng.lognormal(5.2, 0.26, _YEARS) * (1 + inflation) ** 6,
        "catastrophe": catastrophe,
    }
    factors = {"inflation": inflation, "storms": storms}
    year = np.arange(1, _YEARS + 1)
    return pa.table({"year": year, "total": sum(lines.values()), **lines, **factors})
