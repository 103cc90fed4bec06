"""A rule gets the same verdict, on the same rows, with Great Expectations and without it."""

import itertools
import typing

import numpy as np
import pytest

from data_contracts.checks import gx, rules
from data_contracts.checks.columns import DropColumns
from data_contracts.checks.expectations import Expectation, failing_rows

NUMBERS = [
    [0.0, 1.0, 2.0],
    [0.0, -0.0, 0.0],
    [-1.0, 1.0, 5e-324],
    [np.nan, 1.0, np.inf],
    [-np.inf, 1.7976931348623157e308, 3.0],
    [np.nan, 0.0, np.nan],
]
LABELS = [np.array(x, dtype=object) for x in (["a", "b", "c"], ["a", "A", "a"])]
LABELS += [np.array(x) for x in ([1, 2, 3], [7, 2, 2])]
ON_NUMBERS = [
    rules.Finite(column="x"),
    rules.Probabilities(column="x"),
    rules.Between(column="x", at_least=0, at_most=2),
    rules.Between(column="x", at_most=1),
    rules.AddsUp(total="x", parts=("y",), tolerance=0),
    rules.AddsUp(total="x", parts=("y",), tolerance=1),
    rules.SubtotalAddsUp(total="x", parts=("y",), node="entity=DE", tolerance=1),
    rules.CoversAddUp(covers=[("x", "y", "y")], tolerance=1),
]
ON_LABELS = [rules.Unique(column="x")]
ON_THE_TABLE = [
    *(rules.RowCount(rows=n, or_more=more) for n in (2, 3, 4) for more in (False, True)),
    *(
        rules.ColumnsPresent(columns=names, key="parts")
        for names in (("x",), ("x", "y"), ("x", "z"))
    ),
]
CASES = [
    *itertools.product(ON_NUMBERS, map(np.array, NUMBERS)),
    *itertools.product(ON_LABELS, LABELS),
    *itertools.product(ON_THE_TABLE, [np.zeros(3)]),
]


def test_every_built_in_rule_is_tried():
    kinds = set(typing.get_args(typing.get_args(rules.Rule)[0]))
    assert kinds - {type(rule) for rule, _ in CASES} == {rules.SuiteExpectation}


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "values"), CASES, ids=lambda x: getattr(x, "rule", str(x)))
def test_numpy_and_great_expectations_agree(rule, values):
    columns = {"x": values, "y": np.array([0.0, 1.0, 2.0])}
    drop = DropColumns("drop.csv", 3, variables=("x", "y"), load=columns.__getitem__)
    frame, expectations = rule.frame(drop), rule.expectations()
    verdicts = gx.validate(expectations, frame, detailed=True)
    for expectation, verdict in zip(expectations, verdicts, strict=True):
        rows = failing_rows(expectation, frame)
        assert (rows is None) == verdict.success, expectation.type
        theirs = verdict.result.get("partial_unexpected_index_list", [])
        if rows is not None and isinstance(rule, rules.Unique):
            # It lists a label's first row too, which is not the one to remove.
            assert rows.tolist() == theirs[1:]
        elif rows is not None:
            assert rows.tolist() == theirs
    assert (rule.explain(drop, frame) is None) == all(verdict.success for verdict in verdicts)


def test_an_expectation_that_only_great_expectations_knows_is_never_passed_unread():
    mean = Expectation(type="expect_column_mean_to_be_between", arguments={"column": "x"})
    with pytest.raises(NotImplementedError, match="Only Great Expectations"):
        failing_rows(mean, {"x": np.zeros(3)})
