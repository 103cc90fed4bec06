import numpy as np
import pytest

import stresslib as sl
from stresslib.sensitivity import reverse_forward


@pytest.fixture(scope="module")
def book():
    a, b = np.random.default_rng(0).uniform(size=(2, 3000))
    return sl.Scenarios({"a": a, "b": b, "one": np.ones(3000), "total": 5 + 2 * a - b})


@pytest.mark.parametrize("by", [0.01, -0.01])
def test_under_a_mild_chi_squared_stress_both_are_the_correlation(book, by):
    tail = sl.stress(book, sl.Mean("total", by=by), divergence="chi2")
    found = reverse_forward(tail, ["a", "b"])
    expected = [np.corrcoef(book[x], book["total"])[0, 1] for x in ("a", "b")]
    assert found["reverse"].tolist() == pytest.approx(expected)
    assert found["forward"].tolist() == pytest.approx(expected)


def test_a_var_view_is_measured_on_the_event_of_exceeding_it(book):
    tail = sl.stress(book, sl.VaR("total", 0.9, by=0.01), divergence="chi2")
    beyond = book["total"] > tail.value_at_risk("total", 0.9)
    expected = np.corrcoef(book["a"], beyond)[0, 1]
    assert reverse_forward(tail, "a").loc["a"].tolist() == pytest.approx([expected] * 2)
    on_total = reverse_forward(tail, "a", "total").loc["a", "forward"]
    assert on_total == pytest.approx(book.correlation("a", "total"))


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("divergence", ["kl", "hellinger", sl.Lp(3)], ids=str)
def test_the_definition_holds_for_any_divergence_in_both_directions(book, divergence, direction):
    def worst(x):
        return sl.worst_case(book, x, budget=0.3, divergence=divergence, direction=direction)

    def shift(tail, x):
        return tail.mean(x) - book.mean(x)

    tail, own = worst("total"), worst("a ** 3")
    expected = [
        shift(tail, "a ** 3") / shift(own, "a ** 3"),
        shift(own, "total") / shift(tail, "total"),
    ]
    assert reverse_forward(tail, "a ** 3").iloc[0].tolist() == pytest.approx(expected)


def test_independent_inputs_and_constants_have_no_sensitivity():
    # Makam (2023), Proposition 2.3.3, on a full grid, where independence is exact.
    y, z = (grid.ravel() for grid in np.meshgrid(np.arange(20) ** 2, np.arange(15) ** 0.5))
    book = sl.Scenarios({"y": y, "z": z, "one": np.full(300, 0.1)})
    found = reverse_forward(sl.stress(book, sl.Mean("y", by=0.3)), ["z", "one"], errors=True)
    assert found[["reverse", "forward"]].abs().max(axis=None) < 1e-10
    assert (found.loc["one"] == 0).all()


def test_a_stress_that_changes_nothing_has_no_drivers(book):
    assert (reverse_forward(sl.stress(book, sl.Mean("a", by=0)), errors=True) == 0).all(axis=None)


def test_a_large_mean_changes_nothing(book):
    first, second = (
        reverse_forward(sl.worst_case(book.with_columns({"z": z}), "total", budget=0.1), "z")
        for z in ("a", "a + 1e9")
    )
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=1e-6)


def test_several_views_or_given_weights_need_an_output(book):
    for tail in (
        sl.stress(book, sl.Mean("a", by=0.1), sl.Mean("b", by=0.1)),
        sl.Stressed(book, book["a"]),
    ):
        with pytest.raises(sl.InvalidInput, match='output="total"'):
            reverse_forward(tail)
        assert reverse_forward(tail, "total", "total").loc["total", "forward"] == pytest.approx(1)
    with pytest.raises(sl.InvalidInput, match="has none"):
        reverse_forward(book)


@pytest.mark.parametrize(("direction", "other"), [("up", "down"), ("down", "up")])
def test_the_opposite_push_keeps_the_divisor_of_remark_2_3_7(book, direction, other):
    def shift(x, way):
        return sl.worst_case(book, x, budget=0.3, direction=way).mean("total") - book.mean("total")

    tail = sl.worst_case(book, "total", budget=0.3, direction=direction)
    found = reverse_forward(tail, ["b ** 30", "one"], both_ways=True)
    along, against = (
        shift("b ** 30", way) / shift("total", direction) for way in (direction, other)
    )
    assert against > 0 > along and abs(against + along) > 0.02
    assert found.iloc[0, 1:].tolist() == pytest.approx([along, against, max(-along, against)])
    assert found.loc["one"].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("view", [sl.Mean("total", plus=0.15), sl.VaR("total", 0.8, by=0.03)])
def test_the_error_of_the_opposite_push_is_its_spread_over_simulations(view):
    rng, rows = np.random.default_rng(5), []
    for _ in range(120):
        a, b = rng.uniform(size=(2, 800))
        tail = sl.stress(sl.Scenarios({"b": b**3, "total": 5 + a - 1.5 * b}), view)
        rows.append(reverse_forward(tail, ["b"], errors=True, both_ways=True).iloc[0])
    for measure in ("forward_opposite", "forward_largest"):
        spread = np.std([row[measure] for row in rows], ddof=1)
        # The spread of 120 draws is itself known to 6.5%.
        assert np.mean([row[f"{measure}_std_error"] for row in rows]) == pytest.approx(spread, 0.2)
