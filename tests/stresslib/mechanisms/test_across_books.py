"""One mechanism in several books, against Example 1's closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.charts.mechanisms import across_books
from stresslib.mechanisms import Mechanism, across

BASIS = sl.capital.Basis(level=0.9)


def book_of(law, size, name="x", seed=1):
    x = law.ppf(np.arange(1, size + 1) / (size + 1))
    return sl.Scenarios({name: x, "y": np.random.default_rng(seed).permutation(x), "total": x})


BOOKS = {"light": book_of(stats.expon(scale=50), 40_000), "heavy": book_of(stats.lomax(5), 30_000)}


def test_each_book_gets_the_same_change_of_tail_whatever_its_size_units_and_shape():
    found = across(BOOKS, Mechanism("marginal", 0.2), "x", own_funds={"light": 100}, basis=BASIS)
    light, heavy = found.books.values()
    assert light.rise.value == pytest.approx(0.25, abs=0.003)
    before, after = (stats.lomax(a).ppf(0.9) - stats.lomax(a).mean() for a in (5, 4))
    assert heavy.rise.value == pytest.approx(after / before - 1, abs=0.005)
    covered = (100 - 12.5) / (62.5 * (math.log(10) - 1))
    assert found.table.loc[("light", "coverage_ratio"), "stressed"] == pytest.approx(covered, 0.005)
    assert "coverage_ratio" not in heavy.after
    widths = [bar.get_width() for bar in across_books(found).axes[0].patches]
    assert widths == [light.rise.value, heavy.rise.value]


def test_a_target_is_met_in_the_first_book_and_the_others_take_its_strength():
    stress = Mechanism("marginal", target=sl.Mean("total", by=0.25))
    found = across(BOOKS, stress, "x", basis=BASIS)
    assert found.theta == pytest.approx(0.2, abs=0.002)
    assert found.books["heavy"].after["mean"].value == pytest.approx(1 / 3, rel=0.01)


def test_options_by_column_follow_the_order_into_a_book_with_other_names():
    books = {"ours": BOOKS["light"], "theirs": book_of(stats.expon(), 20_000, "wind")}
    stress = Mechanism("product", {"y": 0, "x": 0.2}, direction={"y": "up", "x": "down"})
    found = across(books, stress, {"ours": ["x", "y"], "theirs": ["wind", "y"]})
    # With P(X ≤ x) raised to the power r, an exponential's mean is ψ(1 + r) − ψ(1).
    exact = stats.exponweib(0.8, 1).mean()
    assert found.books["theirs"].after["mean"].value == pytest.approx(exact, rel=0.002)


def test_the_error_of_the_rise_is_the_spread_over_fresh_samples():
    rng, basis = np.random.default_rng(1), sl.capital.Basis("expected_shortfall", 0.8)
    stress, rises = Mechanism("marginal", 1, shape="power"), []
    for x, y in rng.normal(size=(120, 2, 1_500)):
        books = {"one": sl.Scenarios({"x": x, "total": 2 * x + y})}
        rises.append(across(books, stress, "x", basis=basis).books["one"].rise[:2])
    values, errors = np.transpose(rises)
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_cautions_name_their_books_and_a_constant_has_no_rise():
    books = BOOKS | {"flat": sl.Scenarios({"x": range(500), "total": [1] * 500})}
    found = across(books, Mechanism("marginal", 0.5), "x")
    assert any('In "light", "heavy", "flat": No standard errors' in text for text in found.cautions)
    assert math.isnan(found.books["flat"].rise.value)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"light": "x", "heavy": "z"}, {}, 'In the book "heavy": There is no column "z"'),
        ({"light": "x"}, {}, 'columns names "light", but the books are'),
        ({"light": ["x", "y"], "heavy": "x"}, {}, "1 column cannot stand for"),
        ("x", {"own_funds": {"lite": 1}}, '"lite"'),
    ],
)
def test_a_fault_names_its_book(columns, options, words):
    with pytest.raises(sl.InvalidInput, match=words):
        across(BOOKS, Mechanism("mixture", 0.2), columns, **options)


def test_own_funds_are_given_by_book():
    books = {"A": sl.Scenarios({"total": [1, 2, 3]})}
    with pytest.raises(sl.InvalidInput, match="own_funds by book"):
        across(books, Mechanism("marginal", 0.2), "total", own_funds=5)
