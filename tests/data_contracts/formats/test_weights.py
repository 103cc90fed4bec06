import pytest

from data_contracts.formats.weights import read_weights
from stresslib import InvalidInput, Scenarios

BOOK = Scenarios({"id": [7, 3, 5], "total": [100.004, 250.0, 400.0], "tied": [1, 1, 2]})


def read(tmp_path, text, **options):
    (tmp_path / "w.csv").write_text(text)
    return read_weights(tmp_path / "w.csv", BOOK, **options)


@pytest.mark.parametrize(
    ("text", "options", "agreeing"),
    [
        ("w\n1\n2\n3\n", {}, ()),
        ("Total,w\n100,1\n250,2\n400,3\n", {}, ("total",)),
        ("total,w\n-100,1\n-250,2\n-400,3\n", {}, ("total",)),
        ("weight,probability\n1,0.2\n2,0.3\n3,0.5\n", {"column": "weight"}, ()),
        ("id,total,w\n3,250,2\n5,400,3\n7,100,1\n", {"match_on": "id"}, ("id", "total")),
    ],
)
def test_weights_line_up_with_the_scenarios(tmp_path, text, options, agreeing):
    found = read(tmp_path, text, **options)
    assert (list(found.values), found.agreeing) == ([1, 2, 3], agreeing)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("w\n1\n2\n", {}, "2 rows for 3 scenarios"),
        ("w\n1\n-2\n3\n", {}, 'line 3, column "w": -2 is no weight'),
        ("id,w\n7,1\n3,\n5,3\n", {}, "line 3"),
        ("w\n1\nlots\n3\n", {}, "lots"),
        ("weight,probability\n1,0.2\n2,0.3\n3,0.5\n", {}, "Set `file_column`"),
        ("weight\n1\n2\n3\n", {"column": "wieght"}, 'Did you mean "weight"'),
        ("total,w\n100,1\n400,3\n250,2\n", {}, "line 3.*another order"),
        ("id,w\n3,2\n5,3\n5,1\n", {"match_on": "id"}, 'no row in which "id" is 7'),
        ("tied,w\n1,1\n1,2\n2,3\n", {"match_on": "tied"}, "repeats"),
    ],
)
def test_weights_that_may_be_misplaced_are_refused(tmp_path, text, options, words):
    with pytest.raises(InvalidInput, match=words):
        read(tmp_path, text, **options)
