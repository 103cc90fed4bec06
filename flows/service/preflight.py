"""What is checked before anything starts, so that a mistake is answered at once."""

from __future__ import annotations

import os
import re
import zoneinfo
from datetime import UTC, datetime

from prefect.client.schemas.schedules import CronSchedule

from data_contracts.errors import BadPlan
from flows.inbox.books import PlanCatalog
from flows.orchestration.private import next_due
from flows.service.places import check_places
from flows.service.settings import Settings
from flows.web.guard import is_loopback
from stresslib._checks import checked_count, checked_number
from stresslib.errors import InvalidInput
from tasks.operations.webhook import webhook
from tasks.storage.lake import Lake

PASSWORD = "STRESSLIB_PASSWORD"
_SHORTEST_PASSWORD = 8
_CRON_EXAMPLE = '"0 6 15 1,4,7,10 *" is 06:00 on the 15th day after each quarter.'


def password(host: str) -> str | None:
    """It is no option, because any user of the machine can read a command line."""
    given = os.environ.get(PASSWORD) or None
    if given is None and not is_loopback(host):
        raise InvalidInput(
            f"Other machines could reach {host}, so it needs a password. Set {PASSWORD}, or leave "
            "out --host to serve this machine only."
        )
    if given and not (len(given) >= _SHORTEST_PASSWORD and given.isascii() and given.isprintable()):
        raise InvalidInput(f"{PASSWORD} needs at least {_SHORTEST_PASSWORD} ASCII characters.")
    return given


def check(settings: Settings) -> None:
    """Refuse what cannot work, and make each book's folder in an inbox on disk."""
    _check_options(settings)
    webhook()
    books, faults = PlanCatalog(settings.plans, Lake.at(settings.lake)).read()
    if faults:
        raise BadPlan("\n".join(faults.values()))
    check_places(settings, books)


def _check_options(settings: Settings) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", settings.name):
        raise InvalidInput(
            f'--name "{settings.name}": use letters, digits, dashes and underscores.'
        )
    checked_number(settings.settle, "--settle", at_least=0, at_most=86400)
    checked_number(settings.poll, "--poll", above=0, at_most=600)
    checked_count(settings.at_once, "--at-once")
    _check_schedule(settings.schedule, settings.timezone)


def _check_schedule(cron: str, timezone: str) -> None:
    """By Prefect, which runs it: libraries differ on what a cron line may say and mean."""
    try:
        zoneinfo.ZoneInfo(timezone)
        # The system also has names that Prefect refuses, such as posix/Europe/Zurich.
        CronSchedule(cron="* * * * *", timezone=timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInput(
            f'--timezone "{timezone}" is unknown. Write it like Europe/Zurich.'
        ) from None
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InvalidInput(
            f'--schedule "{cron}" is no cron line that Prefect can run. {_CRON_EXAMPLE} The last '
            "Friday is L5, and a sixth field holds the seconds."
        ) from None
    if next_due(schedule, datetime.now(UTC)) is None:
        raise InvalidInput(f'--schedule "{cron}" never falls due. {_CRON_EXAMPLE}')
