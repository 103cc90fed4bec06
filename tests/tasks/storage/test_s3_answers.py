"""Answers that only AWS, an older store or a bad network gives, from a proxy in front of moto."""

import dataclasses
import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from stresslib.errors import StressError
from tasks.runtime.faults import is_transient
from tasks.storage import s3
from tests.flows.books import contents

pytestmark = pytest.mark.slow


class Relay(BaseHTTPRequestHandler):
    """Treats each conditional write as the next word of the server's ``script`` says."""

    protocol_version = "HTTP/1.1"

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        script = self.server.script
        word = script.pop(0) if script and "If-None-Match" in self.headers else "pass"
        if isinstance(word, tuple):
            status, code = word
            return self.answer(status, {}, f"<Error><Code>{code}</Code></Error>".encode())
        if word == "ignore":
            del self.headers["If-None-Match"]
        del self.headers["Expect"]
        store = http.client.HTTPConnection(self.server.store)
        store.request(self.command, self.path, body, dict(self.headers))
        reply = store.getresponse()
        content = reply.read()
        store.close()
        if word == "lose the answer":
            self.close_connection = True
            return None
        hidden = self.server.hides_missing and reply.status == 404
        return self.answer(403 if hidden else reply.status, dict(reply.headers), content)

    do_GET = do_PUT = do_HEAD = do_DELETE = relay

    def answer(self, status, headers, content):
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(content)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)


@pytest.fixture
def proxy(moto, moto_bucket, connect, monkeypatch):
    monkeypatch.setattr(s3, "_SECONDS_BEFORE_EACH_TRY", (0,) * 5)
    moto_bucket.write("mine", "mine")
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.store = moto.endpoint.removeprefix("http://")
        server.script, server.hides_missing = [], False
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        connect(dataclasses.replace(moto, endpoint=f"http://127.0.0.1:{server.server_port}"))
        yield server
        server.shutdown()


CONFLICT = (409, "ConditionalRequestConflict")


@pytest.mark.parametrize("answer", [CONFLICT, (412, "PreconditionFailed"), "lose the answer"])
@pytest.mark.parametrize("rival", [False, True])
def test_a_create_says_truly_whose_file_is_there(answer, rival, proxy, moto_bucket):
    if rival:
        moto_bucket.write("prize", "theirs")
    proxy.script = [answer]
    assert moto_bucket.create("prize", moto_bucket, "mine") is not rival
    assert moto_bucket.read("prize") == (b"theirs" if rival else b"mine")
    assert not proxy.script


def test_a_conflict_that_lasts_is_a_passing_fault_and_not_a_lost_race(proxy, moto_bucket):
    proxy.script = [CONFLICT] * 5
    with pytest.raises(OSError, match="Other writers") as raised:
        moto_bucket.create("prize", moto_bucket, "mine")
    assert is_transient(raised.value)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ("ignore", "ignores"),
        ((501, "NotImplemented"), "rejects"),
        ((400, "InvalidArgument"), "rejects"),
        ((400, "InvalidRequest"), "rejects"),
    ],
)
def test_a_store_without_conditional_writes_is_found_out(answer, fault, proxy, moto_bucket):
    proxy.script = [answer] * 2
    with pytest.raises(StressError, match=f"{fault} conditional writes.*Upgrade the store"):
        (moto_bucket / "lake").check_exclusive_create()
    assert list(contents(moto_bucket)) == ["mine"]


def test_a_store_that_says_forbidden_for_missing_is_asked_for_a_listing(proxy, moto_bucket):
    moto_bucket.write("folder/a", "1")
    proxy.hides_missing = True
    found = [moto_bucket.exists(name) for name in ("mine", "folder", "min", "other")]
    assert found == [True, True, False, False]
