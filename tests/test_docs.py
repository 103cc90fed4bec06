"""The manual's examples run, its plans are valid, and its links lead somewhere."""

import pkgutil
import re
from pathlib import Path

import pytest

from data_contracts import plan_schema
from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.errors import BadPlan
from data_contracts.models import MODEL_SPECS
from data_contracts.plan.reading import parse_plan

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.mark.slow
@pages_with("python")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 2


@pages_with("yaml")
def test_the_plans_are_valid(page, tmp_path):
    for block in blocks(page, "yaml"):
        if re.search(r"^book:", block, re.MULTILINE):
            try:
                parse_plan(block, folder=tmp_path)
            except BadPlan as error:
                # A plan may name files of the user's. Only their absence is excused.
                for missing in re.findall(r'there is no file "([^"]+)"', str(error)):
                    Path(missing).parent.mkdir(parents=True, exist_ok=True)
                    Path(missing).touch()
            assert parse_plan(block, folder=tmp_path).book


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_and_folders_that_are_named_exist(page):
    named = r"[` ]((?:stresslib|data_contracts|tasks|flows|tests|benchmarks)/[\w/]*(?:\.\w+)?)"
    paths = re.findall(named, page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_manual_names_every_key_and_kind_of_a_plan():
    manual = "".join(page.read_text() for page in PAGES)
    sections = [plan_schema(), *plan_schema()["$defs"].values()]
    keys = {
        key: rule for section in sections for key, rule in section.get("properties", {}).items()
    }
    kinds = [
        s["properties"]["kind"].get("const") for s in sections if "kind" in s.get("properties", ())
    ]
    words = set(re.findall(r"\w+", manual))
    assert sorted({*keys, *filter(None, kinds)} - words) == []


def test_the_table_of_the_papers_names_real_functions_kinds_and_keys():
    sections = plan_schema()["$defs"].values()
    words = {key for section in sections for key in section.get("properties", {})}
    words |= {*ANALYSIS_SPECS, *MODEL_SPECS, "capital"}
    rows = [line.split("|") for line in (ROOT / "docs/papers.md").read_text().splitlines()]
    rows = [row for row in rows if len(row) > 5]
    names = {name for row in rows for name in re.findall(r"`(\w+\.[\w.]+)", row[3])}
    for name in sorted(names):
        assert pkgutil.resolve_name(f"stresslib.{name}"), name
    assert len(names) > 50
    assert {word for row in rows for word in re.findall(r"`(\w+)`", row[4])} - words == set()
