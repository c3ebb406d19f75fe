"""Which series a reading belongs to, and whether its sender may speak for it."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import Assignment, Series
from protocols import ids, obis, times
from protocols.gasday import Period
from protocols.phrases import joined, phrase
from protocols.readings.model import Reading, Refusal, RejectCode

EARLIEST = 946_684_800  # 2000-01-01; an earlier stamp comes from a clock that was never set
RADIO_ID_DIGITS = 8  # a meter's radio ID is the end of its meter ID


class _Match(msgspec.Struct, frozen=True, gc=False):
    """A reading that has passed. Others with its names and its gateway pass too, between these two times."""

    meter: str
    obis: str
    gateway: str | None
    series: Series
    after: int
    before: float


class SeriesFinder:
    """Finds the series of some readings. It loads the master data for all of them at once."""

    def __init__(
        self, connection: Connection, readings: Sequence[Reading], latest: float, kept_from: float = 0
    ) -> None:
        """A reading is refused if it is stamped after `latest` or before `kept_from`."""
        self._kept_from = kept_from
        self._latest = latest
        self._last_match: _Match | None = None
        self._by_meter = meters.by_meter(connection, {each.meter for each in readings if not each.telegram})
        radio_ids = {
            each.meter[-RADIO_ID_DIGITS:]
            for each in readings
            if each.telegram or each.meter not in self._by_meter
        }
        self._by_radio = meters.by_radio(connection, radio_ids) if radio_ids else {}

    def find(self, reading: Reading, gateway: str | None) -> Series | Refusal | None:
        """The reading's series, or why it is refused, or None if there is no use for it.

        Without a gateway the sender is an operator, who may speak for any meter.
        """
        found = self._find(reading, gateway)
        if isinstance(found, Refusal):
            # The telegram's own reading is refused too if that matters, and brings this one along when it is retried.
            return None if reading.telegram and reading.telegram.is_due_date else found
        if reading.channels and found.obis != reading.obis:
            return None if found.obis in reading.channels else _no_live_channel(reading, found)
        return found

    def _find(self, reading: Reading, gateway: str | None) -> Series | Refusal:
        time, last = reading.time, self._last_match
        if last and not reading.telegram:
            # A message has many readings of one register, and they share the very same strings.
            is_same_register = reading.meter is last.meter and reading.obis is last.obis
            if is_same_register and gateway is last.gateway and last.after < time < last.before:
                return last.series

        series = self._series_of(reading, gateway)
        if isinstance(series, Refusal):
            return series
        assigned = series.at(time)
        if problem := _gateway_problem(series, assigned, gateway):
            return Refusal(RejectCode.WRONG_GATEWAY, problem, series.meter, time)
        mean_period = obis.mean_over(series.obis)
        if problem := self._time_problem(series, time, mean_period):
            return Refusal(RejectCode.IMPLAUSIBLE_TIME, problem, series.meter, time)
        if not assigned:
            detail = phrase(
                "no validity period of meter {meter} covers {time}", meter=series.meter, time=times.iso(time)
            )
            return Refusal(RejectCode.NOT_ASSIGNED, detail, series.meter, time)

        if not mean_period and not reading.telegram and len(assigned) == 1:
            after = max(assigned[0].valid_from, EARLIEST, int(self._kept_from))
            before = min(assigned[0].valid_until, self._latest)
            self._last_match = _Match(reading.meter, reading.obis, gateway, series, after, before)
        return series

    def _time_problem(self, series: Series, time: int, mean_period: Period | None) -> str | None:
        """What is wrong with a reading's stamp, if anything."""
        if time < EARLIEST:
            return phrase("{time} is before 2000; check the clock", time=times.iso(time))
        if time > self._latest:
            return phrase("{time} is in the future; check the clock", time=times.iso(time))
        if time < self._kept_from:  # it may have been stored and sent once, which we no longer know
            return phrase("{time} is older than retention.readings_days", time=times.iso(time))
        if mean_period:
            boundary, _ = mean_period.around(time)
            if boundary != time:
                return phrase(
                    "{obis} is a mean, and must be stamped with the end of its {period}",
                    obis=series.obis,
                    period=mean_period.value,
                )
        return None

    def _series_of(self, reading: Reading, gateway: str | None) -> Series | Refusal:
        """The register that a reading means, among those of its meter."""
        meter = reading.meter
        if reading.telegram:
            registers = self._registers_of_telegram(reading, gateway)
            if not registers:
                return _unknown(
                    reading, phrase("no meter in the master data has the radio_id {meter}", meter=meter)
                )
        else:
            registers = self._by_meter.get(meter) or self._registers_of_radio_address(meter)
            if not registers:
                return _unknown(reading, phrase("meter {meter} is not in the master data", meter=meter))

        if reading.obis:
            if found := meters.register(registers, reading.obis):
                return found
            known = ", ".join(each.obis for each in registers)
            return _unknown(
                reading,
                phrase(
                    "meter {meter} has no register {obis}, only {registers}",
                    meter=meter,
                    obis=reading.obis,
                    registers=known,
                ),
            )
        volumes = [each for each in registers if obis.unit(each.obis) == "m³"]
        if len(volumes) == 1:
            return volumes[0]
        meant = ", ".join(f"{each.meter} {each.obis}" for each in registers)
        return _unknown(
            reading,
            phrase(
                "{meter} must mean one volume register, but means {registers}", meter=meter, registers=meant
            ),
        )

    def _registers_of_telegram(self, reading: Reading, gateway: str | None) -> list[Series]:
        """The registers with a telegram's radio ID. That is unique for one maker only, so the gateway narrows it."""
        registers = self._by_radio.get(reading.meter, [])
        if len(registers) <= 1:
            return registers
        behind_gateway = [series for series in registers if _is_behind(series, gateway, reading.time)]
        return behind_gateway or registers

    def _registers_of_radio_address(self, address: str) -> list[Series]:
        """The registers of a meter that is named by its radio address.

        That looks like the meter's ID, but has a version where the ID has its block. So only the medium and the
        maker, which are the first four characters, and the radio ID are compared.
        """
        candidates = self._by_radio.get(address[-RADIO_ID_DIGITS:], ())
        return [each for each in candidates if ids.is_din_meter_id(address) and each.meter[:4] == address[:4]]


def _gateway_problem(series: Series, assigned: Sequence[Assignment], gateway: str | None) -> str | None:
    """Why a gateway may not speak for a meter, if it may not. Outside the meter's periods, each of them counts."""
    gateways = [each.gateway_id for each in assigned or series.assignments]
    if gateway is None or gateway in gateways:
        return None
    return phrase(
        "meter {meter} belongs to gateway {owner}, but {gateway} sent it",
        meter=series.meter,
        owner=gateways[-1],
        gateway=gateway,
    )


def _is_behind(series: Series, gateway: str | None, time: int) -> bool:
    """Whether a series is assigned to this gateway at a time. Without a gateway, any will do."""
    return any(gateway in (None, each.gateway_id) for each in series.at(time))


def _no_live_channel(reading: Reading, series: Series) -> Refusal:
    channels = joined(
        " ", [*reading.channels[:1], *(phrase("and {name}", name=name) for name in reading.channels[1:5])]
    )
    return _unknown(
        reading,
        phrase(
            "meter {meter} sends {channels}; name the live one in the master data, in place of {obis}",
            meter=series.meter,
            channels=channels,
            obis=series.obis,
        ),
    )


def _unknown(reading: Reading, detail: str) -> Refusal:
    return Refusal(RejectCode.UNKNOWN_METER, detail, reading.meter, reading.time)
