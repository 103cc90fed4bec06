"""The site, built by `make docs`' own commands and configuration, beside stand-in pages."""

import functools
import html
import http.server
import inspect
import re
import subprocess
import sys
import threading

import pytest
from playwright.sync_api import expect

from docsite import reference
from tests.conftest import ROOT
from tests.released import surface

pytestmark = pytest.mark.slow


def build(folder, pages):
    """How the first command to fail ended, or else the last."""
    for name, text in pages.items():
        if text is not None:
            (folder / "docs" / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / "docs" / name).write_text(text, "utf-8")
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[0]
    (folder / "mkdocs.yml").write_text(f"{settings}\nnav: {list(pages)}\n", "utf-8")
    for package in (*surface.PACKAGES, "docsite"):
        (folder / package).symlink_to(ROOT / package)
    recipe = re.search(r"(?m)^docs:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text("utf-8"))[1]
    for line in recipe.splitlines():
        command = [sys.executable, *line.split()[1:]]
        ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if ended.returncode:
            break
    return ended


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    pages = {f"reference/{name}": text for name, text in reference.pages().items()}
    ended = build(folder, {"index.md": "# Home", **pages})
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return folder / "site"


@pytest.fixture(params=["disk", "server"])
def address(request, site):
    if request.param == "disk":
        yield site.as_uri()
        return
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("link", "other", "named"),
    [
        ("[a](gone.md)", "# Other", "page does not exist"),
        ("[a](other.md#gone)", "# Other", "anchor does not exist"),
        ("![a](gone.png)", "# Other", "image does not exist"),
        ("[a](../mkdocs.yml)", "# Other", "mkdocs.yml is not in the site"),
        ("", None, "other.md is not in the site"),
    ],
    ids=["page", "anchor", "image", "outside", "navigation"],
)
def test_what_is_broken_fails_the_build(tmp_path, link, other, named):
    ended = build(tmp_path, {"index.md": f"# Home\n\n{link}", "other.md": other})
    assert ended.returncode and named in ended.stdout + ended.stderr


def test_anchors_are_github_s(tmp_path):
    anchors = {
        "What's `own_funds`, net?": "whats-own_funds-net",
        "VaR & ES at 99.5%": "var--es-at-995",
        "Csiszár: χ - a note": "csiszár-χ---a-note",
    }
    page = "".join(f"## {heading}\n\n[a](#{anchor})\n\n" for heading, anchor in anchors.items())
    ended = build(tmp_path, {"index.md": f"# Home\n\n{page}"})
    assert ended.returncode == 0, ended.stdout + ended.stderr


def test_no_word_of_a_public_docstring_is_lost(site):
    def words(text):
        return set(re.findall(r"[^\W_]+", text))

    pages = "".join(x.read_text("utf-8") for x in (site / "reference/python").glob("*.html"))
    shown = words(html.unescape(re.sub(r"</?span[^>]*>", "", pages).replace("<", " <")))
    shown |= {"Args"}
    for path, thing in surface.public_names():
        if surface.is_ours(thing := getattr(thing, "fn", thing)) and "._" not in path:
            members = surface.members(thing).values() if inspect.isclass(thing) else ()
            methods = [x for x in members if x is not None and surface.function_of(x)]
            # A field's default may be a private function, which is no method.
            for documented in (thing, *(x for x in methods if not x.__name__.startswith("_"))):
                assert words(documented.__doc__ or "") <= shown, path


def test_names_that_share_a_description_are_not_taken_for_a_type(site):
    page = (site / "reference/python/capital.html").read_text("utf-8")
    assert ">own_funds, own_funds_std_error<" in page


def test_a_search_finds_a_page_and_nothing_comes_from_another_host(browser, address):
    with browser.new_context() as context:
        asked, page = [], context.new_page()
        context.on("request", lambda request: asked.append(request.url))
        page.goto(f"{address}/reference/python/capital.html")
        page.locator(".md-search__button").click()
        page.get_by_placeholder("Search").fill("reinstatement_rate")
        page.locator("a[href*='analyses.html'][href$='#layer']").click()
        expect(page.locator("h1")).to_contain_text("Analyses")
    assert asked and [url for url in asked if not url.startswith((address, "data:"))] == []
