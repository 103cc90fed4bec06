"""Labels read from the names of columns."""

import pytest

from stresslib.errors import InvalidInput
from stresslib.scenarios.patterns import LabelPattern, labels_from


@pytest.mark.parametrize(
    ("pattern", "name", "labels"),
    [
        ("{entity}_{risk}", "DE_Cat", {"entity": "DE", "risk": "Cat"}),
        ("{entity}_{risk}", "DE_Cat_Net", None),
        ("{entity}_{risk}", "DE_", None),
        ("{entity} - {line}", "DE - Non-life", {"entity": "DE", "line": "Non-life"}),
        ("{line} ({basis})", "Own damage (Net)", {"line": "Own damage", "basis": "Net"}),
        ("{entity}.*", "DE.a.b", {"entity": "DE"}),
        ("{entity}.x", "DE_x", None),
        ({"match": "{entity}_Fee", "risk": "Op"}, "FR_Fee", {"entity": "FR", "risk": "Op"}),
        ({"match": "Other", "risk": "Op"}, "Other", {"risk": "Op"}),
    ],
)
def test_a_name_is_read_in_one_way_or_not_at_all(pattern, name, labels):
    assert LabelPattern.of(pattern).labels(name) == labels


def test_the_first_pattern_that_fits_is_used():
    found = labels_from([{"match": "{a}_Fee", "b": "Op"}, "{a}_{b}"], ["X_Cat", "X_Fee", "Rate"])
    assert found == {"X_Cat": {"a": "X", "b": "Cat"}, "X_Fee": {"a": "X", "b": "Op"}}


def test_a_name_with_no_basis_goes_to_a_later_pattern():
    found = labels_from(["{risk}_{basis}", "{risk}_{line}"], ["Cat_NET", "Market_Equity"])
    assert found["Cat_NET"]["basis"] == "NET"
    assert found["Market_Equity"] == {"risk": "Market", "line": "Equity"}


@pytest.mark.parametrize(
    ("patterns", "reason"),
    [
        (["{a}-{b}"], 'fits none of the columns that can be parts: "X_Cat"'),
        (["{a}_{b}", "{a}_Cat"], "move it up"),
        (["{a}_{b"], "not paired"),
        (["X_Cat"], "gives no label"),
        (["{a}_{a}"], "twice"),
        (["{a}{b}"], "nothing between"),
        (["{a b}_{c}"], "one word"),
        ([{"risk": "Cat"}], "no pattern"),
    ],
)
def test_a_bad_pattern_is_refused(patterns, reason):
    with pytest.raises(InvalidInput, match=reason):
        labels_from(patterns, ["X_Cat"])
