"""``stresslib serve``."""

import logging
from pathlib import Path

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def serve(
    plans: list[Path],
    /,
    *,
    inbox: str,
    lake: str = "lake",
    scheduler: str | None = None,
    host: str = "127.0.0.1",
    port: int = 8400,
    prefect_port: int = 4200,
    schedule: str = "0 6 15 1,4,7,10 *",
    timezone: str = "UTC",
    settle: float = 30,
    poll: float = 5,
    at_once: int = 1,
    name: str = "stresslib",
    watch_only: bool = False,
    execute_model: bool = False,
) -> int:
    """Run every drop that arrives in the inbox, close each quarter, and show the dashboard.

    It starts a Prefect server unless PREFECT_API_URL names one. STRESSLIB_PASSWORD guards the
    pages, and STRESSLIB_WEBHOOK_URL is told of refusals, failures, late drops and breaches.
    STRESSLIB_WEBHOOK_FORMAT is json, slack or teams.

    The schedule runs each book for the quarter that has just ended in its time zone. That is the
    only time at which a model with no drop runs. A close that no worker picks up raises no alarm.

    The dashboard has these addresses, in which RUN is a whole id:

    - ``/books/BOOK`` shows a book's quarters, runs and refused files.
    - ``/reports/RUN/report.html``, ``report.xlsx`` and ``results.parquet`` are a run's files. Add
      ``?stored`` to get the report without its banner. The header ``X-Stresslib-Standing`` says
      current, stale, superseded, withdrawn, uncertain or altered, and all but the first also start
      a saved file's name.
    - ``/explore/RUN/`` makes the run's scenarios again from its drop and plan. Three runs are open
      at once.
    - ``/compare?before=RUN&after=RUN`` leaves to ``stresslib compare`` whatever needs over 512 MB
      or two minutes, or has over 10 MB of results.

    Args:
        plans: The books' plans, or folders of plans.
        inbox: A folder, or s3://bucket/prefix, laid out as BOOK/QUARTER/FILE.
        lake: A folder, or s3://bucket/prefix.
        scheduler: The address of a Dask scheduler. Without it, this machine's cores are used.
        host: The address to serve on. Any but loopback needs STRESSLIB_PASSWORD.
        port: The dashboard's port. 0 takes any free one.
        prefect_port: The port of Prefect's server. 0 takes any free one.
        schedule: When the quarter just ended is due, as a cron line.
        timezone: The schedule's time zone.
        settle: For how many seconds a file must not have changed before it is taken.
        poll: The seconds between looks at the inbox.
        at_once: How many books may run at the same time.
        name: The deployments' name. Services that share a Prefect server each need their own.
        watch_only: Leave the runs to your own workers, deployed from prefect.yaml.
        execute_model: Let the explorer execute the Python file of a published run's `python`
            model, as stored in the lake, with your rights.
    """
    from flows.service import serving
    from flows.service.settings import Settings
    from tasks.storage.folder import Folder

    settings = Settings(
        name=name,
        plans=tuple(plan.expanduser().absolute() for plan in plans),
        inbox=Folder.at(inbox).url,
        lake=Folder.at(lake).url,
        scheduler=scheduler,
        host=host,
        port=port,
        prefect_port=prefect_port,
        schedule=schedule,
        timezone=timezone,
        settle=settle,
        poll=poll,
        at_once=at_once,
        watch_only=watch_only,
        execute_model=execute_model,
    )
    log, console = logging.getLogger("stresslib"), logging.StreamHandler()
    console.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [console], False
    log.setLevel(logging.INFO)
    try:
        serving.serve(settings, say)
    finally:
        log.handlers, log.propagate = [], True
    return 0
