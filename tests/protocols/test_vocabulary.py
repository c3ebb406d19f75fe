from datetime import date, time, timedelta

import pytest

from protocols import gasday, ids, obis, times
from protocols.errors import FormatError
from tests.support.data import at


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (ids.mp_id, "9800999000017", "9800999000017"),
        (ids.mp_id, "9900001000002", "9900001000002"),
        (ids.mp_id, "4041407000008", "4041407000008"),
        (ids.malo_id, " 41373559241", "41373559241"),
        (ids.melo_id, "de0099991234500000000000000000017", "DE0099991234500000000000000000017"),
        (ids.meter_id, "7 lgb 00 0101 8986", "7LGB0001018986"),
        (ids.gateway_id, "eabc0012345678.smgw", "EABC0012345678"),
        (obis.parse, "7-0:3.0.0*255", "7-0:3.0.0"),
        (obis.parse, "07-00:03.00.00", "7-0:3.0.0"),
    ],
)
def test_canonical_spelling(parse, text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (ids.mp_id, "9800999000018", "check digit"),
        (ids.mp_id, "4041407000009", "check digit"),
        (ids.mp_id, "٩800999000017", "13 digits"),
        (ids.mp_id, "9,8E+12", "Excel"),
        (ids.mp_id, "9.801e+12", "Excel"),
        (ids.malo_id, "5,1E+10", "Excel"),
        (ids.meter_id, "1.23457E+11", "Excel"),
        (ids.gateway_id, "1E+15", "Excel"),
        (ids.gas_mp_id, "9900001000002", "electricity"),
        (ids.malo_id, "41373559242", "check digit"),
        (ids.melo_id, "DE009999123450000000000000000001", "32 characters"),
        (ids.meter_id, "7ABC'+UNZ", "not a meter ID"),
        (ids.device_name, "../ca", "not a usable ID"),
        (ids.device_name, "a/+", "not a usable ID"),
        (obis.parse, "7-0:3.0", "not an OBIS code"),
        (obis.gas_register, "1-0:1.8.0", "not a gas register"),
    ],
)
def test_refusals_name_the_cause(parse, text, cause):
    with pytest.raises(FormatError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("register", "hourly"),
    [
        ("7-0:3.0.0", "7-0:99.23.15"),
        ("7-1:13.2.0", "7-1:99.23.17"),
        ("7-0:3.2.0", "7-0:99.23.17"),
        ("7-0:1.0.0", "7-0:99.21.15"),
        ("7-0:6.0.0", "7-0:99.26.15"),
        ("7-0:33.2.0", "7-0:99.33.17"),
        ("7-0:3.1.0", "7-0:3.22.0"),
    ],
)
def test_hourly_codes(register, hourly):
    assert obis.hourly(register) == hourly


@pytest.mark.parametrize(
    ("day", "start", "hours"),
    [
        (date(2026, 3, 28), "2026-03-28T05:00Z", 23),
        (date(2026, 3, 29), "2026-03-29T04:00Z", 24),
        (date(2026, 10, 24), "2026-10-24T04:00Z", 25),
        (date(2026, 10, 25), "2026-10-25T05:00Z", 24),
    ],
)
def test_gas_days(day, start, hours):
    assert gasday.start_of(day) == at(start)
    assert gasday.start_of(day + timedelta(days=1)) == at(start) + hours * 3600
    assert gasday.containing(at(start) + hours * 3600 - 1) == day
    assert gasday.containing(at(start) - 1) == day - timedelta(days=1)


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("01.10.2026", "2026-10-01T04:00Z"),
        ("1.12.26", "2026-12-01T05:00Z"),
        ("2026-12-01", "2026-12-01T05:00Z"),
        ("01.12.2026 7:30", "2026-12-01T06:30Z"),
        ("01.12.2026, 00:00 Uhr", "2026-11-30T23:00Z"),
        ("2026-10-25T02:30+02:00", "2026-10-25T00:30Z"),
        ("2026-12-01t05:00:00z", "2026-12-01T05:00Z"),
    ],
)
def test_typed_times(text, instant):
    assert times.parse_typed(text, time(6)) == at(instant)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("25.10.2026 02:30", "ambiguous"),
        ("29.03.2026 02:30", "does not exist"),
        ("01/10/2026", "ambiguous"),
        ("31.11.2026", "does not exist"),
        ("01.12.2026 25:00", "does not exist"),
        ("46296", "Excel"),
        ("soon", "not a date"),
    ],
)
def test_doubtful_times_are_refused(text, cause):
    with pytest.raises(FormatError, match=cause):
        times.parse_typed(text, time(6))
