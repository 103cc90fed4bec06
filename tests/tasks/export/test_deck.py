"""The slides as PowerPoint will find them: placeholders, native charts, and their workbooks."""

import io
import re

import openpyxl
import pptx
import pytest
from pptx.enum.shapes import PP_PLACEHOLDER

from tasks.export.deck import slides
from tasks.findings.quantities import number, share
from tasks.report.committee.paper import PaperBar, PaperChart, PaperTopic
from tests.tasks.export import papers


def opened(paper):
    content, count = slides(papers.source(paper), papers.NOW)
    deck = pptx.Presentation(io.BytesIO(content))
    assert len(deck.slides) == count
    return deck


def charts(deck):
    return [shape.chart for slide in deck.slides for shape in slide.shapes if shape.has_chart]


def workbook_of(chart):
    return openpyxl.load_workbook(io.BytesIO(chart.part.chart_workbook.xlsx_part.blob))


def alone(chart):
    topics = (PaperTopic(title="A chart", chart=chart),)
    (drawn,) = charts(opened(papers.PLAIN.model_copy(update={"topics": topics, "tiles": ()})))
    return drawn


def labels(chart):
    return chart.element.xpath(".//c:dLbl//a:t/text()")


@pytest.fixture(scope="module")
def plain():
    return opened(papers.PLAIN)


@pytest.fixture(scope="module")
def awkward():
    return opened(papers.AWKWARD)


@pytest.mark.slow
def test_slides_are_wide_and_each_has_a_real_title_and_no_empty_placeholder(plain, awkward):
    assert plain.slide_width * 9 == plain.slide_height * 16
    assert [slide.shapes.title.text for slide in plain.slides] == [
        "Example group",
        "Headline figures",
        "Coverage under each scenario",
        "Why it moved",
    ]
    for slide in (*plain.slides, *awkward.slides):
        kind = slide.shapes.title.placeholder_format.type
        assert kind in (PP_PLACEHOLDER.TITLE, PP_PLACEHOLDER.CENTER_TITLE)
        assert all(shape.element.xpath(".//a:t") for shape in slide.placeholders)
        assert len({shape.shape_id for shape in slide.shapes}) == len(slide.shapes)
        boxes = [(x.left, x.top, x.left + x.width, x.top + x.height) for x in slide.shapes]
        for at, (left, top, right, bottom) in enumerate(boxes):
            assert 0 <= left < right <= plain.slide_width and bottom <= plain.slide_height
            for x1, y1, x2, y2 in boxes[:at]:
                assert min(right, x2) <= max(left, x1) or min(bottom, y2) <= max(top, y1)


def test_tiles_are_rounded_as_in_the_report(plain):
    said = [shape.text_frame.text.split("\n") for shape in plain.slides[1].shapes]
    assert ["Requirement", "590m", "EUR, ± 10m", "Up 12m"] in said
    assert papers.PLAIN.note in [line for lines in said for line in lines]


def test_a_chart_has_every_digit_and_no_bar_for_what_is_withheld(plain):
    plot = charts(plain)[0].plots[0]
    assert list(plot.categories)[-4:] == ["Today", "Storm", "Ruin", "Far tail"]
    values = {series.name: series.values for series in plot.series}
    assert values["Value"][-4:] == (1.8049, 1.2, -0.4, None)
    assert set(values["Appetite: 150%"]) == {1.5}


@pytest.mark.slow
def test_what_a_chart_shows_is_what_its_workbook_holds_and_none_of_it_is_a_formula(plain, awkward):
    names = set()
    for chart in (*charts(plain), *charts(awkward)):
        sheet = workbook_of(chart)["Data"]
        assert {cell.data_type for row in sheet.iter_rows() for cell in row} == {"s", "n"}
        names |= {cell.value for cell in sheet["A"]}
        for link in chart.element.xpath(".//c:numRef | .//c:strRef"):
            area = re.fullmatch(r"'?Data'?!([$A-Z\d:]+)", link[0].text)[1].replace("$", "")
            cells = [row[0] for row in sheet[area]] if ":" in area else [sheet[area]]
            held = {at: x.value for at, x in enumerate(cells) if x.value is not None}
            cached = {int(x.get("idx")): x[0].text for x in link[1] if len(x) and x[0].text}
            if link.tag.endswith("numRef"):
                assert {at: float(x) for at, x in cached.items()} == pytest.approx(held, rel=1e-14)
            else:
                assert cached == held
    assert {*papers.HOSTILE[:5], "a b c"} <= names
    assert set(papers.TREATIES) <= {name.replace("\n", " ") for name in names if name}


def test_powerpoint_is_left_no_default_to_choose(plain):
    """The standard's defaults would add legend keys, names and an equation to the figures."""
    space = charts(plain)[0].element
    shown = ["showLegendKey", "showVal", "showCatName", "showSerName", "showPercent"]
    for label in space.xpath(".//c:dLbls | .//c:dLbl[not(c:delete)]"):
        last = [(x.tag.partition("}")[2], x.get("val")) for x in label][-6:-1]
        assert last == list(zip(shown, "01000", strict=True))
    assert space.xpath(".//c:trendline/c:dispEq/@val") == ["0", "0"]
    assert set(space.xpath(".//c:varyColors/@val | .//c:invertIfNegative/@val")) == {"0"}
    assert set(space.xpath(".//a:bodyPr/@wrap")) == {"none"}


def test_one_odd_figure_is_cut_off_and_says_so_but_keeps_its_value():
    bars = tuple(PaperBar(label=f"s{x}", figure=share(x)) for x in (1.5, 90.0))
    chart = alone(PaperChart(title="Coverage", bars=bars, span=(0, 3)))
    assert chart.plots[0].series[0].values == (1.5, 3)
    assert labels(chart) == ["150%", "9,000% (off the scale)"]
    rows = list(workbook_of(chart)["Data"].values)
    assert rows[2][rows[0].index("Value")] == 90


def test_a_small_move_is_not_lost_beside_its_totals():
    bars = (
        PaperBar(label="Before", figure=number(1000.0), is_total=True),
        PaperBar(label="Fire", figure=number(8.0, signed=True), is_noise=True, note="noise"),
        PaperBar(label="After", figure=number(1008.0), is_total=True),
    )
    chart = alone(PaperChart(title="The move", kind="waterfall", bars=bars))
    before, drawn = (series.values for series in list(chart.plots[0].series)[:2])
    assert (before[1], drawn[1]) == (1000, 8) and 990 < chart.value_axis.minimum_scale < 1000
    # A bar from the axis would make 1,008 look several times 1,000.
    assert drawn[0] == pytest.approx(drawn[2])
    assert labels(chart) == ["1,000", "+8 (noise)", "1,008"]


@pytest.mark.parametrize("kind", ["bars", "waterfall"])
@pytest.mark.parametrize("value", [None, 0.0, -5.0, float("inf"), 1e-300, 1e300])
def test_a_lone_odd_figure_still_gives_an_axis(kind, value):
    bars = (PaperBar(label="Only", figure=number(value)),)
    chart = alone(PaperChart(title="Odd", kind=kind, bars=bars, marks={"Zero": 0.0}))
    assert -1e305 < chart.value_axis.minimum_scale < chart.value_axis.maximum_scale < 1e305
    assert str(number(value)) in labels(chart)
