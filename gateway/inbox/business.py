"""Hands the business cases of a file to the market processes. It is imported only where they are switched on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from gateway.config import Config
from gateway.market import engine, office, other_messages
from gateway.market.case import Run
from gateway.market.catalogue import USE_CASES
from gateway.market.steps import each_of
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError
from protocols.edifact.interchange import Message
from protocols.edifact.market import reading
from protocols.edifact.market.document import Document
from protocols.edifact.syntax import Segment, SyntaxFault
from protocols.errors import TooLargeError


def is_processed(pid: str, recipient: str, config: Config) -> bool:
    return any(pid in each_of(each.step.pids) for each in engine.routes_to(recipient, USE_CASES, config))


def read(message: Message, segments: Sequence[Segment]) -> list[Document] | Error:
    try:
        return reading.documents(message, segments)
    except TooLargeError as error:
        return Error(AperakError.REPEATED_TOO_OFTEN, segment=message.type, text=str(error))
    except SyntaxFault as fault:
        return Error(AperakError.BROKEN_FORMAT, segment=fault.tag, text=str(fault))


class Desk:
    def __init__(self, run: Run) -> None:
        self._run = run

    def receive(self, message: Message, documents: Sequence[Document]) -> list[Error]:
        return engine.receive(self._run, documents, message.header.reference)

    def show(self, message: Message, pid: str, segments: Sequence[Segment], file_id: int) -> None:
        other_messages.open_task(self._run, message, pid, segments, file_id)


@contextmanager
def desk(connection: Connection, received_at: int, now: float, config: Config) -> Iterator[Desk]:
    """What the cases send is queued when the block ends, and so behind an APERAK that is queued within it."""
    with office.running(connection, now, config, since=received_at) as run:
        yield Desk(run)
