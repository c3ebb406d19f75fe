"""Sorts the business cases of a file: faulty ones, those that we process, and those for the MSB's other systems."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from gateway.config import Config
from gateway.values.intake import partner_values
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError
from protocols.edifact.handbook import books, judging
from protocols.edifact.handbook.judging import Judged
from protocols.edifact.interchange import Message
from protocols.edifact.syntax import Segment

if TYPE_CHECKING:
    from protocols.edifact.market.document import Document


class Way(Enum):
    REFUSED = auto()
    VALUES = auto()
    MARKET = auto()
    OTHER = auto()


class BusinessCase(NamedTuple):
    """A message, or one Vorgang of it. Its way decides which of the last three it has."""

    message: Message
    transaction: str | None
    pid: str
    way: Way
    errors: Sequence[Error] = ()
    documents: "Sequence[Document]" = ()
    segments: Sequence[Segment] = ()


def sort(messages: Sequence[Message], config: Config) -> list[BusinessCase]:
    """Raises SyntaxFault. It touches no store, so it may run on any thread."""
    return [_sorted(message, each, config) for message in messages for each in judging.judge(message)]


def _sorted(message: Message, judged: Judged, config: Config) -> BusinessCase:
    way = _way(message, judged.pid, config)
    case = BusinessCase(message, judged.transaction, judged.pid, way)
    if way is Way.REFUSED:  # then nothing else is checked (APERAK AHB 1.1, 4.3)
        return case._replace(errors=[Error(AperakError.USE_CASE_NOT_PROCESSED, judged.pid or message.type)])
    if judged.errors:
        return case._replace(way=Way.REFUSED, errors=judged.errors)
    if way is Way.MARKET:
        from gateway.inbox import business  # what is switched off is not loaded

        read = business.read(message, judged.segments)
        return (
            case._replace(way=Way.REFUSED, errors=[read])
            if isinstance(read, Error)
            else case._replace(documents=read)
        )
    return case._replace(segments=judged.segments) if way is Way.OTHER else case


def _way(message: Message, pid: str, config: Config) -> Way:
    recipient, operator = message.header.recipient, config.operator
    if message.type == "MSCONS" and recipient in config.gas_ids and pid in partner_values.PIDS:
        return Way.VALUES
    if (use := books.use_of(pid)) is None or use.kind != message.type:
        return Way.REFUSED
    if config.market.enabled:
        from gateway.inbox import business  # what is switched off is not loaded

        if business.is_processed(pid, recipient, config):
            return Way.MARKET
    is_ours = (use.is_gas and recipient == operator.gas_id) or (
        use.is_power and recipient == operator.power_id
    )
    return Way.OTHER if use.is_for_msb and is_ours else Way.REFUSED
