"""Ingest and validation by Great Expectations, which must agree with read_scenarios."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios
from data_contracts.checks import rules, suites
from data_contracts.errors import BadPlan
from data_contracts.lake.records import PreviousDrop, Validation
from data_contracts.layouts.spec import DropSpec
from data_contracts.reading import DropWarning, arrange, read_drop
from tasks.steps import validate as validation_step
from tasks.steps.ingest import stage_drop
from tasks.steps.validate import check_drop
from tasks.storage.folder import Folder
from tasks.storage.scenarios import read_staged

pytestmark = pytest.mark.slow

PARTS = ["motor", "fire"]


def simulated(seed=1, rows=2000):
    rng = np.random.default_rng(seed)
    motor, fire = rng.lognormal(3, 0.5, (2, rows))
    columns = {"sim": range(1, rows + 1), "motor": motor, "fire": fire, "total": motor + fire}
    return pd.DataFrame(columns | {"rate": rng.normal(0, 0.01, rows), "p": rng.random(rows)})


def with_cell(column, value, rows=(4,)):
    frame = simulated()
    frame.loc[list(rows), column] = value
    return frame


@pytest.fixture
def check(tmp_path):
    def check(frame, *, previous=None, wanted=(), executor=None, **options):
        frame.to_csv(tmp_path / "drop.csv", index=False)
        spec = DropSpec(**({"parts": PARTS, "probability": "p"} | options))
        check.folder = Folder.at(tmp_path / uuid.uuid4().hex)
        check.staged = stage_drop(tmp_path / "drop.csv", spec, check.folder, wanted=wanted)
        return check_drop(check.staged, spec, check.folder, previous=previous, executor=executor)

    return check


def test_a_clean_drop_passes_and_is_staged_whole(check):
    frame = simulated().assign(currency="EUR")
    validation = check(frame, scenarios=2000)
    assert {result.outcome for result in validation.checks} == {"passed"}
    assert all(result.expectations for result in validation.checks)
    book = read_staged(check.folder, check.staged)
    assert book.mean("total") == pytest.approx(np.average(frame.total, weights=frame.p))
    assert all(name in " ".join(check.staged.notes) for name in ('"sim"', '"currency"'))


BAD_DROPS = [
    (with_cell("motor", np.nan, (4, 9)), {}, 'line 6, column "motor": .*blank.*line 11'),
    (with_cell("rate", np.inf), {}, 'line 6, column "rate": the value is infinite'),
    (with_cell("total", -np.inf), {}, 'line 6, column "total": the value is infinite'),
    (simulated().drop(columns="fire"), {}, 'no column "fire"'),
    (simulated().drop(columns=["motor", "fire", "total"]), {}, 'no column "motor", "fire"'),
    (simulated(), {"total": "totl", "parts": []}, 'Did you mean "total"'),
    (with_cell("total", 1000.0), {}, 'line 6, column "total": the total is 1,000 but'),
    (with_cell("total", 1000.0), {"sign": "profit"}, "the total is 1,000 but"),
    (with_cell("p", -0.5), {}, 'line 6, column "p": the probability -0.5 is negative'),
    (with_cell("p", np.nan), {}, 'line 6, column "p": the cell is blank'),
    (simulated().assign(p=0), {}, "no probability is above zero"),
    (simulated(), {"scenarios": 2001}, "has 2,000 scenarios, but `scenarios` declares 2,001"),
    (with_cell("sim", 2), {}, 'line 6, column "sim": 2 was already used at line 3'),
    (
        with_cell("rate", 0.5),
        {"checks": [{"check": "bounds", "column": "Rate", "at_most": 0.1}]},
        'line 6, column "rate": 0.5 breaks the rule that "rate" is at most 0.1',
    ),
    (simulated(), {"checks": [{"check": "min_rows", "rows": 5000}]}, "at least 5,000 are needed"),
]


@pytest.mark.parametrize(("frame", "options", "message"), BAD_DROPS)
def test_pipeline_and_python_give_the_same_one_refusal(check, tmp_path, frame, options, message):
    refusals = check(frame, **options).refusals
    options = {"parts": PARTS, "probability": "p"} | options
    with pytest.raises(DropRefused, match=message) as caught:
        read_scenarios(tmp_path / "drop.csv", **options)
    assert refusals == caught.value.reasons
    assert len(refusals) == 1


@pytest.mark.parametrize(("frame", "options", "message"), BAD_DROPS)
def test_great_expectations_finds_each_fault_by_itself(tmp_path, frame, options, message):
    frame.to_csv(tmp_path / "drop.csv", index=False)
    spec = DropSpec(**({"parts": PARTS, "probability": "p"} | options))
    drop = arrange(read_drop(tmp_path / "drop.csv", spec), spec)
    (rule,) = [rule for rule in drop.rules if rule.explain(drop, rule.frame(drop))]
    verdicts = suites.validate(rule.expectations(), rule.frame(drop), detailed=False)
    assert not all(verdict.success for verdict in verdicts)
    assert not any(verdict.error for verdict in verdicts)


def test_great_expectations_refuses_even_what_we_cannot_explain(check, monkeypatch):
    monkeypatch.setattr(rules.Finite, "explain", lambda *_: None)
    assert "expect_column_values_to_not_be_null" in check(with_cell("rate", np.nan)).refusals[0]


def test_a_fault_in_an_event_is_named_by_its_line(check):
    frame = with_cell("fire", np.nan).assign(sim=np.arange(2000) // 3).drop(columns="p")
    (refusal,) = check(frame, layout="events", scenarios=667, probability=None).refusals
    assert 'line 6, column "fire"' in refusal


def test_checks_can_warn_instead(check, tmp_path):
    checks = [
        {"check": "bounds", "column": "motor", "at_most": 50, "action": "warn"},
        {"check": "unique_ids", "action": "warn"},
        {"check": "min_rows", "rows": 5000, "action": "warn"},
    ]
    validation = check(with_cell("sim", 2), checks=checks)
    assert (len(validation.warnings), validation.refusals) == (3, ())
    with pytest.warns(DropWarning) as caught:
        read_scenarios(tmp_path / "drop.csv", checks=checks)
    said = {str(warning.message) for warning in caught if warning.category is DropWarning}
    assert said == set(validation.warnings)


def test_columns_that_analyses_name_are_required_and_respelt(check):
    assert not check(simulated(), wanted=["RATE > 0", "motor * fire", "total"]).refusals
    assert check.staged.columns == ("motor", "fire", "total", "RATE")
    (refusal,) = check(simulated(), wanted=["rat + 1", "sim", "a b("]).refusals
    assert 'no variable "rat", "sim", "a b("' in refusal and 'Did you mean "rate"' in refusal


def test_groups_on_an_executor_give_the_same_result(check, monkeypatch):
    values = np.random.default_rng(1).random((30, 60))
    values[7, 55] = np.nan
    frame = pd.DataFrame(values).add_prefix("<b>.$x ").assign(total=values[:, 0])
    monkeypatch.setattr(validation_step, "_WORTH_SPREADING", 0)
    with ThreadPoolExecutor(2) as executor:
        validation = check(frame, parts=[], probability=None, executor=executor)
    (refusal,) = validation.refusals
    assert 'line 9, column "<b>.$x 55"' in refusal


class TestUsersSuite:
    @pytest.fixture
    def suite(self, tmp_path):
        import great_expectations as gx

        def suite(*expectations, action="refuse"):
            saved = gx.ExpectationSuite(name="ours", expectations=expectations).to_json_dict()
            (tmp_path / "suite.json").write_text(json.dumps(saved))
            return [{"check": "suite", "file": tmp_path / "suite.json", "action": action}]

        return suite

    @pytest.fixture
    def gxe(self):
        import great_expectations.expectations

        return great_expectations.expectations

    def test_expectations_of_every_shape_pass(self, check, suite, gxe):
        from great_expectations.expectations.row_conditions import Column

        checks = suite(
            gxe.ExpectColumnMeanToBeBetween(column="Motor", min_value=20, max_value=25),
            gxe.ExpectColumnPairValuesAToBeGreaterThanB(column_A="total", column_B="fire"),
            gxe.ExpectColumnValuesToBeInSet(column="currency", value_set=["EUR"]),
            gxe.ExpectTableRowCountToEqual(value=2000),
            gxe.ExpectTableColumnsToMatchSet(column_set=["rate"], exact_match=False),
            gxe.ExpectColumnValuesToBeBetween(
                column="total",
                min_value=60,
                row_condition=(Column("motor") > 30) & (Column("fire") > 30),
            ),
        )
        validation = check(simulated().assign(currency="EUR"), checks=checks)
        (ours,) = [result for result in validation.checks if "ours" in result.check]
        assert (ours.outcome, ours.expectations) == ("passed", 6)

    def test_failures_name_lines_and_values(self, check, suite, gxe, tmp_path):
        checks = suite(
            gxe.ExpectColumnValuesToBeBetween(column="rate", max_value=0.1),
            gxe.ExpectTableRowCountToEqual(value=5),
            gxe.ExpectColumnValuesToNotBeNull(column="flood"),
        )
        refusals = check(with_cell("rate", 0.5, range(4, 54)), checks=checks).refusals
        said = "\n".join(refusals)
        assert 'line 6, column "rate": 0.5 fails' in said and "49 more like it" in said
        assert "the value found is 2000" in said and 'no column "flood"' in said
        with pytest.raises(DropRefused) as caught:
            read_scenarios(tmp_path / "drop.csv", probability="p", checks=checks)
        assert set(caught.value.reasons) == set(refusals)

    def test_a_suite_can_warn(self, check, suite, gxe):
        checks = suite(gxe.ExpectColumnMaxToBeBetween(column="fire", max_value=1), action="warn")
        validation = check(simulated(), checks=checks)
        assert (len(validation.warnings), validation.refusals) == (1, ())

    @pytest.mark.parametrize(
        ("expectation", "message"),
        [
            ({"type": "expect_miracles", "kwargs": {"column": "fire"}}, "expect_miracles"),
            ({"type": "expect_table_row_count_to_equal", "kwargs": {"x": 1}}, "rejects"),
            ({"kwargs": {}}, "not a Great Expectations suite"),
            (
                {"type": "expect_column_to_exist", "kwargs": {"row_condition": "fire > 1"}},
                "not a plain comparison",
            ),
        ],
    )
    def test_a_broken_suite_is_the_plans_fault(self, tmp_path, expectation, message):
        (tmp_path / "s.json").write_text(json.dumps({"expectations": [expectation]}))
        simulated().to_csv(tmp_path / "drop.csv", index=False)
        checks = [{"check": "suite", "file": tmp_path / "s.json"}]
        with pytest.raises(BadPlan, match=message):
            read_scenarios(tmp_path / "drop.csv", checks=checks)


@pytest.fixture(scope="module")
def previous(tmp_path_factory):
    path = tmp_path_factory.mktemp("previous") / "drop.csv"
    simulated().to_csv(path, index=False)
    spec, folder = DropSpec(parts=PARTS, probability="p"), Folder.at(path.with_name("staged"))
    staged = stage_drop(path, spec, folder)
    return PreviousDrop(
        run_id="r",
        as_of="2026Q3",
        same_quarter=False,
        same_bytes=False,
        staged=staged,
        validation=Validation.model_validate_json(
            check_drop(staged, spec, folder).model_dump_json()
        ),
    )


class TestChanges:
    @staticmethod
    def times(factor, seed=2):
        frame = simulated(seed)
        frame[[*PARTS, "total"]] *= factor
        return frame

    @pytest.mark.parametrize("seed", [2, 3, 4])
    def test_a_new_quarter_with_ordinary_growth_is_quiet(self, check, previous, seed):
        assert check(self.times(1.05, seed), previous=previous).warnings == ()

    @pytest.mark.parametrize(
        ("factor", "messages"),
        [
            (1.1e-3, ['"total" is about 1,000 times smaller']),
            (1e6, ['"total" is about 1,000,000 times larger']),
            (-1, ['The sign of "total" looks flipped']),
            (-1e3, ["1,000 times larger", "looks flipped"]),
            (1.5, ['the mean of "total" went from']),
        ],
    )
    def test_each_change_is_reported_as_what_it_is(self, check, previous, factor, messages):
        warnings = check(self.times(factor), previous=previous).warnings
        assert len(warnings) == len(messages)
        assert all(part in said for part, said in zip(messages, warnings, strict=True))

    def test_a_tail_that_moves_alone(self, check, previous):
        frame = simulated(2)
        frame.loc[frame.fire > frame.fire.quantile(0.98), "fire"] *= 2
        (warning,) = check(frame.drop(columns="total"), previous=previous).warnings
        assert '99.5% VaR of "fire"' in warning and "mean" not in warning

    def test_columns_gone_and_new(self, check, previous):
        frame = simulated(2).rename(columns={"rate": "spread"})
        (warning,) = check(frame, previous=previous).warnings
        assert 'gone: "rate"; new: "spread"' in warning

    def test_last_quarters_file_is_known_even_when_sorted_and_saved_again(self, check, previous):
        again = simulated().sort_values("total").round(9)
        (warning,) = check(again, previous=previous).warnings
        assert "same figures as the file that was published for 2026Q3" in warning
        correction = previous.model_copy(update={"same_quarter": True, "same_bytes": True})
        assert check(simulated(), previous=correction).warnings == ()

    def test_a_change_can_refuse_or_be_ignored(self, check, previous):
        validation = check(
            self.times(-1e3), previous=previous, changes={"unit": "refuse", "sign": "ignore"}
        )
        assert validation.warnings == () and "`changes.unit`" in validation.refusals[0]
