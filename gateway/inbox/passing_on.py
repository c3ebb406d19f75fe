"""Hands what is rightly addressed to the MSB, but not processed here, to its other systems."""

from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import Connection

from gateway.inbox.sorting import BusinessCase, Way
from gateway.outbox import deliveries
from gateway.outbox.deliveries import Channel
from protocols.edifact.interchange import Envelope
from protocols.edifact.syntax import escape


def queue(connection: Connection, content: bytes, cases: Sequence[BusinessCase], now: float) -> None:
    """Queue the file as it came or, if some of it is for this daemon, the rest under the same UNB."""
    if not (others := [each for each in cases if each.way is Way.OTHER]):
        return
    header, kind, reference = others[0].message.header, others[0].message.type, deliveries.new_reference(now)
    deliveries.add(
        connection,
        (header.recipient, Channel.OTHER_SYSTEMS),
        reference=reference,
        kind=f"{kind} {others[0].pid} from {header.sender}",
        file_name=Envelope(header.sender, header.recipient, reference, int(now)).file_name(kind),
        items=len(others),
        content=content if len(others) == len(cases) else _file_of(others),
        now=now,
    )


def _file_of(cases: Sequence[BusinessCase]) -> bytes:
    header, count = cases[0].message.header, 0
    lines = [str(header.unb)]
    for _, group in groupby(cases, lambda each: each.message.unh.position):
        of_message = list(group)
        # By position, since they share a head.
        segments = {each.position: str(each) for case in of_message for each in case.segments}
        lines += [*segments.values(), f"UNT+{len(segments) + 1}+{escape(of_message[0].message.number)}"]
        count += 1
    lines.append(f"UNZ+{count}+{escape(header.reference)}'")
    return ("UNA:+.? '" + "'".join(lines)).encode("latin-1", "replace")
