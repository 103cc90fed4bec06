"""Counting the bytes that go to a server on loopback, and those that come back."""

import contextlib
import socket
import threading

HOST = "127.0.0.1"


class Relay:
    """Passes every connection to its own ``port`` on to the port ``target``."""

    def __init__(self, target):
        self._target, self._listener = target, socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        self._counts, self._counting = [0, 0], threading.Lock()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def take(self):
        """The bytes to the server and from it, since they were last taken."""
        with self._counting:
            counts, self._counts = self._counts, [0, 0]
        return counts

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                caller = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=[caller], daemon=True).start()

    def _serve(self, caller):
        address = (HOST, self._target)
        with contextlib.suppress(OSError), caller, socket.create_connection(address) as server:
            back = threading.Thread(target=self._pass_on, args=[server, caller, 1], daemon=True)
            back.start()
            self._pass_on(caller, server, 0)
            back.join()

    def _pass_on(self, source, target, way):
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while block := source.recv(2**18):
                with self._counting:
                    self._counts[way] += len(block)
                target.sendall(block)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_WR)
