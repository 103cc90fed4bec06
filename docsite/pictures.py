"""Takes the manual's pictures again, from the demo and the pages' own examples, with Chromium."""

import contextlib
import functools
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from docsite.examples import MANUAL, edited, written_in
from flows.demo_books import write_books
from flows.explorer.app import desk_explorer
from flows.web.server import address, listening, web_server
from tasks.explorer.books import open_plan
from tasks.preview import preview

IMAGES = MANUAL / "images"
DEMO = Path("stresslib-demo")
#: Each picture's report, and the start of its caption there.
CHARTS = {
    "breakdown": ("2026Q3", "From stand-alone capital by risk"),
    "scenarios": ("2026Q3", "Own funds as a share"),
    "change": ("2026Q4", "The move in the requirement"),
    "severity": ("group", "Coverage by severity"),
    "backtest": ("group", "Where each actual year fell"),
    "tornado": ("group", "Change in the requirement under each shock"),
    "exceedance": ("catastrophe", "Exceedance curves"),
    "segments": ("solvency2", "Each segment's part in the SCR"),
    "ranking": ("solvency2", "The spread of each sensitivity"),
    "intensity": ("fire", "How fast claims arrive"),
}


def make_reports() -> None:
    """Preview the demo's books and the tutorial's two quarters, each into a folder of its name."""
    for run in write_books(DEMO):
        book = run.plan.parent.name
        since = book if Path(book).exists() else None
        preview(run.plan, out=book, drop=run.drop, as_of=run.as_of, since=since)
    shutil.copytree(DEMO / "group/drops", ".", dirs_exist_ok=True)
    edits, plan = written_in("yaml", MANUAL / "tutorials/quarter.md"), Path("plan.yaml")
    plan.write_text(functools.reduce(edited, edits[:3]), encoding="utf-8")
    preview(plan, out="2026Q3")
    plan.write_text(functools.reduce(edited, edits), encoding="utf-8")
    preview(plan, out="2026Q4", drop="2026Q4.csv", as_of="2026Q4", since="2026Q3")


def keep_what_the_examples_draw() -> None:
    for page in MANUAL.rglob("*.md"):
        if "savefig" in (code := "".join(written_in("python", page))):
            exec(code, {})
    for picture in Path().glob("*.png"):
        shutil.copy(picture, IMAGES)


def photograph_reports(page: Page) -> None:
    page.goto(Path("group/report.html").resolve().as_uri())
    page.screenshot(path=IMAGES / "report.png")
    for name, (report, caption) in CHARTS.items():
        page.goto(Path(report, "report.html").resolve().as_uri())
        page.check("#unfold")
        page.locator("figure", has_text=caption).first.screenshot(path=IMAGES / f"{name}.png")


def photograph_explorer(page: Page) -> None:
    explorer = desk_explorer(open_plan(Path("plan.yaml")))
    with listening("127.0.0.1", 0, "") as listener, web_server(explorer, listener):
        page.set_viewport_size({"width": 1366, "height": 920})
        page.goto(address(*listener.getsockname()) + "/?use=heavier-tail")
        page.get_by_text("Weakly supported").wait_for()
        page.get_by_role("slider").blur()
        page.screenshot(path=IMAGES / "explorer.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        make_reports()
        keep_what_the_examples_draw()
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1100, "height": 720})
            photograph_reports(tab)
            photograph_explorer(tab)
