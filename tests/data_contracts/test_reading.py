"""The options of read_scenarios, and that it fails only with our own errors."""

import subprocess
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stresslib as sl
from data_contracts import read_scenarios
from data_contracts.layouts.spec import DropSpec
from data_contracts.reading import DropWarning
from tests.data_contracts.drafts import draft_plan

BOUNDS = {"check": "bounds", "column": "a"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totl": "L"}, 'no option `totl`. Did you mean "total"'),
        ({"layout": "ylt"}, "not a layout; use one of .*events"),
        ({"periods": 10}, "`periods` has no meaning for layout scenarios.*ord"),
        ({"columns": {"period": "Y"}}, "it has variable, value"),
        ({"parts": ["a", "A"]}, "named in `parts` twice"),
        ({"parts": ["a", "total"]}, "in `total` and in `parts`"),
        ({"parts": ["a"], "ignore": ["a"]}, "give it one use"),
        ({"scenarios": 10**12}, "less than or equal to 50000000"),
        ({"scenarios": True}, "whole number"),
        ({"layout": "ord", "periods": 10**6, "samples": 10**3}, "past the limit"),
        ({"checks": [BOUNDS]}, "needs `at_least`, `at_most` or both"),
        ({"checks": [BOUNDS | {"at_least": 2, "at_most": 1}]}, "swap them"),
        ({"layout": "events", "checks": [{"check": "unique_ids"}]}, "layout scenarios only"),
    ],
)
def test_a_wrong_option_is_a_value_error_before_any_file_is_opened(options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_scenarios("nowhere.csv", **options)
    assert isinstance(caught.value, sl.StressError)


def test_every_key_is_described_and_survives_a_round_trip():
    spec = DropSpec(layout="ord", periods=5, summaries={1: "a"}, checks=[BOUNDS | {"at_most": 1}])
    assert DropSpec.model_validate_json(spec.model_dump_json()) == spec
    assert all(field.description for field in DropSpec.model_fields.values())


@pytest.mark.slow
def test_reading_does_not_import_great_expectations(tmp_path):
    (tmp_path / "a.csv").write_text("total\n1.5\n2.5\n")
    code = (
        "import sys, data_contracts; data_contracts.read_scenarios(sys.argv[1]);"
        "sys.exit('great_expectations' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "a.csv"]).returncode == 0


HEADERS = ["sim", "year", "event", "a", "b", "total", "weight", "variable", "value", "day"]
ORD_HEADERS = ["Period", "PeriodWeight", "EventId", "SummaryId", "SampleId", "SampleType", "Loss"]
USUAL = st.sampled_from(["1", "2", "3", "1", "2", "0.5"])
ODD = st.sampled_from(["0", "-1", "", "inf", "1e308", "1e-320", "a", "total", "9" * 18, "9" * 25])
OPTIONS = [
    {},
    {"parts": ["a", "b"], "sign": "profit"},
    {"total": "a", "probability": "weight", "cluster": "year"},
    {"total": "1", "columns": {"variable": "variable", "value": "value"}},
    {"layout": "events", "scenarios": 3, "parts": ["a", "b"]},
    {"layout": "events", "scenarios": 3, "scenario": "year", "probability": "weight"},
    {"layout": "events", "scenarios": 3, "parts": ["1"], "columns": {"value": "value"}},
]
ORD_OPTIONS = [
    {"layout": "ord", "periods": 3},
    {"layout": "ord", "periods": 3, "samples": 3},
    {"layout": "ord", "periods": 3, "sample_type": "analytical", "ignore": ["summary_1"]},
]


@st.composite
def drops(draw):
    headers, options = draw(st.sampled_from([(HEADERS, OPTIONS), (ORD_HEADERS, ORD_OPTIONS)]))
    absent = draw(st.sets(st.sampled_from(headers), max_size=5))
    headers = [name for name in headers if name not in absent]
    row = st.lists(USUAL, min_size=len(headers), max_size=len(headers))
    rows = draw(st.lists(row, min_size=1, max_size=5))
    for cell in draw(st.lists(ODD, max_size=3)):
        rows[draw(st.integers(0, len(rows) - 1))][draw(st.integers(0, len(headers) - 1))] = cell
    return "".join(",".join(row) + "\n" for row in [headers, *rows]), draw(st.sampled_from(options))


@pytest.mark.slow
@settings(max_examples=120)
@given(drops())
def test_arbitrary_tables_give_finite_scenarios_or_our_own_error(tmp_path_factory, drop):
    text, options = drop
    path = tmp_path_factory.getbasetemp() / "arbitrary.csv"
    path.write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DropWarning)
        try:
            assert draft_plan(path, path.with_name("plan.yaml")).count("\nbook: ") == 1
        except sl.StressError as error:
            assert "arbitrary.csv" in str(error)  # noqa: PT017
        try:
            book = read_scenarios(path, **options)
        except sl.StressError as error:
            assert "arbitrary.csv" in str(error)  # noqa: PT017
        else:
            assert all(abs(book[name]).max() < float("inf") for name in book.columns)
            assert book.probabilities.sum() == pytest.approx(1)
