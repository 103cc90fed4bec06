"""A fire book: a compound Poisson process fitted from ten years of generated claims."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import scipy

from flows.demo_books import DEMO_BOOKS, DemoRun
from stresslib.copulas import Gumbel

_PLAN = """\
# Large fire claims. The drop lists past claims; a loss process is fitted to them and stressed.
book: fire
title: Large fire claims, through the year
as_of: 2026Q4
currency: EUR
unit: thousands
drop:
  path: drops/claims.csv
  layout: claims
  parts: [buildings, contents]   # what one fire costs each line
model:
  kind: compound_poisson
  scenarios: 50000
  lines:
    buildings: {distribution: lognormal, limit: 5000}
    contents: gamma
  dependence: gumbel             # large losses on the two lines coincide
capital:
  own_funds: {2026Q4: 12000}
analyses:
  bad-year:
    kind: dynamic_stress
    title: A worse tail on buildings
    paths: 20000
    views:
      - {measure: value_at_risk, column: buildings, level: 0.9, by: 0.15}
  early-warning:
    kind: what_if
    title: A bad first half on buildings
    line: buildings
    at: 0.5
    levels: [0.5, 0.8]
    paths: 50000
    target: {measure: value_at_risk, level: 0.9, by: 0.05}
"""


@DEMO_BOOKS.add
def write(folder: Path) -> list[DemoRun]:
    rng = np.random.default_rng(1)
    levels = Gumbel(1.8).sample(int(rng.poisson(12 * 10)), rng)
    buildings = scipy.stats.lognorm(0.8, scale=400).ppf(levels[:, 0])
    claims = {
        "date": np.datetime64("2016-01-01")
        + np.sort(rng.integers(3653, size=len(levels))).astype("timedelta64[D]"),
        "buildings": np.minimum(buildings, 5000).round(1),
        "contents": scipy.stats.gamma(1.5, scale=150).ppf(levels[:, 1]).round(1),
    }
    (folder / "drops").mkdir()
    pyarrow.csv.write_csv(pa.table(claims), folder / "drops/claims.csv")
    plan = folder / "plan.yaml"
    plan.write_text(_PLAN, encoding="utf-8")
    return [DemoRun(plan)]
