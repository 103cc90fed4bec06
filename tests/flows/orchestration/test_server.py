"""Servers of one PREFECT_HOME start in turn, since each may build its database."""

import subprocess
import sys
import time

import pytest
from prefect.settings import PREFECT_HOME, temporary_settings

from flows.orchestration.children import Child
from flows.orchestration.ports import accepts, reserved
from flows.orchestration.server import ServerUnavailable, start_server

HOST = "127.0.0.1"
LOCK = "stresslib-start.lock"


class GaveUp(Exception):
    pass


def give_up(_):
    raise GaveUp


@pytest.fixture
def server(tmp_path):
    """Makes a web server that is not started yet, and gives it with its address."""
    with (
        temporary_settings({PREFECT_HOME: tmp_path}),
        reserved(HOST) as first,
        reserved(HOST) as second,
    ):
        made, ports = [], [first, second]

        def make(module="http.server"):
            port = ports.pop()
            made.append(Child("The server", [module, "--bind", HOST, str(port)], tmp_path, {}))
            return made[-1], HOST, port

        yield make
        for child in made:
            child.stop()


def is_kept_waiting(child, host, port):
    started = []
    with pytest.raises(GaveUp):
        start_server(child, host, port, lambda _: give_up(started.append(child.running)))
    return started == [False]


def test_a_second_server_waits_until_the_first_listens_and_no_longer(server):
    first, second, waited = server(), server(), []

    def meanwhile(seconds):
        waited.append(is_kept_waiting(*second))
        time.sleep(seconds)

    start_server(*first, meanwhile)
    assert waited and all(waited)
    start_server(*second)
    assert accepts(*first[1:]) and accepts(*second[1:])


def test_a_start_that_fails_or_is_given_up_leaves_no_server_and_holds_up_nobody(server):
    with pytest.raises(ServerUnavailable, match="The server did not start"):
        start_server(*server("no_such_module"))
    other = server()
    assert not is_kept_waiting(*other)
    assert not other[0].running


def test_a_command_that_is_killed_in_its_turn_holds_up_nobody(server, tmp_path):
    holds = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('begin immediate')"
    command = [sys.executable, "-c", f"{holds}; print(flush=True); input()", tmp_path / LOCK]
    mine = server()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert is_kept_waiting(*mine)
        other.kill()
    assert not is_kept_waiting(*mine)


def test_a_lock_that_cannot_be_opened_is_named(server, tmp_path):
    (tmp_path / LOCK).mkdir()
    with pytest.raises(ServerUnavailable, match=f"{LOCK} cannot be used"):
        start_server(*server())
