"""Whether Mosquitto's rules carry the devices of the master data. The daemon's probes use rules of their own."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from gateway.config import Config
from gateway.registry.tables import assignments, resources
from gateway.site import mosquitto
from gateway.site.findings import Finding, Level
from gateway.store.database import Database
from gateway.transport import topics
from gateway.transport.acl import Acl
from protocols import ids
from protocols.control.clseedi import Address

_TRIED = 500  # of each kind. A fault in a pattern shows on the first


def of_devices(settings: Config, daemon: str, database: Database) -> Iterator[Finding]:
    acl = mosquitto.load_acl(settings.broker.acl)
    with database.reading() as connection:
        gateways, boxes = (
            [each for each in connection.scalars(sa.select(column).distinct().limit(_TRIED)) if each]
            for column in (assignments.c.gateway_id, resources.c.box_id)
        )
    if settings.broker.is_rabbitmq:  # then the file is for the boxes alone
        gateways = []
    unheard = [each for each in gateways if not _carries_gateway(acl, each, daemon)]
    level = Level.WARNING if settings.gateways.port else Level.FAILED  # they may all post over HTTPS
    yield from _finding(level, settings, "the readings of", unheard)
    yield from _finding(
        Level.FAILED,
        settings,
        "the messages to or from",
        [each for each in boxes if not _carries_box(acl, each, daemon)],
    )


def _finding(level: Level, settings: Config, what: str, names: list[str]) -> Iterator[Finding]:
    if names:
        detail = f"{settings.broker.acl.name} discards {what} {names[0]}" + " and others" * (len(names) > 1)
        yield Finding("broker", level, detail, "compare its pattern and deny lines with deploy/mosquitto.acl")


def _anyone(acl: Acl, own: str, daemon: str, access: str, topic: str) -> bool:
    """The device itself, or a head-end that speaks for it."""
    users: Iterable[str] = (own, *(each for each in acl.users if each != daemon))
    return any(acl.allows(each, access, topic) for each in users)


def _carries_gateway(acl: Acl, gateway: str, daemon: str) -> bool:
    names = ids.gateway_names(gateway)
    written = [
        topics.readings(each) for each in names if _anyone(acl, each, daemon, "write", topics.readings(each))
    ]
    return bool(written) and all(acl.allows(daemon, "read", each) for each in written)


def _carries_box(acl: Acl, box: str, daemon: str) -> bool:
    down, up = topics.to_device(Address(box)), topics.from_device(Address(box))
    has_rights = _anyone(acl, box, daemon, "read", down) and _anyone(acl, box, daemon, "write", up)
    return has_rights and acl.allows(daemon, "write", down) and acl.allows(daemon, "read", up)
