"""Reading a file and previewing a plan need only ``import stresslib``."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import data_contracts
import stresslib as sl
import tasks.preview
from tests.flows.books import write_drop
from tests.released.surface import NAMED_IN_THE_MANUAL


@pytest.mark.parametrize("name", NAMED_IN_THE_MANUAL["stresslib"])
def test_a_shortcut_is_the_object_itself_and_is_listed(name):
    home = tasks.preview if name == "preview" else data_contracts
    assert getattr(sl, name) is getattr(home, name)
    assert name in dir(sl)
    assert f"from {home.__name__} import {name} as {name}\n" in Path(sl.__file__).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("import stresslib; dir(stresslib)", set()),
        ("from stresslib import *", set()),
        ("from stresslib import read_scenarios", {"data_contracts"}),
        ("from stresslib import preview", {"data_contracts", "tasks"}),
    ],
)
def test_the_other_packages_are_loaded_only_on_first_use(statement, expected):
    program = f"import sys; {statement}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"data_contracts", "tasks", "flows"}.intersection(loaded) == expected


@pytest.mark.slow
def test_a_preview_goes_where_the_command_s_does_and_gives_a_frame(plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summary = sl.preview(plan, drop=write_drop(tmp_path / "drop.csv"), as_of="2026Q3")
    report, frame = tmp_path / "preview/report.html", summary.to_frame()
    assert report.is_file()
    assert repr(summary) == f"<Summary: motor 2026Q3 previewed, report at {report}>"
    pd.testing.assert_frame_equal(frame, pd.read_parquet("preview/results.parquet"))
    assert frame.query("analysis == 'baseline' and measure == 'mean'").value.item() == 500.5
