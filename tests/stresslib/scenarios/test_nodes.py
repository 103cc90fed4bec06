"""Nodes, and the third of gross, ceded and net. Powers of two show which columns a sum holds."""

import pytest

import stresslib as sl
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import PartLabels

COLUMNS = {"DE_Cat_Gross": 32, "DE_Cat_Ceded": 1, "DE_Market": 64, "FR_Cat_Net": 128}


@pytest.fixture
def book():
    book = sl.Scenarios({name: [value] for name, value in COLUMNS.items()})
    return book.with_labels(["{entity}_{risk}_{basis}", "{entity}_{risk}"], total="total")


@pytest.mark.parametrize(
    ("node", "value"),
    [
        ("total", 31 + 64 + 128),
        ("entity=DE", 31 + 64),
        ("de", 31 + 64),
        ("risk=cat / entity = DE", 31),
        ("basis=gross", 32 + 64 + 128),
        ("basis=ceded", 1),
        ("`risk=Cat` - FR", 31),
    ],
)
def test_a_node_is_the_sum_of_its_parts(book, node, value):
    assert book[node].tolist() == [value]


@pytest.mark.parametrize(
    ("node", "reason"),
    [
        ("entity=UK", 'No part has the entity "UK".*"DE", "FR"'),
        ("line=Motor", 'no dimension "line"'),
        ("entity=FR/risk=Market", "No part has all the labels"),
        ("entity=DE/entity=FR", "twice"),
        ("DE/Cat", "a node or a ratio"),
        ("Germany", 'No part has the label "Germany"'),
    ],
)
def test_a_bad_node_is_refused(book, node, reason):
    with pytest.raises(InvalidInput, match=reason):
        book.labels.required_node(node)


@pytest.mark.parametrize("label", ["=SUM(A1)", "P/C=all", "A/risk=B/x=y", "Marine/Aviation"])
def test_a_label_that_looks_like_a_node_or_a_formula_still_names_its_own(label):
    labels = {"a": {"line": label, "risk": "Cat"}, "b": {"line": label, "risk": "B"}}
    book = sl.Scenarios({"a": [1], "b": [2], "c": [4]})
    book = book.with_labels(labels | {"c": {"line": "A", "risk": "Cat"}})
    assert book[f"line={label}"].tolist() == [3]
    assert book[f"line={label}/risk=Cat"].tolist() == [1]


def test_an_implied_net_does_not_hide_an_uncovered_part_with_its_labels():
    labels = {x: {"entity": "DE", "basis": x} for x in ("gross", "ceded")}
    book = sl.Scenarios({"gross": [32], "ceded": [1], "fees": [64]})
    book = book.with_labels(labels | {"fees": {"entity": "DE"}})
    assert book["entity=DE/basis=net"].tolist() == [31 + 64]


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        ({"a": {"risk": "Cat", "basis": "ceded"}}, "no column has the same labels"),
        ({"a": {"basis": "Net"}, "b": {"basis": "net"}}, "have the same labels"),
        ({"a": {"basis": "retro"}}, "gross, ceded or net"),
        ({"a": {"risk": " "}}, "cannot be empty"),
    ],
)
def test_bad_labels_are_refused(labels, reason):
    with pytest.raises(InvalidInput, match=reason):
        PartLabels(labels)
