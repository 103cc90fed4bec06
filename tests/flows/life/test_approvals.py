"""A sign-off is of one run as it was, and nothing automatic replaces that run."""

import getpass
import hashlib
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tasks.operations.standing import after_a_run
from tasks.steps.admit import RunRequest
from tasks.steps.publish import publish, seal
from tests.flows import books

pytestmark = pytest.mark.slow

SIGN = ("--by", "The board", "--role", "Owner", "--note", "With one <reservation>")


def test_an_approval_says_who_signed_what_and_a_superseding_run_has_none(firm_anywhere):
    firm = firm_anywhere
    run = firm.current("2026Q4")
    assert run.started_by.startswith(f"{getpass.getuser()}@") and run.trigger == "hand"
    assert "It is not approved." in firm.command("verify", run.run_id, "--checksums-only")[1]
    assert firm.command("approve", "motor/2026Q4", *SIGN)[0] == 0
    assert "on record already" in firm.command("approve", run.run_id, *SIGN)[1]
    assert firm.command("approve", run.run_id, "--by", "The actuary")[0] == 0
    first, second = firm.listed()[1]["approvals"]
    assert (first["by"], first["role"], first["note"]) == SIGN[1::2] and second["role"] == ""
    manifest = firm.lake.attempt(run).read("manifest.json")
    assert first["checksum"] == hashlib.sha256(manifest).hexdigest()
    for command in (["runs"], ["verify", run.run_id, "--checksums-only"]):
        status, said = firm.command(*command)
        assert status == 0 and "Approved by The board (Owner) on 20" in said and SIGN[-1] in said
    assert firm.metric("run_approved") == {"2026Q3": 0, "2026Q4": 1}

    corrected = firm.publish("2026Q4", 3)
    [told] = after_a_run(firm.lake, corrected.manifest, new=True)
    assert f"supersedes the approved run {run.run_id}" in told
    assert [len(one["approvals"]) for one in firm.listed()] == [0, 2, 0]
    assert firm.metric("run_approved")["2026Q4"] == 0


def test_a_run_that_is_altered_after_its_approval_is_no_longer_approved(firm):
    firm.command("approve", "motor/2026Q4", *SIGN)
    folder = firm.lake.attempt(firm.current("2026Q4"))
    # A careful forger mends the manifest's checksum too.
    was, forged = folder.read("report.html"), b"All is well."
    old, new = (hashlib.sha256(x).hexdigest().encode() for x in (was, forged))
    folder.write("report.html", forged)
    folder.write("manifest.json", folder.read("manifest.json").replace(old, new))
    for command in (["runs"], ["verify", "motor/2026Q4", "--checksums-only"]):
        status, said = firm.command(*command)
        assert status == 1 and "approval by The board" in said and "Approved by" not in said
    assert firm.listed()[1]["approvals"] == []


def test_only_an_intact_current_run_can_be_approved(firm):
    superseded, withdrawn = firm.current("2026Q4"), firm.current("2026Q3")
    firm.publish("2026Q4", 3).folder.write("report.html", "edited")
    firm.command("withdraw", withdrawn.run_id, "--reason", "In error")
    for run, by, status, words in (
        (superseded.run_id, "A", 2, "is superseded"),
        (withdrawn.run_id, "A", 2, "is withdrawn"),
        ("motor/2026Q4", "A", 1, "report.html does not match its checksum"),
        ("motor/2026Q4", " ", 2, "--by is empty"),
    ):
        ended, said = firm.command("approve", run, "--by", by)
        assert ended == status and words in said
    assert not firm.lake.root.exists("approvals")


def test_an_edited_plan_leaves_an_approved_run_alone_but_a_new_drop_replaces_it(firm, webhook):
    firm.inbox.write("motor/2026Q4/q4.csv", books.losses(2))
    assert firm.serve() == []
    firm.command("approve", "motor/2026Q4", *SIGN)
    firm.edit("2026Q4: 500", "2026Q4: 600")
    firm.inbox.write("motor/2026Q4/the same again.csv", books.losses(2))
    assert firm.serve() == [] and firm.problems() == [("held", "2026Q4")]
    assert webhook.kinds() == [("held", "motor", "2026Q4")]
    firm.inbox.write("motor/2026Q4/corrected.csv", books.losses(3))
    assert firm.serve() == ["2026Q4"] and firm.problems() == []
    assert firm.current("2026Q4").headlines[0].coverage_ratio == pytest.approx(600 / 1198.5)


@pytest.mark.parametrize("meanwhile", ["approve", "withdraw", "correct"])
def test_a_restatement_gives_way_to_a_person_up_to_the_last_moment(firm, meanwhile):
    firm.edit("by: 0.1", "by: 0.2")
    drop = books.write_drop(firm.home / "q4.csv", 2)
    request = replace(RunRequest.of(firm.plan, drop, "2026Q4"), trigger="inbox")
    run = books.carry_out(request, firm.lake)
    seal(run, datetime.now(UTC))
    if meanwhile == "correct":
        firm.publish("2026Q4", 3)
    else:
        flag = "--by" if meanwhile == "approve" else "--reason"
        assert firm.command(meanwhile, "motor/2026Q4", flag, "So")[0] == 0
    before = firm.listed()
    assert publish(run).status == "unchanged" and firm.listed() == before


def test_an_edit_does_not_bring_back_a_drop_that_was_replaced_by_hand(firm):
    for name, scale in (("first.csv", 2), ("second.csv", 3)):
        firm.inbox.write(f"motor/2026Q4/{name}", books.losses(scale))
        firm.serve()
    firm.publish("2026Q4", 2)
    firm.command("approve", "motor/2026Q4", *SIGN)
    firm.edit("by: 0.1", "by: 0.2")
    assert firm.serve() == []


def test_an_edit_does_not_restate_a_quarter_whose_next_was_published_by_hand(firm):
    firm.inbox.write("motor/2026Q3/q3.csv", books.losses(1))
    assert firm.serve() == []
    firm.edit("by: 0.1", "by: 0.2")
    assert firm.serve() == []
