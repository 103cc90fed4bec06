"""The written pages are short and can be found, and what they name exists."""

import pkgutil
import re

import pytest

from data_contracts import plan_schema
from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.models import MODEL_SPECS
from docsite.examples import MANUAL
from tests.conftest import ROOT
from tests.docsite.pages import WRITTEN, every_page, name_of


@every_page
def test_links_lead_to_files_and_headings_that_exist_in_plain_markdown(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@every_page
def test_the_source_files_and_folders_that_are_named_exist(page):
    folders = "stresslib|data_contracts|tasks|flows|tests|benchmarks|examples|docsite"
    paths = re.findall(rf"[` ]((?:{folders})/[\w/]*(?:\.\w+)?)", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("contents", [MANUAL / "index.md", ROOT / "mkdocs.yml"], ids=name_of)
def test_every_page_is_listed(contents):
    names = [page.relative_to(MANUAL).as_posix() for page in WRITTEN[1:] if page != contents]
    assert [name for name in names if name not in contents.read_text()] == []


def test_every_picture_is_shown():
    manual = "".join(page.read_text() for page in WRITTEN)
    assert [x.name for x in (MANUAL / "images").iterdir() if f"images/{x.name}" not in manual] == []


def test_the_written_pages_stay_short():
    assert sum(len(page.read_text().split()) for page in WRITTEN) <= 27_000


def test_every_kind_of_analysis_has_its_question():
    guide = (MANUAL / "guides/which-stress.md").read_text()
    assert [kind for kind in ANALYSIS_SPECS if f"analyses.md#{kind})" not in guide] == []


def test_the_table_of_the_papers_names_real_functions_kinds_and_keys():
    sections = plan_schema()["$defs"].values()
    words = {key for section in sections for key in section.get("properties", {})}
    words |= {*ANALYSIS_SPECS, *MODEL_SPECS, "capital"}
    rows = [line.split("|") for line in (MANUAL / "methods/papers.md").read_text().splitlines()]
    rows = [row for row in rows if len(row) > 5]
    names = {name for row in rows for name in re.findall(r"`(\w+\.[\w.]+)", row[3])}
    for name in sorted(names):
        assert pkgutil.resolve_name(f"stresslib.{name}"), name
    assert len(names) > 50
    assert {word for row in rows for word in re.findall(r"`(\w+)`", row[4])} - words == set()
