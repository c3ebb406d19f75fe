"""Handing RabbitMQ its users and rights."""

import asyncio
from pathlib import Path

from msgspec import Struct

from gateway.actions.action import Context, Role, in_steps
from gateway.actions.shapes import Input
from gateway.runtime.errors import UserError


class Rights(Struct):
    """`to_import` are the files that the broker has yet to be given. `unfit` are the names that it cannot carry."""

    changed: int
    unfit: list[str]
    to_import: list[Path]
    loss: str | None


@in_steps(Role.OPERATOR, audit="broker rights")
async def give_rights(context: Context, given: Input) -> Rights:
    """Write the rights that follow from the master data, and import them if `rabbitmqctl` is at hand.

    The devices come last. Until the daemon's queue exists, the broker would acknowledge and discard their readings.
    """
    from gateway.site import queueing, rabbitmq, rights  # only the command line loads these
    from gateway.transport.mqtt import BrokerError

    settings, host = context.config, context.host
    if not settings.broker.is_rabbitmq:
        raise UserError(
            f"only RabbitMQ needs this; one rule in {settings.broker.acl.name} covers all devices"
        )
    site = host.config_path.parent
    of_daemon, of_devices = (
        site / rabbitmq.DIRECTORY / name for name in (rabbitmq.DEFINITIONS, rabbitmq.RIGHTS)
    )
    devices = await host.read(lambda connection: rights.of_devices(connection, settings))
    changed = rights.changes(devices.grants, of_devices)
    wanted = rights.definitions(rights.with_former(devices.grants, of_devices))
    rabbitmq.save(of_daemon, rights.of_daemon(settings, settings.tls.own_name()))
    if not rabbitmq.can_import():
        rabbitmq.save(of_devices, wanted)
        return Rights(len(changed), devices.unfit, [of_daemon, of_devices], None)

    rabbitmq.import_definitions(site, of_daemon)
    loss = None
    try:
        if not host.database.is_in_use():  # the command line runs an action without an event loop
            loss = asyncio.run(queueing.ensure(settings, host.database, context.now))
    except BrokerError as error:
        raise UserError(f"the daemon's queue cannot be made, so no device was let in: {error}") from None
    draft = of_devices.with_suffix(".new.json")
    rabbitmq.save(draft, wanted)
    try:
        rabbitmq.import_definitions(site, draft)
        draft.replace(of_devices)
    finally:
        draft.unlink(missing_ok=True)
    if rabbitmq.is_queue_classic(site, settings.broker.client_id):
        loss = (
            "the daemon's queue is a classic one, which a crash may empty. Set mqtt.durable_queue_type = quorum, let "
            "the daemon empty the queue, stop it and the devices, delete the queue with rabbitmqctl, and run this again"
        )
    return Rights(len(changed), devices.unfit, [], loss)
