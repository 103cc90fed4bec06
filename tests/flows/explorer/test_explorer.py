"""The explorer over HTTP and in a real browser, on a laptop and a phone."""

import http.server
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
import yaml
from playwright.sync_api import expect

from flows.explorer import app
from flows.web.server import listening, web_server
from tasks.explorer.books import open_plan
from tests.explored import ODD, var, write_book, years
from tests.flows import books

pytestmark = pytest.mark.slow
OWN = {app.OWN_PAGE: "1"}
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 664}
TOTAL = years()["total"].to_numpy()
REQUIRED = var(TOTAL) - TOTAL.mean()
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    explorer = app.desk_explorer(open_plan(write_book(tmp_path_factory.mktemp("explored"))))
    with listening("127.0.0.1", 0, "") as listener, web_server(explorer, listener):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        books.eventually(lambda: get(f"{address}/open").is_success)
        yield address


def get(address, headers=OWN):
    return httpx.get(address, headers=headers, timeout=60)


@pytest.fixture
def visit(browser, site):
    """Opens the page. At the end, no script may have failed or opened a dialog."""
    context, faults = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []

    def opened(query="", size=LAPTOP):
        page = context.new_page()
        page.set_viewport_size(size)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(f"{site}/?{query}")
        return settled(page)

    yield opened
    context.close()
    assert faults == []


def settled(page):
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    return page


def tile(page, label):
    return page.locator(".tile", has_text=label).locator("strong")


def coverage(added):
    return f"{100 * (400 - added) / REQUIRED:.0f}%"


def test_a_shock_is_built_and_moved_by_keyboard_and_its_address_gives_the_same_page(visit):
    page = visit()
    expect(tile(page, "Coverage")).to_contain_text(coverage(0))
    page.get_by_label("What happens").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    slider = page.get_by_role("slider", name="Added to total")
    expect(slider).to_be_focused()
    for key in ("Home", *["ArrowRight"] * 10):
        page.keyboard.press(key)
    added = 10 * float(slider.get_attribute("step"))
    expect(page.get_by_role("textbox")).to_have_value(f"{added:g}")
    expect(tile(settled(page), "Coverage")).to_contain_text(coverage(added))
    for key in ("Shift+Tab", "Control+A", "9", "0", "Enter"):
        page.keyboard.press(key)
    expect(tile(settled(page), "Coverage")).to_contain_text(coverage(90))
    expect(page.locator(".verdicts")).to_contain_text("Breached Appetite")
    sent = visit(page.url.partition("?")[2])
    assert sent.locator(".results").inner_text() == page.locator(".results").inner_text()


def test_a_chain_comes_whole_and_keeps_its_numbers_when_it_is_edited(visit):
    page = visit()
    page.get_by_role("button", name="Act", exact=True).click()
    expect(page.locator(".step h2")).to_have_text(["First A storm", "Then Act"])
    page.get_by_role("textbox", name="Factor on risk=Cat").fill("0.5")
    page.get_by_role("button", name="Move earlier: Act").click()
    expect(page.locator(".step h2")).to_have_text(["First Act (changed)", "Then A storm"])
    page.get_by_role("button", name="Remove: A storm").click()
    expect(page.locator(".step h2")).to_have_text(["Act (changed)"])
    settled(page).get_by_role("button", name="Copy the plan's lines").click()
    expect(page.locator("#copied")).to_contain_text("on the clipboard")
    assert yaml.safe_load(page.evaluate("navigator.clipboard.readText()")) == {
        "action-2": {"kind": "shock", "own_funds": {"entity=FR": 20}, "scale": {"risk=Cat": 0.5}}
    }
    page.get_by_role("button", name="Back to the plan's 0.7").click()
    expect(page.locator("#lines pre")).to_contain_text("0.7")


def test_bad_input_is_told_beside_its_field_and_no_old_figure_stays(visit):
    page = visit("step=plan~~tail")
    expect(page.locator(".reach")).to_contain_text("out of reach from")
    expect(page.locator(".zones i")).to_have_class(["weak", "none"])
    field = page.get_by_role("textbox")
    for typed, told in (("1_5", "Give a number"), ("", "Give a number"), ("900", "cannot go")):
        field.fill(typed)
        expect(settled(page).locator(".dial .fault")).to_contain_text(told)
        expect(field).to_have_attribute("aria-invalid", "true")
        assert not any(map(str.isdigit, page.locator("#headlines").inner_text()))
        expect(page.locator(".bars:visible, .curves:visible")).to_have_count(0)
    field.fill("5%")
    expect(settled(page).locator(".dial .fault")).to_be_empty()
    expect(page.locator(".curves")).to_be_visible()
    page.get_by_label("What happens").select_option("funds")
    page.get_by_label("To which variable").select_option("risk=Cat")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("#refused")).to_contain_text("holds no own funds")


def test_a_server_that_has_gone_leaves_no_figures_either(visit):
    page = visit("step=add~10~total")
    page.route("**/answer?*", lambda route: route.abort())
    page.get_by_role("textbox").fill("20")
    expect(page.locator("#unanswered")).to_contain_text("does not answer")
    expect(tile(page, "Coverage")).to_have_text("–")


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_odd_names_stay_text_and_the_answer_stays_in_sight_of_each_slider(visit, size):
    page = visit(size=size)
    page.get_by_role("button", name=f"Odd {ODD}").click()
    page.get_by_label("What happens").select_option("mean")
    page.get_by_label("To which variable").select_option(ODD)
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator(".step .question").nth(1)).to_contain_text(ODD)
    assert ODD in page.title() and page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
    for slider in page.get_by_role("slider").all():
        slider.focus()
        expect(slider).to_be_in_viewport()
        expect(tile(page, "Coverage")).to_be_in_viewport()


def test_another_sites_page_can_ask_for_nothing_but_its_link_can_be_followed(visit, site):
    class Other(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(
                f'<img src="{site}/answer"><a href="{site}/?step=add~90~total">a'.encode()
            )

    page, statuses = visit(), []
    page.on("response", lambda reply: statuses.append(reply.status) if site in reply.url else None)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Other) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://localhost:{other.server_port}/")
        page.get_by_role("link").click()
        expect(page.get_by_role("heading")).to_contain_text("another site")
        other.shutdown()
    assert set(statuses) == {403}
    page.get_by_role("link", name="open it here").click()
    expect(tile(page, "Coverage")).to_contain_text(coverage(90))


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("answer", OWN, 200),
        ("answer", {}, 403),
        ("answer", OWN | {"Origin": "http://localhost:1"}, 403),
        ("answer", OWN | {"Sec-Fetch-Site": "same-site"}, 403),
        ("answer", OWN | {"Host": "renamed.example"}, 403),
        ("answer?" + "step=add~1~total&" * 9, OWN, 422),
        ("answer?step=" + "9" * 9000, OWN, 414),
        ("reach?step=add~1~total&dial=0", OWN, 422),
        ("reach?dial=x", OWN, 422),
        ("?remove=7&step=nothing", {}, 303),
        ("?step=nothing&step=~~&by=none", {}, 200),
        ("plan.yaml", {}, 404),
    ],
    ids=lambda value: str(value)[:30],
)
def test_requests_have_limits(site, path, headers, status):
    assert get(f"{site}/{path}", headers).status_code == status


def test_slow_requests_hold_up_no_other_and_too_many_are_turned_away(site, monkeypatch):
    release, waiting, real = threading.Event(), threading.Semaphore(0), app.answer

    def slow(steps, *more):
        if steps:
            waiting.release()
            release.wait(60)
        return real(steps, *more)

    monkeypatch.setattr(app, "answer", slow)
    with ThreadPoolExecutor(6) as pool:
        held, beside = [], []
        for _ in range(6):
            held.append(pool.submit(get, f"{site}/answer?step=add~1~total"))
            assert waiting.acquire(timeout=60)
            beside.append(get(f"{site}/answer").status_code)
        assert get(f"{site}/", {}).status_code == 200
        release.set()
    assert beside == [200] * 5 + [503] and all(one.result().is_success for one in held)


def test_the_command_opens_a_browser_needs_no_prefect_and_leaves_nothing(tmp_path, monkeypatch):
    plan, scratch = write_book(tmp_path / "book"), tmp_path / "scratch"
    scratch.mkdir()
    before = set(plan.parent.rglob("*"))
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setenv("BROWSER", "echo Opened %s")
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    command = [Path(sys.executable).with_name("stresslib"), "explore", "plan.yaml"]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, cwd=plan.parent, stdout=subprocess.PIPE, stderr=log) as running,
    ):
        try:
            address = next(x for x in running.stdout if b"Opened" in x).split()[1].decode()
            assert address.startswith("http://127.0.0.1:")
            books.eventually(lambda: get(f"{address}open").is_success)
            assert coverage(0) in get(f"{address}answer").json()["parts"]["headlines"]
        finally:
            running.send_signal(signal.SIGINT)
    assert running.returncode == 0
    assert "| prefect" not in " ".join((tmp_path / "log").read_text().split())
    assert set(plan.parent.rglob("*")) == before and not list(scratch.iterdir())
