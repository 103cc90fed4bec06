"""From a slider's move to the drawn answer, in a real browser."""

import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.books import lines, write_plan

_TARGET_MS, _MOVES = 300, 15
_ANALYSES = {
    "var": {"kind": "stress", "views": [{"measure": "VaR", "level": 0.995, "by": 0.05}]},
    "mean": {"kind": "stress", "views": [{"measure": "mean", "column": "risk=R0", "by": 0.05}]},
    "sd": {"kind": "stress", "divergence": "chi2", "views": [{"measure": "sd", "by": 0.1}]},
    "worst": {"kind": "worst_case", "budget": 0.05},
    "add": {"kind": "shock", "add": {"risk=R1": 50}},
    "follow": {"kind": "shock", "add": {"Inflation": 0.01}, "follow": "linear"},
    "year": {"kind": "shock", "loss": {"risk=R2": {"return_period": 200}}},
    "action": {"kind": "shock", "scale": {"risk=R3": 0.7}, "own_funds": {"E0": 20}},
}
# Of a chain the first slider is moved, so that every step is performed again.
_SCENARIOS = {
    "a VaR stress": ["var"],
    "a node's mean": ["mean"],
    "an SD under chi-squared": ["sd"],
    "a worst case": ["worst"],
    "an amount added": ["add"],
    "a factor that all follow": ["follow"],
    "a loss, a stress and an action": ["year", "var", "action"],
}
# The second frame's callback comes once the first has been painted.
_MOVE = """async () => {
  const slider = document.querySelector("input[type=range]"), main = document.querySelector("main");
  const began = performance.now();
  slider.stepUp();
  slider.dispatchEvent(new Event("input"));
  while (main.ariaBusy === "true") await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""


def write_book(folder, rows=100_000):
    """60 columns: two entities with seven risks of four lines, three risk factors and the total."""
    *amounts, a, b, c = lines(rows, 59).values()
    parts = {f"E{at % 2}_R{at // 2 % 7}_L{at // 14}": x for at, x in enumerate(amounts)}
    total = sum(amounts)
    table = pa.table({"total": total, **parts, "Inflation": a / 400, "Rate": b / 300, "Index": c})
    pq.write_table(table, folder / "drop.parquet")
    drop = {"path": "drop.parquet", "total": "total", "labels": ["{entity}_{risk}_{line}"]}
    funds = {"own_funds": {"2026Q4": 500}, "entities": {x: {"2026Q4": 250} for x in ("E0", "E1")}}
    limits = {"Appetite": {"measure": "coverage_ratio", "at_least": 1.5}}
    return write_plan(folder / "plan.yaml", drop, _ANALYSES, capital=funds, limits=limits), total


def slider():
    from playwright.sync_api import sync_playwright

    from flows.explorer.app import desk_explorer
    from flows.web.server import listening, web_server
    from tasks.explorer.books import open_plan

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        return ["not measured: it needs Chromium on the PATH"]
    with tempfile.TemporaryDirectory() as scratch:
        plan, total = write_book(Path(scratch))
        app = desk_explorer(open_plan(plan))
    offline, said = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", []
    with (
        listening("127.0.0.1", 0, "") as listener,
        web_server(app, listener),
        sync_playwright() as playwright,
    ):
        page = playwright.chromium.launch(executable_path=chromium, args=[offline]).new_page()
        for words, names in _SCENARIOS.items():
            query = "&".join(f"step=plan~~{name}" for name in names)
            page.goto(f"http://127.0.0.1:{listener.getsockname()[1]}/?{query}")
            page.wait_for_selector("main[aria-busy=false]")
            page.wait_for_load_state("networkidle")
            times = [page.evaluate(_MOVE) for _ in range(_MOVES)]
            assert page.locator("#unanswered").is_hidden() and page.locator("polyline").count() == 2
            if names == ["var"]:
                by = float(page.locator("input[type=text]").input_value()) / 100
                var = np.quantile(total, 0.995, method="inverted_cdf")
                achieved = total[total <= (1 + by) * var].max()
                assert f"to {achieved:,.0f}" in page.locator(".detail").inner_text()
            median, slowest = statistics.median(times), max(times)
            verdict = f"target {_TARGET_MS}: {'met' if median < _TARGET_MS else 'MISSED'}"
            said.append(f"{words}: {median:.0f} ms, the slowest {slowest:.0f} ms ({verdict})")
    return said


CASES = {"slider": slider}
