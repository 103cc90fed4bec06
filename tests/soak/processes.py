"""Real kills and races, in forks of one interpreter that has loaded the libraries."""

import multiprocessing
import os
import signal
from contextlib import suppress
from threading import BrokenBarrierError

from tests.flows import books
from tests.flows.life.conftest import Firm

SECONDS = 300
# A killed process cannot give back its semaphores, and the tracker that does so would warn.
os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "great_expectations", "matplotlib.figure", "s3fs"])


def killed(firm, moment, *work):
    """Whether ``work``, a function of the firm with its arguments, died at that moment."""
    victim = _start(firm, _until_killed, moment, *work)
    status = _ended(victim)
    assert status in (0, -signal.SIGKILL), f"it ended with {status}"
    return status != 0


def race(firm, *rivals):
    """Each is a moment, at which it waits for the others, and work. Gives each one's error."""
    barrier, errors = _FORKS.Barrier(len(rivals)), [_FORKS.SimpleQueue() for _ in rivals]
    started = [
        _start(firm, _in_step, barrier, error, *rival)
        for error, rival in zip(errors, rivals, strict=True)
    ]
    assert [_ended(one) for one in started] == [0] * len(rivals), "a rival has crashed"
    return [error.get() for error in errors]


def _start(firm, target, *arguments):
    places = (firm.lake, firm.plan, firm.home, firm.inbox)
    process = _FORKS.Process(target=_child, args=(dict(os.environ), places, target, *arguments))
    process.start()
    return process


def _ended(process):
    process.join(SECONDS)
    if process.is_alive():
        process.kill()
        return "a hang"
    return process.exitcode


def _child(environment, places, target, *arguments):
    os.environ.update(environment)
    target(Firm(*places), *arguments)


def _until_killed(firm, moment, work, *arguments):
    books.on_reaching(moment, books.die)
    work(firm, *arguments)


def _in_step(firm, barrier, errors, moment, work, *arguments):
    def meet():
        with suppress(BrokenBarrierError):
            barrier.wait(SECONDS)
        barrier.abort()

    if moment is None:
        meet()
    else:
        books.on_reaching(moment, meet)
    try:
        work(firm, *arguments)
    except Exception as error:
        errors.put(repr(error)[:2000])
    else:
        errors.put(None)
    # One that had nothing to do never comes to its moment.
    barrier.abort()
