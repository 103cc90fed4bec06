"""The close's schedule in Prefect: which quarter it means, and whether it is being followed."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.settings import get_current_settings
from pydantic import BaseModel

from flows.orchestration.liveness import our_runs
from flows.orchestration.names import CLOSING_FLOW, quarter_ended
from flows.orchestration.private import next_due
from stresslib.errors import InvalidInput, StressError

_ROUNDS_OF_GRACE = 3


def quarter_due(client: SyncPrefectClient, run: FlowRun) -> str:
    """The quarter that had ended when a run was due, in the time zone of its schedule.

    Prefect gives the time in UTC. The zone is read from the server and is no parameter, so that
    it holds for a deployment of any release, and for a schedule that was edited in Prefect.
    """
    due = run.expected_start_time or datetime.now(UTC)
    schedules = client.read_deployment(run.deployment_id).schedules if run.deployment_id else []
    # A run that was started by hand has no schedule of its own, nor has one whose is replaced.
    own = [one for one in schedules if run.created_by and one.id == run.created_by.id]
    meant = own or [one for one in schedules if one.active] or schedules
    zones = {getattr(one.schedule, "timezone", None) or "UTC" for one in meant} or {"UTC"}
    quarters = {quarter_ended(due.astimezone(ZoneInfo(zone)).date()) for zone in zones}
    if len(quarters) > 1:
        raise InvalidInput(
            "The time zones of the deployment's schedules differ on whether the quarter just "
            f"ended is {' or '.join(sorted(quarters))}. Run it again with as_of."
        )
    return quarters.pop()


class _SchedulerPace(BaseModel):
    """How often Prefect's scheduler makes runs, and how far ahead."""

    loop_seconds: float
    max_scheduled_time: timedelta


@dataclass
class CloseCheck:
    """Whether a close will come. Without one, a book that has no drop is never called late.

    Attributes:
        client: Prefect's server.
        name: The service's name, which its deployments have.
        watch_only: The deployments are a team's own, which may start its closes by other means.
    """

    client: SyncPrefectClient
    name: str
    watch_only: bool
    _missing_since: datetime | None = field(default=None, init=False)

    def check(self, now: datetime) -> None:
        """Raise a ``StressError`` that says why no close is scheduled, if none is."""
        since, self._missing_since = self._missing_since or now, None
        deployment = self._deployment()
        if self.watch_only and not deployment.schedules:
            return
        due, pace = self._next_close(deployment, now), self._pace()
        horizon = now + pace.max_scheduled_time
        if due > horizon or our_runs(
            self.client,
            deployment_id={"any_": [deployment.id]},
            state={"type": {"any_": ["SCHEDULED"]}},
            expected_start_time={"after_": now, "before_": horizon},
        ):
            return
        # Deploying deletes the runs to come, and the scheduler makes them again in its next round.
        self._missing_since = since
        if now - since > timedelta(seconds=_ROUNDS_OF_GRACE * pace.loop_seconds):
            raise self._fault(
                f"is due at {due:%Y-%m-%d %H:%M %Z}, but Prefect has no run waiting. If that run "
                "was cancelled, delete it. Else see that the server's scheduler is on, and that "
                "the server has Prefect 3.9.4 or later."
            )

    def _deployment(self) -> DeploymentResponse:
        try:
            return self.client.read_deployment_by_name(f"{CLOSING_FLOW}/{self.name}")
        except ObjectNotFound:
            raise self._fault(f"is not on the server. {self._deploy_again()}") from None

    def _next_close(self, deployment: DeploymentResponse, now: datetime) -> datetime:
        active = [one.schedule for one in deployment.schedules if one.active]
        if deployment.paused or (deployment.schedules and not active):
            raise self._fault("is paused, or its schedule is. Resume it in Prefect.")
        dates = [due for schedule in active if (due := next_due(schedule, now))]
        if not dates:
            raise self._fault(f"has no schedule with a date to come. {self._deploy_again()}")
        return min(dates)

    def _pace(self) -> _SchedulerPace:
        try:
            settings = self.client.request("GET", "/admin/settings").json()
        except PrefectHTTPStatusError:
            # A hosted server keeps its settings to itself.
            settings = get_current_settings().model_dump()
        return _SchedulerPace.model_validate(settings["server"]["services"]["scheduler"])

    def _deploy_again(self) -> str:
        return "Deploy it from prefect.yaml." if self.watch_only else "Restart the service."

    def _fault(self, why: str) -> StressError:
        return StressError(f"No close is scheduled: {CLOSING_FLOW}/{self.name} {why}")
