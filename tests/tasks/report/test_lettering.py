"""Wrapping loses no letter, and its measure is never short of the font's own."""

import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageFont

from tasks.report.lettering import legible, shortened, text_width, wrapped
from tests.conftest import require


@pytest.mark.slow
@given(st.text("ab W-\n地é", max_size=200), st.integers(20, 200))
def test_lines_join_to_the_text_and_each_fits(text, width):
    lines = wrapped(text, width, 10)
    assert "".join(lines) == text
    assert all(text_width(line.rstrip(), 10) <= width + 1e-9 for line in lines)
    assert not any("\n" in line[:-1] for line in lines)


def test_no_common_letter_is_wider_in_a_font_with_arial_s_widths():
    require(shutil.which("fc-match"), "fontconfig")
    for bold in (False, True):
        name = "Liberation Sans" + ":bold" * bold
        path = subprocess.check_output(["fc-match", "-f", "%{file}", name], text=True)
        font = ImageFont.truetype(require("Liberation" in path and path, name), 1000)
        letters = [*map(chr, range(32, 127)), *"−±†–—·“”’€£üßÉøΣσЖ▲…"]
        assert [x for x in letters if font.getlength(x) > text_width(x, 1000, bold=bold)] == []


def test_names_that_are_shortened_keep_both_ends():
    lines = shortened("first " + "same " * 500 + "last", 200, 10, 3)
    assert len(lines) == 3 and lines[0].startswith("first") and lines[-1].endswith("last")


def test_control_characters_become_spaces():
    assert legible("a\x00b\r\nc\u202ed\uffff") == "a b\nc d "
