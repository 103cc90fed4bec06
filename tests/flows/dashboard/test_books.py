"""A book's page, and what needs attention."""

import re
import shlex

import pytest

from data_contracts.errors import DropRefused
from flows.cli import main
from flows.dashboard import trends
from tasks.operations import sign_off
from tasks.operations.monitor import LakeMonitor
from tasks.operations.notices import NoticeLog, notice
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.dashboard.pages import PHONE, beyond_the_edge, text_of

pytestmark = pytest.mark.slow


def test_every_run_is_listed_with_its_standing_and_fits_a_phone(served, eventful, page):
    visitor = served(eventful.lake)
    page.goto(f"{visitor.base_url}/books/motor")
    rows = page.locator("#runs tbody")
    listed = [(x.get_attribute("id"), *x.locator(".badge").all_inner_texts()) for x in rows.all()]
    assert listed == [
        (eventful.stale, "Current", "Stale"),
        (eventful.withdrawn, "Withdrawn"),
        (eventful.approved, "Current", "Approved"),
        (eventful.superseded, "Superseded"),
    ]
    # 399.5 times each drop's scale.
    required = page.locator("#runs [data-label=Requirement]").all_inner_texts()
    assert [one.split()[0] for one in required] == ["799", "599", "499", "400"]
    withdrawn = rows.nth(1).inner_text()
    for words in ("<b>Gross</b> of reinsurance", "<i>drop.csv", "Workbook (withdrawn)"):
        assert words in withdrawn
    assert "Limit" in page.locator("svg text").all_text_contents()
    assert "“cover”, at least 150%" in page.inner_text("#quarters")
    page.set_viewport_size(PHONE)
    page.evaluate("document.querySelectorAll('details').forEach((one) => one.open = true)")
    assert beyond_the_edge(page) == []
    assert visitor.get("books/other").status_code == 404


def test_the_charts_draw_current_runs_against_each_quarters_own_limit(eventful, monkeypatch):
    drawn = {}
    monkeypatch.setattr(trends, "_drawn", lambda name, *data: drawn.setdefault(name, data))
    first, second = LakeMonitor(eventful.lake).look().books[0].quarters
    [limit] = second.limits
    other = limit.model_copy(update={"limit": "other", "value": 0.4, "at_least": 0.3})
    limits = (limit.model_copy(update={"at_least": 1.2}), other)
    trends.trends([first, second.model_copy(update={"limits": limits})])
    quarters, [(_, coverage)], bounds = drawn["coverage"]
    assert (quarters, bounds) == (("2026Q3", "2026Q4"), ((1.5,), (1.2,)))
    assert [one.value for one in coverage] == pytest.approx([800 / (1.25 * 399.5), 500 / 799])
    assert drawn["limit-0"][2] == ((), (0.3,))
    assert trends.trends([first, second.model_copy(update={"unit": "USD"})]) == []


def test_a_book_whose_runs_are_all_withdrawn_keeps_its_page(served, lake):
    for run in lake.history():
        sign_off.withdraw(lake, run, "Wrong")
    visitor = served(lake)
    assert 'href="books/motor"' in visitor.get("/").text
    said = text_of(visitor.get("books/motor").text)
    assert "no current run" in said and said.count("must not be used: Wrong") == 2


def test_every_refused_file_is_listed_and_its_command_clears_it(
    served, eventful, plan, tmp_path, capsys
):
    lake = eventful.lake
    for name, cell, quarter in (
        ("one.csv", "x", "2026Q3"),
        ("again.csv", "x", "2026Q3"),
        ("two.csv", "y", "2026Q3"),
        ("next.csv", "z", "2027Q1"),
    ):
        (tmp_path / name).write_text(f"total\n1\n{cell}\n3\n")
        with pytest.raises(DropRefused):
            books.run_to_lake(plan, tmp_path / name, quarter, lake)
    NoticeLog(lake).post(notice("refused", "motor", "2026Q3", "huge.csv is too large.", cause=1))
    NoticeLog(lake).post(notice("failed", "-odd", "", "Its plan is unreadable.", cause=2))
    visitor = served(lake)
    said = text_of(visitor.get("/").text)
    assert "Refused drops 5" in said and "huge.csv is too large" in said
    assert all(f"· {name}.csv" in said for name in ("one", "again", "two", "next"))
    assert said.count("An earlier run of 2026Q3") == 4
    assert "2027Q1 has no run. The latest before it is that of 2026Q4" in said
    main(["runs", "--lake", lake.root.url])
    assert capsys.readouterr().out.count(", refused: ") == 5

    commands = re.findall('class="command">(.*?)</p>', visitor.get("/").text)
    for command in set(map(text_of, commands)):
        assert main(shlex.split(command)[1:]) == 0
    assert LakeMonitor(lake).look().open_problems() == []
    assert text_of(visitor.get("books/motor").text).count("Cleared") == 5


def test_a_doubtful_or_unknown_limit_gives_its_figure_bound_and_cause(served, tmp_path):
    lake, plan = Lake.at(tmp_path / "lake"), tmp_path / "plan.yaml"
    plan.write_text(
        "book: b\ncapital: {level: 0.9}\nanalyses: {}\nlimits:\n"
        "  near: {measure: mean, at_most: 505}\n  cover: {measure: coverage_ratio, at_least: 1.5}\n"
    )
    books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv"), "2026Q4", lake)
    said = text_of(served(lake).get("/").text)
    # The mean of 1 to 1,000, and 1.96 times their SD of 289 over the root of 1,000.
    assert "is 501 ± 18, and must be at most 505. It is too close to call. The estimate" in said
    assert "is not known, and must be at least 150%" in said and "gives no own funds" in said
