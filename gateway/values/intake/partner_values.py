"""Takes a partner's MSCONS: its values are checked and put through the status rules, and a Storno takes them back."""

import re
from collections import Counter
from collections.abc import Sequence

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.registry.partners import Partner, Role
from gateway.store import bulk
from gateway.values.checks import admission
from gateway.values.checks.admission import Outcome, Source, Taken
from gateway.values.forwarding import quantities
from gateway.values.intake import payloads
from gateway.values.intake.partner_checks import Checked, UnfitValueError, ValueChecker
from gateway.values.ledger import readings, rejects
from gateway.values.ledger.readings import Key, Origin, Span, Version
from gateway.values.ledger.rejects import Payload
from gateway.values.ledger.tables import documents
from protocols import obis
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.aperak import MAX_ERRORS, Error
from protocols.edifact.codes import AperakError, Pid, Reason, Ref
from protocols.edifact.interchange import Message
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.readings.model import Reading, Refusal

# What each role may send us.
_PIDS: dict[str, tuple[str, ...]] = {
    Role.NB: (Pid.ZAEHLERSTAND, Pid.VALUES_STORNO, Pid.LASTGANG, Pid.ENERGIEMENGE),
    Role.LF: (Pid.ZAEHLERSTAND, Pid.VALUES_STORNO),
    Role.MSB: (Pid.ZAEHLERSTAND, Pid.VALUES_STORNO),  # our successor's, of the meter that it has removed
}
PIDS = _PIDS[Role.NB]
_FACTOR = re.compile(r"7-\d+:5[24]\.")  # Zustandszahl and Brennwert, which an MSB has no use for
_WITHDRAWN = Reason.DATA_PROCESSING_ERROR  # the reason of the version that follows a Storno


class _StoredVersion(msgspec.Struct, frozen=True, array_like=True):
    """A version that a partner's message has added. Stored as an array, so the order of the fields is fixed."""

    series_id: int
    time: int
    version: int


class Incoming:
    """Takes the messages of one file. `counts` is what became of their values."""

    def __init__(
        self, connection: Connection, partner: Partner, file: bytes, now: float, config: Config
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._connection = connection
        self._partner = partner
        self._payload = Payload(payloads.PARTNER_TOPIC + partner.mp_id, file)
        self._now = now
        self._config = config
        self._checker = ValueChecker(connection, partner, now + config.readings.max_clock_lead_seconds)

    def take(self, message: Message) -> Sequence[Error]:
        """Store or cancel the values of a message. Returns its errors; a message that has any has no effect at all."""
        pid, mp_id = message.pid or "", self._partner.mp_id
        if not self._may_send(pid):
            is_known = pid in _PIDS[Role.NB]
            return [
                Error(AperakError.SENDER_NOT_ALLOWED if is_known else AperakError.USE_CASE_NOT_PROCESSED, pid)
            ]
        if not message.document:
            return [Error(AperakError.MISSING, segment="Beginn der Nachricht")]
        source = Source(
            f"partner {mp_id}", note=f"MSCONS {message.document[:35]}", is_deliberate=True, sender=mp_id
        )
        if pid == Pid.VALUES_STORNO:
            return self._cancel(message, source)
        try:
            values = [each for each in mscons.values(message) if not _FACTOR.match(each.obis)]
        except FormatError as error:
            return [Error(AperakError.BROKEN_FORMAT, segment="Datum", text=str(error))]
        if not values:
            return [Error(AperakError.MISSING, segment="Mengenangaben")]
        checked, errors = self._check(values, pid)
        if not errors:
            self._store(message, checked, source)
        return errors

    def _may_send(self, pid: str) -> bool:
        """Another MSB can be our successor only through the market processes, so those must be switched on."""
        if self._partner.role == Role.MSB and not self._config.market.enabled:
            return False
        return pid in _PIDS[self._partner.role]

    def _check(self, values: Sequence[Value], pid: str) -> tuple[list[Checked], list[Error]]:
        """The values that pass, and the errors of the others: each once, and no more than an APERAK holds."""
        checked = []
        errors: dict[Error, None] = {}  # a set that keeps its order
        for value in values:
            try:
                checked.append(self._checker.check(value, pid))
            except UnfitValueError as unfit:
                errors[unfit.error] = None
                if len(errors) == MAX_ERRORS:
                    break
        return checked, list(errors)

    def _store(self, message: Message, checked: Sequence[Checked], source: Source) -> None:
        outcomes = self._offer(checked, source)
        self.counts += payloads.tally([outcomes])
        numbered = enumerate(outcomes, message.unh.position)
        if refusals := [(position, each) for position, each in numbered if isinstance(each, Refusal)]:
            rejects.keep(self._connection, self._payload, refusals, self._now)
        if message.pid != Pid.LASTGANG:  # a Lastgang is overwritten, and never cancelled
            self._remember_for_storno(message, checked, outcomes)

    def _offer(self, checked: Sequence[Checked], source: Source) -> list[Outcome]:
        """Put the values through the status rules. Returns the outcome of each."""
        offers = [(source, each.reading) for each in checked if not each.is_quantity]
        judged = iter(admission.take(self._connection, offers, self._now, self._config))
        outcomes = []
        for each in checked:
            if each.is_quantity:
                is_rlm = each.series.is_hourly(each.reading.time)
                outcomes.append(
                    quantities.state(self._connection, each.reading, source, self._now, is_rlm=is_rlm)
                )
            else:
                outcomes.append(next(judged))
        return outcomes

    def _remember_for_storno(
        self, message: Message, checked: Sequence[Checked], outcomes: Sequence[Outcome]
    ) -> None:
        """Note under the message's number which versions it has added."""
        keys: list[Key] = []
        for (_, reading), outcome in zip(checked, outcomes, strict=True):
            if outcome in (Taken.STORED, Taken.IMPLAUSIBLE):
                series = meters.side_series(self._connection, reading.meter, reading.obis)
                keys.append((series.id, reading.time))
        versions = readings.current(self._connection, keys).values()
        stored = [_StoredVersion(each.series_id, each.time, each.version) for each in versions]
        row = (self._partner.mp_id, message.document, msgspec.json.encode(stored).decode())
        bulk.insert(self._connection, documents, [row], on_conflict="replace")

    def _cancel(self, message: Message, source: Source) -> list[Error]:
        """Take back the values of the message that a Storno names."""
        cancelled = message.first("RFF", Ref.PREVIOUS_MESSAGE, 0, 1)
        if cancelled is None:
            return [Error(AperakError.MISSING, segment="Referenzangaben")]
        is_named = (documents.c.sender == self._partner.mp_id) & (documents.c.document == cancelled)
        stored = self._connection.scalar(documents.delete().where(is_named).returning(documents.c.versions))
        if stored is None:
            return [Error(AperakError.CASE_NOT_FOUND, cancelled)]
        source = msgspec.structs.replace(source, note=phrase("Storno of {document}", document=cancelled[:35]))
        for each in msgspec.json.decode(stored, type=list[_StoredVersion]):
            self._take_back(each, source)
        return []

    def _take_back(self, stored: _StoredVersion, source: Source) -> None:
        """Let what a partner's version had replaced hold again. If there was nothing, its value becomes fehlerhaft."""
        connection, series_id, time = self._connection, stored.series_id, stored.time
        history = readings.histories(connection, [Span(series_id, time, time)]).get((series_id, time), [])
        if len(history) < stored.version:
            return  # it is past its retention period
        theirs, earlier = history[stored.version - 1], history[: stored.version - 1]
        if not _still_stands(theirs, readings.supplied(history)):
            return
        [series] = meters.side_by_id(connection, [series_id])
        ours = readings.supplied([each for each in earlier if each.sender is None])
        if ours and ours.status in (Status.WAHR, Status.ERSATZ):
            reading = _restored(series, ours)
            origin = Origin.CONFIRMED if ours.origin is Origin.CONFIRMED else Origin.SUPPLIED
            source = msgspec.structs.replace(source, sender=None, origin=origin)
        else:
            reading = Reading(
                series.meter,
                series.obis,
                time,
                theirs.value,
                Status.FEHLERHAFT,
                _WITHDRAWN,
                captured=theirs.captured,
            )
        if obis.is_market_reading(series.obis):
            outcomes = admission.take(connection, [(source, reading)], self._now, self._config)
        else:
            outcomes = [quantities.state(connection, reading, source, self._now, is_rlm=False)]
        self.counts += payloads.tally([outcomes])


def _still_stands(theirs: Version, latest: Version | None) -> bool:
    """Whether a partner's version has not been replaced. A later verdict on it has no note, and does not count."""
    return (
        latest is not None
        and latest.sender == theirs.sender
        and (not latest.note or latest.note == theirs.note)
    )


def _restored(series: Series, ours: Version) -> Reading:
    """One of our own earlier versions, as a reading to offer again."""
    reason = ours.reason if ours.status is Status.ERSATZ else _WITHDRAWN
    return Reading(
        series.meter, series.obis, ours.time, ours.value, ours.status, reason, ours.method, ours.captured
    )
