"""Blocks, and logs, any connection beyond loopback.

The tests put this folder on PYTHONPATH, so it also guards the servers and workers that they start.
"""

import ipaddress
import os
import sys

LOG = "STRESSLIB_TEST_BLOCKED"


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def host_of(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        return arguments[1][0] if isinstance(arguments[1], tuple) else None
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        return arguments[0]
    return None


def guard(event, arguments):
    if event.startswith("socket.") and not is_loopback(host := host_of(event, arguments)):
        # A library may swallow the error, so the attempt is also written down.
        with open(os.environ[LOG], "a") as log:
            print(f"{event} to {host} by {' '.join(sys.argv)[:200]}", file=log)
        raise OSError(f"Tests may not reach {host}")


if LOG in os.environ:
    sys.addaudithook(guard)
