"""A run's standing, wherever it is served."""

import re
import shutil
from pathlib import Path

import pytest

from flows.dashboard.banner import with_banner
from tasks.operations import sign_off
from tasks.operations.monitor import LakeMonitor
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.dashboard.pages import PHONE, text_of

pytestmark = pytest.mark.slow

BANNER = re.compile(rb'(?<=<body>)\s*?<aside id="run-standing".*?</aside>', re.DOTALL)


def banner_of(visitor, path):
    return text_of(
        re.search('<aside id="run-standing".*?</aside>', visitor.get(path).text, re.S)[0]
    )


def test_each_standing_is_on_the_report_and_the_explorer_and_in_the_files_names(served, eventful):
    visitor, before = served(eventful.lake), books.contents(eventful.lake.root)
    for run_id, prefix, words in (
        (eventful.approved, "", ["Current, approved", "by Bo <i> (Chief Actuary)"]),
        (eventful.superseded, "SUPERSEDED-", ["Superseded: do not use", eventful.approved]),
        (eventful.withdrawn, "WITHDRAWN-", ["<b>Gross</b> of reinsurance, Zürich", "by Ann"]),
        (eventful.stale, "STALE-", ["but stale", "2026Q3, which has since been corrected"]),
    ):
        run = eventful.lake.find(run_id)
        folder, report = eventful.lake.attempt(run), f"reports/{run_id}/report.html"
        for path in (report, f"explore/{run_id}/"):
            assert all(one in banner_of(visitor, path) for one in words), banner_of(visitor, path)
        assert BANNER.sub(b"", visitor.get(report).content) == folder.read("report.html")
        for name in ("report.html?stored", "report.xlsx", "results.parquet"):
            answer, file = visitor.get(f"reports/{run_id}/{name}"), name.partition("?")[0]
            assert answer.content == folder.read(file)
            saved_as = f"{prefix}motor-{run.as_of}-{run_id}{Path(file).suffix}"
            assert answer.headers["Content-Disposition"].endswith(f'filename="{saved_as}"')
        # Without its banner it must not be shown, where it would look current.
        assert "attachment" in visitor.get(f"{report}?stored").headers["Content-Disposition"]
    assert books.contents(eventful.lake.root) == before


def test_a_first_release_report_follows_a_withdrawal_at_once_and_prints_it(served, page, tmp_path):
    kept = Path(__file__).parents[1] / "kept_lake/format-1"
    lake = Lake.at(shutil.copytree(kept, tmp_path / "lake"))
    visitor, (first, second) = served(lake), lake.history()
    page.set_viewport_size(PHONE)
    page.goto(f"{visitor.base_url}/reports/{second.run_id}/report.html")
    banner = page.locator("body > :first-child")
    assert banner.inner_text().split() == ["Current", "Explore", "Workbook", "Dashboard"]
    page.emulate_media(media="print")
    assert banner.is_hidden()

    sign_off.withdraw(lake, second, "Wrong file")
    page.reload()
    assert "Withdrawn: do not use" in banner.inner_text() and banner.is_visible()
    page.emulate_media(media="screen")
    page.evaluate("scrollTo(0, 3000)")
    assert 0 < page.locator("#run-standing > i").bounding_box()["y"] < PHONE["height"]
    page.click(f"#run-standing a:text('{first.run_id}')")
    assert banner.inner_text().startswith("Current")
    assert visitor.get("books/motor").status_code == 200


def test_the_slim_banner_links_report_explorer_workbook_and_dashboard(served, eventful, page):
    page.set_viewport_size(PHONE)
    url, banner = served(eventful.lake).base_url, page.locator("#run-standing")
    for run_id, words in ((eventful.stale, "but stale"), (eventful.approved, "approved")):
        page.goto(f"{url}/reports/{run_id}/report.html")
        assert words in banner.inner_text() and banner.bounding_box()["height"] <= 26
        assert banner.evaluate("one => one.scrollWidth <= one.clientWidth")
    with page.expect_download() as saved:
        banner.get_by_text("Workbook").click()
    assert saved.value.suggested_filename == f"motor-2026Q3-{eventful.approved}.xlsx"
    banner.get_by_text("Explore").click()
    page.wait_for_selector("#opening", state="detached")
    assert page.url.startswith(f"{url}/explore/{eventful.approved}/")
    banner.get_by_text("Report").click()
    banner.get_by_text("Dashboard").click()
    assert page.inner_text("h1") == "motor"


def test_an_open_explorer_learns_that_its_run_was_withdrawn(served, lake, page):
    run = lake.history()[-1]
    page.goto(f"{served(lake).base_url}/explore/{run.run_id}/?step=plan~~up")
    page.wait_for_selector("main[aria-busy=false]")
    assert page.inner_text("#run-standing").startswith("Current")
    sign_off.withdraw(lake, run, "Wrong file")
    page.get_by_role("slider").press("ArrowRight")
    page.wait_for_selector("#run-standing:has-text('Withdrawn: do not use')")


def test_what_cannot_be_vouched_for_is_never_called_current(served, lake, monkeypatch):
    visitor, (first, second) = served(lake), lake.history()
    folder = lake.attempt(first)
    for name in ("report.html", "report.xlsx"):
        folder.write(name, folder.read(name) + b" ")
        assert (
            "ALTERED-"
            in visitor.get(f"reports/{first.run_id}/{name}").headers["Content-Disposition"]
        )
    assert "Altered: do not use" in banner_of(visitor, f"reports/{first.run_id}/report.html")

    def unreachable(*_):
        raise OSError("The share has gone")

    monkeypatch.setattr(BookHistory, "read", unreachable)
    said = banner_of(visitor, f"reports/{second.run_id}/report.html")
    assert "uncertain" in said and "The share has gone" in said and "Current" not in said


def test_the_explorers_requests_read_no_history_once_the_run_is_known(served, lake, monkeypatch):
    visitor, run_id = served(lake), lake.history()[0].run_id
    visitor.get(f"explore/{run_id}/")
    monkeypatch.delattr(BookHistory, "read")
    monkeypatch.delattr(LakeMonitor, "look")
    own = {"X-Stresslib-Explorer": "1"}
    books.eventually(lambda: visitor.get(f"explore/{run_id}/open", headers=own).status_code != 503)
    assert visitor.get(f"explore/{run_id}/answer", headers=own).status_code == 200


def test_the_banner_follows_the_real_body_tag():
    page = b'<head><style>/* <body> */</style></head>\n<body class="x">text'
    assert with_banner(page, "é") == page.replace(b"text", b"&#233;text")
