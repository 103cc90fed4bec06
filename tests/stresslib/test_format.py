"""Numbers, counts and names as messages and reports write them."""

import math

import pytest

from stresslib._format import (
    amount,
    brief,
    counted,
    figure,
    joined,
    listing,
    percentage,
    sentence_case,
    suggestion,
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


def test_a_brief_figure_has_four_digits_or_its_whole_part():
    assert [brief(x) for x in (3.14159, 31415.9)] == ["3.142", "31,416"]


def test_an_amount_is_to_the_cent_unless_it_is_small():
    assert [amount(x) for x in (1234567.891, 100, 0.0123456)] == [
        "1,234,567.89",
        "100.00",
        "0.012346",
    ]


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
