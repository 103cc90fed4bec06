"""A book small enough to run in a moment, whose figures can be worked out by hand."""

import atexit
import http.server
import json
import os
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from data_contracts.errors import DropRefused
from flows.orchestration.ports import reserved
from flows.orchestration.tickets import requested
from stresslib.errors import StressError
from tasks.operations.notices import NoticeLog, notices_of
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest, admit
from tasks.steps.publish import Summary, publish
from tasks.steps.resume import resume
from tasks.steps.sequence import steps_of
from tasks.storage.folder import Folder
from tasks.storage.run import Run

PLAN = """\
book: {book}
currency: EUR
capital: {{level: 0.9, own_funds: {{2026Q3: 800, 2026Q4: 500}}}}
limits:
  cover: {{measure: coverage_ratio, at_least: 1.5}}
analyses:
  up: {{kind: stress, views: [{{measure: mean, by: 0.1}}]}}
"""


def write_plan(folder, book="motor"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{book}.yaml").write_text(PLAN.format(book=book))
    return folder / f"{book}.yaml"


def losses(scale=1):
    """``scale`` times 1 to 1,000: the mean is 500.5, VaR 90% is 900, and the requirement 399.5."""
    return "total\n" + "".join(f"{scale * (n * 389 % 1000 + 1)}\n" for n in range(1000))


def write_drop(path, scale=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(losses(scale))
    return path


def prepare(plan, drop, quarter, lake, execution=None):
    """The flow's steps without Prefect, up to publishing."""
    return carry_out(RunRequest.of(plan, drop, quarter), lake, execution)


def carry_out(request, lake, execution=None):
    admitted = admit(request, lake)
    if not isinstance(admitted, Run):
        return Summary.of(lake, admitted, new=False)
    run = resume(admitted)
    for step in steps_of(run.plan):
        step.perform(run, execution or Execution())
    return run


def run_to_lake(*arguments):
    run = prepare(*arguments)
    return publish(run) if isinstance(run, Run) else run


class InProcess:
    """Stands in for Prefect beside a watcher: a run has ended by the time it is announced."""

    def __init__(self, lake):
        self.lake, self.ended, self.asked = lake, {}, []

    def announce(self, book, drop, entry):
        self.asked.append(entry)
        try:
            asked = (str(book.path), drop or None, entry.as_of, self.lake, entry.ticket)
            run = carry_out(requested(*asked), self.lake)
            summary = publish(run) if isinstance(run, Run) else run
        except StressError as error:
            self.ended[entry.ticket] = "refused" if isinstance(error, DropRefused) else "failed"
            return
        self.ended[entry.ticket] = "published"
        for one in notices_of(summary.manifest):
            NoticeLog(self.lake).post(one)

    def standing(self, entry):
        """A run that it never saw end has died with another process, and counts as crashed."""
        return self.ended.get(entry.ticket, "failed")


CREATES = {
    "claiming": ("before", "/successions/"),
    "claimed": ("after", "/successions/"),
    "committing": ("before", "/results/"),
    "committed": ("after", "/results/"),
    "withdrawing": ("before", "/withdrawals/"),
    "withdrawn": ("after", "/withdrawals/"),
}


def on_reaching(moment, act):
    """For good, so in a process of its own: ``act`` at one of ``CREATES``, or else mid-write.

    Any other moment is a part of the address of the file that is being written.
    """
    writing, create = Folder.writing, Folder.create

    @contextmanager
    def watched_writing(folder, name):
        with writing(folder, name) as stream:
            yield stream
            if moment in folder.address(name):
                stream.flush()
                act()

    def watched_create(folder, name, *source):
        when, place = CREATES[moment]
        if when == "before" and place in folder.url:
            act()
        created = create(folder, name, *source)
        if when == "after" and place in folder.url:
            act()
        return created

    if moment in CREATES:
        Folder.create = watched_create
    else:
        Folder.writing = watched_writing


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def run_until_killed(moment, environment, *arguments):
    """In a process of its own: SIGKILL at that moment."""
    os.environ.update(environment)
    on_reaching(moment, die)
    run_to_lake(*arguments)


def race_to_publish(barrier, statuses, environment, *arguments):
    """In a process of its own: both rivals are sealed before either commits."""
    os.environ.update(environment)
    on_reaching("committing", lambda: barrier.wait(300))
    summary = run_to_lake(*arguments)
    statuses.put((summary.status, summary.run_id, summary.report))


def eventually(look, what="", seconds=420):
    """The first truthy result of ``look``. ``what``, or its result, explains a failure."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, what() if callable(what) else what
        time.sleep(0.25)
    return found


def started_with(marker):
    """Every live process that has inherited ``MARK``, even if its parent has gone."""
    return [
        process
        for process in psutil.process_iter(["environ", "status"])
        if (process.info["environ"] or {}).get("MARK") == marker
        and process.info["status"] != psutil.STATUS_ZOMBIE
    ]


def cut_power(marker):
    """Freeze them all before any is killed, so that none can react to another's death."""

    def send(number):
        found = started_with(marker)
        for process in found:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return found

    send(signal.SIGSTOP)
    eventually(lambda: not send(signal.SIGKILL))


_ports = ExitStack()
atexit.register(_ports.close)


def free_port():
    """Nothing listens on it, and no other test is given it."""
    return _ports.enter_context(reserved("127.0.0.1"))


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def contents(folder):
    return {entry.name: folder.read(entry.name) for entry in folder.entries()}


class Webhook(http.server.ThreadingHTTPServer):
    """Keeps what it accepts. Its address holds a secret, as a chat tool's does.

    It answers with ``status``, or with the one that ``rejects`` gives for a word in the body.
    A status of None hangs up. ``bodies`` holds the bytes of every request, taken or not.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/s3cr3t-of-the-hook"
        self.received, self.headers, self.status = [], [], 200
        self.bodies, self.rejects = [], {}
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def kinds(self):
        return [(one["kind"], one["book"], one["as_of"]) for one in self.received]


class _Receiver(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        server.bodies.append(body)
        objections = (code for word, code in server.rejects.items() if word.encode() in body)
        if (status := next(objections, server.status)) is None:
            return
        if status < 300:
            server.received.append(json.loads(body))
            server.headers.append(self.headers)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


def script(name):
    return str(Path(sys.executable).with_name(name))
