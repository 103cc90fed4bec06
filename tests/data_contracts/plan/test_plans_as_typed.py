"""Plans as people type and paste them."""

import pytest

from data_contracts import BadPlan, DropRefused
from data_contracts.plan.reading import parse_plan
from data_contracts.reading import arrange, enforce, read_drop


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("capital: {own_funds: 505}", r"which quarter.*\{2026Q4: 505\}"),
        ("capital: {own_funds: {2026Q4: 1,500,000}}", "comma splits.*no thousands separator"),
        ("capital:\n  level: 0,995", "point before any decimals"),
        ("capital: {own_funds: {2026Q4: 5, 2026 q4: 6}}", "given twice"),
        ("capital: {level: 0.005}", "Write 0.995"),
        ("drop: {checks: [{check: min_rows, rows: 50.000}]}", "50.000 with no thousands"),
        ("drop: {scenarios: 10.000}", "10.000 with no thousands"),
        ("drop: {checks: [{check: bounds, column: a, at_least: true}]}", "give a number"),
        ("drop: {changes: {threshold: 25%}}", "as 0.25"),
        ("drop: {decimal: ,}", "comma in quotes"),
        ('drop: {path: "C:\\new\\table.csv"}', "single quotes"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(text, message):
    with pytest.raises(BadPlan, match=f"line [23].*{message}"):
        parse_plan(f"book: x\n{text}")


def test_pasted_spaces_and_emptied_sections_are_read():
    plan = parse_plan(
        "book:\u00a0x\ntitle: Q4\u00a0review\nas_of: Q4 2026\nlimits:\n"
        "capital:\n\u00a0\u00a0own_funds: {2026Q4: 5}\n"
    )
    assert (plan.book, plan.title, plan.own_funds, plan.limits) == ("x", "Q4\u00a0review", 5, {})


def analysing(*events):
    views = ", ".join(f'{{measure: probability, event: "{e}", to: 0.5}}' for e in events)
    drop = "drop: {parts: [motor, fire_loss]}"
    return parse_plan(f"book: x\n{drop}\nanalyses: {{u: {{kind: stress, views: [{views}]}}}}")


def checked(plan, folder):
    (folder / "d.csv").write_text("Motor,Fire Loss,Total,Rate\n1,2,3,0.5\n2,3,5,0.7\n")
    drop = arrange(read_drop(folder / "d.csv", plan.drop), plan.drop, plan.variables())
    enforce(drop)
    return drop


def test_analyses_may_spell_a_column_as_the_file_does(tmp_path):
    plan = analysing("Total > 1e3", "max(Motor, `Fire Loss`) > rate", "RATE > 0")
    spelt = plan.spelt_for(checked(plan, tmp_path).variables)
    assert spelt.variables() == ["total > 1e3", "max(motor, fire_loss) > rate", "rate > 0"]


def test_an_exact_name_is_never_respelt():
    plan = analysing("Motor - TPL", "L > l", "max(MAX, 1e3) > 0")
    spelt = plan.spelt_for(["motor", "Motor - TPL", "L", "l", "Max", "E3"])
    assert spelt.variables() == ["Motor - TPL", "L > l", "max(Max, 1e3) > 0"]


def test_a_broken_condition_is_not_blamed_on_a_missing_column_alone(tmp_path):
    with pytest.raises(DropRefused, match="Write equality as =="):
        checked(analysing("motor = 1"), tmp_path)
