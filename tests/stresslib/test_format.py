"""Numbers, counts and names as messages and reports write them."""

import math

import pytest

from stresslib._format import (
    amount,
    apart,
    counted,
    figure,
    joined,
    listing,
    percentage,
    plain,
    return_period,
    rounded_down,
    rounded_up,
    sentence_case,
    suggestion,
    within,
    written,
)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (0.1 + 0.2, 9, "0.3"),
        (-1234567.891, 9, "-1,234,567.89"),
        (1234567.891, 2, "1,234,568"),
        (9.96, 2, "10"),
        (999.96, 4, "1,000"),
        (0.012345, 2, "0.012"),
        (1.5e-7, 9, "1.5e-07"),
        (2e16, 9, "2e+16"),
        (-0.0, 9, "0"),
        (math.inf, 9, "inf"),
        (math.nan, 9, "nan"),
    ],
)
def test_a_figure_has_its_digits_and_never_loses_its_whole_part(value, digits, text):
    assert figure(value, digits) == text


def test_a_figure_has_four_digits_or_its_whole_part():
    assert [figure(x) for x in (3.14159, 31415.9, 9999.7)] == ["3.142", "31,416", "10,000"]


def test_an_amount_to_tie_out_is_to_the_cent_unless_it_is_small():
    amounts = [amount(x) for x in (1234567.891, 100, 0.0123456)]
    assert amounts == ["1,234,567.89", "100.00", "0.012346"]


def test_figures_get_more_digits_only_to_tell_them_apart():
    assert apart(5240.123, 4636.271) == ["5,240", "4,636"]
    assert apart(4636.271, 4636.249, 12.3456) == ["4,636.3", "4,636.2", "12.35"]
    assert apart(1 / 3, 1 / 3) == ["0.3333", "0.3333"]
    assert figure(1.0000004, against=[1]) == "1.0000004"
    assert apart(0.3, 0.1 + 0.2) == ["0.3", "0.3"]


def test_a_number_that_was_typed_keeps_its_digits_and_one_that_was_not_is_a_figure():
    typed = (1234567.891, 0.99995, 2_500_000, -0.000123456789)
    assert list(map(written, typed)) == ["1,234,567.891", "0.99995", "2,500,000", "-0.000123456789"]
    assert [written(x) for x in (1 - 0.9999, 1.1 * 3, 1e4 / 3)] == ["0.0001", "3.3", "3,333"]
    assert written(1 + 1e-13, against=[1]) == "1.0000000000001"


@pytest.mark.parametrize("size", [1e-9, 0.1, 1, 1000, 1e7, 1e20])
@pytest.mark.parametrize("digits", [20 / 3, -20 / 3, 9.99996, -9.99996, 1.00004, 2.5])
def test_a_bound_is_rounded_to_the_side_that_works_and_by_little(digits, size):
    bound = digits * size
    down, up = (float(way(bound).replace(",", "")) for way in (rounded_down, rounded_up))
    assert down <= bound <= up and up - down <= 1.001e-3 * abs(bound)


def test_a_range_is_rounded_inwards_and_stays_a_range():
    assert within(-20 / 3, 4636.9) == ("-6.666", "4,636")
    assert within(1.0004, 1.0016) == ("1.0004", "1.0016")
    assert within(-math.inf, 2 / 3) == ("-inf", "0.6666")
    assert within(1 + 1e-13, 5 - 1e-13, noise=1e-12) == ("1", "5")


def test_a_number_to_copy_reads_back_as_itself():
    assert all(float(plain(x)) == x for x in (1 - 1 / 30, 1234567.891, 1e-7, 1e22))


def test_a_return_period_is_as_it_was_given():
    levels = (0.995, 1 - 1 / 1234.5, 0.997)
    assert list(map(return_period, levels)) == ["200", "1,234.5", "333.3"]


def test_a_percentage_shows_no_rounding_noise():
    assert [percentage(x) for x in (0.995, 0.07, -0.1, 0.99999)] == [
        "99.5%",
        "7%",
        "-10%",
        "99.999%",
    ]


def test_a_listing_quotes_names_and_counts_the_rest():
    assert listing([]) == ""
    assert listing("ab", most=2) == '"a", "b"'
    assert listing(range(1002), most=2) == '"0", "1" and 1,000 more'


@pytest.mark.parametrize(
    ("items", "text"),
    [
        ("", ""),
        ("a", "a"),
        ("ab", "a and b"),
        ("abc", "a, b and c"),
        ("abcde", "a, b, c and 2 more"),
    ],
)
def test_joined_items_read_as_a_sentence(items, text):
    assert joined(list(items)) == text


def test_only_a_count_of_one_is_singular():
    assert [counted(n, "row") for n in (0, 1, 2000)] == ["0 rows", "1 row", "2,000 rows"]
    assert counted(2, "analysis", "analyses") == "2 analyses"


def test_a_suggestion_ignores_case_and_is_made_only_for_a_near_name():
    assert suggestion("MOTR", ["Fire", "Motor"]) == ' Did you mean "Motor"?'
    assert suggestion("aviation", ["Fire", "Motor"]) == ""


def test_sentence_case_changes_only_the_first_letter():
    assert [sentence_case(text) for text in ("the VaR", "")] == ["The VaR", ""]
