"""The pages of the manual that are written, and not generated."""

import pytest

from docsite.examples import MANUAL
from docsite.reference import FOLDER
from tests.conftest import ROOT

WRITTEN = [ROOT / "README.md", *sorted(set(MANUAL.rglob("*.md")) - set(FOLDER.rglob("*.md")))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", WRITTEN, ids=name_of)
