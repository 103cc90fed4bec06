"""``stresslib explore``."""

from pathlib import Path

from flows.commands import COMMANDS
from flows.commands._terminal import progress, say

_HOST = "127.0.0.1"


@COMMANDS.add
def explore(
    plan: Path,
    /,
    *,
    drop: str | None = None,
    as_of: str | None = None,
    port: int = 0,
    no_browser: bool = False,
    execute_model: bool = False,
) -> int:
    """Open the book in a browser, to try stresses and shocks. It needs no lake.

    Each step is performed by the code of a run, from where the step before left the firm. A step
    has sliders for up to twelve numbers, and their fields also take values beyond the ends. A
    treaty's premium does not follow its other terms. The bands under a slider are found from nine
    trials, so a short stretch can be missed.

    The baseline's limits are judged on the scenario, and the page names those that only a run can
    judge. A Solvency II book shows its simulated years, and not the standard formula. When you
    paste the plan's lines, keep their names, which seed any ``reorder``.

    Args:
        plan: The book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        port: The port on this machine. By default, any free one.
        no_browser: Only print the address.
        execute_model: Allow the Python file of a `python` model to be executed with your rights.
    """
    import threading
    import webbrowser

    from data_contracts.plan.yaml_text import refuse_oversized

    refuse_oversized(plan)
    from flows.explorer.app import desk_explorer
    from flows.web.server import address, listening, stop_on_signals, web_server
    from tasks.explorer.books import open_plan
    from tasks.runtime.execution import Execution

    with listening(_HOST, port, "--port") as listener:
        with progress() as observer:
            execution = Execution(observer=observer)
            opened = open_plan(plan, drop, as_of, execute_model=execute_model, execution=execution)
        stop, page = stop_on_signals(), address(_HOST, listener.getsockname()[1]) + "/"
        with web_server(desk_explorer(opened), listener):
            say(f"Explorer: {page}\nIt shows the plan as it was just now. Ctrl-C stops it.")
            if not no_browser:
                # A browser in the terminal would not return until it is closed.
                threading.Thread(target=webbrowser.open, args=[page], daemon=True).start()
            while not stop.wait(1):
                pass
    return 0
