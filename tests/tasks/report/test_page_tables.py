"""How a figure is written in a column of millions."""

from tasks.findings.quantities import exactly, number
from tasks.report.page_tables import written


def test_an_amount_under_a_million_has_no_more_digits_than_its_neighbours():
    cell = written(number(679_474.3, 41_000), in_millions=True, least=1e4)
    assert (cell.text, cell.margin) == ("0.679m", "± 0.080m")
    assert written(number(39_190.3), in_millions=True, least=1e4).text == "0.0392m"
    assert written(number(679_474.3, 41_000)).text == "679,474"


def test_an_amount_that_the_plan_gave_keeps_its_digits():
    assert written(exactly(123_456), in_millions=True, least=1e4).text == "0.123456m"
    assert written(exactly(2_500_000), in_millions=True).text == "2.5m"
