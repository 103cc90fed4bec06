"""The webhook, and the secrets that must stay out of what is said."""

from datetime import timedelta

import pytest

from tasks.operations.notices import NoticeLog, notice
from tasks.operations.webhook import send
from tasks.runtime.faults import explained
from tasks.storage.lake import Lake
from tests.flows import books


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


def test_a_password_in_the_webhooks_address_is_sent_as_basic_authentication(webhook, monkeypatch):
    # The example of RFC 7617.
    address = webhook.url.replace("://", "://Aladdin:open%20sesame@")
    monkeypatch.setenv("STRESSLIB_WEBHOOK_URL", address)
    assert send(notice("late", "motor", "2026Q4", "", cause=1))
    assert webhook.headers[0]["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


def test_an_error_is_told_without_its_secrets(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wJalrXUtnFEMI")
    said = explained(OSError("key wJalrXUtnFEMI was refused by http://me:p@ss@127.0.0.1:9000/x"))
    assert said.endswith("key [hidden] was refused by http://127.0.0.1:9000/x")
