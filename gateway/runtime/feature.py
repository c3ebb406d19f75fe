"""What `daemon.py` starts. A package's `feature.py` builds the package's services, and offers them in this form."""

from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, contextmanager

from gateway.runtime.errors import UserError
from gateway.runtime.service import Service

# It runs from when it is entered until it is left.
Feature = AbstractAsyncContextManager[object]


@asynccontextmanager
async def in_order(features: Iterable[Feature]) -> AsyncIterator[None]:
    """Start one after the other. They stop in the reverse order, so each can hand on its work."""
    async with AsyncExitStack() as stack:
        for feature in features:
            await stack.enter_async_context(feature)
        yield


def running(*services: Service) -> Feature:
    return in_order(service.running() for service in services)


@contextmanager
def opening_port(key: str, port: int) -> Iterator[None]:
    """Name the setting to change if a port cannot be opened."""
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot listen on port {port} ({error.strerror}); free it or change {key}") from None


@asynccontextmanager
async def on_port(key: str, port: int, listening: Feature) -> AsyncIterator[None]:
    """Run a feature that opens a port. Only a failure to start it is blamed on the setting."""
    async with AsyncExitStack() as stack:
        with opening_port(key, port):
            await stack.enter_async_context(listening)
        yield
