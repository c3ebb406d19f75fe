"""Holds one value of a partner's MSCONS against the handbook and the master data, and makes a reading of it.

The order of the checks matters, since an APERAK names only the first fault of each value.
"""

import re
from collections.abc import Container, Sequence
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters, settlements
from gateway.registry.meters import Assignment, Series
from gateway.registry.partners import Partner, Role
from gateway.values.checks.dial import Dial
from gateway.values.checks.sender import EARLIEST
from protocols import codes, ids, obis, times
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError, Hint, Pid, Quality
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.readings.model import DAY_ONLY, Reading, register_value

# The qualifiers under which each role may send a value.
_QUALITIES: dict[str, tuple[str, ...]] = {
    Role.NB: (Quality.TRUE, Quality.SUBSTITUTE, Quality.PROVISIONAL, Quality.UNUSABLE),
    Role.LF: (Quality.TRUE,),
    Role.MSB: (Quality.TRUE,),
}
_PERIOD_SEGMENT = "Beginn und Ende der Messperiode"
_KEPT_HINTS = (Hint.READ_BY_CUSTOMER, *codes.CONFIRMATIONS)
_ENERGY = re.compile(r"7-\d+:(99\.3[36]\.17|33\.86\.0)")


class UnfitValueError(Exception):
    """A value cannot be taken. `error` is what the APERAK says about it."""

    def __init__(self, code: AperakError, content: str | None = None, segment: str = "") -> None:
        self.error = Error(code, content or "", segment)


class Checked(NamedTuple):
    """A value that has passed, with the register that it is about."""

    series: Series
    reading: Reading

    @property
    def is_quantity(self) -> bool:
        """Whether it is a quantity for a period, which is stored beside the register's own readings."""
        return self.reading.obis != self.series.obis


class ValueChecker:
    """Checks the values of one partner. `latest` is the last time that does not count as the future."""

    def __init__(self, connection: Connection, partner: Partner, latest: float) -> None:
        self._connection = connection
        self._partner = partner
        self._latest = latest
        self._by_melo: dict[str, list[Series]] = {}

    def check(self, value: Value, pid: str) -> Checked:
        """Make a reading of a value from a message with this Prüfidentifikator, or raise UnfitValueError."""
        start, end = self._period(value, pid)
        self._check_status(value)
        registers = self._registers_at_location(value, start, end)
        if pid == Pid.ZAEHLERSTAND:
            registers = _of_meter(registers, value)
        series, code = _register_and_code(registers, value, pid)
        amount = _amount(value, pid, series, code)

        captured: int | None
        if code != series.obis:
            captured = start  # a quantity keeps the start of its period there
        elif value.is_day_only:
            captured = DAY_ONLY
        else:
            captured = value.read_at
        reading = Reading(
            meter=series.meter,
            obis=code,
            time=end,
            value=amount,
            status=codes.STATUS_OF[value.qualifier],
            reason=value.reason or value.korrekturgrund,
            method=value.method or None,
            captured=None if captured == end else captured,
            hint=value.hint if value.hint in _KEPT_HINTS else None,
        )
        return Checked(series, reading)

    def _period(self, value: Value, pid: str) -> tuple[int, int]:
        """The start and the end of a value's period. For a Zählerstand both are its instant."""
        if pid == Pid.ZAEHLERSTAND:
            instant = value.changed_at or value.time
            if instant is None:
                raise UnfitValueError(AperakError.MISSING, segment="Nutzungszeitpunkt")
            start = end = instant
        else:
            if value.time is None or value.until is None:
                raise UnfitValueError(AperakError.MISSING, segment=_PERIOD_SEGMENT)
            start, end = value.time, value.until
            if start >= end:
                raise UnfitValueError(AperakError.EMPTY_INTERVAL, times.iso(start))
        if start < EARLIEST or end > self._latest:
            raise UnfitValueError(AperakError.IMPLAUSIBLE_TIME, times.iso(end), "Datum")
        is_full_hour = end - start == times.HOUR and end % times.HOUR == 0
        if pid == Pid.LASTGANG and not is_full_hour:
            raise UnfitValueError(AperakError.SERIES_INCOMPLETE, times.iso(start))
        return start, end

    def _check_status(self, value: Value) -> None:
        """The qualifier must be one of the partner's role, and an Ersatzwert needs its method and its reason."""
        if value.qualifier not in _QUALITIES[self._partner.role]:
            raise UnfitValueError(AperakError.CODE_NOT_ALLOWED, value.qualifier, "Mengenangaben")
        is_substitute = value.qualifier == Quality.SUBSTITUTE
        _check_code(value.method, codes.METHODS, "Ersatzwertbildungsverfahren", is_required=is_substitute)
        _check_code(value.reason, codes.REASONS, "Grund der Ersatzwertbildung", is_required=is_substitute)
        _check_code(value.korrekturgrund, codes.REASONS, "Korrekturgrund", is_required=False)

    def _registers_at_location(self, value: Value, start: int, end: int) -> list[Series]:
        """The registers that are at a value's Messlokation at its time, and that the partner may speak for."""
        melo_id, mp_id = value.location.upper(), self._partner.mp_id
        if melo_id not in self._by_melo:
            self._by_melo[melo_id] = meters.by_melo(self._connection, [melo_id])
        known = self._by_melo[melo_id]
        if not known:
            raise UnfitValueError(AperakError.UNKNOWN_ID, value.location)
        assigned = {series.id: _assignments_for(series, melo_id, start, end) for series in known}
        present = [series for series in known if assigned[series.id]]
        if not present:
            raise UnfitValueError(AperakError.RECIPIENT_NOT_ASSIGNED, value.location)
        if self._is_our_successor(melo_id):
            return present
        registers = [
            series for series in present if any(mp_id in (each.nb, each.lf) for each in assigned[series.id])
        ]
        if not registers:
            raise UnfitValueError(AperakError.SENDER_NOT_ASSIGNED, value.location)
        return registers

    def _is_our_successor(self, melo_id: str) -> bool:
        """Whether the partner is an MSB that a market process has named for this Messlokation."""
        if self._partner.role != Role.MSB:
            return False
        return any(self._partner.mp_id in each.value for each in settlements.of(self._connection, [melo_id]))


def _check_code(code: str | None, known: Container[str], segment: str, *, is_required: bool) -> None:
    if code and code not in known:
        raise UnfitValueError(AperakError.CODE_NOT_ALLOWED, code, segment)
    if not code and is_required:
        raise UnfitValueError(AperakError.MISSING, segment=segment)


def _assignments_for(series: Series, melo_id: str, start: int, end: int) -> list[Assignment]:
    """The assignments to a Messlokation that own a value. One that begins where a period ends has no part in it."""
    return [
        each for each in series.at(end) if each.melo_id == melo_id and (each.valid_from < end or start == end)
    ]


def _of_meter(registers: Sequence[Series], value: Value) -> list[Series]:
    """Those of the registers that belong to the meter which a Zählerstand names."""
    if not value.meter:
        raise UnfitValueError(AperakError.MISSING, segment="Gerätenummer")
    try:
        meter_id = ids.meter_id(value.meter)
    except FormatError:
        raise UnfitValueError(AperakError.UNKNOWN_DEVICE, value.meter) from None
    found = [each for each in registers if each.meter == meter_id]
    if not found:
        raise UnfitValueError(AperakError.UNKNOWN_DEVICE, value.meter)
    return found


def _register_and_code(registers: Sequence[Series], value: Value, pid: str) -> tuple[Series, str]:
    """The register that a value is about, and the OBIS code under which the value is stored."""
    try:
        code = obis.parse(value.obis)
    except FormatError:
        raise UnfitValueError(AperakError.UNKNOWN_OBIS, value.obis) from None
    same_channel_first = sorted(registers, key=lambda each: _channel(each.obis) != _channel(code))
    for series in same_channel_first:
        own = _code_in_message(series, pid)
        if own and obis.same_register(own, code):
            return series, own
    if pid != Pid.ZAEHLERSTAND and _ENERGY.fullmatch(
        code
    ):  # no register counts energy, so the first keeps it
        return registers[0], code
    raise UnfitValueError(AperakError.UNKNOWN_OBIS, value.obis)


def _channel(code: str) -> str:
    """The medium and the channel of an OBIS code, such as 7-1."""
    return code.partition(":")[0]


def _code_in_message(series: Series, pid: str) -> str | None:
    """The OBIS code that a register's values have in this kind of message, if they can be in one."""
    if pid == Pid.LASTGANG:
        return obis.hourly(series.obis)
    if not obis.is_market_reading(series.obis):
        return None
    return series.obis if pid == Pid.ZAEHLERSTAND else obis.difference(series.obis)


def _amount(value: Value, pid: str, series: Series, code: str) -> str:
    """The number of a value as it is stored. A correction quantity may be negative."""
    sign = "-" if pid == Pid.ENERGIEMENGE and value.amount.startswith("-") else ""
    try:
        amount = sign + register_value(value.amount.removeprefix(sign), code)
    except FormatError:
        raise UnfitValueError(AperakError.BROKEN_FORMAT, value.amount, "Mengenangaben") from None
    if pid == Pid.ZAEHLERSTAND:
        digits = Dial(series).digits
        if digits and Decimal(amount) >= 10**digits:
            raise UnfitValueError(AperakError.TOO_MANY_DIGITS, value.amount)
    return amount
