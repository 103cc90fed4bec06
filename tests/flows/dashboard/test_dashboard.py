"""The page in Chromium, the metrics and alert rules under promtool, and the guards."""

import http.client
import json
import re
import subprocess
from datetime import UTC, datetime
from importlib.resources import files

import pytest
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from data_contracts.errors import DropRefused
from flows.cli import main
from flows.inbox.watcher import InboxStatus, PendingDrop
from tasks.operations.notices import NoticeLog, notice
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.dashboard.pages import text_of

pytestmark = pytest.mark.slow

RULES = files("flows.dashboard") / "alerts.yml"
AWKWARD = "<script>alert(1)</script>"
WATCH = InboxStatus(
    books=("motor", "marine", "home"),
    waiting=(PendingDrop("home", "2026Q4", f"{AWKWARD}.csv", "arriving", datetime.now(UTC)),),
    strays=("motor/drop.csv is not run.",),
    at=datetime.now(UTC),
)


@pytest.fixture
def watch():
    return WATCH


@pytest.fixture
def troubled(lake, plan, tmp_path):
    (tmp_path / "bad.csv").write_text(f"total\n1\n{AWKWARD}\n3\n")
    with pytest.raises(DropRefused):
        books.run_to_lake(plan, tmp_path / "bad.csv", "2027Q1", lake)
    NoticeLog(lake).post(notice("late", "marine", "2026Q4", "Nothing came.", cause=1))
    NoticeLog(lake).post(notice("failed", "home", "2026Q3", "The disk is full.", cause=2))
    return lake


def test_the_page_shows_the_lake_and_leads_to_its_reports(served, troubled, browser):
    url = str(served(troubled, password="long enough").base_url)
    context = browser.new_context(
        http_credentials={"username": "stresslib", "password": "long enough"}
    )
    context.set_default_timeout(300_000)
    page, requested = context.new_page(), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    assert page.locator(".count strong").all_inner_texts() == ["1", "1", "1", "1"]
    attention = page.inner_text("#attention")
    for words in ("Breached", "at least 150%", "marine 2026Q4", "disk is full", "motor/drop.csv"):
        assert words in attention
    [doubled] = troubled.manifest(troubled.history()[-1]).validation.warnings
    assert "Warned" in attention and doubled in attention
    assert AWKWARD in attention and AWKWARD in page.inner_text("#inbox")
    assert [one.get_attribute("src") for one in page.locator("script").all()] == ["./dashboard.js"]
    latest = page.locator("#book-motor > *").all_inner_texts()
    figures = [cell.partition("\n")[0].strip() for cell in latest[:5]]
    assert figures == ["motor", "2026Q4 Current", "799", "62.6%", "1 breached"]
    assert "±" in latest[2] and "EUR" in latest[2]
    assert latest[1].endswith((" s", " min"))
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.click("#book-motor a:text('motor')")
    earlier = troubled.current("motor", "2026Q3").run_id
    assert re.search(r"2026Q3.*\b400\b", page.inner_text(f"#{earlier}"), re.DOTALL)
    assert {"2026Q3", "2026Q4", "Own funds"} <= set(page.locator("svg text").all_text_contents())
    page.click(f"#{earlier} a:text-is('Report')")
    page.wait_for_url(f"**/{earlier}/report.html")
    assert earlier in page.locator("body").text_content()
    assert all(one.startswith((url, "data:")) for one in requested)
    context.close()


def samples(text):
    found = (s for family in text_string_to_metric_families(text) for s in family.samples)
    return {(s.name.removeprefix("stresslib_"), *s.labels.values()): s.value for s in found}


def test_the_metrics_give_the_same_facts_and_fire_the_rules(served, troubled, promtool, tmp_path):
    text = served(troubled).get("metrics").text
    found = samples(text)
    assert found["capital_requirement", "baseline", "2026Q3", "motor"] == pytest.approx(399.5)
    assert found["coverage_ratio", "baseline", "2026Q4", "motor"] == pytest.approx(500 / 799)
    assert (found["published_runs", "motor"], found["published_runs", "marine"]) == (2, 0)
    assert found["step_duration_seconds", "motor", "report"] > 0

    def passes(*arguments, **options):
        ended = subprocess.run([promtool, *arguments], capture_output=True, text=True, **options)
        assert ended.returncode == 0, ended.stdout + ended.stderr

    passes("check", "metrics", input=text)
    passes("check", "rules", str(RULES))
    rules = YAML(typ="safe").load(RULES.read_text())["groups"][0]["rules"]
    for rule in rules:
        named = [w.split("{")[0] for w in rule["expr"].split() if w.startswith("stresslib_")]
        assert all(f"# HELP {name} " in text for name in named)

    # Prometheus is given the page's own series, held for an hour.
    lines = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
    series = [{"series": name, "values": f"{float(value):f}+0x60"} for name, value in lines]
    firing = {
        "LimitBreached": "motor",
        "DropLate": "marine",
        "DropRefused": "motor",
        "DropWarned": "motor",
        "RunFailed": "home",
        "StrayFiles": "",
    }
    expected = [
        {"labels": f'{{alertname="Stresslib{name}", book="{book}"}}'.replace(', book=""', "")}
        | {"value": 1}
        for name, book in firing.items()
    ]
    query = 'count by (alertname, book) (ALERTS{alertstate="firing"})'
    case = {
        "interval": "1m",
        "input_series": [*series, {"series": 'up{job="stresslib"}', "values": "1+0x60"}],
        "promql_expr_test": [{"expr": query, "eval_time": "45m", "exp_samples": expected}],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    passes("test", "rules", str(tmp_path / "test.yml"))


def test_a_book_of_volumes_shows_the_standard_formulas_scr(served, tmp_path, capsys):
    lake, plan = Lake.at(tmp_path / "lake"), tmp_path / "plan.yaml"
    (tmp_path / "v.csv").write_text("segment,premium,reserve\nmotor_liability,0,1000\n")
    plan.write_text(
        "book: s2\ndrop: {layout: volumes}\nmodel: {kind: solvency2, scenarios: 5000}\n"
        "capital: {own_funds: {2026Q4: 540}}\nanalyses: {}\n"
    )
    books.run_to_lake(plan, tmp_path / "v.csv", "2026Q4", lake)
    # Three times the volume times the reserve risk of Annex II, which is 9%.
    visitor = served(lake)
    assert "270 standard formula SCR model" in (front := text_of(visitor.get("/").text))
    assert "200% of the SCR" in front
    tiles = "Standard formula SCR 270 Own funds 540 SCR coverage 200% Model's requirement"
    assert tiles in text_of(visitor.get("books/s2").text)
    found = samples(visitor.get("metrics").text)
    assert found["standard_formula_scr", "2026Q4", "s2"] == pytest.approx(270)
    assert main(["runs", "--lake", lake.root.url]) == 0
    assert " 270 " in capsys.readouterr().out


def test_the_password_guards_every_page(served, filled, store):
    lake = filled(store / "lake")
    visitor, run_id = served(lake, password="long enough"), lake.history()[0].run_id
    pages = ("/", "metrics", "books/motor", "activity", "compare", "dashboard.js")
    for path in (*pages, f"reports/{run_id}/report.html", f"reports/{run_id}/report.xlsx"):
        for wrong in (None, ("stresslib", "wrong"), ("stresslib", ""), ("other", "long enough")):
            assert visitor.get(path, auth=wrong).status_code == 401
        assert visitor.get(path, auth=("stresslib", "long enough")).status_code == 200


def test_only_the_reports_of_published_runs_are_served(served, lake, tmp_path):
    visitor, (first, second) = served(lake), lake.history()
    (tmp_path / "private.txt").write_text("private")
    link = tmp_path / lake.attempt(second).address("report.html")
    link.unlink()
    link.symlink_to(tmp_path / "private.txt")
    lake.root.write("runs/runpublished/attempt/report.html", "private")
    paths = [f"{first.run_id}/{name}" for name in ("manifest.json", "input/drop.csv", "..")]
    paths += [f"{first.run_id}/../../../private.txt", f"{first.run_id}/..%2F..%2F..%2Fprivate.txt"]
    paths += [f"{second.run_id}/report.html", "runpublished/report.html", "../report.html"]
    for path in paths:
        # Unlike httpx, this sends a path as it is written.
        connection = http.client.HTTPConnection("127.0.0.1", visitor.base_url.port)
        connection.request("GET", f"/reports/{path}")
        assert connection.getresponse().status == 404, path
        connection.close()
    assert visitor.get("/", headers={"Host": "elsewhere.invalid"}).status_code == 403


def test_a_damaged_file_is_shown_and_hides_no_other_run(served, lake):
    lake.root.write("results/book=motor/as_of=2026Q2/rbroken.parquet", "not Parquet")
    visitor = served(lake)
    assert "rbroken.parquet is damaged" in visitor.get("/").text
    found = samples(visitor.get("metrics").text)
    assert (found["faults",], found["published_runs", "motor"]) == (1, 2)
