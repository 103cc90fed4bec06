"""A mistyped quarter is held, and a withdrawn run is current nowhere."""

import os
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from stresslib.errors import InvalidInput
from tasks.runtime.quarters import is_far_ahead, quarters_ahead
from tasks.steps.admit import RunRequest, admit
from tasks.steps.publish import publish
from tests.flows import books

pytestmark = pytest.mark.slow


def test_the_same_quarter_next_year_is_not_far_but_the_one_after_it_is():
    today = datetime.now(UTC)
    quarter = (today.month + 2) // 3
    assert quarters_ahead(f"{today.year}Q{quarter}") == 0
    assert not is_far_ahead(f"{today.year + 1}Q{quarter}")
    assert is_far_ahead(f"{today.year + 1 + quarter // 4}Q{quarter % 4 + 1}")


def test_a_far_quarter_is_queried_before_anything_is_started_or_written(firm, far):
    drop, before = books.write_drop(firm.home / "drop.csv"), books.contents(firm.lake.root)
    status, said = firm.command("run", firm.plan, "--drop", drop, "--as-of", far)
    assert status == 2 and f"Is {far} meant?" in said and "--future" in said
    with pytest.raises(InvalidInput, match="more than a year ahead"):
        admit(RunRequest.of(firm.plan, drop, far), firm.lake)
    assert books.contents(firm.lake.root) == before


def test_the_inbox_holds_a_far_quarter_until_the_file_is_moved(firm, far, webhook):
    firm.inbox.write(f"motor/{far}/q4.csv", books.losses(3))
    assert firm.serve() == [] and firm.watch.waiting == ()
    firm.restart()
    assert firm.serve() == []
    assert webhook.kinds() == [("held", "motor", far)]
    assert firm.metric("run_held") == {far: 1} and firm.breached() == ["2026Q4"]
    assert f"Is {far} meant?" in firm.command("runs")[1]
    firm.inbox.remove(f"motor/{far}")
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(3))
    assert firm.serve() == ["2026Q4"] and firm.problems() == []


def test_a_far_quarter_that_was_insisted_on_hides_no_breach_and_can_be_withdrawn(firm, far):
    drop = books.write_drop(firm.home / f"inbox/motor/{far}/q4.csv", 0.5)
    assert firm.serve() == []
    request = replace(RunRequest.of(firm.plan, drop, far), future=True)
    slip = publish(books.carry_out(request, firm.lake))
    assert firm.serve() == [] and firm.problems() == []
    assert firm.breached() == ["2026Q4"] and list(firm.metric("latest_run_info")) == [far]

    status, said = firm.command("withdraw", f"motor/{far}", "--reason", "Wrong folder")
    assert status == 0 and f"{slip.run_id} of motor {far} is withdrawn" in said
    assert "latest quarter of motor is 2026Q4" in said and 'breaches the limit "cover"' in said
    assert list(firm.metric("latest_run_info")) == ["2026Q4"]
    assert firm.scales() == firm.queried() == {"2026Q3": 1, "2026Q4": 2}
    assert "is withdrawn" in firm.command("verify", f"motor/{far}")[1]

    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    assert firm.serve() == []
    firm.edit("by: 0.1", "by: 0.2")
    assert firm.serve() == ["2026Q4"], "the real quarter is the latest, and the slip stays away"


def test_a_withdrawal_deletes_nothing_and_brings_back_the_run_before(firm_anywhere, webhook):
    firm = firm_anywhere
    first, wrong = firm.current("2026Q4"), firm.publish("2026Q4", 0.5)
    assert firm.breached() == []
    before = books.contents(firm.lake.root)
    status, said = firm.command(
        "withdraw", wrong.run_id[:8], "--reason", "Net\nof tax", "--by", "A"
    )
    assert status == 0 and f"The current run of motor 2026Q4 is {first.run_id}." in said
    assert "SQL query" in said and "still returns this run" in said
    after = books.contents(firm.lake.root)
    assert after.items() >= before.items()
    assert {name.partition("/")[0] for name in after.keys() - before} == {
        "withdrawals",
        "successions",
        "notices",
    }
    assert firm.scales() == {"2026Q3": 1, "2026Q4": 2} and firm.breached() == ["2026Q4"]
    assert firm.metric("capital_requirement", analysis="baseline")["2026Q4"] == pytest.approx(799)
    assert firm.lake.find("motor/2026Q4").run_id == first.run_id
    assert firm.listed()[-1]["withdrawn"]["reason"] == "Net of tax"
    for command in (["runs"], ["verify", wrong.run_id, "--checksums-only"]):
        status, said = firm.command(*command)
        assert status == 0 and re.search("withdrawn by A on .* must not be used: Net of tax", said)
    assert "must not be used" in firm.command("compare", "motor/2026Q3", wrong.run_id)[1]
    assert "withdrawn already" in firm.command("withdraw", wrong.run_id, "--reason", "Other")[1]
    assert books.contents(firm.lake.root) == after
    assert webhook.kinds() == [("withdrawn", "motor", "2026Q4")]


def test_the_manuals_sql_leaves_out_a_withdrawn_run_and_its_id_never_recurs(firm):
    assert firm.queried() == {"2026Q3": 1, "2026Q4": 2}
    wrong = firm.publish("2026Q4", 3)
    firm.command("withdraw", wrong.run_id, "--reason", "In error")
    assert firm.queried() == {"2026Q3": 1, "2026Q4": 2}
    assert firm.publish("2026Q4", 2).status == "unchanged"
    again = firm.publish("2026Q4", 3)
    assert again.manifest.fingerprint == wrong.manifest.fingerprint
    assert again.run_id != wrong.run_id == again.manifest.supersedes
    assert firm.scales() == firm.queried() == {"2026Q3": 1, "2026Q4": 3}


def test_the_service_never_brings_a_withdrawn_drop_back_unless_it_is_sent_again(firm):
    for name, scale in (("first.csv", 2), ("wrong.csv", 3)):
        firm.inbox.write(f"motor/2026Q4/{name}", books.losses(scale))
        firm.serve()
    firm.command("withdraw", "motor/2026Q4", "--reason", "In error")
    firm.restart()
    firm.inbox.write("motor/2026Q4/wrong.csv", books.losses(3))
    assert firm.serve() == []
    firm.edit("by: 0.1", "by: 0.2")
    assert firm.serve() == ["2026Q4"] and firm.scales()["2026Q4"] == 2
    firm.inbox.write("motor/2026Q4/right after all.csv", books.losses(3))
    assert firm.serve() == ["2026Q4"] and firm.scales()["2026Q4"] == 3


def test_a_service_that_starts_after_a_withdrawal_leaves_the_drop_alone(firm):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    firm.command("withdraw", "motor/2026Q4", "--reason", "In error")
    assert firm.serve() == [] and firm.scales() == {"2026Q3": 1}


def test_a_copy_that_was_waiting_stays_out_but_one_with_an_old_date_is_sent_again(firm):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    firm.serve()
    firm.inbox.write("motor/2026Q4/copy.csv", books.losses(2))
    firm.command("withdraw", "motor/2026Q4", "--reason", "In error")
    assert firm.serve() == []
    os.utime(books.write_drop(firm.home / "inbox/motor/2026Q4/again.csv", 2), (1e9, 1e9))
    assert firm.serve() == ["2026Q4"]


def test_own_funds_are_corrected_for_a_drop_that_two_withdrawals_have_brought_back(firm):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    firm.serve()
    firm.edit("by: 0.1", "by: 0.2")
    firm.serve()
    for run in (firm.current("2026Q4"), firm.publish("2026Q4", 3)):
        firm.command("withdraw", run.run_id, "--reason", "In error")
        assert firm.serve() == []
    firm.edit("2026Q4: 500", "2026Q4: 1598")
    assert firm.serve() == ["2026Q4"]
    assert firm.current("2026Q4").headlines[0].coverage_ratio == pytest.approx(2)


def test_an_edit_whose_run_was_withdrawn_is_not_run_again(firm):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    firm.serve()
    firm.edit("by: 0.1", "by: 0.2")
    firm.command("withdraw", firm.publish("2026Q4", 2).run_id, "--reason", "The edit is wrong")
    assert firm.serve() == []


def test_a_run_that_prefect_has_forgotten_is_not_made_again_once_withdrawn(firm, monkeypatch):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(3))
    while not firm.runs.asked:
        firm.watcher.scan()
    firm.command("withdraw", "motor/2026Q4", "--reason", "In error")
    monkeypatch.setattr(firm.runs, "standing", lambda entry: None)
    firm.restart()
    assert firm.serve() == [] and firm.scales()["2026Q4"] == 2


@pytest.mark.parametrize("reason", [" ", "x" * 2001], ids=["blank", "endless"])
def test_a_withdrawal_needs_a_reason_that_can_be_read(firm, reason):
    status, said = firm.command("withdraw", "motor/2026Q4", "--reason", reason)
    assert status == 2 and "--reason" in said and not firm.lake.root.exists("withdrawals")
