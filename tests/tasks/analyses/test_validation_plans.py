"""Validation from a plan: sound models, planted faults, odd books, bad input and a lake."""

import html
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from data_contracts import Plan
from data_contracts.analyses import Roles
from data_contracts.errors import BadPlan, DropRefused
from data_contracts.plan.reading import parse_plan
from tasks.analyses import PERFORMERS
from tasks.analyses.validation.compute import compute
from tasks.findings import Context
from tasks.operations.verify import recompute
from tasks.preview import preview
from tasks.runtime.execution import Execution
from tasks.storage.lake import Lake
from tests.flows import books
from tests.tasks.test_group_quarter import PLAN as GROUP_PLAN

DEPENDENCE = ["joint_exceedance", "tail_dependence", "independent_capital", "root_sum_of_squares"]
WORDS = {1: "passed", 0: "inconclusive", -1: "failed"}


def summed(parts, **options):
    return sl.Scenarios(parts, **options).derive({"total": list(parts)})


def normal(rho, size=50_000, seed=0):
    a, b = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], size).T
    return summed({"a": 3 * a, "b": 4 * b})


def prepared(book, profits=(), **keys):
    plan = Plan.model_validate({"book": "toy", "analyses": {"one": {"kind": "validation", **keys}}})
    roles = Roles("total", tuple(book.variables.summands("total") or ()), ())
    return plan.analyses["one"], Context("one", plan, book, roles, None, profits=profits)


def performed(book, profits=(), **keys):
    return PERFORMERS["validation"].perform(*prepared(book, profits, **keys))


def verdicts(found):
    return {r.point: WORDS[r.value] for r in found.results if r.measure == "verdict"}


def values(found, measure):
    return [r.value for r in found.results if r.measure == measure]


def by_year(losses):
    return {2010 + k: float(loss) for k, loss in enumerate(losses)}


def test_a_sound_model_passes_every_test():
    sd = 37**0.5
    found = performed(
        normal(0.5),
        actuals=by_year(stats.norm.ppf(np.arange(0.5, 8) / 8, scale=sd)),
        scenarios={"bad": {"loss": 2.575829 * sd, "expected": 200}},
        leader="b",
    )
    assert set(verdicts(found).values()) == {"passed"} and not found.headline.alert
    assert found.headline.text == "All 9 tests passed. The back-tests rest on only 8 years."
    assert found.tables[0].headers == ("Test", "Purpose", "Result", "Verdict")
    (joint,) = (r for r in found.results if r.measure == "joint_exceedance")
    assert joint.lower < 0.032402 < joint.upper
    assert len({r.key for r in found.results}) == len(found.results)


@pytest.mark.slow
def test_many_pairs_and_nodes_of_a_sound_model_seldom_fail_by_chance():
    rng, names, failed = np.random.default_rng(0), list("abcdefgh"), 0
    for _ in range(60):
        book = summed({x: rng.gamma(4, size=10_000) for x in names})
        actuals = {2010 + k: {x: rng.gamma(4) for x in names} for k in range(10)}
        # At 1, each of the 28 independent pairs lies exactly on its threshold.
        thresholds = {"of_independence": 1, "of_gaussian": 1, "precision": 0.2}
        found = compute(*prepared(book, actuals=actuals, thresholds=thresholds))
        failed += bool(found.having("failed"))
    assert failed <= 6


def test_negative_dependence_fails_against_independence():
    found = performed(normal(-0.4))
    assert [verdicts(found)[key] for key in DEPENDENCE if key != "tail_dependence"] == [
        "failed"
    ] * 3
    assert values(found, "tests_failed") == [3] and found.headline.alert


def test_dependence_in_the_good_years_alone_fails_against_the_gaussian_copula():
    rng = np.random.default_rng(0)
    # Clayton's copula with θ = 1, by its gamma frailty.
    a, b = stats.norm.ppf(
        1 / (1 + rng.exponential(size=(2, 50_000)) / rng.exponential(size=50_000))
    )
    found = verdicts(performed(summed({"a": a, "b": b})))
    assert (found["joint_exceedance"], found["tail_dependence"]) == ("passed", "failed")


def test_independent_exponentials_fall_below_the_root_and_do_not_fail_for_it():
    a, b = np.random.default_rng(0).exponential(size=(2, 200_000))
    found = performed(summed({"a": a, "b": b}))
    assert verdicts(found)["root_sum_of_squares"] == "inconclusive"
    assert "their shapes can explain" in found.tables[0].rows[3][2]
    assert values(found, "root_sum_of_squares") == pytest.approx([6.07874], rel=0.02)
    assert values(found, "capital_if_independent") == pytest.approx([5.43013], rel=0.02)


def test_a_part_with_the_wrong_sign_fails_the_tornado():
    a, own = np.random.default_rng(0).normal(size=(2, 50_000))
    found = performed(summed({"a": 10 * a, "b": own - 3 * a}))
    assert verdicts(found)["tornado"] == "failed" and '"b" lowers it' in found.tables[0].rows[8][2]


def test_the_leader_that_was_expected_must_lead():
    assert verdicts(performed(normal(0.5), leader="a"))["tornado"] == "failed"
    with pytest.raises(sl.InvalidInput, match='`leader` "total" is not in the tornado'):
        performed(normal(0.5, 2000), leader="total")


@pytest.mark.parametrize(
    ("precision", "verdict"), [(0.005, "failed"), (0.016, "inconclusive"), (0.05, "passed")]
)
def test_stability_is_judged_with_the_error_of_its_own_error(precision, verdict):
    # For 50,000 normal years, 1.96 √(0.995 × 0.005 / φ(z)² − 1) / (z √n) is 1.6%.
    book = sl.Scenarios({"total": stats.norm.ppf(np.arange(0.5, 50_000) / 50_000)})
    assert verdicts(performed(book, thresholds={"precision": precision}))["stability"] == verdict


def test_bad_years_and_a_scenario_that_the_model_makes_too_rare_fail():
    book = sl.Scenarios({"total": np.arange(1, 20_001)})
    scenarios = {"storm": {"loss": 19_981, "expected": 100}, "far": {"loss": 1e6, "expected": 50}}
    found = performed(book, actuals=by_year([19_000] * 4 + [30_000, 500]), scenarios=scenarios)
    assert {verdicts(found)[x] for x in ("exceedances", "worst_year", "scenarios")} == {"failed"}
    assert values(found, "return_period") == [pytest.approx(1000), None]


def test_results_copied_from_a_column_of_profits_are_queried_and_do_not_pass():
    book = sl.Scenarios({"total": np.random.default_rng(0).normal(-50, 100, 20_000)})
    found = performed(book, ("total",), actuals=by_year([70, 60, 75, 40, 65, 72, 55, 68]))
    assert verdicts(found)["exceedances"] == "inconclusive"
    assert "Check the sign" in found.headline.text and "made a loss of 68 in 2017" in found.answer


_RNG = np.random.default_rng(0)
ODD_BOOKS = {
    "no parts": sl.Scenarios({"total": _RNG.normal(size=500)}),
    "one row": summed({"a": [1.0], "b": [2.0]}),
    "tiny": summed({"a": [1, 5, 2, 8, 3], "b": [2, 1, 7, 9, 4]}),
    "constant": summed({"a": np.ones(2000), "b": np.zeros(2000)}),
    "offsetting": summed({"a": np.arange(2000), "b": -np.arange(2000)}),
    "one varies": summed({"a": _RNG.normal(size=500), "b": np.ones(500)}),
    "zeros": summed({x: (_RNG.random(2000) < 0.002) * 5.0 for x in "ab"}),
    "few count": summed(
        {x: _RNG.normal(size=2000) for x in "ab"}, probabilities=np.exp(_RNG.normal(0, 5, 2000))
    ),
}


@pytest.mark.parametrize("name", ODD_BOOKS)
def test_a_book_that_can_show_nothing_passes_nothing(name):
    found = performed(ODD_BOOKS[name])
    passed = [key for key, verdict in verdicts(found).items() if verdict == "passed"]
    assert passed == [] and values(found, "tests_without_data")[0] >= 3
    for _, _, result, verdict in found.tables[0].rows:
        assert "nan" not in result.split()
        assert verdict == "Inconclusive" or not result.startswith("No data")


@pytest.mark.parametrize("name", ODD_BOOKS)
def test_such_a_book_takes_actuals_and_scenarios_too(name):
    scenarios = {"far": {"loss": 1e3, "expected": 200}, "sure": {"loss": -1e3, "expected": 2}}
    found = performed(ODD_BOOKS[name], actuals={2020: 1e3, 2021: -1e3}, scenarios=scenarios)
    assert verdicts(found)["worst_year"] != "passed" and verdicts(found)["scenarios"] != "passed"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("actuals: {2024: 1, 2024: 2}", '"2024" is already given'),
        ("actuals: {2024: 1, YE2024: 2}", 'one.actuals: the year 2024 is given twice, as "2024", '),
        ("actuals: {2024Q3: 1}", '"2024Q3" is not a calendar year'),
        ("actuals: [1, 2]", "give each loss under its year"),
        ("actuals: {2025: 1, 2026: 2}", "has 2026, not yet over at the plan's quarter, 2026Q3"),
        ("scenarios: {a: {expected: 20}}", "either a `loss` or an `event`"),
        ("scenarios: {a: {loss: 1, expected: 0.005}}", "write 200"),
        ("thresholds: {backtest_level: 0.1}", "write 0.9"),
    ],
)
def test_a_bad_plan_is_refused_with_its_place(keys, message):
    with pytest.raises(BadPlan, match=f"line 4.*{message}"):
        parse_plan(f"book: a\nas_of: 2026Q3\nanalyses:\n  one: {{kind: validation, {keys}}}")


def test_an_actual_for_an_unknown_node_is_refused(tmp_path):
    (tmp_path / "d.csv").write_text(
        "DE_Cat,FR_Cat\n" + "".join(f"{k},{k % 7}\n" for k in range(99))
    )
    (tmp_path / "plan.yaml").write_text(
        'book: a\ndrop: {path: d.csv, labels: ["{entity}_{risk}"]}\n'
        "analyses: {one: {kind: validation, actuals: {2024: {risk=Kat: 5}}}}"
    )
    with pytest.raises(DropRefused, match='Kat.*Did you mean "Cat"'):
        preview(tmp_path / "plan.yaml", out=tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("earlier", "scale", "percentile", "published"),
    [
        ("drop: {total: Group, parts: [DE, cargo]}\nunit: Millions", 1, 0.6, 1),
        ("drop: {total: DE, ignore: [Group, cargo]}", 0.001, 0.3, 0),
    ],
    ids=["the total was then a part", "another unit"],
)
def test_a_year_meets_only_the_same_amount(tmp_path, earlier, scale, percentile, published):
    plan, drop, lake = tmp_path / "plan.yaml", tmp_path / "drop.csv", Lake.at(tmp_path / "lake")
    years = [n * 389 % 1000 + 1 for n in range(1000)]
    rows = (f"{scale * n},{scale * (n % 7)},{scale * (n + n % 7)}\n" for n in years)
    drop.write_text("DE,cargo,Group\n" + "".join(rows))
    plan.write_text(f"book: b\n{earlier}\nanalyses: {{}}")
    books.run_to_lake(plan, drop, "2024Q4", lake)
    drop.write_text(books.losses(2).replace("total", "DE"))
    plan.write_text(
        "book: b\ndrop: {total: DE}\nunit: million\n"
        "analyses: {one: {kind: validation, actuals: {2025: 600.5}}}"
    )
    last = books.run_to_lake(plan, drop, "2026Q4", lake)
    assert values(last, "percentile") == pytest.approx([percentile])
    assert values(last, "against_published") == [published]


LAKE_PLAN = """\
book: motor
as_of: 2026Q4
capital: {level: 0.9}
limits:
  sound: {analysis: one, measure: tests_failed, at_most: 0}
analyses:
  one: {kind: validation, actuals: {2024: 600.5, 2025: 600.5, 2026: {Total: 600.5}}}
"""


@pytest.mark.slow
def test_each_year_meets_the_run_published_for_it_and_verify_repeats_that(tmp_path):
    plan, lake = tmp_path / "plan.yaml", Lake.at(tmp_path / "lake")
    plan.write_text(LAKE_PLAN)
    first, _, last = (
        books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv", scale), quarter, lake)
        for quarter, scale in (("2024Q4", 1), ("2025Q4", 2), ("2026Q4", 3))
    )
    assert values(first, "years") == [1]
    assert "The actuals of 2025 and 2026 are left out" in Path(first.report).read_text()
    # 600.5 is above 600, 300 and 200 of the years 1 to 1,000 at scales of 1, 2 and 3.
    assert values(last, "percentile") == pytest.approx([0.2, 0.6, 0.3])
    assert values(last, "against_published") == [0, 1, 1]
    page = html.unescape(Path(last.report).read_text())
    assert f"Published for 2024Q4, run {first.run_id}" in page
    assert "Current: no run was published for 2023Q4" in page
    assert [one.value for one in last.manifest.limits] == values(last, "tests_failed")
    books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv", 5), "2024Q4", lake)
    again = recompute(lake, lake.current("motor", "2026Q4"), Execution(), 1e-9)
    assert not again.differences


@pytest.mark.slow
def test_the_group_case_by_risk(shared, tmp_path):
    write = runpy.run_path(str(shared / "cases/group/make.py"))["write"]
    write(tmp_path, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    plan = GROUP_PLAN.partition("limits:")[0] + "analyses: {one: {kind: validation}}"
    (tmp_path / "plan.yaml").write_text(plan)
    drop = tmp_path / "model_2026Q4.csv"
    run = preview(tmp_path / "plan.yaml", drop=drop, as_of="2026Q4", out=tmp_path / "out")
    names = ("as_modelled", "if_independent", "if_fully_dependent")
    assert [round(values(run, f"capital_{name}")[0]) for name in names] == [293, 253, 759]
    assert {verdicts(run)[key] for key in DEPENDENCE} == {"passed"}
