"""What the checks of arguments accept, and what they say when they refuse."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from stresslib._checks import (
    checked_choice,
    checked_count,
    checked_floats,
    checked_level,
    checked_number,
    checked_probabilities,
    checked_table,
)
from stresslib.errors import InvalidInput


def refusal(check, *arguments, **options):
    with pytest.raises(InvalidInput) as raised:
        check(*arguments, **options)
    return str(raised.value)


@pytest.mark.parametrize("value", [2, 2.0, np.int8(2), np.float32(2), np.array(2), Fraction(2)])
def test_any_real_number_becomes_a_float(value):
    number = checked_number(value, "It")
    assert number == 2 and type(number) is float


@pytest.mark.parametrize("value", [True, np.True_, "2", None, [2], 2j, math.nan, 10**400])
@pytest.mark.parametrize("infinite", [False, True])
def test_flags_text_nan_and_what_overflows_are_no_numbers(value, infinite):
    assert refusal(checked_number, value, "It", infinite=infinite).startswith("It must be a ")


def test_an_infinity_passes_only_if_allowed_and_within_the_bounds():
    assert checked_number(math.inf, "It", above=0, infinite=True) == math.inf
    assert refusal(checked_number, math.inf, "It") == "It must be a finite number, not inf."
    said = refusal(checked_number, -math.inf, "It", above=0, infinite=True)
    assert said == "It must be a number above 0, not -inf."


def test_closed_bounds_include_their_ends():
    assert [checked_number(x, "It", at_least=0, at_most=1) for x in (0, 1)] == [0, 1]


@pytest.mark.parametrize(
    ("value", "bounds", "rule"),
    [
        (0, {"above": 0}, "a finite number above 0"),
        (-1, {"at_least": 0}, "a finite number of at least 0"),
        (1, {"below": 1}, "a finite number below 1"),
        (1001, {"at_most": 1000}, "a finite number of at most 1,000"),
        (1, {"above": 0, "below": 1}, "a number strictly between 0 and 1"),
        (2, {"at_least": 0, "at_most": 1}, "a number from 0 to 1"),
        (0, {"above": 0, "at_most": 1}, "a number above 0 and at most 1"),
        (1, {"at_least": 0, "below": 1}, "a number of at least 0 and below 1"),
    ],
)
def test_a_refusal_names_the_place_the_rule_the_value_and_the_remedy(value, bounds, rule):
    said = refusal(checked_number, np.int64(value), "The share", **bounds, remedy="Mend it.")
    assert said == f"The share must be {rule}, not {value}. Mend it."


def test_a_count_becomes_an_int():
    count = checked_count(np.uint8(0), "It", at_least=0)
    assert count == 0 and type(count) is int


@pytest.mark.parametrize("value", [0, 2.0, True, "2", None])
def test_a_count_is_a_whole_number_of_at_least_one(value):
    said = refusal(checked_count, value, "It")
    assert said == f"It must be a whole number of at least 1, not {value!r}."


def test_a_count_may_have_a_ceiling():
    assert checked_count(5, "It", at_most=5) == 5
    assert "from 1 to 5, not 6." in refusal(checked_count, 6, "It", at_most=5)


@pytest.mark.parametrize("level", [0, 1, 100, -0.5, math.nan, "0.9", None])
def test_a_level_lies_strictly_between_0_and_1(level):
    assert refusal(checked_level, level).endswith(f"strictly between 0 and 1, not {level!r}.")


@pytest.mark.parametrize("level", [99.5, Fraction(199, 2)])
def test_a_level_in_per_cent_is_told_how_to_write_it(level):
    assert refusal(checked_level, level).endswith("For 99.5% write 0.995.")


def test_floats_are_a_copy_that_cannot_be_changed():
    given = np.array([1.0, 2.0])
    floats = checked_floats(given, "It")
    given[0] = 9
    assert floats.tolist() == [1, 2] and not floats.flags.writeable


@pytest.mark.parametrize(
    "values", [[True, False], [Decimal("1.5"), Fraction(1, 2)], [1e308, -1e308]]
)
def test_flags_exact_numbers_and_values_whose_squares_overflow_are_floats(values):
    assert checked_floats(values, "It").tolist() == [float(value) for value in values]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ([1, math.nan, math.inf], "is nan at position 1 (1 more like it)"),
        ([1, None], 'holds "None" at position 1'),
        (["1", "2"], 'holds "1" at position 0'),
        ([[1, 2]], "has shape (1, 2)"),
        ([1, [2, 3]], "is not a list of numbers"),
        ([1, 10**400], "is not a list of real numbers"),
        (np.ma.array([1, 2], mask=[0, 1]), "has masked values"),
    ],
)
def test_bad_floats_are_refused_with_the_place_of_the_fault(values, fault):
    assert refusal(checked_floats, values, "It").startswith(f"It {fault}")


@pytest.mark.parametrize("unit", [1, 5e307, 5e-324])
def test_probabilities_on_any_scale_add_up_to_one(unit):
    assert checked_probabilities([2 * unit, 0, unit, unit], 4).tolist() == [0.5, 0, 0.25, 0.25]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ([1], "1 weights for 2 scenarios"),
        ([1, -1], "-1 at position 1"),
        ([0, 0], "All weights are zero"),
    ],
)
def test_bad_probabilities_are_refused_by_the_name_that_they_were_given(values, fault):
    assert fault in refusal(checked_probabilities, values, 2, "weights")


def test_a_misspelt_choice_is_answered_with_the_nearest_and_the_rest():
    assert checked_choice("down", "direction", ("up", "down")) == "down"
    with pytest.raises(InvalidInput) as refused:
        checked_choice("Dwon", "direction", ("up", "down"), remedy="Or leave it out.")
    assert str(refused.value) == (
        'There is no direction "Dwon". Did you mean "down"? Use one of "up", "down". '
        "Or leave it out."
    )


@pytest.mark.parametrize("value", [None, 1, ["up"], np.array(["up", "up"])])
def test_only_text_is_a_choice(value):
    with pytest.raises(InvalidInput, match="There is no direction"):
        checked_choice(value, "direction", {"up": 1, "down": -1})


@pytest.mark.parametrize(
    "form", [dict, pd.DataFrame, pa.table, lambda table: pd.DataFrame(table).to_dict("records")]
)
def test_a_table_has_the_same_columns_in_every_form(form):
    columns = {"motor": [1, 2], "fire": [3, 4]}
    found = checked_table(form(columns))
    assert {name: np.asarray(values).tolist() for name, values in found.items()} == columns


@pytest.mark.parametrize("other", [[1, 2], [], "motor", pd.Series([1, 2]), np.ones((2, 2))])
def test_what_has_no_named_columns_is_no_table(other):
    assert checked_table(other) is None
