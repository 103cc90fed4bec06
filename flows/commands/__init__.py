"""The subcommands. Each module adds the function of its name, which returns an exit status.

A command imports the pipeline when it is called, so that help and a bad flag are answered at once.
"""

from collections.abc import Callable

from data_contracts.registry import Registry

COMMANDS: Registry[Callable[..., int]] = Registry(__name__, lambda command: command.__name__)
