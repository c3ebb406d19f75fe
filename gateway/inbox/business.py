"""Hands the business cases of a file to the market processes. It is imported only where they are switched on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.config import Config
from gateway.market import engine, office
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.codes import AperakError
from protocols.edifact.interchange import Message
from protocols.edifact.market import reading
from protocols.edifact.market.document import Document
from protocols.edifact.syntax import SyntaxFault
from protocols.errors import TooLargeError


class BusinessCase(NamedTuple):
    """A message, or one Vorgang of it, as it was read or with the reason why it could not be."""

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
                content = Error(AperakError.REPEATED_TOO_OFTEN, segment=message.type, text=str(error))
            except SyntaxFault as fault:
                content = Error(AperakError.BROKEN_FORMAT, segment=fault.tag, text=str(fault))
            if isinstance(content, Document) and content.pid and content.type != message.type:
                content = Error(AperakError.USE_CASE_NOT_PROCESSED, content.pid)
            found.append(BusinessCase(message, transaction, content))
    return found


def handle(
    connection: Connection,
    cases: Sequence[BusinessCase],
    received_at: int,
    now: float,
    config: Config,
    acknowledge: Callable[[list[Answer]], int],
) -> int:
    """Hand each business case to the engine, and return what `acknowledge` makes of the answers.

    It is called before the run ends, so that the APERAK is queued ahead of any message that a case sends.
    """
    with office.running(connection, now, config, since=received_at) as run:
        answers = []
        for message, transaction, content in cases:
            file = message.header.reference
            errors = [content] if isinstance(content, Error) else engine.receive(run, content, file)
            answers.append(Answer(message, errors, transaction))
        return acknowledge(answers)
