"""Writes a case's refused message anew, from the master data as they are now.

A refused message counts as never received, so it keeps its numbers, by which the answer finds the case.
"""

from collections.abc import Mapping
from contextlib import suppress

import msgspec
import sqlalchemy as sa

from gateway.market import invoicing, outgoing
from gateway.market.case import Case, Event, Market, Run, step_words
from gateway.market.gas import master_data
from gateway.market.gas.common import announced, places
from gateway.market.tables import events
from gateway.outbox import deliveries
from gateway.outbox.deliveries import Delivery
from gateway.outbox.receipts import WHOLE_FILE
from gateway.runtime.errors import UserError
from protocols import times
from protocols.edifact.codes import Date, Party, Pid
from protocols.edifact.interchange import Envelope
from protocols.edifact.market.document import Document
from protocols.phrases import phrase


def resend(run: Run, delivery: Delivery, numbers: Mapping[int, str]) -> int:
    """Queue the messages with these numbers again. Returns how many, which is none if no case has sent them."""
    query = sa.select(events).where(events.c.file == delivery.reference, events.c.kind == Event.SENT)
    rows = run.connection.execute(query.order_by(events.c.id)).all()
    if len(rows) != delivery.items:
        return 0
    chosen = [row for number, row in enumerate(rows, 1) if WHOLE_FILE in numbers or number in numbers]
    reference = deliveries.new_reference(run.now)
    for row in chosen:
        case, document = run.case(row.case_id), msgspec.json.decode(row.document, type=Document)
        _mend(case, document)
        envelope = Envelope(document.sender, document.recipient, reference, run.now)
        run.sent.append(
            outgoing.Outgoing(outgoing.File(envelope, case.use_case.market is Market.GAS), document)
        )
        case.record(Event.SENT, _again(row.text), document.recipient, document, reference)
        if document.pid == Pid.METER_CHANGE:  # it replaces, for the NB, what was announced for later
            master_data.compare(run, case.location)
    return len(chosen)


def _again(text: str) -> str:
    """Name the step of an event's text once more. It may have been sent again before."""
    name, *repeats = text.partition(":")[0].split(", again")
    step = step_words(name)
    for _ in range(len(repeats) + 1):
        step = phrase("{step}, again", step=step)
    return step


def _mend(case: Case, document: Document) -> None:
    """Take anew all that comes from the master data or the settings. What they do not have stays as it was typed."""
    if document.contact:
        document.contact = case.settings.name, case.settings.email
    if document.type == "INVOIC":  # it keeps its date, from which the Zahlungsziel counts
        document.addresses |= invoicing.addresses(case, min(document.dates.values()))
        document.tax_ids[Party.SENDER] = case.settings.tax_id
        return
    document.dates[Date.CREATED] = case.now // times.MINUTE * times.MINUTE
    if case.use_case.market is not Market.GAS:
        return
    time = case.date or case.now
    with suppress(UserError):
        mended = places.customer(case, time)
        document.addresses = {role: mended.get(role, each) for role, each in document.addresses.items()}
    if document.pid in (Pid.METER_CHANGE, Pid.CUSTOMER_CHANGE):
        document.recipient = places.nb_of(case, time)
        case.set(partner=document.recipient)
    if document.pid == Pid.METER_CHANGE:
        document.devices = places.devices(case, time)
        announced.record(case.connection, case.location, time, case.partner)
        return
    with suppress(UserError):
        if any(each.registers for each in document.devices):
            document.devices = places.devices(case, min(time + times.DAY - 1, max(time, case.now)))
        for item in document.items:
            if item.device and item.device.size:
                present = {each.number: each for each in places.devices(case, time - 1)}
                item.device = present.get(item.device.number, item.device)
