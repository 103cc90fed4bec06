"""A quarter's runs stay in one line under races, and a bad file harms only its own run."""

import os
from datetime import timedelta

import pytest

from data_contracts.errors import BadPlan
from flows.inbox.books import PlanCatalog
from tasks.operations.clean import leftovers, remove
from tasks.steps.publish import publish
from tasks.storage.folder import Folder
from tests.flows import books

pytestmark = pytest.mark.slow

ANY_AGE = timedelta(seconds=-60)


def line(firm, quarter):
    """The scales of the quarter's runs, having checked that each supersedes the one before."""
    runs = [firm.lake.manifest(one) for one in firm.lake.book("motor").runs(quarter)]
    assert [one.supersedes for one in runs] == [None, *(one.run_id for one in runs[:-1])]
    return [round(one.headlines[0].requirement / 399.5, 6) for one in runs]


def dies_before(monkeypatch, top, run):
    create = Folder.create

    def fatal(folder, name, *source):
        if f"/{top}/" in folder.url:
            raise SystemExit
        return create(folder, name, *source)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "create", fatal)
        with pytest.raises(SystemExit):
            publish(run)


def test_of_two_drops_published_at_once_the_later_supersedes_the_earlier(
    firm_anywhere, monkeypatch
):
    firm = firm_anywhere
    first, second = firm.prepare("2027Q1", 3), firm.prepare("2027Q1", 30)
    # Both are sealed, and have found the quarter empty, before either commits.
    dies_before(monkeypatch, "successions", second)
    publish(first)
    later = publish(second)
    assert later.status == "published" and line(firm, "2027Q1") == [3, 30]
    assert later.manifest.resumed == ("ingest", "reweight", "sensitivity")
    assert "10 times larger than in the drop published for 2027Q1" in str(later.manifest.validation)
    assert first.identity.run_id.encode() in later.folder.read("report.html")
    assert firm.command("verify", later.run_id)[0] == 0 and leftovers(firm.lake, ANY_AGE) == []


def test_a_publisher_that_dies_in_its_commit_holds_up_nobody(firm_anywhere, monkeypatch):
    firm = firm_anywhere
    winner, loser = firm.prepare("2026Q4", 3), firm.prepare("2026Q4", 5)
    dies_before(monkeypatch, "successions", loser)
    dies_before(monkeypatch, "results", winner)
    assert line(firm, "2026Q4") == [2]
    kept = [one.attempt for one in leftovers(firm.lake, ANY_AGE) if not remove(firm.lake, one)]
    assert kept == [winner.identity.attempt]
    assert firm.publish("2027Q1", 4).manifest.change.since == winner.identity.run_id
    assert line(firm, "2026Q4") == [2, 3]
    assert firm.command("verify", winner.identity.run_id, "--checksums-only")[0] == 0


def test_a_decision_comes_after_a_run_that_has_claimed_its_place(firm, monkeypatch):
    was = firm.current("2026Q4")
    dies_before(monkeypatch, "results", firm.prepare("2026Q4", 3))
    status, said = firm.command("approve", was.run_id, "--by", "The board")
    assert status == 2 and "is superseded" in said
    dies_before(monkeypatch, "results", firm.prepare("2026Q4", 4))
    assert firm.command("withdraw", "motor/2026Q4", "--reason", "In error")[0] == 0
    assert line(firm, "2026Q4") == [2, 3, 4] and firm.scales()["2026Q4"] == 3


def test_a_claim_whose_attempt_is_gone_is_passed_over(firm, monkeypatch):
    dead = firm.prepare("2026Q4", 3)
    dies_before(monkeypatch, "results", dead)
    firm.lake.discard(dead.identity)
    firm.publish("2026Q4", 4)
    assert line(firm, "2026Q4") == [2, 4]


def test_a_damaged_or_foreign_file_stops_no_command_on_an_intact_run(firm):
    q3, q4 = firm.lake.history()
    copy = firm.lake.root.read(firm.lake.results_file(q3))
    strays = {
        "book=marine/as_of=2026Q4/r0123456789abcde.parquet": b"PAR1",
        "book=motor/as_of=2026Q4/export.parquet": b"",
        f"book=motor/as_of=2026Q3/{q3.run_id} (copy).parquet": copy,
        f"book=motor/as_of=2027Q1/{q3.run_id}.parquet": copy,
        "all.parquet": copy,
    }
    for name, content in strays.items():
        firm.lake.root.write(f"results/{name}", content)
    status, said = firm.command("runs")
    assert status == 1 and [name for name in strays if name not in said] == []
    assert firm.scales() == {"2026Q3": 1, "2026Q4": 2}
    assert firm.command("verify", q3.run_id, "--checksums-only")[0] == 0
    assert firm.command("compare", "motor/2026Q3", q4.run_id[:9])[0] == 0
    assert firm.command("clean")[0] == 0
    assert "r0123456789abcde.parquet is damaged" in firm.command("verify", "r0123456789a")[1]


def test_a_cut_results_file_keeps_its_run_current_and_is_named(firm):
    superseded, cut = firm.current("2026Q4"), firm.publish("2026Q4", 3)
    name = firm.lake.results_file(cut.manifest)
    whole = firm.lake.root.read(name)
    firm.lake.root.write(name, whole[:500])
    assert firm.scales()["2026Q4"] == 3
    assert firm.metric("capital_requirement", analysis="baseline")["2026Q4"] == pytest.approx(
        1198.5
    )
    for command in (["runs"], ["clean"], ["compare", "motor/2026Q3", "motor/2026Q4"]):
        status, said = firm.command(*command)
        assert status == 1 and f"{name} is damaged" in said and cut.folder.url in said
    status, said = firm.command("verify", "motor/2026Q4")
    assert status == 1 and f"{name} does not match its checksum" in said
    status, said = firm.command("verify", superseded.run_id, "--checksums-only")
    assert status == 0 and "It is superseded." in said

    cut.folder.remove("manifest.json")
    assert firm.scales() == {"2026Q3": 1}, "with nothing to tell its place, no run is current"
    assert firm.command("verify", superseded.run_id, "--checksums-only")[0] == 0
    assert firm.command("approve", superseded.run_id, "--by", "A")[0] == 1


def test_compare_names_a_results_file_wherever_it_is_garbled(firm):
    name = firm.lake.results_file(firm.current("2026Q4"))
    whole = firm.lake.root.read(name)
    for start in range(0, len(whole) - 16, len(whole) // 40):
        firm.lake.root.write(name, whole[:start] + b"\xa5" * 16 + whole[start + 16 :])
        status, said = firm.command("compare", "motor/2026Q3", "motor/2026Q4")
        assert status == 1 and f"{name} is damaged" in said, start


def test_a_damaged_record_still_withdraws_its_run(firm):
    firm.command("withdraw", "motor/2026Q4", "--reason", "In error")
    [record] = (firm.lake.root / "withdrawals").entries()
    firm.lake.root.write(f"withdrawals/{record.name}", "{")
    assert firm.scales() == firm.queried() == {"2026Q3": 1}
    assert f"{record.name} is missing or damaged" in firm.command("runs")[1]


def test_books_that_differ_only_in_case_are_refused_unless_the_lake_has_both(firm):
    other = firm.plan.with_name("other.yaml")
    other.write_text(books.PLAN.format(book="Motor"))
    with pytest.raises(BadPlan, match='has a book "motor"'):
        books.run_to_lake(other, books.write_drop(firm.home / "a.csv"), "2026Q4", firm.lake)
    served, faults = PlanCatalog([firm.plan.parent], firm.lake).read()
    assert [book.name for book in served] == ["motor"] and "share a folder" in faults[other]
    if not firm.lake.root.exists("results/book=Motor"):
        os.mkdir(firm.lake.root.address("results/book=Motor"))
        assert PlanCatalog([firm.plan.parent], firm.lake).read()[1] == {}
