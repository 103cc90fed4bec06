"""A preview validates a drop again whenever anything that the checks rest on has changed."""

import json
import shutil

import pytest

from data_contracts.errors import DropRefused
from tasks.preview import preview
from tasks.steps import earlier_checks, sequence
from tasks.steps.earlier_checks import CHECKS

pytestmark = pytest.mark.slow

EARLIER = "in an earlier preview of the same file"
DROP = "a,b,total\n" + "".join(f"{n},{n % 7},{n + n % 7}\n" for n in range(200))


class Reached(Exception):
    """Its message is where a preview had got to."""


def write_suite(folder, most):
    bound = {"column": "a", "max_value": most}
    expectation = {"type": "expect_column_values_to_be_between", "kwargs": bound}
    (folder / "suite.json").write_text(json.dumps({"expectations": [expectation]}))


def write_plan(folder, drop=(), **more):
    checks = [{"check": "suite", "file": "suite.json"}, {"check": "min_rows", "rows": 999}]
    checks[1]["action"] = "warn"
    section = {"path": "drop.csv", "total": "total", "checks": checks, **dict(drop)}
    plan = {"book": "own", "as_of": "2026Q4", "drop": section, "analyses": {}}
    (folder / "plan.yaml").write_text(json.dumps(plan | more))


def previewed(folder):
    return preview(folder / "plan.yaml", out=folder / "out")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "drop.csv").write_text(DROP)
    write_suite(folder, 500)
    write_plan(folder)
    return folder, previewed(folder)


@pytest.fixture
def desk(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "desk")


@pytest.fixture
def validates(desk, monkeypatch):
    """Whether a preview would call Great Expectations now. It goes no further."""

    def stop(where):
        def stopping(*_):
            raise Reached(where)

        return stopping

    steps = (*sequence.STEPS[:2], sequence.Step("next", stop("next")))
    monkeypatch.setattr(sequence, "STEPS", steps)
    monkeypatch.setattr(earlier_checks, "validate", stop("validate"))

    def ask():
        with pytest.raises(Reached) as reached:
            previewed(desk)
        return str(reached.value) == "validate"

    return ask


def test_after_an_edit_elsewhere_the_checks_are_the_same_and_the_report_says_whose(first, desk):
    assert EARLIER not in (desk / "out/report.html").read_text()
    write_plan(desk, seed=7, title="Edited")
    second = previewed(desk).manifest.validation
    assert second == first[1].manifest.validation and second.warnings
    assert EARLIER in (desk / "out/report.html").read_text()


EDITS = {
    "a value": lambda at: (at / "drop.csv").write_text(DROP.replace("\n1,1,2", "\n1,2,3")),
    "only bytes": lambda at: (at / "drop.csv").write_text(DROP.replace("\n1,1,2", "\n1,1,2.0")),
    "the section": lambda at: write_plan(at, {"parts": ["a", "b"]}),
    "the suite": lambda at: write_suite(at, 400),
    "a variable": lambda at: write_plan(at, derive={"twice": "2 * a"}),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_to_what_is_read_or_checked_misses(desk, validates, edit):
    assert not validates()
    EDITS[edit](desk)
    assert validates()


@pytest.mark.parametrize("version", ["code_version", "library_versions"])
def test_other_code_misses(validates, monkeypatch, version):
    monkeypatch.setattr(earlier_checks, version, lambda: "later")
    assert validates()


def test_a_damaged_memory_misses(desk, validates):
    whole = (desk / "out" / CHECKS).read_bytes()
    for damaged in (b"", b"\xff", b"[]", whole[:-9], whole.replace(b"warned", b"passed")):
        (desk / "out" / CHECKS).write_bytes(damaged)
        assert validates()


def test_a_refusal_is_never_remembered_as_a_pass(desk):
    write_suite(desk, 100)
    for _ in range(2):
        with pytest.raises(DropRefused, match="101"):
            previewed(desk)
