"""Kind ``frequency``, from a plan to the page."""

import numpy as np
import pandas as pd
import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

YEARS = 4000
HEAD = f"""\
book: b
as_of: 2026Q4
levels: [0.99]
drop: {{path: events.csv, layout: events, scenario: Year, scenarios: {YEARS}, parts: [Loss]}}
capital: {{level: 0.99, less_mean: false, own_funds: {{2026Q4: 125}}}}
analyses:
"""
_rng = np.random.default_rng(17)
COUNTS = {"Wind": _rng.poisson(1, YEARS), "Hail": _rng.negative_binomial(1, 0.5, YEARS)}
EVENTS = pd.concat(
    pd.DataFrame({"Year": np.repeat(np.arange(YEARS) + 1, n), "Peril": peril})
    for peril, n in COUNTS.items()
).sort_values("Year")
EVENTS["Loss"] = (0.01 + _rng.exponential(10, len(EVENTS))).round(3)
TOTAL = np.bincount(EVENTS.Year - 1, EVENTS.Loss, YEARS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("title: t", "line 7, analyses.a: give either `factor`"),
        ("factor: 2, factors: {Peril: {Wind: 2}}", "give either `factor`"),
        ("factor: -1", "analyses.a.factor: it must be greater"),
        ("factor: 15%", "write 15% as"),
        ("factors: {Peril: {}}", "analyses.a.factors.Peril"),
        ("factors: {Peril: {Wind: 0.5}}, severities: [3]", "keep `severities` to 2 at most"),
    ],
)
def test_a_faulty_change_of_rates_is_refused_at_its_line(keys, message):
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"{HEAD}  a: {{kind: frequency, {keys}}}\n")


@pytest.mark.slow
def test_changed_rates_reach_the_lake_and_the_page_and_take_part_in_chains(tmp_path):
    EVENTS.to_csv(tmp_path / "events.csv", index=False)
    (tmp_path / "plan.yaml").write_text(
        f"""{HEAD}\
  windy: {{kind: frequency, factors: {{Peril: {{Wind: 1.2}}}}, severities: [2]}}
  hail: {{kind: frequency, factors: {{Peril: {{Hail: 1.2}}}}}}
  spread: {{kind: shock, spread: 1.1}}
  later: {{kind: frequency, after: spread, factors: {{Peril: {{Wind: 1.2}}}}}}
  doubled: {{kind: shock, after: windy, scale: 2}}
  unknown: {{kind: frequency, factors: {{Peril: {{Winds: 1.2}}}}}}
"""
    )
    summary = preview(tmp_path / "plan.yaml", out=tmp_path / "out")
    rows = {(r.analysis, r.point, r.variable, r.measure): r for r in summary.results}
    total = "total"
    mean = np.average(TOTAL, weights=1.2 ** COUNTS["Wind"])
    assert rows["windy", "", total, "mean"].value == pytest.approx(mean)
    assert rows["doubled", "", total, "mean"].value == pytest.approx(2 * mean)
    spread = TOTAL.mean() + 1.1 * (mean - TOTAL.mean())
    assert rows["later", "", total, "mean"].value == pytest.approx(spread)
    var = np.quantile(TOTAL, 0.99, method="inverted_cdf", weights=1.4 ** COUNTS["Wind"])
    assert rows["windy", "severity 2", total, "capital_requirement"].value == pytest.approx(var)
    asked = rows["windy", "", "Peril=Wind", "rate_asked"]
    assert asked.value == pytest.approx(1.2 * COUNTS["Wind"].mean())
    assert asked.std_error == pytest.approx(1.2 * COUNTS["Wind"].std(ddof=1) / YEARS**0.5)
    for group, rate in (("Peril=Hail", 1.2 * COUNTS["Hail"]), ("other events", COUNTS["Wind"])):
        assert rows["hail", "", group, "rate_achieved"].value == pytest.approx(rate.mean())
    assert ("hail", "", "", "exact_divergence") not in rows
    page = (tmp_path / "out/report.html").read_text()
    assert "So only the mean counts were matched" in page
    assert len(summary.failures) == 1 and "No event has the Peril" in str(summary.failures)
