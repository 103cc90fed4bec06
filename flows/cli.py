"""The ``stresslib`` command. Commands import what they need when called, so help is instant."""

from __future__ import annotations

import importlib.metadata
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from flows.commands import COMMANDS

app = App(
    name="stresslib",
    help=(
        "Stress-test a capital model's simulated years, and publish the report.\n\n"
        "Exit status: 0 done, 2 bad plan or usage, 3 drop refused, "
        "4 published but an analysis failed, 1 anything else."
    ),
    version=lambda: importlib.metadata.version("stresslib"),
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)
for _command in COMMANDS.values():
    app.command(_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A fault is put in words, unless STRESSLIB_DEBUG asks for its traceback.

    Args:
        arguments: The command and its flags. By default, those of this process.

    Returns:
        The exit status.
    """
    try:
        return int(app(arguments, exit_on_error=False) or 0)
    except CycloptsError:
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The lake holds whole runs only.", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("STRESSLIB_DEBUG"):
            raise
        from flows.commands._endings import report_error

        return report_error(error)


if __name__ == "__main__":
    sys.exit(main())
