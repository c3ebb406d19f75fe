"""The days that messages name, and the Realisierungskorridor around one."""

from gateway.market.due import day_of
from protocols import gasday, times, werktage
from protocols.edifact.codes import Date
from protocols.edifact.market.document import Document

CORRIDOR = 9  # Werktage on either side


def day(document: Document, qualifier: Date) -> int:
    """06:00 of the calendar day, also where a partner writes midnight as in electricity."""
    return gasday.start_of(day_of(document.date(qualifier)))


def day_start(time: int) -> int:
    """06:00 of the gas day in which a time lies."""
    return gasday.start_of(gasday.containing(time))


def whole_minute(time: int) -> int:
    """The time without its seconds, which a message cannot carry."""
    return time // times.MINUTE * times.MINUTE


def last_of_corridor(confirmed: int) -> int:
    return gasday.start_of(werktage.shifted(day_of(confirmed), CORRIDOR))


def in_corridor(time: int, confirmed: int) -> bool:
    first, last = (werktage.shifted(day_of(confirmed), count) for count in (-CORRIDOR, CORRIDOR))
    return first <= gasday.containing(time) <= last
