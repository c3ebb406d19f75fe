"""Hands the business cases of a file to the market processes. It is imported only where they are switched on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.config import Config
from gateway.market import engine, office
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.interchange import Message
from protocols.edifact.market import reading
from protocols.edifact.market.document import Document
from protocols.edifact.syntax import SyntaxFault
from protocols.errors import TooLargeError


class BusinessCase(NamedTuple):
    message: Message
    transaction: str | None
    content: Document | Error


def split(messages: Sequence[Message]) -> list[BusinessCase]:
    found = []
    for message in messages:
        for transaction, segments in reading.split(message):
            content: Document | Error
            try:
                content = reading.read(message, segments)
            except TooLargeError as error:
                content = Error("Z40", segment=message.type, text=str(error))
            except SyntaxFault as fault:
                content = Error("Z35", segment=fault.tag, text=str(fault))
            if isinstance(content, Document) and content.pid and content.type != message.type:
                content = Error("Z31", content.pid)
            found.append(BusinessCase(message, transaction, content))
    return found


def handle(
    connection: Connection,
    cases: Sequence[BusinessCase],
    times: tuple[int, float],
    config: Config,
    acknowledge: Callable[[list[Answer]], int],
) -> int:
    """`times` are when the file came, and now. The APERAK is queued ahead of any answer."""
    with office.running(connection, times[1], config, times[0]) as run:
        return acknowledge(
            [
                Answer(
                    message,
                    [it] if isinstance(it, Error) else engine.receive(run, it, message.header.reference),
                    transaction,
                )
                for message, transaction, it in cases
            ]
        )
