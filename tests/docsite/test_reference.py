"""The reference says what the code does today, and leaves nothing out."""

import re
from collections import Counter

import markdown
import pytest

from data_contracts import plan_schema
from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.layouts import LAYOUTS
from docsite import markup, reference
from flows.cli import app
from flows.commands import COMMANDS
from tests.conftest import ROOT
from tests.released import surface

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pages():
    return reference.pages()


def sections(*pages):
    found = (re.findall(r"(?ms)^#+ (.+?)\n(.*?)(?=^#|\Z)", page) for page in pages)
    return dict(section for page in found for section in page)


def keys(section):
    return set(re.findall(r"(?m)^\| `([^`]+)` \|", section))


def test_the_committed_pages_are_current(pages):
    paths = reference.FOLDER.rglob("*.md")
    kept = {x.relative_to(reference.FOLDER).as_posix(): x.read_text("utf-8") for x in paths}
    stale = sorted(name for name in {*kept, *pages} if kept.get(name) != pages.get(name))
    assert not stale, "docs/reference is out of date. Run `make reference`, and commit it."


def test_every_page_is_in_the_navigation_and_repeats_no_heading(pages):
    listed = re.findall(r"- reference/(\S+)", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert sorted(listed) == sorted(pages), "Bring `nav` in mkdocs.yml up to date."
    for name, page in pages.items():
        headings = Counter(re.findall(r"(?m)^##+ (.+)", page.lower()))
        assert set(headings.values()) <= {1}, name


def test_every_section_of_a_plan_has_its_keys_under_its_own_text(pages):
    found = sections(pages["plan.md"], pages["analyses.md"], pages["models.md"])
    schema = plan_schema()
    for rule in filter(lambda x: "properties" in x, [schema, *schema["$defs"].values()]):
        wanted, opening = set(rule["properties"]), markup.prose(rule["description"])
        if kind := rule["properties"].get("kind", {}).get("const"):
            shared = keys(found["Keys of every analysis"]) if kind in ANALYSIS_SPECS else {"kind"}
            assert opening in found[kind] and wanted <= keys(found[kind]) | shared, kind
        else:
            assert any(opening in x and wanted <= keys(x) for x in found.values()), rule["title"]


def test_a_key_is_described_in_words(pages):
    found = sections(pages["plan.md"], pages["analyses.md"])
    assert "| `own_funds` | a number for each quarter |  |" in found["capital"]
    assert "| `threshold` | a number above 0 | `0.25` |" in found["Changes"]
    assert "| `views` | a list of [View](#view) entries | required |" in found["stress"]
    assert "rationale" not in keys(found["stress"])


def test_every_layout_command_and_flag_is_there(pages):
    assert set(LAYOUTS) < set(sections(pages["layouts.md"]))
    found = sections(pages["commands.md"])
    assert re.findall(r"\| (\d) \|", found["Exit statuses"]) == list("01234")
    for name in COMMANDS:
        assert {x.name for x in app[name].assemble_argument_collection()} <= keys(found[name])


def test_every_public_name_is_listed_and_given_in_full_once(pages):
    python = "".join(page for name, page in pages.items() if name.startswith("python/"))
    public = {path: thing for path, thing in surface.public_names() if "._" not in path}
    for path in public:
        package, topic, *rest = re.split("[.:]", path)
        page = "pipeline" if package != "stresslib" else topic if rest else "stresslib"
        assert f"{path.partition(':')[2]}`" in pages[f"python/{page}.md"], path
    rendered = re.findall(r'(?m)^::: (\S+)$(?!\n.*"members": false)', python)
    assert len(rendered) == len(set(rendered)) == len(set(map(id, public.values())))


def test_signs_in_a_docstring_are_shown_as_typed():
    said = "E[X](1) <b> a*b*c _x_ {k: v} |z| and ``p|q<r>``"
    shown = "E[X](1) &lt;b&gt; a*b*c _x_ {k: v} |z| and <code>p%sq&lt;r&gt;</code>"
    assert markdown.markdown(markup.prose(said)) == f"<p>{shown % '|'}</p>"
    cell = markup.table(["Meaning"], [[markup.inline(said.replace("p|q", "pq"))]])
    assert f"<td>{shown % ''}</td>" in markdown.markdown(cell, extensions=["tables"])


def test_a_docstring_may_hold_lists_formulas_and_tables():
    said = "Top.\n\nTwo:\n- a\n- b\n\nSo:\n\n    x * [y] < z\n\n| A | B |\n|---|---|\n| 1 | 2 |"
    shown = markdown.markdown(markup.prose(said), extensions=["tables"])
    assert "<li>b</li>" in shown and "<code>x * [y] &lt; z" in shown and "<td>2</td>" in shown
