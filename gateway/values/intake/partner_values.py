"""A partner's MSCONS: checked as the handbook and the master data demand, then put through the status rules."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters, settlements
from gateway.registry.meters import RLM, Series
from gateway.registry.partners import Partner, Role
from gateway.store import bulk
from gateway.values.checks import admission
from gateway.values.checks.admission import Outcome, Source, Taken
from gateway.values.checks.plausibility import Dial
from gateway.values.checks.sender import EARLIEST
from gateway.values.forwarding import quantities
from gateway.values.intake import payloads
from gateway.values.ledger import readings, rejects
from gateway.values.ledger.readings import Origin
from gateway.values.ledger.rejects import Payload
from gateway.values.ledger.tables import documents
from protocols import codes, ids, obis, times
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.aperak import MAX_ERRORS, Error
from protocols.edifact.interchange import Message
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.readings.model import DAY_ONLY, Reading, Refusal, register_value

READING, STORNO, LASTGANG, QUANTITY = "13002", "13006", "13008", "13009"
_PIDS: dict[str, tuple[str, ...]] = {
    Role.NB: (READING, STORNO, LASTGANG, QUANTITY),
    Role.LF: (READING, STORNO),
    Role.MSB: (READING, STORNO),  # our successor's, of the meter that it has removed
}
_QUALIFIERS: dict[str, tuple[str, ...]] = {
    Role.NB: (codes.TRUE, codes.SUBSTITUTE, codes.PROVISIONAL, codes.UNUSABLE),
    Role.LF: (codes.TRUE,),
    Role.MSB: (codes.TRUE,),
}
_FACTOR = re.compile(r"7-\d+:5[24]\.")  # Zustandszahl and Brennwert, which an MSB has no use for
_ENERGY = re.compile(r"7-\d+:(99\.3[36]\.17|33\.86\.0)")
_WITHDRAWN = "ZA7"
_Stored = list[tuple[int, int, int]]  # series, time, version


class _Unfit(Exception):
    def __init__(self, code: str, content: object, segment: str = "") -> None:
        self.error = Error(code, str(content or ""), segment)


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
        self._places: dict[str, list[Series]] = {}

    def take(self, message: Message) -> Sequence[Error]:
        """A message with errors has no effect at all."""
        pid = message.pid
        if pid not in _PIDS[self._partner.role] or (
            self._partner.role == Role.MSB and not self._config.market.enabled
        ):
            return [Error("Z37" if pid in _PIDS[Role.NB] else "Z31", pid or "")]
        if not message.document:
            return [Error("Z29", segment="Beginn der Nachricht")]
        note = f"MSCONS {message.document[:35]}"
        source = Source(
            f"partner {self._partner.mp_id}", note=note, is_deliberate=True, sender=self._partner.mp_id
        )
        if pid == STORNO:
            return self._cancel(message, source)
        try:
            values = [each for each in mscons.values(message) if not _FACTOR.match(each.obis)]
        except FormatError as error:
            return [Error("Z35", segment="Datum", text=str(error))]
        placed, errors = [], dict[Error, None]()
        for value in values:
            try:
                placed.append(self._reading(value, pid))
            except _Unfit as unfit:
                errors[unfit.error] = None
                if len(errors) == MAX_ERRORS:
                    break
        if errors or not values:
            return list(errors) or [Error("Z29", segment="Mengenangaben")]
        self._store(message, placed, source)
        return []

    def _reading(self, value: Value, pid: str) -> tuple[Series, Reading]:
        time = (value.changed_at or value.time) if pid == READING else value.until
        if time is None or (pid != READING and value.time is None):
            raise _Unfit(
                "Z29", None, "Nutzungszeitpunkt" if pid == READING else "Beginn und Ende der Messperiode"
            )
        start = time if pid == READING else value.time or 0
        if pid != READING and start >= time:
            raise _Unfit("Z34", times.iso(start))
        if start < EARLIEST or time > self._now + self._config.readings.max_clock_lead_seconds:
            raise _Unfit("Z41", times.iso(time), "Datum")
        if pid == LASTGANG and (time - start != times.HOUR or time % times.HOUR):
            raise _Unfit("Z30", times.iso(start))
        if value.qualifier not in _QUALIFIERS[self._partner.role]:
            raise _Unfit("Z39", value.qualifier, "Mengenangaben")
        for code, known, name in (
            (value.method, codes.METHODS, "Ersatzwertbildungsverfahren"),
            (value.reason, codes.REASONS, "Grund der Ersatzwertbildung"),
        ):
            if (code and code not in known) or (not code and value.qualifier == codes.SUBSTITUTE):
                raise _Unfit("Z39" if code else "Z29", code, name)
        if value.korrekturgrund and value.korrekturgrund not in codes.REASONS:
            raise _Unfit("Z39", value.korrekturgrund, "Korrekturgrund")
        series, code = self._series(value, pid, start, time)
        sign = "-" * (pid == QUANTITY and value.amount.startswith("-"))
        try:
            amount = sign + register_value(value.amount.removeprefix(sign), code)
        except FormatError:
            raise _Unfit("Z35", value.amount, "Mengenangaben") from None
        if pid == READING and (digits := Dial(series).digits) and Decimal(amount) >= 10**digits:
            raise _Unfit("Z27", value.amount)
        captured = start if code != series.obis else DAY_ONLY if value.is_day_only else value.read_at
        hint = value.hint if value.hint in (codes.READ_BY_CUSTOMER, *codes.CONFIRMATIONS) else None
        said = (codes.STATUS_OF[value.qualifier], value.reason or value.korrekturgrund, value.method or None)
        return series, Reading(
            series.meter, code, time, amount, *said, None if captured == time else captured, hint=hint
        )

    def _series(self, value: Value, pid: str, start: int, end: int) -> tuple[Series, str]:
        """The register that a value is about, and the code under which it is stored."""
        melo_id = value.location.upper()
        if melo_id not in self._places:
            self._places[melo_id] = meters.by_melo(self._connection, [melo_id])
        if not self._places[melo_id]:
            raise _Unfit("Z10", value.location)
        here = [
            (s, a)
            for s in self._places[melo_id]
            for a in s.at(end)
            if a.melo_id == melo_id and (a.valid_from < end or start == end)
        ]
        if not here:
            raise _Unfit("Z18", value.location)
        settled = settlements.of(self._connection, [melo_id]) if self._partner.role == Role.MSB else ()
        is_successor = any(self._partner.mp_id in each.value for each in settled)
        registers = list(
            {s.id: s for s, a in here if is_successor or self._partner.mp_id in (a.nb, a.lf)}.values()
        )
        if not registers:
            raise _Unfit("Z17", value.location)
        if pid == READING:
            if not value.meter:
                raise _Unfit("Z29", None, "Gerätenummer")
            if not (registers := [each for each in registers if each.meter == _meter_id(value.meter)]):
                raise _Unfit("Z19", value.meter)
        try:
            code = obis.parse(value.obis)
        except FormatError:
            raise _Unfit("Z20", value.obis) from None
        for series in sorted(
            registers, key=lambda each: each.obis.partition(":")[0] != code.partition(":")[0]
        ):
            own = series.obis if pid == READING else obis.hourly(series.obis) if pid == LASTGANG else None
            if pid == QUANTITY and obis.is_market_reading(series.obis):
                own = obis.difference(series.obis)
            if own and obis.same_register(own, code) and (pid != READING or obis.is_market_reading(own)):
                return series, own
        if pid != READING and _ENERGY.fullmatch(code):
            return registers[0], code
        raise _Unfit("Z20", value.obis)

    def _store(self, message: Message, placed: Sequence[tuple[Series, Reading]], source: Source) -> None:
        connection = self._connection
        read = [(source, reading) for series, reading in placed if reading.obis == series.obis]
        taken = iter(admission.take(connection, read, self._now, self._config))
        outcomes: list[Outcome] = []
        keys = []
        for series, reading in placed:
            is_stated, is_rlm = (
                reading.obis != series.obis,
                any(each.metering == RLM for each in series.at(reading.time)),
            )
            outcomes.append(
                quantities.state(connection, reading, source, self._now, is_rlm=is_rlm)
                if is_stated
                else next(taken)
            )
            if outcomes[-1] in (Taken.STORED, Taken.IMPLAUSIBLE) and message.pid != LASTGANG:
                keys.append((meters.side_series(connection, reading.meter, reading.obis).id, reading.time))
        self.counts += payloads.tally([outcomes])
        if refusals := [
            (message.unh.position + n, each) for n, each in enumerate(outcomes) if isinstance(each, Refusal)
        ]:
            rejects.keep(connection, self._payload, refusals, self._now)
        stored = [(*key, version.version) for key, version in readings.current(connection, keys).items()]
        row = (self._partner.mp_id, message.document, msgspec.json.encode(stored).decode())
        bulk.insert(connection, documents, [row] * (message.pid != LASTGANG), on_conflict="replace")

    def _cancel(self, message: Message, source: Source) -> list[Error]:
        """What the cancelled message had replaced holds again. If there was nothing, its value becomes fehlerhaft."""
        connection, cancelled = self._connection, message.first("RFF", "ACW", 0, 1)
        if cancelled is None:
            return [Error("Z29", segment="Referenzangaben")]
        it = (documents.c.sender == self._partner.mp_id) & (documents.c.document == cancelled)
        stored = connection.scalar(documents.delete().where(it).returning(documents.c.versions))
        if stored is None:
            return [Error("Z33", cancelled)]
        source = msgspec.structs.replace(source, note=f"Storno of {cancelled[:35]}")
        for series_id, time, number in msgspec.json.decode(stored, type=_Stored):
            history = readings.histories(connection, [(series_id, time, time)]).get((series_id, time), [])
            if len(history) < number:
                continue  # it is past its retention period
            theirs, [series] = history[number - 1], meters.side_by_id(connection, [series_id])
            latest = readings.supplied(history)
            if latest is None or (latest.sender, latest.note or theirs.note) != (theirs.sender, theirs.note):
                continue  # it has been replaced since
            ours = readings.supplied([each for each in history[: number - 1] if each.sender is None])
            if ours and ours.status in (Status.WAHR, Status.ERSATZ):
                reason = ours.reason if ours.status is Status.ERSATZ else _WITHDRAWN
                reading = Reading(
                    series.meter,
                    series.obis,
                    time,
                    ours.value,
                    ours.status,
                    reason,
                    ours.method,
                    ours.captured,
                )
                offered = msgspec.structs.replace(
                    source,
                    sender=None,
                    origin=Origin.CONFIRMED if ours.origin is Origin.CONFIRMED else Origin.SUPPLIED,
                )
            else:
                reading = Reading(
                    series.meter,
                    series.obis,
                    time,
                    theirs.value,
                    Status.FEHLERHAFT,
                    _WITHDRAWN,
                    None,
                    theirs.captured,
                )
                offered = source
            if obis.is_market_reading(series.obis):
                outcomes = admission.take(connection, [(offered, reading)], self._now, self._config)
            else:
                outcomes = [quantities.state(connection, reading, offered, self._now, is_rlm=False)]
            self.counts += payloads.tally([outcomes])
        return []


def _meter_id(text: str) -> str | None:
    try:
        return ids.meter_id(text)
    except FormatError:
        return None
