"""A run whose comparison has been corrected is stale, and is published afresh."""

import shutil
from datetime import timedelta

import pytest

from stresslib.errors import StressError
from tasks.operations.standing import after_a_run
from tasks.steps.publish import publish
from tasks.steps.refresh import refresh_request
from tasks.storage.lake import Lake
from tests.conftest import ROOT
from tests.flows import books

pytestmark = pytest.mark.slow


def move(firm, quarter):
    """The published change in the requirement, in multiples of that of scale 1."""
    rows = firm.lake.results(firm.lake.current("motor", quarter))
    found = [
        r.value for r in rows if r.analysis == "change" and r.measure == "move" and not r.point
    ]
    return round(found[0] / 399.5, 6) if found else None


def stale(firm):
    return [one["as_of"] for one in firm.listed() if one["stale"]]


def test_a_correction_makes_the_next_quarter_stale_and_nothing_cascades(firm):
    firm.publish("2027Q1", 4)
    old, last = firm.current("2026Q4"), firm.current("2027Q1")
    assert move(firm, "2026Q4") == 1
    [told] = after_a_run(firm.lake, firm.publish("2026Q3", 3).manifest, new=True)
    assert told.startswith("motor 2026Q4 is stale. It is compared with 2026Q3, which has since")
    assert stale(firm) == ["2026Q4"] and firm.metric("run_stale") == {"2026Q4": 1}
    assert "It is stale." in firm.command("verify", old.run_id, "--checksums-only")[1]

    firm.edit("level: 0.9", "level: 0.95")
    assert firm.serve() == ["2026Q4"]
    fresh = firm.current("2026Q4")
    assert (fresh.supersedes, fresh.trigger, fresh.checksum) == (
        old.run_id,
        "refresh",
        old.checksum,
    )
    assert fresh.capital_level == 0.9, "it keeps its own plan"
    assert move(firm, "2026Q4") == -1
    assert stale(firm) == [] and firm.current("2027Q1") == last
    assert firm.command("verify", fresh.run_id)[0] == 0


def test_a_stale_run_is_published_anew_by_hand_but_a_new_release_makes_none_stale(
    firm, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("tasks.steps.admit.code_version", lambda: "9.0.0+later")
        assert firm.publish("2026Q3", 1).status == "published"
    assert stale(firm) == [] and firm.publish("2026Q4", 2).status == "unchanged"
    firm.edit("2026Q3: 800", "2026Q3: 900")
    firm.publish("2026Q3", 1)
    assert stale(firm) == ["2026Q4"] and firm.publish("2026Q4", 2).status == "published"
    assert stale(firm) == []


def test_a_quarter_that_arrives_late_or_is_withdrawn_changes_the_comparison(firm):
    firm.inbox.write("motor/2026Q2/late.csv", books.losses(5))
    assert firm.serve() == ["2026Q2", "2026Q3"]
    assert (move(firm, "2026Q3"), move(firm, "2026Q4")) == (-4, 1)
    for _ in range(2):
        said = firm.command("withdraw", "motor/2026Q3", "--reason", "In error")[1]
    assert "2026Q4 is stale. It is compared with a run of 2026Q3 that has been withdrawn" in said
    assert firm.serve() == ["2026Q4"] and move(firm, "2026Q4") == -3


def test_an_approved_run_is_only_marked_stale(firm, webhook):
    firm.command("approve", "motor/2026Q4", "--by", "The board")
    firm.inbox.write("motor/2026Q3/corrected.csv", books.losses(3))
    assert firm.serve() == ["2026Q3"]
    assert stale(firm) == ["2026Q4"] and "current, approved, stale" in firm.command("runs")[1]
    assert webhook.kinds() == [("breach", "motor", "2026Q3"), ("stale", "motor", "2026Q4")]
    assert firm.command("dismiss", "motor/2026Q4")[0] == 0
    assert firm.problems() == [] and stale(firm) == ["2026Q4"]


def test_a_stale_run_is_approved_only_if_that_is_meant(firm):
    firm.publish("2026Q3", 3)
    approve = ("approve", "motor/2026Q4", "--by", "The board")
    status, said = firm.command(*approve)
    assert status == 2 and "is stale, and was not approved" in said and "--stale" in said
    assert not firm.lake.root.exists("approvals")
    assert firm.command(*approve, "--stale")[0] == 0
    assert "current, approved, stale" in firm.command("runs")[1]


def test_withdrawing_a_fresh_run_does_not_have_it_made_again(firm):
    firm.publish("2026Q3", 3)
    assert firm.serve() == ["2026Q4"]
    said = firm.command("withdraw", "motor/2026Q4", "--reason", "The drop is wrong")[1]
    assert "made from the same drop" in said
    assert firm.serve() == [] and stale(firm) == ["2026Q4"]


def test_a_correction_during_a_run_leaves_it_true_to_its_fingerprint_and_stale(firm, monkeypatch):
    was = firm.current("2026Q4")
    with monkeypatch.context() as patch:
        patch.setattr(books, "steps_of", lambda plan: [])
        run = firm.prepare("2027Q1", 4)
    firm.publish("2026Q4", 5)
    for step in books.steps_of(run.plan):
        step.perform(run, books.Execution())
    assert publish(run).manifest.change.since == was.run_id
    assert move(firm, "2027Q1") == 2 and stale(firm) == ["2027Q1"]


def test_a_breach_or_warning_in_a_corrected_quarter_is_raised_until_the_next_or_dismissed(firm):
    assert firm.breached() == ["2026Q4"]
    firm.publish("2026Q3", 3)
    firm.serve()
    assert firm.breached() == ["2026Q3", "2026Q4"]
    assert firm.metric("validation_warnings")["2026Q3"] == 1
    assert firm.command("dismiss", "motor/2026Q3")[0] == 0 and firm.breached() == ["2026Q4"]
    firm.publish("2026Q3", 4)
    assert firm.breached() == ["2026Q3", "2026Q4"]
    firm.publish("2027Q1", 2.5)
    assert firm.breached() == []


def test_a_refresh_does_not_answer_for_a_refused_correction(firm):
    firm.inbox.write("motor/2026Q3/corrected.csv", books.losses(3))
    firm.inbox.write("motor/2026Q4/corrected.csv", "total\n1\ninf\n")
    assert firm.serve() == ["2026Q3", "2026Q4", "2026Q4"]
    assert stale(firm) == [] and firm.problems() == [("refused", "2026Q4")]


def test_a_refresh_that_fails_is_tried_a_few_times_and_not_for_ever(firm):
    firm.lake.attempt(firm.current("2026Q4")).write("input/drop.csv", books.losses(7))
    firm.publish("2026Q3", 3)
    firm.restart(retries=(timedelta(0),))
    assert firm.serve() == ["2026Q4"] * 2 and firm.scales()["2026Q4"] == 2


def test_a_refresh_executes_no_model_but_the_served_plans(tmp_path):
    code = (
        "import numpy as np\nfrom stresslib import Scenarios\nclass Model:\n"
        "    def simulate(self, n, rng):\n        return Scenarios({'total': np.arange(n) * 1.0})\n"
    )
    (tmp_path / "model.py").write_text(code)
    plan, lake = tmp_path / "own.yaml", Lake.at(tmp_path / "lake")
    plan.write_text(
        "book: own\nmodel: {kind: python, execute: model.py, scenarios: 1000}\nanalyses: {}"
    )
    run = books.run_to_lake(plan, None, "2026Q4", lake)
    assert refresh_request(lake, run.run_id, plan).source is None
    (tmp_path / "model.py").write_text(f"{code}# Revised.\n")
    with pytest.raises(StressError, match="would execute a Python model"):
        refresh_request(lake, run.run_id, plan)


def test_a_run_of_the_first_release_is_stale_once_an_earlier_quarter_comes(firm, tmp_path):
    shutil.rmtree(firm.lake.root.url)
    shutil.copytree(ROOT / "tests/flows/kept_lake/format-1", firm.lake.root.url)
    assert stale(firm) == [] and firm.serve() == []
    firm.publish("2026Q3", 3)
    assert stale(firm) == ["2026Q4"]
    assert firm.serve() == ["2026Q4"] and move(firm, "2026Q4") == -1
