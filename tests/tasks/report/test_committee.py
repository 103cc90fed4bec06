"""The committee's part: what it says, and how it prints and shows in a real browser."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from data_contracts.plan.reading import parse_plan
from flows.demo_books import solvency2
from tasks.findings import KeyPoint, ReportTable
from tasks.findings.figures import Figures
from tasks.findings.quantities import share
from tasks.preview import preview
from tasks.report.committee.building import committee_paper
from tasks.report.committee.paper import COMMITTEE, CommitteePaper, PaperBar, PaperChart, PaperTopic
from tasks.report.content import ReportContent
from tasks.report.inputs import ReportInput
from tasks.report.page import render_page
from tasks.storage.folder import Folder
from tests.conftest import require
from tests.tasks.report import big_book

pytestmark = pytest.mark.slow

PHONE = {"width": 390, "height": 664}
FIRE = np.arange(1.0, 2001)
# The parts rise together, so each one's share of the 90% ES is its own 90% ES.
PARTS = {"DE_Fire": 1.25 * FIRE, "FR_Fire": 0.75 * FIRE, "DE_Motor": FIRE / 2}
ES_PLAN = {"measure": "ES", "level": 0.9, "less_mean": False}
ES = FIRE[1800:].mean()


def paper_of(summary):
    return CommitteePaper.model_validate_json(summary.folder.read(COMMITTEE))


def topic(paper, key):
    (found,) = (one for one in paper.topics if one.key == key)
    return found


def said(paper, key):
    found = topic(paper, key)
    return " ".join(
        [*found.paragraphs, *(f"{x.topic}: {x.text}" for x in found.points), found.note]
    )


def run(folder, quarter="2026Q4", scale=1.0, funds=9000, since=None, **keys):
    parts = pd.DataFrame(PARTS) * [scale, scale, 1]
    parts.assign(Total=parts.sum(axis=1)).to_csv(folder / "drop.csv", index=False)
    plan = {
        "book": "b",
        "as_of": quarter,
        "drop": {"path": "drop.csv", "total": "Total", "labels": ["{entity}_{risk}"]},
        "capital": ES_PLAN | {"own_funds": {quarter: funds}},
        "analyses": {},
    }
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan | keys, sort_keys=False))
    return preview(folder / "plan.yaml", out=folder / quarter, since=since and folder / since)


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    """Fire grows by a tenth. The requirement goes from 2.5 to 2.7 times Fire's ES."""
    home = tmp_path_factory.mktemp("quarters")
    limits = {"Appetite": {"measure": "coverage_ratio", "at_least": 1.5}}
    words = {"commentary": "All is <b>well</b>.\n\n- one\n- two", "limits": limits}
    analyses = {
        "mild": {"kind": "shock", "loss": 100, "rationale": "It <i>happened</i> once."},
        "severe": {"kind": "shock", "loss": 3000},
        "ruin": {"kind": "shock", "loss": 5000},
        "failed": {"kind": "stress", "views": [{"measure": "mean", "by": 9}]},
    }
    earlier = run(home, "2026Q3", **words)
    assumptions = {"2026Q3": "An old one.", "2026Q4": ["The first.", "The second."]}
    later = run(
        home, "2026Q4", 1.1, 9200, "2026Q3", analyses=analyses, assumptions=assumptions, **words
    )
    return earlier, later


def test_tiles_give_the_change_as_the_difference_of_the_printed_figures(quarters):
    required, funds, covered, limits, worst = paper_of(quarters[1]).tiles
    assert required.figure.value == pytest.approx(2.7 * ES)
    assert required.note == f"Up {round(2.7 * ES) - round(2.5 * ES)} since 2026Q3"
    assert funds.note == "Up 200 since 2026Q3"
    points = round(9000 / (2.5 * ES) * 100) - round(9200 / (2.7 * ES) * 100)
    assert covered.note == f"Down {points} points since 2026Q3"
    assert (limits.figure, limits.alert) == ("All met", False)
    assert worst.figure.value == pytest.approx(4200 / (2.7 * ES))
    assert (worst.label, worst.alert) == ("Coverage, worst measured scenario", True)


def test_a_plan_with_no_breakdown_still_gets_its_capital_by_risk(quarters):
    bars = topic(paper_of(quarters[1]), "by-risk").chart.bars
    shares = {bar.label: bar.figure.value for bar in bars}
    assert shares == pytest.approx({"Fire": 2.2 * ES, "Motor": 0.5 * ES})
    assert sum(bar.figure.rounded for bar in bars) == round(2.7 * ES)
    stored = [row for row in quarters[1].results if row.measure == "allocated_capital"]
    assert {(row.analysis, row.point) for row in stored} == {("baseline", "by risk")}


def test_the_steps_of_the_move_lead_from_one_requirement_to_the_other(quarters):
    first, *steps, last = topic(paper_of(quarters[1]), "why-it-moved").chart.bars
    assert (first.label, steps[0].label, last.label) == ("2026Q3", "Fire", "2026Q4")
    assert steps[0].figure.value == pytest.approx(0.2 * ES) and not steps[0].is_noise
    assert first.figure.rounded + sum(x.figure.rounded for x in steps) == round(2.7 * ES)


def test_scenarios_are_set_against_the_appetite_and_put_up_for_decision(quarters):
    paper = paper_of(quarters[1])
    chart = topic(paper, "scenarios").chart
    ratios = [(9200 - loss) / (2.7 * ES) for loss in (0, 5000, 3000, 100)]
    assert [bar.figure.value for bar in chart.bars] == pytest.approx(ratios)
    assert [bar.note for bar in chart.bars] == ["", "below 100%", "below 150%", ""]
    assert chart.marks["Appetite"] == 1.5
    text = said(paper, "decisions")
    assert "Coverage falls below 100% under “A loss of 5,000” (81.8%)" in text
    assert "below “Appetite” (150%) under “A loss of 3,000” (121%)" in text
    assert "1 analysis failed" in text


def test_the_plans_words_stay_text_and_only_this_quarters_are_used(quarters):
    paper, page = paper_of(quarters[1]), quarters[1].folder.read("report.html").decode()
    assert topic(paper, "commentary").paragraphs == ("All is <b>well</b>.", "- one\n- two")
    assert topic(paper, "commentary").note == "This is word for word the commentary of 2026Q3."
    assert topic(paper_of(quarters[0]), "commentary").note == ""
    assert topic(paper, "assumptions").paragraphs == ("The first.", "The second.")
    assert page.count("It &lt;i&gt;happened&lt;/i&gt; once.") == 2
    assert not re.search("<[bi]>|An old one|<script", page)


def test_a_manifest_and_results_alone_give_the_paper_and_nothing_is_written(quarters, tmp_path):
    plan = parse_plan((Path(quarters[1].folder.url).parent / "plan.yaml").read_text())
    earlier, later = (
        ReportInput(x.manifest, x.manifest, Figures(x.results), plan, Folder.at(tmp_path / "none"))
        for x in quarters
    )
    bare, whole = committee_paper(later, earlier), paper_of(quarters[1])
    assert bare.tiles == whole.tiles and not list(tmp_path.iterdir())
    assert [one.chart for one in bare.topics] == [one.chart for one in whole.topics]


def test_new_words_are_no_new_definition_and_are_not_measured_again(tmp_path, monkeypatch):
    up = {"kind": "stress", "views": [{"measure": "mean", "by": 0.1}]}
    first = run(tmp_path, analyses={"up": up})
    monkeypatch.setattr("tasks.steps.sensitivity._measure_stress", None)
    second = run(tmp_path, analyses={"up": up | {"rationale": "Why."}}, commentary="New.")
    assert second.manifest.analyses == first.manifest.analyses
    assert second.manifest.fingerprint != first.manifest.fingerprint
    assert said(paper_of(second), "commentary").strip() == "New."


def test_another_basis_is_not_told_as_a_change_and_a_shortfall_needs_a_decision(quarters, tmp_path):
    capital = ES_PLAN | {"level": 0.5, "own_funds": {"2026Q4": 3000}}
    paper = paper_of(run(tmp_path, since=quarters[0].folder.url, capital=capital))
    assert paper.tiles[0].note == "Not comparable with 2026Q3"
    # The mean of the worse half of Fire is 1,500.5.
    assert "Own funds fall short of the requirement by 751." in said(paper, "decisions")


def test_a_solvency_ii_book_leads_with_the_formula_and_divides_that(tmp_path):
    (tmp_path / "volumes.csv").write_text("segment,premium,reserve\n1,1000,0\n4,1000,0\n")
    (tmp_path / "plan.yaml").write_text(
        "{book: b, as_of: 2026Q4, drop: {path: volumes.csv, layout: volumes}, capital: "
        "{own_funds: {2026Q4: 800}}, model: {kind: solvency2, scenarios: 2000, premium_sd: "
        "{1: 0.1, 4: 0.1}}, analyses: {scr: {kind: standard_formula}}}"
    )
    paper = paper_of(preview(tmp_path / "plan.yaml", out=tmp_path))
    # Motor liability and fire have a correlation of 0.25.
    scr = 3 * 100 * np.sqrt(2.5)
    assert (paper.tiles[0].label, paper.tiles[2].label) == ("Standard formula SCR", "SCR coverage")
    assert (paper.tiles[0].figure.value, paper.tiles[2].figure.value) == pytest.approx(
        (scr, 800 / scr)
    )
    shares = [bar.figure.value for bar in topic(paper, "by-risk").chart.bars]
    assert shares == pytest.approx([scr / 2] * 2)


@pytest.fixture(scope="module")
def big(tmp_path_factory):
    home = tmp_path_factory.mktemp("big")
    big_book.write(home)
    preview(home / "earlier.yaml", out=home / "earlier")
    return preview(home / "plan.yaml", out=home / "out", since=home / "earlier")


def printed(page, folder):
    """The words on each page of a real PDF."""
    program = require(shutil.which("pdftotext"), "pdftotext, from Debian's poppler-utils,")
    page.pdf(path=folder / "report.pdf", prefer_css_page_size=True)
    text = subprocess.check_output([program, "-raw", folder / "report.pdf", "-"], text=True)
    return [" ".join(one.split()) for one in text.split("\f")[:-1]]


def committee_pages(page, folder):
    page.add_style_tag(content="#continued, #technical { display: none; }")
    return printed(page, folder)


def test_a_big_book_prints_four_pages_with_every_breach_and_loses_nothing(big, browser, tmp_path):
    page = browser.new_page()
    page.goto(f"file://{big.report}")
    whole = " ".join(" ".join(page.locator("#committee, #continued").all_inner_texts()).split())
    wanted = [*big_book.SENTENCES, *big_book.SCENARIOS, *big_book.PASSED, *big_book.TREATIES]
    assert [text for text in wanted if text not in whole] == []
    assert "Kolmogorov" in page.content() and "Kolmogorov" not in " ".join(printed(page, tmp_path))
    pages = committee_pages(page, tmp_path)
    assert len(pages) == 4
    assert [x for x in big_book.BREACHED if f"{x} ✕" not in " ".join(pages)] == []
    for link in page.locator("#committee a").all():
        assert page.locator(f"#continued {link.get_attribute('href')}").count() == 1


@pytest.mark.parametrize("word", ["WWMM" * 5, "東京海上日動", "il li", "a\nb"])
def test_four_pages_hold_whatever_the_letters(big, browser, tmp_path, word):
    name = f"{word} " * (120 // (len(word) + 1))
    line = name.replace("\n", " ")
    bars = tuple(PaperBar(label=line, figure=share(1.5, 0.1), note=line[:20]) for _ in range(40))
    table = ReportTable.of("", ["Limit", "Verdict", "What"], [[line, "Passed", line]] * 40)
    topics = (
        PaperTopic(key="decisions", title="D", points=(KeyPoint(topic="T", text=name),) * 4),
        PaperTopic(key="commentary", title="C", paragraphs=(name * 100,)),
        PaperTopic(key="scenarios", title="S", chart=PaperChart(title="", bars=bars)),
        PaperTopic(key="limits", title="L", table=table),
    )
    paper = paper_of(big).model_copy(update={"topics": topics, "title": line})
    page = browser.new_page()
    page.set_content(render_page(ReportContent(paper, [], [])))
    assert page.locator("#continued .topic").count() >= 2
    assert len(committee_pages(page, tmp_path)) <= 4


def test_a_phones_first_screen_has_the_main_figures_and_no_verdict_is_aside(big, browser):
    page = browser.new_page(viewport=PHONE)
    page.goto(f"file://{big.report}")
    boxes = [tile.bounding_box() for tile in page.locator(".tile").all()[:4]]
    # There is room to spare for the banner of a served page.
    assert max(box["y"] + box["height"] for box in boxes) < PHONE["height"] - 150
    first = " ".join(page.locator(".tile").all_inner_texts()[:4])
    assert re.search(r"(?s)Capital requirement.*since 2026Q3.*Coverage.*24 breached", first)
    page.locator("#unfold").check()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    ends = page.locator(".verdict, td[data-header='Reading'], .reading").evaluate_all(
        "cells => cells.map(cell => cell.getBoundingClientRect()).map(x => x.width && x.right)"
    )
    assert len(ends) > 200 and min(ends) > 0 and max(ends) <= PHONE["width"]


def test_the_keyboard_opens_one_fold_or_all(quarters, browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(f"file://{quarters[1].report}")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.locator("#summary dl").is_visible()
    closed = page.locator("#section-1").bounding_box()["height"]
    for key in ("Shift+Tab", "Space"):
        page.keyboard.press(key)
    assert page.locator("#section-1").bounding_box()["height"] > closed + 200


def test_odd_figures_neither_replace_nor_flatten_the_chart_of_coverage(big, browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(f"file://{big.report}")
    rows = page.locator("#scenarios .row, #scenarios-continued .row")
    cut = rows.filter(has_text="off the scale").locator("dt").all_inner_texts()
    assert cut == ["A loss of EUR 90,000 million", "Own funds up EUR 900,000 million"]
    track, usual = (rows.first.locator(x).bounding_box()["width"] for x in (".track", ".bar"))
    assert usual > track / 3
    assert page.locator("#section-1 figcaption").text_content().startswith("Coverage under")


def test_an_entity_under_its_own_floor_in_a_scenario_needs_a_decision(tmp_path):
    funds = {"DE": {"2026Q4": 6000}, "FR": {"2026Q4": 3000}}
    keys = {
        "capital": ES_PLAN | {"own_funds": {"2026Q4": 9000}, "entities": funds},
        "limits": {"Floor": {"variable": "FR", "measure": "coverage_ratio", "at_least": 1.8}},
    }
    hit = {"hit": {"kind": "shock", "title": "Hit", "loss": {"FR": 1000}}}
    decisions = said(paper_of(run(tmp_path, analyses=hit, **keys)), "decisions")
    assert f"FR falls below “Floor” (180%) under “Hit” ({2000 / (0.75 * ES):.0%})" in decisions
    hit["hit"]["loss"] = 1000
    decisions = said(paper_of(run(tmp_path, analyses=hit, **keys)), "decisions")
    assert "The entities' coverage is not known under “Hit”." in decisions


def test_coverage_that_may_be_under_100_needs_a_decision(tmp_path):
    decisions = said(paper_of(run(tmp_path, funds=float(2.5 * ES + 5))), "decisions")
    assert "cannot tell from under 100%" in decisions and "Nothing" not in decisions


def test_a_var_that_was_not_reached_is_told_to_the_committee(tmp_path):
    pd.DataFrame({"Total": [*range(1, 1901), *range(3001, 3101)]}).to_csv(
        tmp_path / "gap.csv", index=False
    )
    stresses = {
        name: {"kind": "stress", "views": [{"measure": "VaR", "level": 0.9, "to": to}]}
        for name, to in (("missed", 2900), ("met", 1850))
    }
    paper = paper_of(run(tmp_path, drop={"path": "gap.csv"}, analyses=stresses))
    assert "Not reached: “90% VaR at 2,900” reaches 1,900 and not 2,900, since" in said(
        paper, "decisions"
    )


def test_a_limit_on_the_models_coverage_does_not_vouch_for_the_formulas(tmp_path):
    (demo,) = solvency2.write(tmp_path)
    plan = yaml.safe_load(demo.plan.read_text()) | {"analyses": {}}
    plan["limits"] = {"Appetite": {"measure": "coverage_ratio", "at_least": 1.45}}
    demo.plan.write_text(yaml.safe_dump(plan))
    paper = paper_of(preview(demo.plan, out=tmp_path / "out", drop=demo.drop, as_of=demo.as_of))
    assert "is below “Appetite” (145%). That limit is set on the model's" in said(
        paper, "decisions"
    )
    assert topic(paper, "limits").table.rows[0][-1] == "Model's coverage ratio"
