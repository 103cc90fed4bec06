"""Whose process this is."""

import getpass
import os
import socket


def account() -> str:
    """``user@host``, as the operating system gives them. Nothing proves either."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        # A container may run under a number that has no name.
        user = f"uid {os.getuid()}" if hasattr(os, "getuid") else "unknown"
    return f"{user}@{socket.gethostname()}".encode(errors="replace").decode()
