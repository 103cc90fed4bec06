"""What LibreOffice makes of the slides and the workbook, and resvg of a chart's file."""

import io
from collections import Counter

import numpy as np
import pytest
from PIL import Image

from stresslib.charts.style import BLUE, GREY, INK, VERMILION
from tasks.export.chart_files import chart_files
from tasks.export.deck import slides
from tasks.export.template import BODY, FOOTER
from tasks.report.content import ReportContent
from tasks.report.workbook import write_workbook
from tests.tasks.export import papers
from tests.tasks.export.office import extent, printed

pytestmark = pytest.mark.slow

# Where each bar of the waterfall lies, worked out by hand from its steps.
SPANS = {
    "2026Q3": (0, 100, GREY),
    "Market": (-50, 100, BLUE),
    "Credit": (-80, -50, BLUE),
    "Reserve": (-80, 40, VERMILION),
    "Cat": (40, 60, VERMILION),
}
UNIQUE = {"word": 900, "point": 500, "bar": 14}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("office"), []
    for name, paper in (("plain", papers.PLAIN), ("awkward", papers.AWKWARD)):
        files += [folder / f"{name} slides.pptx", folder / f"{name} workbook.xlsx"]
        files[-2].write_bytes(slides(papers.source(paper), papers.NOW)[0])
        with files[-1].open("wb") as stream:
            write_workbook(stream, ReportContent(paper, [], []), [])
    return dict(zip((file.stem for file in files), printed(*files), strict=True))


def page_with(document, word):
    return next(at for at in range(len(document.pages)) if word in document.text(at).split())


def bar(document, page, picture, name, colour):
    """Its two ends, read a little above its middle, where no interval is drawn."""
    word = document.word(page, name)
    line = picture[round(2 * (word.middle - (word.bottom - word.top) / 4))]
    start = round(2 * word.right) + 2
    # The edge of a letter can have any colour, but not for several pixels together.
    solid = np.where((line == np.roll(line, 4, axis=0)).all(axis=1)[:, None], line, 255)
    solid = np.where((solid == np.roll(solid, 2, axis=0)).all(axis=1)[:, None], solid, 255)
    left, right = extent(solid[start:], colour)
    return start + left - 6, start + right


@pytest.mark.parametrize("name", ["plain slides", "plain workbook"])
def test_a_waterfall_crosses_zero_both_ways(office, name):
    document = office[name]
    page = page_with(document, "Market")
    picture = document.pixels(page)
    found = {x: bar(document, page, picture, x, colour) for x, (*_, colour) in SPANS.items()}
    zero, hundred = found["2026Q3"]
    for step, (*ends, _) in SPANS.items():
        drawn = [100 * (x - zero) / (hundred - zero) for x in found[step]]
        assert drawn == pytest.approx(ends, abs=1.5), step


@pytest.mark.parametrize("name", ["plain slides", "plain workbook"])
def test_limits_are_lines_at_their_values_and_figures_keep_their_marks(office, name):
    document = office[name]
    page = page_with(document, "Storm")
    picture = document.pixels(page)
    zero, end = bar(document, page, picture, "Storm", VERMILION)
    first, last = (round(2 * document.word(page, x).middle) for x in ("Ruin", "Far"))
    is_dark = (np.abs(picture[first:last] - np.array(list(bytes.fromhex(INK[1:])))) < 70).all(2)
    (lines,) = np.nonzero(is_dark.mean(axis=0) > 0.4)
    levels = {round(12 * (x - zero) / (end - zero)) for x in lines if zero + 9 < x < 1.4 * end}
    assert {10, 15} <= levels
    assert bar(document, page, picture, "Ruin", VERMILION)[0] == pytest.approx(
        zero - (end - zero) / 3, abs=4
    )
    for said in ("Appetite: 150%", "Full cover: 100%", "180% ± 4%", "120%† ± 10%", "withheld"):
        assert said in document.text(page)


@pytest.mark.parametrize("name", ["awkward slides", "awkward workbook"])
def test_long_text_is_all_there_and_nothing_lies_on_anything_else(office, name):
    document = office[name]
    counts = Counter(document.text().split())
    wanted = [word for stem, count in UNIQUE.items() for word in papers.words(stem, count).split()]
    wanted += [
        word for n in range(30) for word in (f"limit{n}x", *papers.words(f"r{n}c", n).split())
    ]
    assert [word for word in wanted if not counts[word]] == []
    assert document.collisions() == []
    assert "=1+1" in counts and "{=SUM(A1)}" in counts and "###" not in document.text()


def test_nothing_leaves_its_slide_and_each_says_how_the_run_stands(office):
    document = office["awkward slides"]
    for at, words in enumerate(document.pages):
        assert "Withdrawn: must not be used" in document.text(at) and "r123" in document.text(at)
        assert all(BODY.left - 1 <= x.left and x.right <= BODY.left + BODY.width + 1 for x in words)
        footer = {x.text for x in words if x.bottom > BODY.bottom + 1}
        assert footer == {x.text for x in words if FOOTER.top < x.middle < FOOTER.bottom}
        assert len(footer) < 16
    with_limits = [x for x in map(document.text, range(len(document.pages))) if "Breached" in x]
    assert len(with_limits) > 1 and all("Verdict" in text for text in with_limits)


def test_a_waterfall_s_file_shows_the_same_steps():
    png = chart_files(papers.source(papers.PLAIN))[1].png()
    picture = np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)
    found = []
    for line in picture:
        solid = line[(line == np.roll(line, 20, axis=0)).all(axis=1)]
        for colour in (GREY, BLUE, VERMILION):
            if (solid == list(bytes.fromhex(colour[1:]))).all(axis=1).sum() > 100:
                (at,) = np.nonzero((line == list(bytes.fromhex(colour[1:]))).all(axis=1))
                runs = [x for x in np.split(at, np.nonzero(np.diff(at) > 8)[0] + 1) if len(x) > 99]
                if runs and (not found or np.abs(found[-1] - runs[0][[0, -1]]).max() > 20):
                    found.append(runs[0][[0, -1]])
    zero, hundred = found[0]
    expected = [*(span[:2] for span in SPANS.values()), (0, 60)]
    assert 100 * (np.array(found) - zero) / (hundred - zero) == pytest.approx(
        np.array(expected), abs=1
    )
