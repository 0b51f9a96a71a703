"""Serve a flow on a schedule."""

from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect import Flow
from prefect.client.schemas.schedules import CronSchedule
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from eigenbeat.core.errors import UsageError
from eigenbeat.store.fingerprints import digest


def checked_schedule(cron: str, timezone: str | None) -> CronSchedule:
    """By default in this machine's time zone, as cron itself is."""
    zone = timezone or get_localzone_name() or "UTC"
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(f"no time zone {zone!r}; give a name such as Europe/Oslo") from None
    try:
        return CronSchedule(cron=cron, timezone=zone)
    except ValueError:
        raise UsageError(
            f'{cron!r} is not a cron schedule; give five fields, as in "0 2 * * *" for 02:00 daily'
        ) from None


def serve(flow: Flow[..., Any], schedule: CronSchedule, parameters: dict[str, Any]) -> None:
    """Runs until it is interrupted, and then pauses the schedule. One run at a time."""
    flow.serve(
        name=f"schedule-{digest(parameters['out'])[:8]}",
        description=f"Keeps a result folder up to date, at {schedule.cron} ({schedule.timezone}).",
        schedule=Cron(schedule.cron, timezone=schedule.timezone),
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
        print_starting_message=False,
    )
