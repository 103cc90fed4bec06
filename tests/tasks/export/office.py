"""Slides and workbooks as LibreOffice prints them: their words with places, and their pixels."""

import html
import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
from PIL import Image

from tests.conftest import require

_WORD = re.compile(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>')


@dataclass(frozen=True)
class PrintedWord:
    text: str
    left: float
    top: float
    right: float
    bottom: float

    @property
    def middle(self):
        return (self.top + self.bottom) / 2

    def overlaps(self, other):
        across = min(self.right, other.right) - max(self.left, other.left)
        down = min(self.bottom, other.bottom) - max(self.top, other.top)
        return across > 1 and down > (self.bottom - self.top) / 3


class Printed:
    """Lengths are in points, and pages count from 0."""

    def __init__(self, pdf):
        self.pdf = pdf
        text = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"]).decode()
        self.pages = [
            [PrintedWord(html.unescape(x[4]), *map(float, x[:4])) for x in _WORD.findall(page)]
            for page in text.split("<page ")[1:]
        ]

    def text(self, page=None):
        pages = self.pages if page is None else [self.pages[page]]
        return " ".join(word.text for words in pages for word in words)

    def word(self, page, text):
        return next(word for word in self.pages[page] if word.text == text)

    def collisions(self):
        return [
            (number, one.text, other.text)
            for number, words in enumerate(self.pages)
            for at, one in enumerate(words)
            for other in words[at + 1 :]
            if abs(one.top - other.top) < 40 and one.overlaps(other)
        ]

    def pixels(self, page, scale=2):
        which = ["-f", str(page + 1), "-l", str(page + 1), "-r", str(72 * scale), "-singlefile"]
        subprocess.run(["pdftoppm", *which, self.pdf, self.pdf.with_suffix("")], check=True)
        return np.asarray(Image.open(self.pdf.with_suffix(".ppm")))


def printed(*files):
    soffice = require(shutil.which("soffice"), "LibreOffice")
    require(shutil.which("pdftoppm") and shutil.which("pdftotext"), "Poppler")
    folder = files[0].parent
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "pdf", "--outdir", folder, *files]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [Printed(folder / f"{file.stem}.pdf") for file in files]


def extent(line, *colours):
    """The first and last pixel of a line of them that has one of the colours."""
    wanted = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    (found,) = np.nonzero((np.abs(line[:, None, :3] - wanted).max(axis=2) < 12).any(axis=1))
    return found[0], found[-1]
