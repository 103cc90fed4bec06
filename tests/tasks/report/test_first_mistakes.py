"""What a newcomer gets wrong is pointed out, where the actuary and the committee will see it."""

import json

import numpy as np
import pytest

import stresslib as sl
from flows.cli import main
from flows.demo_books import catastrophe
from tests import explored

PLAN = """\
book: small
as_of: 2026Q4
drop: {path: model_2026Q4.csv, total: total, labels: ["{entity}.{risk}"]}
capital:
  own_funds: {2026Q4: 400}
  entities: {DE: {2026Q4: 250}, FR: {2026Q4: 150}}
limits:
  Appetite: {measure: coverage_ratio, at_least: 9}
  Floor: {variable: FR, measure: coverage_ratio, at_least: 1}
analyses:
  storm: {kind: shock, title: A bad year, loss: {risk=Cat: 120, risk=Reserve: -30}}
  action: {kind: shock, title: Act, after: storm, add: {entity=DE: 12}, own_funds: {FR: 20}}
"""


@pytest.fixture
def previewed(tmp_path, monkeypatch, capsys):
    """The terminal's warnings, and the committee's topics as text."""
    monkeypatch.chdir(tmp_path)
    explored.years().to_csv("model_2026Q4.csv", index=False)

    def run(plan, *flags):
        (tmp_path / "plan.yaml").write_text(plan)
        assert main(["preview", "plan.yaml", *flags]) == 0
        topics = json.loads((tmp_path / "preview/committee.json").read_text())["topics"]
        return capsys.readouterr().err, {x["key"]: str(x) for x in topics}

    return run


@pytest.mark.slow
def test_a_gain_among_losses_a_limit_s_reach_and_what_was_tested_are_told(previewed):
    terminal, topics = previewed(PLAN)
    assert 'In "storm", a negative `loss` counts as a gain' in terminal
    assert "In “A bad year” a loss is negative" in topics["reliance"]
    assert "is the group's, and none is set for DE." in topics["entities"]
    assert "“A bad year”: A loss of 120 in Cat and a gain of 30 in Reserve." in topics["rationales"]
    assert "expected result of the year ahead by 12" in topics["rationales"]
    assert "Coverage is then" in topics["rationales"]

    total = explored.years()["total"]
    coverage = 400 / (explored.var(total) - total.mean())
    assert f"breached. It is {coverage:.0%}, and must be at least 900%." in terminal
    assert "is named for" not in terminal


@pytest.mark.slow
def test_another_quarter_s_file_is_queried_even_if_an_earlier_preview_passed_it(previewed):
    plan = PLAN.partition("limits")[0] + "analyses: {}"
    assert "is named for" not in previewed(plan)[0]
    terminal, topics = previewed(plan, "--as-of", "2026Q3")
    said = "model_2026Q4.csv is named for 2026Q4, but this run is for 2026Q3"
    assert said in terminal and said in topics["reliance"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quarter", "cover", "is_raised"),
    [("2026Q4", "", False), ("2027Q1", "", True), ("2027Q1", "non_proportional_factor: 1", False)],
)
def test_an_scr_that_may_be_too_low_needs_a_decision(
    previewed, tmp_path, quarter, cover, is_raised
):
    (tmp_path / "volumes.csv").write_text("segment,premium,reserve\nfire_property,100,50\n")
    terminal, topics = previewed(
        f"{{book: b, as_of: {quarter}, drop: {{path: volumes.csv, layout: volumes}}, "
        f"analyses: {{}}, model: {{kind: solvency2, scenarios: 10000, {cover}}}}}"
    )
    assert ("The SCR may be too low" in topics["decisions"]) == is_raised
    assert ("2026/269 applies" in terminal) == (quarter == "2027Q1")


@pytest.mark.slow
def test_a_layer_with_paid_reinstatements_is_priced_in_its_answer(tmp_path):
    (demo,) = catastrophe.write(tmp_path)
    layer = "per: event, attachment: 40, limit: 60, reinstatements: 1, reinstatement_rate: 1"
    treaty = f"{{name: Cat XL, layer: {{{layer}, premium: 99}}}}"
    head = demo.plan.read_text().partition("limits:")[0]
    demo.plan.write_text(f"{head}analyses: {{xl: {{kind: reinsurance, treaties: [{treaty}]}}}}")
    done = sl.preview(demo.plan, out=tmp_path / "out")

    events = np.genfromtxt(tmp_path / "drops/2026Q4.csv", delimiter=",", names=True)
    in_layer = np.clip(events["Homes"] + events["Businesses"] - 40, 0, 60)
    recovered = np.minimum(np.bincount(events["Year"].astype(int) - 1, in_layer, 40_000), 120)
    fair = recovered.mean() / (1 + np.minimum(recovered, 60).mean() / 60)
    assert f"no net cost, is EUR {fair:.2f} million" in (tmp_path / "out/report.html").read_text()
    assert done.manifest.analyses[0].title == "Cat XL"


@pytest.mark.parametrize(
    ("section", "remedy"),
    [
        ("analyses: {a: {kind: shock, scale: {x: -0.4}}}", "To cut by 40%, write 0.6"),
        ("analyses: {a: {kind: reinsurance, attachment: 4}}", "it goes under `layer`"),
        ("own_funds: 5", "it goes under `capital`"),
    ],
)
def test_a_plan_s_fault_says_what_was_probably_meant(section, remedy, tmp_path):
    (tmp_path / "plan.yaml").write_text(f"book: b\n{section}\n")
    with pytest.raises(sl.BadPlan, match=remedy):
        sl.read_plan(tmp_path / "plan.yaml")


def test_a_name_that_is_guessed_is_answered_with_those_that_could_be_meant():
    with pytest.raises(sl.InvalidInput, match=r'"fire_property" \(segment 4\) or "np_property"'):
        sl.solvency2.standard_formula({"segment": ["Property"], "premium": [1], "reserve": [1]})
    parts = {f"line {at}": [0, at] for at in range(20)}
    with pytest.raises(sl.InvalidInput, match='"Result", "line 0"'):
        sl.Scenarios(parts).derive({"Result": list(parts)}).mean("total")


def test_results_that_are_taken_for_parts_are_not_mended_by_dropping_the_parts(tmp_path):
    years = explored.years().drop(columns=["total", explored.ODD])
    for entity, income in (("DE", 300), ("FR", 200)):
        years[f"{entity}.Result"] = income - years.filter(like=entity).sum(axis=1)
        years[f"{entity}.Income"] = income
    years.assign(Result=years["DE.Result"] + years["FR.Result"]).to_csv(tmp_path / "drop.csv")
    with pytest.raises(sl.DropRefused, match="`subtotals`") as refusal:
        sl.read_scenarios(tmp_path / "drop.csv", total="Result", labels="{entity}.{risk}")
    assert "add up without" not in str(refusal.value)
