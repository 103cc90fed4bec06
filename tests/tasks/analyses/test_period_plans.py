"""Plans that stress the loss between two dates, or a function of several dates."""

import math

import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

HEAD = """
book: b
as_of: 2026Q4
model:
  kind: compound_poisson
  intensity: 5
  severity: {distribution: gamma, parameters: {a: 2}}
  scenarios: 20000
analyses:
"""
STATE = "[{time: 0.75, loss: 9, earlier: [{time: 0.5, loss: 4}]}]"
POINT = "t=0.75, x=9, x(0.5)=4"
# A tilt of 1/6 multiplies the mean by 1.2³, the intensity by 1.2² and the mean claim by 1.2.
LATE = "{measure: mean, by: 0.728, since: 0.5, at: 1}"
ANALYSES = f"""
  late: {{kind: dynamic_stress, paths: 2000, states: {STATE}, views: [{LATE}]}}
  named:
    kind: dynamic_stress
    periods: {{first: [0, 0.5], second: [0.5, 1]}}
    states: {STATE}
    views: [{{measure: mean, column: second - first, to: {5 * (1.2**3 - (6 / 7) ** 3)}}}]
  crossed:
    kind: dynamic_stress
    views: [{{measure: mean, to: 9.32, at: 0.75}}, {LATE}]
  forgotten:
    {{kind: dynamic_stress, states: [{{time: 0.75, loss: 9}}], paths: 200, views: [{LATE}]}}
  idle: {{kind: dynamic_stress, periods: {{q1: [0, 0.25]}}, views: [{LATE}]}}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("periods")
    (folder / "plan.yaml").write_text(HEAD + ANALYSES)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    assert len({row.key for row in summary.results}) == len(summary.results)
    rows = {(r.analysis, r.point, r.measure): r for r in summary.results}
    return summary, rows, (folder / "out/report.html").read_text()


@pytest.mark.slow
def test_the_second_half_s_mean_is_an_esscher_tilt_of_that_half(run):
    _, rows, page = run
    exact = {"intensity": 7.2, "mean_claim": 2.4, "forecast_mean": 4.32}
    assert {name: rows["late", POINT, name].value for name in exact} == pytest.approx(exact, 1e-4)
    assert rows["late", "view 1", "since"].value == 0.5
    assert rows["late", "process", "mean"].value == pytest.approx(13.64, rel=1e-5)
    assert abs((year := rows["late", "", "mean"]).value - 13.64) < 4 * year.std_error
    assert "between times 0.5 and 1 rises from 5 to 8.64" in page


@pytest.mark.slow
def test_named_periods_are_solved_on_paths_and_every_figure_has_its_error(run):
    _, rows, page = run
    exact = {
        (POINT, "intensity"): 7.2,
        (POINT, "mean_claim"): 2.4,
        (POINT, "forecast_mean"): 4.32,
        ("process", "claims"): 2.5 * (1.2**2 + (6 / 7) ** 2),
        ("", "mean"): 5 * (1.2**3 + (6 / 7) ** 3),
    }
    for key, value in exact.items():
        row = rows["named", *key]
        assert abs(row.value - value) < 4 * row.std_error < 0.2 * value, key
    assert "solved on 20,000 simulated paths and not on a grid" in page


@pytest.mark.slow
def test_periods_that_cross_go_to_the_paths(run):
    # The tilt of the second half alone already gives the first view's mean, 5 + 4.32.
    row = run[1]["crossed", "process", "divergence"]
    exact = 8.64 / 6 - 2.5 * (1.2**2 - 1)
    assert math.isclose(row.value, exact, abs_tol=4 * row.std_error) and row.std_error < 0.03


@pytest.mark.slow
def test_a_missing_past_and_an_unused_period_fail_their_analyses_with_a_remedy(run):
    failures = run[0].failures
    assert list(failures) == ["forgotten", "idle"]
    assert "earlier: [{time: 0.5, loss: 8}]" in failures["forgotten"]
    assert 'No view uses the period "q1"' in failures["idle"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("views: [{measure: mean, by: 0.1, since: 0.5}]", "needs a later time"),
        (f"views: [{LATE}], periods: {{a: [0.5, 0.2]}}", "then a later end"),
        (f"views: [{LATE}], periods: {{a: [0.5, 2]}}", "beyond the model's horizon"),
        (
            f"views: [{LATE}], states: [{{time: 0.2, loss: 1, earlier: [{{time: 0.5, loss: 1}}]}}]",
            "before 0.2",
        ),
    ],
)
def test_a_bad_period_is_refused_when_the_plan_is_read(keys, words, tmp_path):
    with pytest.raises(BadPlan, match=words):
        parse_plan(f"{HEAD}  a: {{kind: dynamic_stress, {keys}}}", folder=tmp_path)
