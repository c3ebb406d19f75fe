"""Hands the business cases of a file to the market processes. It is imported only where they are switched on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from gateway.config import Config
from gateway.market import engine, office, other_messages
from gateway.market.case import Market, Run
from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Theirs, each_of
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError
from protocols.edifact.interchange import Message
from protocols.edifact.market import reading
from protocols.edifact.market.document import Document
from protocols.edifact.syntax import Segment, SyntaxFault
from protocols.errors import TooLargeError


def _pids(market: Market) -> frozenset[str]:
    steps = (step for each in USE_CASES.values() if each.market is market for step in each.steps)
    return frozenset(pid for step in steps if isinstance(step, Theirs) for pid in each_of(step.pids))


def is_processed(pid: str, recipient: str, config: Config) -> bool:
    ours = {Market.GAS: config.operator.gas_id, Market.POWER: config.operator.power_id}
    return any(mp_id == recipient and pid in _pids(market) for market, mp_id in ours.items())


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
