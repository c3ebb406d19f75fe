"""How one feature wakes another without importing it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Signal:
    """A hint that there is work in the store. Nothing is lost if nobody listens, since each service also polls."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[], None]] = []

    def send(self) -> None:
        for listener in self._listeners:
            listener()

    @contextmanager
    def heard_by(self, listener: Callable[[], None]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)
