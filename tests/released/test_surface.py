"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.released import surface

RECORDS = sorted(Path(__file__).parent.glob("surface-*.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_argument_flag_route_and_key_is_still_there(record):
    released, today = record.read_text(encoding="utf-8").splitlines(), set(surface.facts())
    assert "stresslib:stress takes divergence = 'kl'" in released
    assert [fact for fact in released if fact not in today] == []
