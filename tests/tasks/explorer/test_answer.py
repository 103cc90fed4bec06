"""The explorer's figures are NumPy's, and those that a run of its lines publishes."""

import html
from dataclasses import replace

import numpy as np
import pytest
import yaml

from data_contracts.errors import DropRefused
from data_contracts.plan.reading import parse_plan
from tasks.explorer import menu
from tasks.explorer.books import open_plan
from tasks.explorer.reach import zones
from tasks.explorer.steps import StepFault, with_its_chain
from tasks.findings.figures import Figures
from tasks.preview import preview
from tests.explored import ODD, PLAN, YEARS, answered, steps, var, write_book, years

pytestmark = pytest.mark.slow
TABLE = years()
TOTAL = TABLE["total"].to_numpy()
CAT = (TABLE["DE.Cat"] + TABLE["FR.Cat"]).to_numpy()


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    return open_plan(write_book(tmp_path_factory.mktemp("explored")))


def values(rows):
    return {row.label: row.now.value for row in rows}


def test_with_no_steps_it_is_the_baseline(opened):
    found, required = answered(opened), var(TOTAL) - TOTAL.mean()
    expected = {"Coverage": 400 / required, "Requirement": required, "Own funds": 400}
    assert values(found.headlines) == pytest.approx(expected, rel=1e-12)
    periods, losses = found.curve.to_numpy().T
    assert losses[[0, 50]] == pytest.approx(var(TOTAL, 1 - 1 / periods[[0, 50]]))
    assert (found.lines, found.drivers) == ("", None)


def test_fifteen_per_cent_in_place_of_five(opened):
    found, reached = answered(opened, "plan~15~tail"), TOTAL[1.15 * var(TOTAL) >= TOTAL].max()
    mean = 0.995 * TOTAL[reached >= TOTAL].mean() + 0.005 * TOTAL[reached < TOTAL].mean()
    funds, required = 400 - (mean - TOTAL.mean()), reached - mean
    expected = {"Coverage": funds / required, "Requirement": required, "Own funds": funds}
    assert values(found.headlines) == pytest.approx(expected, rel=1e-8)
    assert sum(values(found.shares).values()) == pytest.approx(required, rel=1e-8)
    assert sum(x.now.rounded for x in found.shares) == found.headlines[1].now.rounded
    assert yaml.safe_load(found.lines)["tail-2"]["views"][0]["by"] == 0.15
    assert "The tail" not in found.lines


def test_steps_combine_in_order_and_the_limits_are_judged_on_the_result(opened):
    assert with_its_chain("action", [], opened) == ["plan~~storm", "plan~~action"]
    found = answered(opened, "plan~50~storm", "plan~1.5_30~action")
    after = TOTAL + 0.5 * CAT
    funds = 400 - (var(CAT, 0.98) - CAT.mean()) + 30 - 0.5 * CAT.mean()
    assert values(found.coverage)["Group"] == pytest.approx(funds / (var(after) - after.mean()))
    assert [list(x.limits) for x in found.coverage] == [[1, 1.5], [1], [1]]
    verdicts = {one.limit: one for one in found.verdicts}
    assert verdicts["Appetite"].outcome == "breached"
    worst = np.sort(1.5 * TABLE["DE.Cat"])[-YEARS // 50 :]
    assert verdicts["Tail"].value == pytest.approx(worst.mean())
    assert found.unjudged == ["Often"]
    assert values(found.drivers.rows) == pytest.approx(
        {x: 0.5 * TABLE[x].mean() for x in ("DE.Cat", "FR.Cat")}
    )


def test_a_risk_factor_is_followed_by_its_slopes(opened):
    slope = np.polyfit(TABLE[ODD], TOTAL, 1)[0]
    funds = values(answered(opened, f"add~0.01~{ODD}").headlines)["Own funds"]
    assert funds == pytest.approx(400 - 0.01 * slope)


SCENARIOS = [
    ["plan~12~tail"],
    ["plan~50~storm", "plan~0.5_35~action", "mean~8~risk=Cat"],
    ["plan~0.2~mixed"],
    ["plan~0.05~worst", "spread~1.2~entity=FR"],
    ["plan~30_40~both"],
    ["scale~1.1~risk=Reserve", "plan~~given"],
    ["sd~15~total"],
    [f"add~0.01~{ODD}", "funds~40~total"],
]


def test_a_run_of_the_lines_gives_the_same_figures_errors_and_cautions(opened, tmp_path):
    found = [answered(opened, *texts) for texts in SCENARIOS]
    tables = [
        f"    table-{at}: {{kind: breakdown, by: [risk], after: {found[at].names[-1]}}}\n"
        for at in (0, 3)
    ]
    assert len({x for one in found for x in one.names}) == sum(len(one.names) for one in found)
    plan = PLAN + "".join([*(one.lines for one in found), *tables])
    summary = preview(write_book(tmp_path, plan), out=tmp_path / "out")
    assert not summary.failures
    figures = Figures(summary.results)
    report = html.unescape((tmp_path / "out/report.html").read_text())

    def assert_same(shown, row):
        keys = ("value", "std_error", "lower", "upper")
        ours, theirs = (np.array([getattr(x, key) for key in keys], float) for x in (shown, row))
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12)
        assert shown.status == row.status

    for one in found:
        name, (_, required, _) = one.names[-1], one.headlines
        assert_same(required.now, figures.one(name, "total", "capital_requirement", 0.995))
        for row, x in zip(one.coverage, ("total", "entity=DE", "entity=FR"), strict=True):
            assert_same(row.now, figures.one(name, x, "coverage_ratio", 0.995))
        assert [x for link in one.links for x in link.cautions if x not in report] == []
    for at in (0, 3):
        for row in found[at].shares:
            x = f"risk={row.label}"
            assert_same(row.now, figures.one(f"table-{at}", x, "allocated_capital", 0.995))
    for one in (found[0], found[1], found[6]):
        assert one.drivers.rows and one.drivers.note in report
    for row in found[0].drivers.rows:
        assert_same(row.now, figures.one("tail-2", row.label, "reverse"))


def test_a_scenario_that_the_plan_has_needs_no_lines(opened):
    found = answered(opened, "plan~100~storm", "plan~0.7_20~action")
    assert (found.lines, found.names) == ("", ["storm", "action"])
    assert yaml.safe_load(answered(opened, "plan~~action").lines).keys() == {"action-2"}


def test_a_plan_with_no_analyses_offers_the_standard_ones_and_gets_a_whole_section(tmp_path):
    opened = open_plan(write_book(tmp_path, PLAN.partition("analyses:")[0]))
    assert menu.planned(opened) == ["mean-up", "tail-up", "worst-case"]
    lines = yaml.safe_load(answered(opened, "plan~~mean-up", "add~5~total").lines)
    assert lines["analyses"]["add-total-1"]["after"] == "mean-up" in lines["analyses"]


@pytest.mark.parametrize("section", ["analyses: {a: {kind: shock, add: 1.5}}", "analyses: {}"])
def test_a_section_on_one_line_is_given_whole(tmp_path, section):
    head = PLAN.partition("analyses:")[0]
    lines = answered(open_plan(write_book(tmp_path, head + section)), "add~5~total").lines
    assert list(parse_plan(head + lines).analyses) == [
        *yaml.safe_load(section)["analyses"],
        "add-total-1",
    ]


def test_after_treaties_a_scenario_is_set_beside_the_net_book_and_its_limits(tmp_path):
    limits = "".join(
        f"    {name}: {{analysis: {of}, measure: coverage_ratio, at_least: 3}}\n"
        for name, of in (("Net", "half"), ("Stormy", "storm"))
    )
    plan = PLAN.replace("limits:\n", f"limits:\n{limits}")
    plan += "    half: {kind: reinsurance, title: Half, treaties: [{name: QS, quota_share: 0.5}]}\n"
    opened = open_plan(write_book(tmp_path, plan))
    assert steps(opened, "plan~~half")[0].dials[0].label == "QS, quota share"
    found = answered(opened, "plan~~half", "plan~~storm", "spread~1.5~total")
    required, gross = found.headlines[1], var(TOTAL) - TOTAL.mean()
    assert (required.before.value, required.now.value) == pytest.approx((gross / 2, 0.75 * gross))
    assert sum(x.before.value for x in found.shares) == pytest.approx(gross / 2)
    assert found.curve.iloc[0, 1] == pytest.approx(var(TOTAL, 0.5) / 2)
    assert (found.net_of, found.unjudged) == ("Half", ["Stormy", "Often"])
    assert (found.verdicts[0].limit, found.verdicts[0].outcome) == ("Net", "breached")


def test_of_many_parts_the_rest_makes_up_the_requirement(opened, monkeypatch):
    monkeypatch.setattr("tasks.explorer.shares._MOST_SHOWN", 2)
    found = answered(opened, "add~7~FR.Reserve", by="part")
    assert list(values(found.shares)) == ["DE.Cat", "FR.Reserve", "The other 2"]
    assert sum(values(found.shares).values()) == pytest.approx(var(TOTAL) - TOTAL.mean())


@pytest.mark.parametrize(
    ("texts", "place", "dial", "words"),
    [
        (["plan~1,5~tail"], 0, 0, "Give a number such as 5"),
        (["plan~nan~tail"], 0, 0, "Give a number"),
        (["plan~1e999~tail"], 0, 0, "Give a number"),
        (["plan~500~tail"], 0, 0, "Reweighting cannot go beyond"),
        (["plan~~storm", "plan~-1_5~action"], 1, 0, "greater than or equal to 0"),
        (["plan~1~storm"], 0, 0, "greater than 1"),
        (["plan~1_2_3~action"], 0, None, "The plan may have changed"),
        (["plan~5~tale"], 0, None, 'Did you mean "tail"'),
        (["add~5~total * 2"], 0, None, "no variable"),
        (["weights~~../drop.csv"], 0, None, "The menu has no"),
        (["funds~~risk=Cat"], 0, None, "holds no own funds"),
        (["plan~~tail", "plan~~mixed"], 1, 0, "resample"),
        ([""], 0, None, "The menu has no"),
    ],
)
def test_a_fault_names_its_step_and_its_field(opened, texts, place, dial, words):
    with pytest.raises(StepFault, match=words) as caught:
        answered(opened, *texts)
    assert (caught.value.place, caught.value.dial) == (place, dial)


def test_what_rests_on_one_scenario_is_withheld_with_all_that_follows_from_it(opened):
    furthest = np.sort(TOTAL)[-1] - 0.01 * TOTAL.std()
    found = answered(opened, f"mean~{100 * (furthest / TOTAL.mean() - 1)}~total")
    assert str(found.headlines[0].now) == str(found.headlines[1].now) == "withheld"
    assert (found.shares, found.curve, found.drivers) == ([], None, None)
    assert "are withheld" in found.cautions[0]


def test_the_slider_of_a_var_turns_weak_at_thirty_scenarios_and_ends_with_the_sample(opened):
    (step,) = steps(opened, "plan~~tail")
    found, tick = zones([replace(step, texts=["not a number"])], 0, opened), step.dials[0].tick
    assert [zone.support for zone in found] == ["ok", "weak", "none"]
    rises = np.sort(TOTAL)[::-1] / var(TOTAL) - 1
    assert found[1].first * tick == pytest.approx(rises[29], abs=tick)
    assert rises[3] < found[2].first * tick <= rises[0] + tick
    assert answered(opened, f"plan~{100 * tick * found[1].last}~tail").headlines[0].now.value


def test_a_drop_is_validated_before_it_is_explored(tmp_path):
    plan = write_book(tmp_path)
    TABLE.assign(total=TOTAL + 50).to_csv(tmp_path / "drop.csv", index=False)
    with pytest.raises(DropRefused, match="total"):
        open_plan(plan)
