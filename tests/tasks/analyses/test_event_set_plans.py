"""The model event_set from a plan. Expected values are closed forms, or those of ../shared."""

import html
import math

import numpy as np
import pytest

from data_contracts import BadPlan, DropRefused, read_plan
from stresslib.events import EventSet
from stresslib.events.loss_tables import simulation
from tasks.preview import preview
from tasks.runtime.cluster import dask_executor

pytestmark = pytest.mark.slow

TABLE = """\
EventId,LOB,Peril,Rate,Loss,StdDevI,StdDevC,Exposure
1,homes,Wind,0.5,10,0,0,100
2,homes,Quake,0.2,40,5,5,200
1,shops,Wind,0.5,30,4,20,300
3,shops,Wind,1.3,5,0,0,10
"""
MEAN, VARIANCE = 34.5, 0.5 * (40**2 + 24**2) + 0.2 * 1700 + 1.3 * 25
MODEL = "model: {kind: event_set, scenarios: 20000}\n"
DISPERSED = MODEL.replace("}", ", counts: negative_binomial, dispersion: 2}")
NO_ANALYSES = "analyses: {}\n"


def written(folder, rest, table=TABLE, path="elt.csv"):
    (folder / "elt.csv").write_text(table)
    plan = folder / "plan.yaml"
    plan.write_text(f"book: b\nas_of: 2026Q4\ndrop: {{path: {path}, layout: elt}}\n{rest}")
    return plan


def run(plan):
    summary = preview(plan, out=plan.parent / "out")
    assert summary.failures == {} and len({x.key for x in summary.results}) == len(summary.results)
    rows = {(x.analysis, x.variable, x.measure, x.level): x for x in summary.results if not x.point}
    return rows, html.unescape((plan.parent / "out/report.html").read_text())


def is_near(row, exact):
    return abs(row.value - exact) < 3.5 * row.std_error < 0.1 * exact


def test_the_hurricanes_exact_and_simulated(shared, tmp_path):
    rows, page = run(written(tmp_path, NO_ANALYSES, path=shared / "data/elt/UShurricane.csv.gz"))
    assert rows["model", "", "intensity", None].value == pytest.approx(6.892886, abs=5e-7)
    for measure, exact in (("mean", 6_309_377.06), ("sd", 5_116_657.73)):
        assert rows["model", "total", f"exact_{measure}", None].value == pytest.approx(
            exact, abs=0.005
        )
        assert is_near(rows["model", "total", f"simulated_{measure}", None], exact)
    assert is_near(rows["baseline", "total", "value_at_risk", 0.995], 26_618_000)
    assert is_near(rows["baseline", "total", "expected_shortfall", 0.995], 30_657_900)
    largest = rows["model", "total", "simulated_oep", 0.995]
    assert largest.lower <= rows["model", "total", "exact_oep", 0.995].value <= largest.upper
    assert rows["model", "total", "exact_oep", 0.995].value == 16_200_000
    assert "agree with the exact ones within sampling error" in page


def test_parts_with_negative_binomial_counts(tmp_path):
    rows, page = run(written(tmp_path, DISPERSED + NO_ANALYSES))
    sd = math.sqrt(VARIANCE + MEAN**2 / 2)
    assert rows["model", "total", "exact_sd", None].value == pytest.approx(sd)
    assert is_near(rows["baseline", "total", "sd", None], sd)
    alone = rows["model", "shops", "stand_alone_sd", None].value
    assert alone**2 == pytest.approx(0.5 * (900 + 576) + 1.3 * 25 + 21.5**2 / 2)
    assert is_near(rows["model", "homes", "simulated_mean", None], 13)
    # Shared, it bears three quarters of the event's SD of 24.
    fall = 1 - math.sqrt(1 - 0.5 * (24**2 - 18**2) / alone**2)
    assert "negative binomial" in page and f'The SD of "shops" is {fall:.0%} below' in page


def test_a_table_feeds_the_dynamic_stresses(tmp_path):
    analyses = """
analyses:
  through: {kind: dynamic_stress, paths: 2000, views: [{measure: mean, by: 0.1}]}
  early: {kind: what_if, line: shops, at: 0.5, measure: mean, paths: 20000,
          target: {measure: mean, by: 0.05}}
"""
    rows, _ = run(written(tmp_path, MODEL + analyses))
    assert rows["through", "total", "mean", None].value == pytest.approx(1.1 * MEAN)
    assert any(analysis == "early" for analysis, *_ in rows)


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        (MODEL.replace("}", ", dispersion: 2}"), "negative_binomial"),
        (MODEL.replace("}", ", counts: negative_binomial}"), "`dispersion`"),
        (DISPERSED.replace("2}", "0.5}"), "dispersion"),
        (
            DISPERSED + "analyses: {a: {kind: dynamic_stress, views: [{measure: mean, by: 0.1}]}}",
            "needs Poisson counts",
        ),
        (
            DISPERSED
            + "analyses: {a: {kind: what_if, line: homes, at: 1, target: {measure: mean, by: 1}}}",
            "needs Poisson counts",
        ),
        (MODEL + "analyses: {a: {kind: parameter_uncertainty}}", "use `method: resample`"),
    ],
)
def test_a_plan_that_cannot_work_says_why(tmp_path, rest, words):
    with pytest.raises(BadPlan, match=words):
        read_plan(written(tmp_path, rest))


def test_great_expectations_refuses_a_negative_rate(tmp_path):
    with pytest.raises(DropRefused, match='line 3, column "Rate": -0.2 breaks'):
        run(written(tmp_path, MODEL, TABLE.replace("0.2", "-0.2")))


def test_events_that_cannot_fit_are_refused_though_the_years_are_few(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "room", lambda: 10**9)
    with pytest.raises(BadPlan, match="20,000 years of .* only 1 GB"):
        run(written(tmp_path, MODEL, TABLE.replace("1.3", "5000")))


def test_dask_workers_draw_the_same_years():
    table = {"rate": [300, 200], "a": [5, 30], "b": [15, 0], "peril": ["wind", "hail"]}
    spread = {"sd_correlated": [16, 0], "exposure": [100, 100]}
    events = EventSet(table | spread, loss=["a", "b"], labels="peril", dispersion=2)
    with dask_executor(workers=2) as executor:
        theirs = events.simulate(5000, rng=1, executor=executor)
    ours = events.simulate(5000, rng=1)
    assert all(np.array_equal(ours[x], theirs[x]) for x in ("a", "b", "largest_event"))
    assert np.array_equal(ours.events.ids, theirs.events.ids)
