"""A second preview measures only what an edit can have changed, and gives the same figures."""

import re

import numpy as np
import pandas as pd
import pytest

from tasks.preview import preview
from tasks.steps import sensitivity

pytestmark = pytest.mark.slow

PLAN = """\
book: small
drop: {path: drop.csv, parts: [a, b]}
levels: [0.9]
capital: {level: 0.9}
analyses:
  up: {kind: stress, views: [{measure: mean, by: 0.1}]}
  tail: {kind: stress, views: [{measure: VaR, level: 0.9, by: 0.05}]}
"""
EVERY = {"baseline", "up", "tail"}


@pytest.fixture
def home(tmp_path):
    a, b = np.random.default_rng(1).gamma(5, 2, (2, 2000)).round(3)
    pd.DataFrame({"a": a, "b": b}).to_csv(tmp_path / "drop.csv", index=False)
    (tmp_path / "plan.yaml").write_text(PLAN)
    preview(tmp_path / "plan.yaml", out=tmp_path / "kept")
    return tmp_path


def measured_again(home, monkeypatch):
    names, measure_stress = set(), sensitivity._measure_stress

    def noted(unit, entry, chain):
        names.add(entry.name)
        return measure_stress(unit, entry, chain)

    with monkeypatch.context() as patch:
        patch.setattr(sensitivity, "_measure_stress", noted)
        return preview(home / "plan.yaml", out=home / "kept"), names


def test_an_edited_stress_alone_is_measured_and_the_report_is_a_fresh_ones(home, monkeypatch):
    (home / "plan.yaml").write_text(PLAN.replace("by: 0.1}", "by: 0.12}"))
    second, names = measured_again(home, monkeypatch)
    fresh = preview(home / "plan.yaml", out=home / "fresh")
    assert names == {"up"}
    for ours, theirs in zip(second.results, fresh.results, strict=True):
        assert (ours.key, ours.status) == (theirs.key, theirs.status)
        for name in ("value", "std_error", "lower", "upper"):
            assert (getattr(ours, name) or 0) == pytest.approx(getattr(theirs, name) or 0, 1e-12)
    charts = (
        re.findall(rb"(?s)<svg.*?</svg>", x.folder.read("report.html")) for x in (second, fresh)
    )
    assert next(charts) == next(charts)


def test_whatever_else_the_figures_rest_on_has_them_measured_again(home, monkeypatch):
    for name, old, new, expected in (
        ("plan.yaml", "level: 0.9, by", "level: 0.8, by", {"baseline", "tail"}),
        ("plan.yaml", "{level: 0.9}", "{level: 0.95}", EVERY),
        ("drop.csv", "a,b\n", "a,b\n1,2\n", EVERY),
        ("kept/snapshots/measured/01-up/sealed.json", "<svg", "<SVG", {"up"}),
    ):
        text = (home / name).read_text()
        assert old in text
        (home / name).write_text(text.replace(old, new))
        assert measured_again(home, monkeypatch)[1] == expected, new
