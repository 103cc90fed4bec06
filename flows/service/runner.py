"""The process that registers a service's deployments, and starts their runs."""

from __future__ import annotations

import asyncio
import sys
from pathlib import Path

from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.closing import quarter_close
from flows.orchestration.names import DROP_EVENT
from flows.quarterly import quarterly_run
from flows.service.settings import Settings

_PAYLOAD = ("plan", "drop", "as_of", "lake", "scheduler", "checksum", "ticket")


def deployments(settings: Settings) -> list[RunnerDeployment]:
    """The same two as in prefect.yaml."""
    trigger = DeploymentEventTrigger.model_validate(
        {
            "name": f"{settings.name}-drop-arrived",
            "expect": [DROP_EVENT],
            "match": {"stresslib.service": settings.name},
            "for_each": ["prefect.resource.id"],
            "parameters": {key: f"{{{{ event.payload.get('{key}', '') }}}}" for key in _PAYLOAD},
        }
    )
    where = {"lake": settings.lake, "scheduler": settings.scheduler}
    books = {"plans": list(map(str, settings.plans)), "inbox": settings.inbox}
    return [
        RunnerDeployment.from_flow(
            quarterly_run,
            settings.name,
            parameters=where,
            triggers=[trigger],
            entrypoint_type=EntrypointType.MODULE_PATH,
        ),
        RunnerDeployment.from_flow(
            quarter_close,
            settings.name,
            parameters=where | books | {"settle": settings.settle},
            schedule=Cron(settings.schedule, timezone=settings.timezone, slug="quarterly"),
            entrypoint_type=EntrypointType.MODULE_PATH,
        ),
    ]


async def run(settings: Settings, ready: Path) -> None:
    # Left unpaused, a schedule that falls due while we are down is run when we are back.
    runner = Runner(
        settings.name,
        query_seconds=min(settings.poll, 5),
        prefetch_seconds=0,
        limit=settings.at_once,
        pause_on_shutdown=False,
    )
    for deployment in deployments(settings):
        await runner.aadd_deployment(deployment)
    ready.touch()
    await runner.start()


if __name__ == "__main__":
    asyncio.run(run(Settings.model_validate_json(sys.argv[1]), Path(sys.argv[2])))
