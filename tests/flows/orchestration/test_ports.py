"""A server's port goes to nothing else while the server starts."""

import socket
import sys

import pytest
from prefect.settings import PREFECT_HOME, temporary_settings

from flows.orchestration import server
from flows.orchestration.ports import accepts, reserved

HOST = "127.0.0.1"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can hold a port.")


def is_free(port):
    with socket.socket() as other:
        try:
            other.bind((HOST, port))
        except OSError:
            return False
    return True


def test_a_reserved_port_is_silent_until_its_server_listens():
    with reserved(HOST) as port:
        assert not is_free(port) and not accepts(HOST, port)
        with socket.create_server((HOST, port)):
            assert accepts(HOST, port)


def test_the_embedded_servers_port_is_held_while_it_starts(monkeypatch, tmp_path):
    free = []

    def look(host, port):
        free.append(is_free(port))
        return True

    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setattr(server.Child, "start", lambda child: None)
    monkeypatch.setattr(server, "accepts", look)
    with temporary_settings({PREFECT_HOME: tmp_path}), server.embedded_server():
        assert free == [False]
