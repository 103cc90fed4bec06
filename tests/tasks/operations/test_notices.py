"""The webhook, and the secrets that must stay out of what is said."""

import json
import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from stresslib.errors import InvalidInput
from tasks.operations.notices import NoticeLog, notice
from tasks.operations.webhook import send
from tasks.operations.webhook import webhook as configured
from tasks.runtime.faults import explained
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books

MARKUP = "*P&C* [pay](http://127.0.0.1:9) <!here> <at>Al</at> :x: {{{DATE(2027-01-01T06:00:00Z)}}"


@pytest.mark.slow
def test_a_notice_that_the_webhook_missed_is_sent_later_and_once(store, webhook, caplog):
    board, late = NoticeLog(Lake(store)), notice("late", "motor", "2026Q4", "<!here>", cause=1)
    webhook.status = 503
    board.post(late)
    assert webhook.received == [] and "status 503" in caplog.text
    webhook.status = 200
    for _ in range(2):
        board.resend(older_than=timedelta(seconds=-60))
        board.post(late)
    [received] = webhook.received
    assert received["id"] == late.id
    assert received["text"] == "motor 2026Q4: the drop is late. ‹!here›"
    assert "s3cr3t" not in caplog.text + str(books.contents(store))


@pytest.fixture
def missed(tmp_path, webhook, caplog):
    """Three notices, a minute apart, that were posted while the webhook was away."""
    board, webhook.status = NoticeLog(Lake.at(tmp_path)), 503
    for reason in ("first", "second", "third"):
        board.post(notice("late", reason, "2026Q4", reason, cause=1))
        pass_time(board, minutes=1)
    webhook.status = 200
    webhook.bodies.clear()
    caplog.clear()
    return board


def files_of(board, pattern="*.*"):
    return sorted(Path(board.lake.root.url).rglob(pattern))


def pass_time(board, minutes):
    for path in files_of(board):
        os.utime(path, (time.time(), path.stat().st_mtime - 60 * minutes))


def reasons(webhook):
    return [one["reason"] for one in webhook.received]


@pytest.mark.parametrize("status", [302, 400, 413, 500])
def test_a_rejected_notice_holds_up_no_other(missed, webhook, status):
    webhook.rejects = {"first": status}
    missed.resend()
    assert reasons(webhook) == ["second", "third"]


def test_a_rejected_notice_is_logged_once_and_offered_ever_less_often(missed, webhook, caplog):
    webhook.rejects, offered = {"first": 400}, []
    for minute in range(3, 200, 5):
        webhook.bodies.clear()
        missed.resend()
        offered += [minute for body in webhook.bodies if b"first" in body]
        pass_time(missed, minutes=5.01)
    # The first round after twice its age at the last try, or after an hour.
    assert offered == [3, 8, 18, 38, 78, 138, 198]
    [line] = caplog.messages
    assert "status 400. Check STRESSLIB_WEBHOOK_URL and STRESSLIB_WEBHOOK_FORMAT" in line
    webhook.rejects = {}
    pass_time(missed, minutes=60)
    missed.resend()
    assert reasons(webhook) == ["second", "third", "first"]


@pytest.mark.parametrize("status", [None, 429, 503])
def test_a_webhook_that_is_away_is_tried_once_a_round(missed, webhook, status):
    webhook.status = status
    missed.resend()
    assert len(webhook.bodies) == 1
    webhook.status = 200
    missed.resend()
    assert reasons(webhook) == ["first", "second", "third"]


@pytest.mark.parametrize("content", [b"", b"\xff{", b"[]", b'{"format": 1}', b'{"format": 99}'])
def test_a_damaged_notice_holds_up_no_other(missed, webhook, content):
    files_of(missed)[0].write_bytes(content)
    os.utime(files_of(missed)[0], (0, time.time() - 7200))
    missed.resend()
    assert reasons(webhook) == ["second", "third"]


def test_a_notice_that_cannot_be_opened_is_reported_after_the_rest(missed, webhook, monkeypatch):
    def read(folder, name, allowed=Folder.read):
        if "first" in name:
            raise PermissionError(name)
        return allowed(folder, name)

    monkeypatch.setattr(Folder, "read", read)
    with pytest.raises(PermissionError, match="book=first"):
        missed.resend()
    assert reasons(webhook) == ["second", "third"]


def test_a_copy_of_a_notices_file_is_not_sent_in_every_round(missed, webhook):
    first = files_of(missed)[0]
    first.rename(first.with_name("copy.json"))
    for _ in range(2):
        missed.resend()
    assert reasons(webhook) == ["first", "second", "third"]


def sent_as(name, reason, webhook, monkeypatch):
    monkeypatch.setenv("STRESSLIB_WEBHOOK_FORMAT", name)
    at = datetime(2027, 1, 15, 6, tzinfo=UTC)
    one = notice("late", "motor", "2026Q4", reason, cause=1, at=at, run_id="r1")
    assert send(one).taken
    return one, webhook.received[-1]


def test_the_default_format_is_the_notice_itself(webhook, monkeypatch):
    one, body = sent_as("", "Größe", webhook, monkeypatch)
    assert body == json.loads(one.model_dump_json())


def test_slack_is_sent_plain_text(webhook, monkeypatch):
    one, body = sent_as("Slack", MARKUP, webhook, monkeypatch)
    text = (
        "motor 2026Q4: the drop is late. *P&amp;C* [pay](http://127.0.0.1:9) ‹!here› ‹at›Al‹/at› "
        ":x: {{{DATE(2027-01-01T06:00:00Z)}}"
    )
    plain = {"type": "plain_text", "emoji": False}
    reference = f"Notice {one.id}, run r1, 2027-01-15 06:00 UTC"
    assert body.pop("blocks") == [
        {"type": "section", "text": {**plain, "text": text}},
        {"type": "context", "elements": [{**plain, "text": reference}]},
    ]
    assert body == {"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}


def test_teams_is_sent_a_card_without_markdown_and_answers_202(webhook, monkeypatch):
    webhook.status = 202
    _, body = sent_as("teams", MARKUP, webhook, monkeypatch)
    [attachment] = body["attachments"]
    card = attachment["content"]
    assert (body["type"], card["type"], card["version"]) == ("message", "AdaptiveCard", "1.2")
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert {block["type"] for block in card["body"]} == {"RichTextBlock"}
    text = (
        "motor 2026Q4: the drop is late. *P&C* [pay](http://127.0.0.1:9) ‹!here› ‹at›Al‹/at› "
        ":x: { { {DATE(2027-01-01T06:00:00Z)}}"
    )
    assert card["body"][0]["inlines"] == [{"type": "TextRun", "text": text}]


@pytest.mark.parametrize("character", ["x", "&", "{", "\x01", "語", "📉"], ids=ascii)
def test_a_long_notice_keeps_within_the_makers_limits(webhook, monkeypatch, character):
    _, body = sent_as("slack", character * 9000, webhook, monkeypatch)
    text = body["blocks"][0]["text"]["text"]
    assert 2990 < len(text.encode("utf-16-le")) / 2 <= 3000
    assert text.endswith(character.replace("&", "&amp;") + "…")
    sent_as("teams", character * 9000, webhook, monkeypatch)
    assert 3000 < len(webhook.bodies[-1]) < 28_000


def test_an_unknown_format_is_refused_at_the_start(webhook, monkeypatch):
    monkeypatch.setenv("STRESSLIB_WEBHOOK_FORMAT", "discord")
    with pytest.raises(InvalidInput, match="FORMAT is not one of json, slack, teams"):
        configured()


def test_a_password_in_the_webhooks_address_is_sent_as_basic_authentication(webhook, monkeypatch):
    # The example of RFC 7617.
    address = webhook.url.replace("://", "://Aladdin:open%20sesame@")
    monkeypatch.setenv("STRESSLIB_WEBHOOK_URL", address)
    assert send(notice("late", "motor", "2026Q4", "", cause=1)).taken
    assert webhook.headers[0]["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


def test_an_error_is_told_without_its_secrets(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wJalrXUtnFEMI")
    said = explained(OSError("key wJalrXUtnFEMI was refused by http://me:p@ss@127.0.0.1:9000/x"))
    assert said.endswith("key [hidden] was refused by http://127.0.0.1:9000/x")
