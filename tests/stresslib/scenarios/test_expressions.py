import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stresslib as sl
from stresslib.scenarios.expressions import MAX_DEPTH, MAX_LENGTH, quoted

BOOK = sl.Scenarios(
    {"x": [-1, 0, 2, 4], "y": [1, 2, 3, 4], "x - y": [9, 9, 9, 9], "µ": [1, 0, 0, 1]}
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x * y + 1", [0, 1, 7, 17]),
        ("-x ** 2 / 2", [-0.5, 0, -2, -8]),
        ("x - y", [9, 9, 9, 9]),
        ("x-y", [-2, -2, -1, 0]),
        ("`x - y` + µ", [10, 9, 9, 10]),
        ("min(max(y - 1, 0), 2)", [0, 1, 2, 2]),
        ("where(x > 0, sqrt(x) ** 2, abs(x))", [1, 0, 2, 4]),
        ("(y > 2) * y", [0, 0, 3, 4]),
        ("1 < y <= 3 and not x == 0", [0, 0, 1, 0]),
        ("x > 0 and log(x) > 1", [0, 0, 0, 1]),
        ("x <= 0 or log(x) > 1", [1, 1, 0, 1]),
        (" x +\n y", [0, 2, 5, 8]),
        ("3", [3, 3, 3, 3]),
    ],
)
def test_expressions_have_their_arithmetic_meaning(text, expected):
    assert BOOK[text] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('f')", "no known function"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("'text'", "not allowed"),
        ("x ^ 2", r"power as \*\*"),
        ("x > 0 & y > 1", 'Write "and"'),
        ("x = 1", "equality as =="),
        ("x #2", "outside backticks"),
        ("x and y", "comparison"),
        ("max(x)", "2 or more"),
        ("z + 1", 'no column "z"'),
        ("1 / x", "no finite value in 1 scenarios"),
        ("log(x) > 1", "no finite value"),
        ("9 ** 9 ** 9 ** 9", "no finite value"),
        ("1" + "0" * 400, "too large"),
        ("x" + " + x" * (MAX_DEPTH + 1), "nested"),
        ("(" * 4000 + "x" + ")" * 4000, "cannot be read"),
        ("x" * (MAX_LENGTH + 1), "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_allowed_is_refused_with_a_remedy(text, message):
    with pytest.raises(sl.InvalidInput, match=message):
        BOOK[text]


def test_an_event_is_a_condition_or_a_column_of_zeros_and_ones():
    assert BOOK.probability("µ") == BOOK.probability("x > 0") == 0.5
    for amount in ("y", "x * y"):
        with pytest.raises(sl.InvalidInput, match="not an event"):
            BOOK.event(amount)


@given(st.text(min_size=1))
def test_any_name_can_be_quoted(name):
    assert sl.Scenarios({name: [1, 2]})[f"2 * {quoted(name)} + 0"].tolist() == [2, 4]


pieces = st.sampled_from(
    [*"xy()`,+-*/<>=.#'\\\0 019e", "**", " and ", " not ", "max", "where", "log"]
)


@settings(max_examples=500)
@given(st.text() | st.lists(pieces, max_size=14).map("".join))
def test_arbitrary_text_gives_finite_numbers_or_our_own_error(text):
    with contextlib.suppress(sl.InvalidInput):
        assert np.isfinite(BOOK[text]).all()
