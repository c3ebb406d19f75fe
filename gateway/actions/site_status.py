"""The counts behind `status` and the metrics. They stand apart from `overview.py`, which takes long to load."""

from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads
from gateway.actions.shapes import Input
from gateway.monitoring import status
from gateway.monitoring.status import Status


@reads(Role.VIEWER)
def site_status(context: Context, connection: Connection, given: Input) -> Status:
    """The counts of what is open, late or waiting."""
    return status.of(connection, context.now)
