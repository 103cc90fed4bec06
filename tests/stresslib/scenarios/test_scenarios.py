import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stresslib as sl
from stresslib.scenarios import columns
from stresslib.scenarios.columns import Columns

rows = st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 4)), min_size=1, max_size=25).filter(
    lambda pairs: any(count for _, count in pairs)
)


def test_credit_data_has_its_documented_figures(credit):
    assert credit.mean("L") == pytest.approx(1102.91425, rel=1e-12)
    assert credit.value_at_risk("L", 0.995) == 2913.125
    assert credit.expected_shortfall("L", 0.995) == pytest.approx(3255.52375, rel=1e-12)
    assert len(credit.distribution("L").values) == 4771


@pytest.mark.slow
@given(rows, st.integers(1, 19))
def test_var_and_es_match_exact_rational_arithmetic(pairs, twentieths):
    level = Fraction(twentieths, 20)
    repeated = sorted(value for value, count in pairs for _ in range(20 * count))
    cut = int(level * len(repeated))
    values, counts = zip(*pairs, strict=True)
    for book in (sl.Scenarios({"x": values}, counts), sl.Scenarios({"x": repeated})):
        assert book.value_at_risk("x", float(level)) == repeated[cut - 1]
        assert book.expected_shortfall("x", float(level)) == pytest.approx(np.mean(repeated[cut:]))
        assert book.quantile("x", [0, float(level), 1]).tolist() == [
            repeated[0],
            repeated[cut - 1],
            repeated[-1],
        ]


@pytest.mark.parametrize("constant", [1e-300, 0.1, 1 / 3, 1, 7, 1e308])
def test_the_median_of_0_to_9_is_4_whatever_constant_the_probabilities_are(constant):
    book = sl.Scenarios({"x": np.arange(10)}, np.full(10, constant))
    assert book.value_at_risk("x", 0.5) == book.quantile("x", 0.5) == 4


def test_rounding_does_not_move_a_var_among_millions_of_scenarios():
    book = sl.Scenarios({"x": np.arange(1.0, 3_000_001)})
    assert book.quantile("x", [0.5, 0.9, 0.995]).tolist() == [1_500_000, 2_700_000, 2_985_000]


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (0, 1e-6), (0, 1e200), (1e9, 1)])
def test_moments_match_scipy_on_repeated_rows(shift, scale):
    rng = np.random.default_rng(1)
    x, counts = rng.gamma(2, size=200).round(2), rng.integers(0, 5, 200)
    book, repeated = sl.Scenarios({"x": shift + scale * x}, counts), np.repeat(x, counts)
    assert book.mean("x") == pytest.approx(shift + scale * repeated.mean(), rel=1e-13)
    assert book.sd("x") == pytest.approx(scale * repeated.std(), rel=1e-6)
    assert book.skewness("x") == pytest.approx(stats.skew(repeated), rel=1e-6)
    assert book.kurtosis("x") == pytest.approx(stats.kurtosis(repeated), rel=1e-6)
    assert book.cdf("x", shift + scale * 2) == pytest.approx((repeated <= 2).mean())


def test_a_scenario_of_probability_zero_influences_nothing():
    book = sl.Scenarios({"x": [1, 2, 4, 1e300, -1e300]}, [1, 1, 2, 0, 0])
    without = sl.Scenarios({"x": [1, 2, 4]}, [1, 1, 2])
    pd.testing.assert_frame_equal(book.summary(), without.summary())
    assert book.quantile("x", [0, 1]).tolist() == [1, 4]
    assert book.mean("log(x)") == pytest.approx(1.25 * np.log(2))


def test_a_constant_has_no_spread():
    book = sl.Scenarios({"x": np.full(1001, 0.1)})
    assert (book.mean("x"), book.sd("x")) == (0.1, 0)
    assert np.isnan(book.skewness("x"))


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pa.table])
def test_every_kind_of_table_is_taken_with_named_probabilities_and_clusters(make):
    data = make({"x": [1.0, 3.0, 5.0], "p": [1, 1, 2], "year": ["a", "a", "b"]})
    book = sl.Scenarios(data, "p", "year")
    assert (book.columns, len(book), book.mean("x")) == (["x"], 3, 3.5)
    assert book.cluster.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"x": [1, np.nan]}, {}, 'Column "x" is nan at position 1'),
        ({"x": [np.inf, 1]}, {}, "must be finite"),
        ({"x": [1, None]}, {}, "position 1"),
        ({"x": ["1", "2"]}, {}, "not a real number"),
        ({"x": [1j]}, {}, "not a real number"),
        ({"x": np.ma.array([1, 2], mask=[0, 1])}, {}, "masked"),
        ({"x": [[1, 2]]}, {}, "shape"),
        ({"x": [1], "y": [1, 2]}, {}, '"y" has 2 values'),
        ({"x": []}, {}, "no scenarios"),
        ({}, {}, "no columns"),
        (np.ones((2, 2)), {}, "named columns"),
        (pd.DataFrame([[1, 2]], columns=["x", "x"]), {}, "More than one"),
        ({"x": [1, 2]}, {"probabilities": [1, -1]}, "negative"),
        ({"x": [1, 2]}, {"probabilities": [0, 0]}, "zero"),
        ({"x": [1, 2]}, {"probabilities": [1, np.inf]}, "finite"),
        ({"x": [1, 2]}, {"probabilities": [1]}, "1 probabilities for 2"),
        ({"x": [1, 2]}, {"probabilities": "p"}, 'no column "p"'),
        ({"x": [1, 2]}, {"cluster": [1, np.nan]}, "no cluster"),
    ],
)
def test_bad_data_is_a_value_error_of_ours_that_names_the_fault(data, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        sl.Scenarios(data, **options)
    assert isinstance(caught.value, sl.StressError)


def test_a_level_in_per_cent_and_a_misspelt_column_get_their_remedy():
    book = sl.Scenarios({"motor": [1, 2]})
    with pytest.raises(sl.InvalidInput, match=r"write 0\.995"):
        book.value_at_risk("motor", 99.5)
    with pytest.raises(KeyError, match='Did you mean "motor"'):
        book["Motr"]


def test_editing_the_callers_array_changes_no_figure():
    values = np.array([1.0, 2.0, 3.0])
    book = sl.Scenarios({"x": values})
    values[:] = 0
    assert book.mean("x") == 2
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(book))["x"][0] = 9


def test_resampling_repeats_each_row_as_often_as_its_probability_says():
    p = np.random.default_rng(2).random(50) * (np.arange(50) % 5 > 0)
    book = sl.Scenarios({"row": np.arange(50)}, p)
    again = book.resample(1000, rng=3)
    counts = np.bincount(again["row"].astype(int), minlength=50)
    assert again.equally_likely
    assert np.abs(counts - 1000 * p / p.sum()).max() < 1
    assert len(set(again.cluster)) == np.count_nonzero(counts)


def test_columns_are_loaded_when_used_and_dropped_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(columns, "CACHE_BYTES", 3 * 800)
    loaded = []

    def load(name):
        loaded.append(name)
        return np.full(100, float(name[1:]))

    book = sl.Scenarios(Columns([f"x{n}" for n in range(1000)], 100, load=load))
    assert [book.mean(x) for x in ("x1", "x1", "x2", "x3", "x4", "x1")] == [1, 1, 2, 3, 4, 1]
    assert loaded == ["x1", "x2", "x3", "x4", "x1"]


def test_a_notebook_shows_a_table_in_which_names_stay_text():
    shown = sl.stress(sl.Scenarios({"<b>": [1, 2, 3]}), sl.Mean("<b>", to=2.5))._repr_html_()
    assert "<table" in shown and "&lt;b&gt;" in shown and "<b>" not in shown
