"""Two runs side by side, and the bounds on that work."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from flows.dashboard import comparing
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.dashboard.pages import PHONE, beyond_the_edge, text_of

pytestmark = pytest.mark.slow

OWN = {comparing.OWN_PAGE: "1"}
PLAN = "book: own\nmodel: {kind: python, execute: model.py, scenarios: 2000}\nanalyses: {}\n"
MODEL = """\
import stresslib as sl

open({mark!r}, "w").close()


class Model:
    def simulate(self, n, rng):
        return sl.Scenarios({{"total": rng.normal(100, 10, n)}})
"""


@pytest.fixture
def pair(lake):
    return dict(zip(("before", "after"), (one.run_id for one in lake.history()), strict=True))


def test_any_two_runs_are_compared_by_keyboard_on_a_phone(served, eventful, page):
    page.set_viewport_size(PHONE)
    page.goto(f"{served(eventful.lake).base_url}/books/motor")
    page.focus("select[name=before]")
    for key in ("End", "Tab", "ArrowDown", "Tab", "Enter"):
        page.keyboard.press(key)
    page.wait_for_selector("#causes .said")
    assert page.url.endswith(f"before={eventful.superseded}&after={eventful.withdrawn}")
    assert page.locator(".side .badge").all_inner_texts() == ["Superseded", "Withdrawn"]
    assert "must not be used: <b>Gross</b>" in page.inner_text(".sides")
    # From 399.5 to 1.5 times that, on own funds of 800.
    moved = page.inner_text("#moves .said")
    assert re.search(r"from 400 EUR to 599 EUR.*from 200% to 134%", moved), moved
    page.evaluate("document.querySelectorAll('details').forEach((one) => one.open = true)")
    assert beyond_the_edge(page) == []


def test_no_other_sites_page_sets_it_off(served, lake, pair):
    visitor = served(lake)
    here = {"Referer": f"{visitor.base_url}/books/motor"}
    elsewhere = ({"Sec-Fetch-Site": "cross-site"}, {"Referer": "http://127.0.0.1:1/"})
    for headers in ({}, *elsewhere):
        shown = visitor.get("compare", params=pair, headers=headers).text
        assert "data-from" not in shown and "Press Compare" in shown
    assert "data-from" in visitor.get("compare", params=pair, headers=here).text
    for part in ("compare/moves", "compare/causes"):
        for headers in ({}, here, *(OWN | one for one in elsewhere)):
            assert visitor.get(part, params=pair, headers=headers).status_code == 403


def test_only_whole_ids_of_published_runs_are_taken(served, lake, pair):
    visitor = served(lake)
    for name in (lake.attempt(lake.history()[0]).url, "motor/2026Q3", "<b>", pair["before"][:8]):
        asked = pair | {"before": name}
        assert visitor.get("compare", params=asked).status_code == 404
        assert visitor.get("compare/moves", params=asked, headers=OWN).status_code == 404
    assert "same run twice" in visitor.get("compare", params=pair | {"after": pair["before"]}).text


def test_a_slow_comparison_holds_up_no_other_request(served, lake, pair, monkeypatch):
    visitor, begun, released, causes = (
        served(lake),
        threading.Event(),
        threading.Event(),
        comparing.causes,
    )

    def slow(*arguments):
        begun.set()
        released.wait(120)
        return causes(*arguments)

    monkeypatch.setattr(comparing, "causes", slow)
    with ThreadPoolExecutor(1) as beside:
        first = beside.submit(visitor.get, "compare/causes", params=pair, headers=OWN)
        assert begun.wait(120)
        paths = ("/", "metrics", f"reports/{pair['after']}/report.html", "compare/causes")
        statuses = [visitor.get(path, params=pair, headers=OWN).status_code for path in paths]
        released.set()
    assert (statuses, first.result().status_code) == ([200, 200, 200, 503], 200)


@pytest.mark.parametrize(
    ("bound", "value", "words"),
    [
        ("_MOST_BYTES", 2 * 1000 * 220 - 1, "too many scenarios"),
        ("_MOST_SECONDS", -1, "takes too long"),
        ("_LARGEST_RESULTS", 100, "too many figures"),
    ],
)
def test_work_beyond_a_bound_is_left_to_the_command(
    served, lake, pair, monkeypatch, bound, value, words
):
    monkeypatch.setattr(comparing, bound, value)
    answer = served(lake).get("compare/causes", params=pair, headers=OWN)
    assert answer.status_code == 422 and words in answer.text


def test_a_runs_own_model_is_not_executed_even_if_the_explorer_may(served, tmp_path):
    lake, plan, mark = Lake.at(tmp_path / "lake"), tmp_path / "plan.yaml", tmp_path / "executed"
    (tmp_path / "model.py").write_text(MODEL.format(mark=str(mark)))
    plan.write_text(PLAN)
    runs = [books.run_to_lake(plan, None, quarter, lake) for quarter in ("2026Q3", "2026Q4")]
    # As the first release left it, with no scenarios kept.
    kept = {x: y for x, y in runs[0].manifest.files.items() if not x.startswith("snapshots/")}
    manifest = runs[0].manifest.model_copy(update={"files": kept})
    runs[0].folder.write("manifest.json", manifest.model_dump_json())
    mark.unlink()
    pair = {"before": runs[0].run_id, "after": runs[1].run_id}
    answer = served(lake, execute_model=True).get("compare/causes", params=pair, headers=OWN)
    assert "would execute its own Python model" in text_of(answer.text) and not mark.exists()
