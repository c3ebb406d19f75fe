"""Which series a reading belongs to, and whether its sender may speak for it."""

from collections.abc import Sequence

from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import Series
from protocols import ids, obis, times
from protocols.readings.model import Reading, Refusal, RejectCode

EARLIEST = 946_684_800  # 2000-01-01; an earlier stamp comes from a clock that was never set


class Places:
    """The master data for some readings."""

    def __init__(
        self, connection: Connection, readings: Sequence[Reading], latest: float, kept_from: float = 0
    ) -> None:
        self._kept_from = kept_from
        self._latest = latest
        self._last: tuple[Reading, str | None, Series, int, float] | None = (
            None  # and the span in which it is so
        )
        self._by_meter = meters.by_meter(connection, {each.meter for each in readings if not each.telegram})
        by_radio = {each.meter[-8:] for each in readings if each.telegram or each.meter not in self._by_meter}
        self._by_radio = meters.by_radio(connection, by_radio) if by_radio else {}

    def of(self, reading: Reading, gateway: str | None) -> Series | Refusal:
        """Without a gateway the sender is an operator, who may speak for any meter."""
        time = reading.time
        if last := self._last:  # a message has many readings of one register
            like = last[0]
            if (
                reading.meter is like.meter
                and reading.obis is like.obis
                and gateway is last[1]
                and last[3] < time < last[4]
                and not reading.telegram
            ):
                return last[2]
        series = self._series(reading, gateway)
        if isinstance(series, str):
            return Refusal(RejectCode.UNKNOWN_METER, series, reading.meter, time)
        assigned = series.at(time)
        gateways = [each.gateway_id for each in assigned or series.assignments]
        if gateway is not None and gateway not in gateways:
            code = RejectCode.WRONG_GATEWAY
            detail = f"meter {series.meter} belongs to gateway {gateways[-1]}, but {gateway} sent it"
        elif not EARLIEST <= time <= self._latest:
            code = RejectCode.IMPLAUSIBLE_TIME
            detail = f"{times.iso(time)} is {'before 2000' if time < EARLIEST else 'in the future'}; check the clock"
        elif time < self._kept_from:  # it may have been stored and sent once, which we no longer know
            code, detail = (
                RejectCode.IMPLAUSIBLE_TIME,
                f"{times.iso(time)} is older than retention.readings_days",
            )
        elif (period := obis.mean_over(series.obis)) and period.around(time)[0] != time:
            code = RejectCode.IMPLAUSIBLE_TIME
            detail = f"{series.obis} is a mean, and must be stamped with the end of its {period.value}"
        elif not assigned:
            code = RejectCode.NOT_ASSIGNED
            detail = f"no validity period of meter {series.meter} covers {times.iso(time)}"
        else:
            if not period and not reading.telegram and len(assigned) == 1:
                self._last = (
                    reading,
                    gateway,
                    series,
                    max(assigned[0].valid_from, EARLIEST, int(self._kept_from)),
                    min(assigned[0].valid_until, self._latest),
                )
            return series
        return Refusal(code, detail, series.meter, time)

    def _series(self, reading: Reading, gateway: str | None) -> Series | str:
        """The series, or why there is none."""
        meter = reading.meter
        if reading.telegram:
            registers = self._by_radio.get(meter, [])
            if not registers:
                return f"no meter in the master data has the radio_id {meter}"
            if len(registers) > 1:  # a radio ID is unique for one maker only
                fitting = [
                    s for s in registers if any(gateway in (None, a.gateway_id) for a in s.at(reading.time))
                ]
                registers = fitting or registers
        else:
            # A radio address has a version where the meter's ID has its block.
            registers = self._by_meter.get(meter) or [
                each
                for each in self._by_radio.get(meter[-8:], ())
                if ids.is_din_meter_id(meter) and each.meter[:4] == meter[:4]
            ]
            if not registers:
                return f"meter {meter} is not in the master data"
        if reading.obis:
            found = meters.register(registers, reading.obis)
            return (
                found
                or f"meter {meter} has no register {reading.obis}, only {', '.join(s.obis for s in registers)}"
            )
        volumes = [each for each in registers if obis.unit(each.obis) == "m³"]
        if len(volumes) == 1:
            return volumes[0]
        return f"{meter} must mean one volume register, but means {', '.join(f'{s.meter} {s.obis}' for s in registers)}"
