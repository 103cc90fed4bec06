"""What is hashed on its way, shared or laid out early is what the plain way would give."""

import errno
import hashlib
import os

import numpy as np
import pytest

from data_contracts.lake.records import BookRecord
from stresslib import Mean, Scenarios, charts, stress
from stresslib.errors import StressError
from tasks.findings import Chart
from tasks.steps.admit import RunRequest
from tasks.steps.publish import _secure_drop
from tasks.storage import scenarios, sections
from tasks.storage.drop_source import DropChanged, DropSource
from tasks.storage.folder import Folder, checksums
from tasks.storage.run import Run
from tasks.storage.scenarios import StagedColumns, write_scenarios


def test_a_copy_has_the_checksum_of_its_bytes(tmp_path):
    here, content = Folder.at(tmp_path), np.random.default_rng(1).bytes(9_000_000)
    here.write("parts/b", content)
    here.write("parts/a", b"")
    assert DropSource(here / "parts", "b").copy(here / "one") == hashlib.sha256(content).hexdigest()
    assert here.read("one/b") == content
    copied = DropSource(here, "parts").copy(here / "all")
    assert copied == DropSource(here / "all", "parts").checksum()


def test_a_drop_that_changes_before_or_after_its_copy_is_caught(tmp_path):
    (tmp_path / "drop.csv").write_text("total\n1\n")
    (tmp_path / "plan.yaml").write_text("{book: own, drop: {path: drop.csv}}")
    request = RunRequest.of(tmp_path / "plan.yaml")
    run = request.begin(Run(request.identify(), Folder.at(tmp_path / "run")))
    _secure_drop(run, checksums(run.folder, ["input/drop.csv"]))
    (tmp_path / "drop.csv").write_text("total\n2\n")
    with pytest.raises(DropChanged):
        request.begin(run)
    with pytest.raises(StressError, match="was changed or deleted"):
        _secure_drop(run, checksums(run.folder, ["input/drop.csv"]))


@pytest.mark.parametrize("links", [True, False])
def test_only_groups_that_are_alike_are_shared(tmp_path, monkeypatch, links):
    def no_links(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(scenarios, "_GROUP_COLUMNS", 2)
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    values = {name: np.arange(3.0) + at for at, name in enumerate("abcdefg")}
    staged, kept = (BookRecord(rows=3, columns=tuple(x), total="a") for x in (values, "abdef"))
    work, copy = Folder.at(tmp_path / "work"), Folder.at(tmp_path / "copy")
    write_scenarios(work, staged, values.__getitem__, None, None)
    write_scenarios(copy, kept, StagedColumns(work, staged), None, None)
    assert all((StagedColumns(copy, kept)(x) == values[x]).all() for x in kept.columns)
    names = [os.stat(copy.address(name)).st_nlink for name in copy.names()]
    assert names == [1 + links, 1, 1]


def test_a_chart_laid_out_early_is_the_one_that_savefig_lays_out(tmp_path, monkeypatch):
    book = Scenarios({"x": np.random.default_rng(1).gamma(2, 50, 400)})
    stressed = stress(book, Mean("x", by=0.1))

    def drawn():
        return sections.draw(Chart("x", charts.exceedance(stressed, "x")), Folder.at(tmp_path), "x")

    early = drawn()
    monkeypatch.setattr(sections, "_lay_out", lambda figure: None)
    assert early == drawn()
