"""Exceedance curves from a plan: the lake's rows, limits, the page, and when events are stored."""

import json
import re

import pandas as pd
import pytest

import stresslib as sl
from data_contracts import Plan
from data_contracts.analyses import Roles
from flows.demo_books import catastrophe
from tasks.analyses.standard_set import standard_set
from tasks.preview import preview
from tasks.steps.simulate import needs_events, stage
from tasks.storage.folder import Folder
from tasks.storage.scenarios import read_staged
from tests.stresslib.events.test_curves import YEARS, at, book_of, storms, yearly

TABLE = storms()
ROLES = Roles("total", ("home", "farm"), ())
CLAIMS = {
    "kind": "compound_poisson",
    "intensity": 5,
    "severity": {"distribution": "gamma", "parameters": {"a": 2, "scale": 1}},
}


def previewed(folder, **keys):
    TABLE.to_csv(folder / "drop.csv", index=False)
    drop = {"path": "drop.csv", "layout": "events", "scenarios": YEARS, "parts": ["home", "farm"]}
    plan = {"book": "toy", "as_of": "2026Q4", "currency": "EUR", "drop": drop}
    (folder / "plan.yaml").write_text(json.dumps(plan | keys))
    done = preview(folder / "plan.yaml", out=folder / "out")
    return done, re.sub("</?span[^>]*>", "", (folder / "out/report.html").read_text())


@pytest.mark.slow
def test_the_lake_and_limits_find_each_curve(tmp_path):
    bound = {"analysis": "net", "measure": "OEP", "level": 0.995, "at_most": 1000}
    layer = {"per": "event", "attachment": 20, "limit": 30, "premium": 5}
    done, page = previewed(
        tmp_path,
        analyses={
            "cover": {"kind": "reinsurance", "line": "total", "layer": layer},
            "net": {"kind": "exceedance", "after": "cover", "return_periods": [200, 5000]},
            "hail": {"kind": "exceedance", "where": {"Peril": "Hail"}},
            "wrong": {"kind": "exceedance", "by": "Region"},
        },
        limits={
            "all": bound,
            "flood": bound | {"point": "Peril=Flood/basis=gross"},
            "part": bound | {"analysis": "hail", "variable": "farm"},
            "remote": bound | {"level": 0.9998},
        },
    )
    gross = TABLE.home + TABLE.farm
    losses = (
        gross - (gross - 20).clip(0, 30),
        gross * (TABLE.Peril == "Flood"),
        TABLE.farm * (TABLE.Peril == "Hail"),
    )
    expected = [pytest.approx(at(yearly(TABLE, x, "max"), 200)) for x in losses]
    assert [x.value for x in done.manifest.limits] == [*expected, None]
    assert done.manifest.limits[0].figure == "1-in-200 OEP of total under net"
    assert (done.manifest.drop.events, done.manifest.drop.event_labels) == (len(TABLE), ("Peril",))
    rows = [row for row in done.results if row.analysis == "net"]
    assert len({row.key for row in rows}) == len(rows)
    assert all(row.std_error is not None for row in rows if row.status == "ok")
    shares = [x for x in rows if x.measure == "tail_share" and x.point.startswith("Peril")]
    assert sum(x.value for x in shares) == pytest.approx(2)
    assert list(done.failures) == ["wrong"]
    assert "Net of recoveries, the 1-in-200 event (OEP) is EUR" in page
    assert "too small for the 1-in-5,000 figures" in page


@pytest.mark.slow
def test_the_demo_s_gross_curve_is_that_of_its_file(tmp_path):
    (demo,) = catastrophe.write(tmp_path)
    done = preview(demo.plan, out=tmp_path / "out")
    assert not done.failures and not done.manifest.validation.warnings
    assert [limit.outcome for limit in done.manifest.limits] == ["passed", "passed"]
    events = pd.read_csv(tmp_path / "drops/2026Q4.csv")
    largest = (events.Homes + events.Businesses).groupby(events.Year).max()
    rows = {row.key: row.value for row in done.results}
    assert rows["net", "basis=gross", "total", "", "oep", 0.995] == largest.nlargest(201).min()


def test_the_standard_set_has_curves_for_catastrophes_only():
    book, plan = book_of(TABLE), Plan.model_validate({"book": "toy"})
    assert "exceedance" in standard_set(plan, book, ROLES)
    assert "exceedance" not in standard_set(plan, book, ROLES, revision=1)
    assert "exceedance" not in standard_set(plan, sl.Scenarios(book.to_frame()), ROLES)
    claims = Plan.model_validate({"book": "toy", "model": CLAIMS})
    assert "exceedance" not in standard_set(claims, book, ROLES)


def test_claims_are_stored_only_for_an_analysis_that_reads_them():
    def plan(**analyses):
        return Plan.model_validate({"book": "toy", "model": CLAIMS, "analyses": analyses or None})

    up = {"kind": "shock", "scale": {"total": 1.1}}
    assert not needs_events(plan()) and not needs_events(plan(up=up))
    chained = plan(up=up, other=up, curves={"kind": "exceedance", "after": "up"})
    assert [needs_events(chained, x) for x in (None, "up", "other")] == [True, True, False]


def test_events_are_not_touched_unless_they_are_to_be_stored(tmp_path):
    book, folder = book_of(TABLE), Folder.at(tmp_path)
    untouchable = book.with_events(lambda: pytest.fail("The events were read."))
    assert read_staged(folder, stage(folder, untouchable, "total", ROLES.parts)).events is None
    stored = read_staged(folder, stage(folder, book, "total", ROLES.parts, events=True))
    assert stored.events.summed({"home": 1}).tolist() == book.events.summed({"home": 1}).tolist()
