"""Serving an application from a thread, until a signal asks for the end."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Iterator

import uvicorn
from starlette.applications import Starlette
from threadpoolctl import threadpool_limits

from stresslib.errors import InvalidInput, StressError


def listening(host: str, port: int, option: str) -> socket.socket:
    """A socket on that port, or on any free one for 0."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OverflowError:
        raise InvalidInput(f"{option} {port} is no port. Give one from 0 to 65535.") from None
    except OSError as error:
        raise StressError(
            f"Port {port} of {host} cannot be used: {os.strerror(error.errno or 0)}. Stop what "
            f"holds it, or choose another with {option}."
        ) from None


@contextlib.contextmanager
def web_server(app: Starlette, listener: socket.socket) -> Iterator[None]:
    # Connections inherit it. A reply's body would otherwise wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=5
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    try:
        # Requests share the cores, on which BLAS's idle threads would spin. The process is ours.
        with threadpool_limits(1):
            yield
    finally:
        server.should_exit = True
        thread.join()


def address(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def stop_on_signals() -> threading.Event:
    stop = threading.Event()

    def ask_to_stop(*_: object) -> None:
        # From another thread, because this one may have been interrupted holding the event's lock.
        threading.Thread(target=stop.set).start()

    signal.signal(signal.SIGINT, ask_to_stop)
    signal.signal(signal.SIGTERM, ask_to_stop)
    # Under nohup, it is ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, ask_to_stop)
    return stop
