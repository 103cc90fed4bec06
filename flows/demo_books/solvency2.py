"""An insurer with no internal model, which drops only its Solvency II volumes."""

from __future__ import annotations

from pathlib import Path

from flows.demo_books import DEMO_BOOKS, DemoRun

_PLAN = """\
# An insurer with no internal model. It drops its premium and reserve volumes, and gets the
# standard formula's SCR, a stochastic model, and how far the ranking of its lines can be trusted.
book: solvency2
title: Solvency II premium and reserve risk
as_of: 2026Q4
seed: 1
currency: EUR
unit: millions
drop:
  path: drops/volumes-2026Q4.csv
  layout: volumes
model:
  kind: solvency2
  scenarios: 50000
  reserve_sd: {legal_expenses: 0.07}   # undertaking-specific; the rest are the regulation's
capital:
  own_funds: {2026Q4: 880}
analyses:
  standard-formula:
    kind: standard_formula
    title: The standard formula
  tail-up:
    kind: stress
    title: The 1-in-20 loss is 5% higher
    divergence: chi2
    views:
      - {measure: value_at_risk, level: 0.95, by: 0.05}
  ranking:
    kind: parameter_uncertainty
    title: How far the ranking of the lines holds
    stress: tail-up
    m: 20                              # years of experience behind the parameters
    replicates: 20
    variants:
      estimated correlations: {estimate_correlation: true}
"""

_VOLUMES = """\
segment,region,premium_last,premium_next,future_existing,future_new,reserve
motor_liability,Western Europe,310,325,12,18,540
motor_liability,Southern Europe,140,152,5,8,215
other_motor,Western Europe,205,214,8,11,62
other_motor,Southern Europe,88,95,3,5,27
marine_aviation_transport,Northern Europe,64,58,2,3,96
fire_property,Western Europe,280,298,14,16,170
fire_property,Northern Europe,115,121,6,7,74
fire_property,Southern Europe,72,80,3,4,41
general_liability,Western Europe,150,156,9,8,610
general_liability,Northern Europe,46,49,2,3,165
credit_suretyship,Western Europe,38,35,7,2,44
legal_expenses,Western Europe,27,29,1,1,52
np_property,Western Europe,22,24,0,1,31
"""


@DEMO_BOOKS.add
def write(folder: Path) -> list[DemoRun]:
    (folder / "drops").mkdir(parents=True, exist_ok=True)
    (folder / "drops" / "volumes-2026Q4.csv").write_text(_VOLUMES, encoding="utf-8")
    plan = folder / "solvency2.yaml"
    plan.write_text(_PLAN, encoding="utf-8")
    return [DemoRun(plan)]
