"""Long names and odd figures in charts."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import stresslib as sl
from stresslib.charts import capital_by_stress
from stresslib.charts.correlations import correlation_matrices
from stresslib.charts.spans import readable_span
from stresslib.charts.treaties import net_curves
from stresslib.charts.wrapping import wrapped

NAMES = [
    f"Property Catastrophe Excess of Loss {layer} Layer Northern European Reinsurance"
    for layer in ("First", "Second", "Third")
]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("Motor own damage", ["Motor own", "damage"]),
        ("DE_Reserve_Motor_Net", ["DE_Reserve_", "Motor_Net"]),
        ("x" * 25, ["x" * 12, "x" * 12, "x"]),
        ("東京海上日動火災", ["東京海上日動", "火災"]),
        ("a\nb\x00c", ["a b c"]),
        ("", [""]),
    ],
)
def test_a_name_wraps_between_its_words_and_loses_nothing(text, lines):
    assert wrapped(text, 12) == lines


def test_endless_names_that_differ_in_the_middle_stay_short_and_distinct():
    one, other = (wrapped(f"{'a ' * 500}{x}{' a' * 500}", 40) for x in "bc")
    assert one != other and len(one) <= 4


def charts():
    table = pd.DataFrame({"value": 1.5, "std_error": 0.1}, index=NAMES)
    yield capital_by_stress(table, coverage=True), lambda x: x.axes[0].get_yticklabels()
    matrix = pd.DataFrame(np.eye(3), index=NAMES, columns=NAMES)
    yield correlation_matrices({"Baseline": matrix}), lambda x: x.axes[0].get_yticklabels()
    book = sl.Scenarios({"x": np.arange(2000.0)})
    nets = {name: sl.shock(book, sl.Scale("x", 0.5)) for name in NAMES}
    yield net_curves(book, nets, "x"), lambda x: x.legends[0].get_texts()[1:]


@pytest.mark.slow
def test_long_names_are_whole_inside_the_figure_and_clear_of_each_other():
    for figure, texts_of in charts():
        figure.draw_without_rendering()
        texts = texts_of(figure)
        assert [" ".join(x.get_text().split()).partition(" (")[0] for x in texts] == NAMES
        boxes = [text.get_window_extent() for text in texts]
        assert all(figure.bbox.contains(*x.p0) and figure.bbox.contains(*x.p1) for x in boxes)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("odd", [-500.0, 1e9, math.inf, math.nan, None])
def test_one_odd_value_leaves_the_others_most_of_the_axis(odd):
    low, high = readable_span([2.0, 1.2, odd], [1.0, 1.5])
    assert low <= 0 and high >= 2 and high - low <= 2.5


def test_an_odd_coverage_is_written_on_its_row():
    table = pd.DataFrame({"value": [2, 1.2, 900, np.nan, -0.3], "std_error": [0.1, 50, 80, 0, 0]})
    (panel,) = capital_by_stress(table.assign(remark="withheld"), coverage=True).axes
    assert [text.get_text() for text in panel.texts] == ["90,000%, off the scale", "withheld"]
    assert -1 < panel.get_xlim()[0] <= -0.3 and 2 < panel.get_xlim()[1] < 3
