"""The manual's examples run, and give what the pages say that they give."""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pptx import Presentation

import stresslib as sl
from data_contracts.plan.reading import parse_plan
from docsite.examples import MANUAL, blocks, edited, written_in
from flows.cli import app
from flows.demo_books import write_books
from tests.docsite.pages import WRITTEN, name_of
from tests.flows import books

TUTORIAL = MANUAL / "tutorials/quarter.md"
#: The demo's book on which each page's plans are run.
BOOKS = {
    "guides/which-stress.md": "group",
    "guides/orsa.md": "group",
    "guides/board-paper.md": "group",
    "guides/validation.md": "group",
    "guides/catastrophe.md": "catastrophe",
    "guides/solvency2.md": "solvency2",
    "methods/mechanisms.md": "group",
    "methods/loss-processes.md": "fire",
}


def pages_with(language, but=()):
    found = [page for page in WRITTEN if written_in(language, page) and page not in but]
    return pytest.mark.parametrize("page", found, ids=name_of)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "stresslib-demo"
    write_books(folder)
    return folder


@pytest.mark.slow
@pages_with("python")
def test_python_gives_the_values_in_the_comments(page, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo, demo.name)
    shutil.copytree(demo / "group/drops", ".", dirs_exist_ok=True)
    motor, fire = np.random.default_rng(1).gamma([9, 2], 10, (5000, 2)).T
    pd.DataFrame({"motor": motor, "fire": fire}).to_csv("losses.csv", index=False)
    Path("plan.yaml").write_text("{book: b, drop: {path: losses.csv, parts: [fire]}, analyses: {}}")

    code, names = "".join(written_in("python", page)), {"__name__": "__main__"}
    for statement in ast.parse(code).body:
        said = code.splitlines()[statement.end_lineno - 1].partition("  # ")[2]
        if said:
            assert eval(ast.unparse(statement), names) == ast.literal_eval(said), said
        else:
            exec(ast.unparse(statement), names)
    assert "sl" in names


@pytest.mark.slow
@pytest.mark.parametrize(("page", "book"), BOOKS.items())
def test_a_page_s_plans_run_on_the_demo(page, book, demo, tmp_path):
    [own] = (demo / book).glob("*.yaml")
    plan = yaml.safe_load(own.read_text()) | {"analyses": {}, "limits": {}}
    for block in map(yaml.safe_load, written_in("yaml", MANUAL / page)):
        plan |= block | {key: plan[key] | block.get(key, {}) for key in ("analyses", "limits")}
    plan["drop"]["path"] = str(demo / book / plan["drop"]["path"])
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False))
    done = sl.preview(tmp_path / "plan.yaml", out=tmp_path / "out")
    assert done.failures == {} and set(plan["analyses"]) <= set(done.to_frame()["analysis"])
    assert [one.limit for one in done.manifest.limits if one.outcome == "unknown"] == []


@pages_with("yaml", but=[TUTORIAL, *(MANUAL / name for name in BOOKS)])
def test_the_other_plans_are_valid(page, tmp_path):
    rule = {"type": "expect_column_to_exist", "kwargs": {"column": "motor"}}
    (tmp_path / "ours.json").write_text(json.dumps({"name": "ours", "expectations": [rule]}))
    assert all(parse_plan(block, folder=tmp_path).book for block in written_in("yaml", page))


def test_every_command_has_its_flags():
    lines = [x for page in WRITTEN for sh in written_in("sh", page) for x in sh.splitlines()]
    commands = [shlex.split(x, comments=True) for x in lines if x.startswith("stresslib ")]
    for _, name, *arguments in commands:
        assert app.parse_args([name, *arguments], exit_on_error=False)[0].__name__ == name
    assert len(commands) > 20


@pytest.fixture
def explore(start, browser, tmp_path):
    """Does what the tutorial asks in the explorer, and returns the lines that it offers."""

    def follow(line):
        explorer = start(*shlex.split(line), "--no-browser")
        page = browser.new_page()
        page.goto(books.eventually(lambda: re.search(r"Explorer: (\S+)", explorer.log()))[1])
        page.get_by_role("button", name="Reserve losses up EUR 100 million").click()
        page.get_by_role("button", name="Remove: Reserve").click()
        page.locator("section.step").wait_for(state="detached")
        page.get_by_label("To which variable").select_option("Inflation")
        page.get_by_role("button", name="Add", exact=True).click()
        page.wait_for_load_state()
        page.get_by_role("textbox").fill("0.02")
        page.get_by_role("heading", name="0.02").wait_for()
        page.get_by_role("button", name="Copy the plan's lines").click()
        return page.locator("#lines pre").inner_text()

    return follow


@pytest.mark.slow
def test_the_tutorial_goes_from_the_export_to_an_approved_paper(explore, prefect_api, tmp_path):
    plan, printed, offered = tmp_path / "plan.yaml", "", None
    environment = os.environ | {"PREFECT_API_URL": prefect_api}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks(TUTORIAL):
        if language == "yaml":
            assert offered is None or list(yaml.safe_load(text).values()) == offered
            plan.write_text(edited(plan.read_text(), text))
            offered = None
        elif text.startswith("stresslib explore"):
            offered = list(yaml.safe_load(explore(text)).values())
        elif language == "sh":
            done = subprocess.run(
                ["sh", "-ec", text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
            printed = done.stdout
        else:
            for line in text.splitlines():
                pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
                assert re.search(pattern, re.sub(" +", " ", printed)), (line, printed)

    results = pd.read_parquet(tmp_path / "lake/results").query(
        "measure == 'coverage_ratio' and variable == 'Group.Profit' and point == ''"
    )
    coverage = results.set_index(["as_of", "analysis"])["value"]
    for quarter, own_funds in {"2026Q3": 390, "2026Q4": 400}.items():
        export = pd.read_csv(tmp_path / f"{quarter}.csv")
        flood = export["Alpine.Flood.Net"] + export["Coastal.Flood.Net"]
        need, lost = np.quantile([-export["Group.Profit"], flood], 0.995, 1, method="inverted_cdf")
        assert coverage[quarter, "baseline"] == pytest.approx(own_funds / need)
        assert coverage[quarter, "reserves"] == pytest.approx(own_funds / (need + 100))
        assert coverage[quarter, "flood"] == pytest.approx((own_funds - lost) / need)
    cover = Presentation(tmp_path / "board/slides.pptx").slides[0]
    assert "Chief Actuary" in " ".join(x.text_frame.text for x in cover.shapes if x.has_text_frame)
