"""Which books are held, and what opening a published run needs and leaves alone."""

import gc
import shutil
import threading
import weakref
from functools import partial
from pathlib import Path

import pytest

from stresslib import InvalidInput, StressError
from tasks.explorer.books import open_plan, open_run
from tasks.explorer.shelf import BookShelf
from tasks.storage.lake import Lake
from tests.conftest import ROOT
from tests.explored import answered
from tests.flows import books


def opened(shelf, key, open_book):
    return books.eventually(lambda: shelf.opened(key, open_book), "the book", 60)


def test_a_slow_book_holds_up_no_other_and_only_so_many_are_opened_at_once():
    shelf, release, begun = BookShelf(2), threading.Event(), []

    def slow(name):
        begun.append(name)
        release.wait(60)
        return name

    assert shelf.opened("a", partial(slow, "a")) is None
    assert opened(shelf, "b", lambda: "quick") == "quick"
    assert [shelf.opened(x, partial(slow, x)) for x in "cda"] == [None] * 3
    release.set()
    assert opened(shelf, "c", pytest.fail) == "c" and sorted(begun) == ["a", "c"]


def test_a_fault_is_told_and_the_book_is_then_tried_again():
    shelf = BookShelf()
    with pytest.raises(ZeroDivisionError):
        opened(shelf, "a", lambda: 1 / 0)
    assert opened(shelf, "a", lambda: "mended") == "mended"


@pytest.mark.slow
def test_published_runs_open_outside_the_lake_and_closed_ones_leave_nothing(store, tmp_path):
    lake, plan = Lake.at(store.url), books.write_plan(tmp_path)
    for quarter, scale in (("2026Q3", 1), ("2026Q4", 2)):
        books.run_to_lake(plan, books.write_drop(tmp_path / "drop.csv", scale), quarter, lake)
    before, shelf, held = books.contents(lake.root), BookShelf(1), []
    for quarter, scale in (("2026Q3", 1), ("2026Q4", 2)):
        book = opened(shelf, quarter, partial(open_run, lake, lake.current("motor", quarter)))
        found = answered(book, "scale~2~total", by=None)
        assert found.headlines[1].now.value == pytest.approx(2 * scale * 399.5)
        held.append((weakref.ref(book), weakref.ref(book.book), Path(book.folder.url)))
    gc.collect()
    assert [(a() is None, b() is None, not c.exists()) for a, b, c in held] == [
        (True,) * 3,
        (False,) * 3,
    ]
    assert books.contents(lake.root) == before


@pytest.mark.slow
def test_a_run_whose_drop_was_changed_is_not_explored(tmp_path):
    lake, drop = Lake.at(tmp_path / "lake"), books.write_drop(tmp_path / "drop.csv")
    summary = books.run_to_lake(books.write_plan(tmp_path), drop, "2026Q4", lake)
    summary.folder.write("input/drop.csv", books.losses(3))
    with pytest.raises(StressError, match="input/drop.csv .* damaged.*stresslib verify"):
        open_run(lake, lake.current("motor", "2026Q4"))


@pytest.mark.slow
def test_a_python_model_is_executed_only_with_consent(tmp_path):
    home, lake = tmp_path / "own", Lake.at(tmp_path / "lake")
    shutil.copytree(ROOT / "examples/own_model", home)
    plan, model, mark = home / "plan.yaml", home / "two_lines.py", tmp_path / "executed"
    plan.write_text(plan.read_text().partition("analyses:")[0] + "analyses: {}\n")
    model.write_text(model.read_text() + f"\nopen({str(mark)!r}, 'w').close()\n")
    with pytest.raises(InvalidInput, match="two_lines.py.*--execute-model"):
        open_plan(plan)
    assert not mark.exists()
    published = books.run_to_lake(plan, None, None, lake).manifest
    mark.unlink()
    commit = lake.current("two-lines", "2026Q4")
    with pytest.raises(StressError, match="serve --execute-model"):
        open_run(lake, commit)
    assert not mark.exists()
    found = answered(open_run(lake, commit, execute_model=True), by=None)
    assert found.headlines[0].now.value == published.headlines[0].requirement
