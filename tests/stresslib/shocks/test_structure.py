"""Declared sums, labels and nodes, wherever a column can stand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stresslib as sl


def test_sums_and_expressions_follow_a_shock_and_with_columns_does_not():
    book = sl.Scenarios({"a": [1, 2], "b": [50, 200]}).with_columns({"once": "a + b"})
    book = book.derive({"kept": "min(b, 100)", "total": ["a", "kept"], "twice": "2 * total"})
    hit = sl.shock(book, sl.Scale("b", 1.5), sl.Add("a", 1))
    found = {x: hit[x].tolist() for x in ("once", "kept", "total", "twice")}
    assert found == {"once": [51, 202], "kept": [75, 100], "total": [77, 103], "twice": [154, 206]}


def test_a_rounded_total_keeps_its_values_and_moves_by_the_change_in_its_parts():
    book = sl.Scenarios({"a": [1.26, 2.5], "b": [1, 1], "total": [2.3, 3.5]})
    book = book.derive({"total": ["a", "b"]})
    assert book["total"].tolist() == [2.3, 3.5]
    assert_allclose(sl.shock(book, sl.Scale("b", 3))["total"], [4.3, 5.5])


@pytest.mark.parametrize(
    ("definitions", "words"),
    [
        ({"x": ["a", "y"], "y": "2 * x"}, "go round in a loop"),
        ({"x": ["a", "bb"]}, '"x" cannot be derived. There is no column "bb"'),
        ({"x": ["a", "a"]}, "names each column of a sum once"),
        ({"x": [1, 2]}, "use with_columns"),
    ],
)
def test_a_bad_definition_is_refused(definitions, words):
    with pytest.raises(sl.InvalidInput, match=words):
        sl.Scenarios({"a": [1, 2], "b": [3, 4]}).derive(definitions)


def test_a_node_is_the_sum_of_its_parts(firm, raw):
    for name, expected in {
        "entity=DE": raw["DE_Reserve"] + raw["DE_Cat_net"],
        "reserve": raw["DE_Reserve"] + raw["FR_Reserve"],
        "risk=Reserve/entity=FR": raw["FR_Reserve"],
        "basis=gross": raw["total"] + raw["DE_Cat_ceded"],
        "basis=ceded": raw["DE_Cat_ceded"],
        "`entity=FR` - Market": raw["FR_Reserve"],
    }.items():
        assert_allclose(firm[name], expected, atol=1e-12)
    assert firm.value_at_risk("FR", 0.99) == np.sort(raw["FR_Reserve"] + raw["FR_Market"])[1979]
    assert firm.probability("Cat > 45") == pytest.approx(np.mean(raw["DE_Cat_net"] > 45))


@pytest.mark.parametrize("missing", ["gross", "ceded", "net"])
def test_any_two_bases_give_the_third(missing):
    given = {"gross": [10, 50], "ceded": [0, 20], "net": [10, 30]}
    data = {f"Cat_{basis}": x for basis, x in given.items() if basis != missing}
    book = sl.Scenarios(data).with_labels("{risk}_{basis}", total="total")
    assert book[f"basis={missing}"].tolist() == given[missing]
    assert sl.shock(book, sl.Scale("basis=ceded", 0.5))["total"].tolist() == [10, 40]


def test_bad_nodes_and_labels_name_the_remedy(firm, raw):
    with pytest.raises(sl.InvalidInput, match='Use one of "DE", "FR"'):
        firm["entity=UK"]
    with pytest.raises(sl.InvalidInput, match="No part has all the labels"):
        firm["entity=DE/risk=Market"]
    with pytest.raises(sl.InvalidInput, match="ambiguous"):
        sl.Scenarios({"Life_Cat": [1], "DE_Life": [2]}).with_labels("{entity}_{risk}")["Life"]
    with pytest.raises(sl.InvalidInput, match='The parts miss "total"'):
        sl.Scenarios(raw).with_labels("{entity}_Reserve", total="total")
    with pytest.raises(sl.InvalidInput, match="before any stress or shock"):
        sl.shock(firm, sl.Add("DE", 1)).derive({"x": ["DE_Reserve"]})


def test_views_may_spell_one_node_in_two_ways(firm, raw):
    own = raw["DE_Reserve"] + raw["DE_Cat_net"]
    q = sl.stress(firm, sl.Mean("DE", by=0.05), sl.SD("entity=DE", by=0.08)).probabilities
    assert q @ own == pytest.approx(1.05 * own.mean())
    assert np.sqrt(q @ (own - q @ own) ** 2) == pytest.approx(1.08 * own.std())
    with pytest.raises(sl.InvalidInput, match="listed more than once"):
        sl.mechanisms.spearman(firm, ["DE", "entity=DE"], 0.2)


def test_taken_resampled_and_widened_shocks_keep_their_values_and_structure(firm, raw):
    hit, total = sl.shock(firm, sl.Scale("Market", 3)), raw["total"] + 2 * raw["FR_Market"]
    for book, rows in (
        (hit.take([5, 1]), [5, 1]),
        (hit.resample(50, rng=1), hit.resampled_rows(50, rng=1)),
        (hit.with_columns({"more": "2 * total"}), slice(None)),
    ):
        assert_allclose(book["total"], total[rows])
        assert_array_equal(book["Market"], 3 * raw["FR_Market"][rows])
        assert_allclose(sl.shock(book, sl.Add("FR", 7))["total"], total[rows] + 7)


SCENARIOS = [sl.regulatory.Scenario("DE > 100", 0.1)]


def var_up(book):
    return sl.stress(book, sl.VaR("DE", 0.9, by=0.05))


def scaled_then_stressed(book):
    return sl.stress(sl.shock(book, sl.Scale("FR", 1.1)), sl.Mean("DE", by=0.02))


ANALYSES = {
    "measures": lambda b: sl.sensitivity.measures(var_up(b), ["Cat", "FR"]),
    "reverse": lambda b: sl.sensitivity.reverse_forward(var_up(b), ["Cat"], errors=True),
    "ranking": lambda b: sl.sensitivity.shortfall_ranking(b, "DE", ["Cat"], budget=0.01)["change"],
    "mechanism": lambda b: sl.mechanisms.spearman(b, ["Cat", "FR"], 0.2).mean("DE"),
    "bootstrap": lambda b: (
        sl.bootstrap.resample(b, scaled_then_stressed, replicates=2, columns="Cat", rng=1).reference
    ),
    "aggregate": lambda b: sl.regulatory.aggregate(b, SCENARIOS).mean("FR"),
    "swiss": lambda b: sl.regulatory.shifted_mixture(b, "DE", SCENARIOS).expected_shortfall(0.99),
    "backtest": lambda b: sl.regulatory.backtest(b, "DE", 100).p_value,
    "position": lambda b: sl.capital.position(b, "DE").requirement_interval,
    "portable": lambda b: sl.portable.from_arrays(b, sl.portable.to_arrays(var_up(b))).mean("FR"),
}


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_an_analysis_of_shocked_nodes_is_that_of_the_same_plain_columns(analysis, firm, raw):
    cat = 1.3 * raw["DE_Cat_net"]
    plain = {"Cat": cat, "DE": raw["DE_Reserve"] + cat, "FR": raw["FR_Reserve"] + raw["FR_Market"]}
    found, expected = map(analysis, (sl.shock(firm, sl.Scale("Cat", 1.3)), sl.Scenarios(plain)))
    assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=1e-6)


@pytest.mark.parametrize("reader", [sl.portable.to_arrays, sl.sensitivity.reverse_forward])
def test_what_reads_weights_refuses_a_shock(reader, firm):
    with pytest.raises(sl.InvalidInput, match="a shock has none"):
        reader(sl.shock(firm, sl.Add("DE", 1)))
