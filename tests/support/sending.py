import contextlib

from gateway.outbox.sender import OutboxSender
from gateway.store.committer import Committer
from gateway.transport.spool import Spool


@contextlib.asynccontextmanager
async def sending(desk):
    """A sender for a desk whose files go to spools."""
    store = Committer(desk.database)
    try:
        yield OutboxSender(desk.clock, store, None, Spool(desk.config.forwarding.spool), desk.config)
    finally:
        await store.close()
