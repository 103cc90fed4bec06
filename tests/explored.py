"""A small group to explore, whose figures NumPy can give."""

import numpy as np
import pandas as pd

from tasks.explorer.answer import answer
from tasks.explorer.steps import ScenarioStep

YEARS = 8000
#: It would run in a page that took it for HTML, and break an address that did not escape it.
ODD = "<img src=x onerror=alert(1)>&a~b_c"
PLAN = f"""\
book: small
title: "Small </title>{ODD}"
as_of: 2026Q4
currency: EUR
unit: millions
drop: {{path: drop.csv, total: total, labels: ["{{entity}}.{{risk}}"]}}
capital:
    own_funds: {{2026Q4: 400}}
    entities: {{DE: {{2026Q4: 250}}, FR: {{2026Q4: 150}}}}
limits:
    Appetite: {{measure: coverage_ratio, at_least: 1.5}}
    Floor: {{variable: FR, measure: coverage_ratio, at_least: 1.0}}
    Tail: {{measure: ES, variable: de.cat, level: 0.98, at_most: 500}}
    Often: {{measure: exceedance_probability, at_most: 0.1}}
analyses:
    tail: {{kind: stress, title: The tail, views: [{{measure: VaR, level: 0.995, by: 0.05}}]}}
    storm: {{kind: shock, title: A storm, loss: {{risk=Cat: {{return_period: 100}}}}}}
    action:
        {{kind: shock, title: Act, after: storm, scale: {{risk=Cat: 0.7}}, own_funds: {{FR: 20}}}}
    mixed: {{kind: shock, reorder: {{columns: [DE.Cat, FR.Reserve], correlation: 0.1}}}}
    worst: {{kind: worst_case, budget: 0.02}}
    both: {{kind: pool, of: {{tail: 0.5, worst: 0.25}}}}
    given: {{kind: weights, file: weights/own.csv}}
    "odd {ODD}": {{kind: shock, title: "Odd {ODD}", add: 10}}
"""


def years():
    rng = np.random.default_rng(3)
    inflation, cat = rng.normal(0.02, 0.01, YEARS), rng.gamma(1.5, 25, YEARS)
    parts = {}
    for entity, size in (("DE", 1.0), ("FR", 0.6)):
        parts[f"{entity}.Cat"] = size * cat * rng.lognormal(0, 0.15, YEARS)
        parts[f"{entity}.Reserve"] = size * (rng.normal(0, 25, YEARS) + 1500 * inflation)
    return pd.DataFrame({"total": sum(parts.values()), **parts, ODD: inflation})


def write_book(folder, plan=PLAN):
    (folder / "weights").mkdir(parents=True, exist_ok=True)
    table = years()
    table.to_csv(folder / "drop.csv", index=False)
    pd.DataFrame({"weight": 1 + (table["total"] > 100)}).to_csv(
        folder / "weights/own.csv", index=False
    )
    (folder / "plan.yaml").write_text(plan)
    return folder / "plan.yaml"


def var(values, level=0.995):
    return np.quantile(values, level, method="inverted_cdf")


def steps(opened, *texts):
    return [ScenarioStep.read(text, opened) for text in texts]


def answered(opened, *texts, by="risk"):
    return answer(steps(opened, *texts), by, opened)
