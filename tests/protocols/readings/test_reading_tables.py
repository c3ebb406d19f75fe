from datetime import date, datetime, time

import pytest

from protocols import ids, obis
from protocols.readings import detect
from protocols.readings.model import DAY_ONLY
from tests.protocols.readings.smgw import workbook
from tests.support.data import HOUR, METER, T0
from tests.support.desk import cli

HEADER = "Zähler;Datum;Zählerstand"


def decode(content):
    return detect.decode(content.encode() if isinstance(content, str) else content, limits=detect.FILE).items


def column(*values):
    return decode("\n".join([HEADER, *(f"{METER};01.12.2026;{value}" for value in values)]))


SAVED = {
    "German Excel": f"Ablesung Süd\r\n\r\n{HEADER};Notiz\r\n{METER};01.12.2026;1.234,567;ok\r\n;;;\r\n".encode(
        "cp1252"
    ),
    "English Excel": f'\ufeffsep=,\nvalue,meter,date\n"1,234.567",{METER},2026-12-01\n',
    "Unicode text": f"Zähler-Nr.\tDatum\tStand (m³)\n{METER.lower()}\t1.12.26\t1234,567\n".encode("utf-16"),
    "pandas": f",meter,time,value\n0,{METER},2026-12-01 00:00:00,1234.567\n",
    "midnight after a T": f"meter,time,value\n{METER},2026-12-01T00:00,1234.567\n",
    "xlsx": workbook(["Ablesung"], [], HEADER.split(";"), [METER, date(2026, 12, 1), 1234.5670000000002]),
    "xlsx of text": workbook(HEADER.split(";"), [METER, "01.12.2026", "1.234,567"]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it(content):
    [item] = decode(content)
    assert (item.meter, item.time, item.captured, item.value, item.status) == (
        METER,
        T0,
        DAY_ONLY,
        "1234.567",
        "wahr",
    )


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["1.234.567,8", "1 234,5", "1\u00a0234,5 m³", "00123"], ["1234567.8", "1234.5", "1234.5", "123"]),
        (["1,234.5", "1'234.5", "1 234.567"], ["1234.5", "1234.5", "1234.567"]),
        (["1,234"], ["1.234"]),
        (["1.234", "1.235,5"], ["1234", "1235.5"]),
        (["1.234", "0.5"], ["1.234", "0.5"]),
    ],
)
def test_a_column_tells_its_decimal_mark(written, values):
    assert [item.value for item in column(*written)] == values


@pytest.mark.parametrize("written", ["1.234 567", "1.23.4", "12,3,4", "1,2E+05", "-5", "#NV", "١٢"])
def test_what_is_no_number_is_refused_with_row_and_column(written):
    [refusal] = column("1,5", written)
    assert refusal.detail.startswith("row 3, column value:")


def test_an_ambiguous_number_is_refused_with_a_remedy_that_works(tmp_path):
    (file := tmp_path / "readings.csv").write_text(f"{HEADER}\n{METER};01.12.2026;1.234\n")
    result = cli("inspect", file)
    assert (result.code, "may be 1.234 or 1234; say which with --decimal" in result.err) == (1, True)
    for mark, value in (("comma", "1234"), ("point", "1.234")):
        assert cli("inspect", file, "--json", "--decimal", mark).records[0]["value"] == value


@pytest.mark.parametrize(
    ("header", "cells", "hours"),
    [
        ("time", "01.12.2026 14:30 Uhr", 8.5),
        ("time", "2026-12-01T00:00:00Z", -5),
        ("time (UTC)", "2026-12-01 00:00", -5),
        ("time (UTC)", "2026-12-01T07:00+01:00", 1),
        ("Datum;Uhrzeit", "01.12.2026;0:00", -6),
        ("Datum;Zeit", "01.12.2026;14:30", 8.5),
        ("date;time", "2026-12-01;14:30", 8.5),
    ],
)
def test_a_time_of_day(header, cells, hours):
    [item] = decode(f"meter;{header};value\n{METER};{cells};1")
    assert (item.time, item.captured) == (T0 + hours * HOUR, None)


def test_date_and_time_cells_of_a_workbook():
    content = workbook(
        ["meter", "Datum", "Uhrzeit", "value"],
        [METER, date(2026, 12, 1), time(7), 1],
        [METER, datetime.fromisoformat("2026-12-01T08:00"), None, 2],
    )
    assert [item.time for item in decode(content)] == [T0 + HOUR, T0 + 2 * HOUR]


def test_midnight_among_the_hours_of_a_meter_is_midnight():
    rows = [f"{METER};30.11.2026 23:00;1", f"{METER};01.12.2026 00:00;2", "4711;01.12.2026 00:00;3"]
    assert [item.time for item in decode("\n".join([HEADER, *rows]))] == [T0 - 7 * HOUR, T0 - 6 * HOUR, T0]


def test_the_optional_columns():
    header = "meter;time;value;obis;Einheit;status;reason;method;Ableser"
    [item] = decode(f"{header}\n{METER};01.12.2026;5;7-0:33.2.0;kWh;E;z74;z95;Kunde")
    assert (item.obis, item.status, item.reason, item.method, item.hint) == (
        "7-0:33.2.0",
        "ersatz",
        "Z74",
        "Z95",
        "Z83",
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            f"{HEADER}\n{METER};01/12/2026;1",
            "row 2, column time: in '01/12/2026' day and month are ambiguous",
        ),
        (f"{HEADER}\n{METER};25.10.2026 02:30;1", "row 2, column time: 25.10.2026 02:30 is ambiguous"),
        (f"{HEADER}\n{METER};46357;1", "Excel's day number"),
        (f"{HEADER};Uhrzeit\n{METER};01.12.2026;1;25:00", "row 2, column clock"),
        (f"{HEADER};Uhrzeit\n{METER};01.12.2026 08:00;1;09:00", "has a time of day already"),
        (f"{HEADER}\n{METER};01.12.2026;", "no row of the file has a value"),
        (f"{HEADER}\n1,23457E+11;01.12.2026;1", "row 2, column meter"),
        (f"{HEADER}\n{METER};01.12.2026;15 kWh", "it is in 'kWh', but the register counts m³"),
        (f"{HEADER} [m³/h]\n{METER};01.12.2026;15", "it is in 'm³/h'"),
        (f"{HEADER};Einheit\n{METER};01.12.2026;15;ft³", "it is in 'ft³'"),
        (f"meter,time,value\n{METER},01.12.2026,1234,567", "row 2 has more cells"),
        (f"{HEADER};Wert\n{METER};01.12.2026;1;2", "column value appears twice"),
        ("Zähler;Datum\n1;2", "lacks the column value"),
        (HEADER, "no rows"),
    ],
    ids=range(14),
)
def test_a_file_that_cannot_be_trusted(content, cause):
    [refusal] = decode(content)
    assert cause in refusal.detail


def test_a_table_is_no_message():
    assert [item.code for item in detect.decode(SAVED["pandas"].encode()).items] == ["unreadable"]


METERS = {
    "7LGB0001018986": [
        "7lgb0001018986",
        "7 LGB 00 0101 8986",
        "7-LGB-00-01018986",
        "7lgb0001018986.sm",
        "0A074C474200000F8C6A",
        "09074c474200000f8c6a",
        "0A 07 4C 47 42 00 00 0F 8C 6A",
    ],
    "1EMH0005347102": ["0A01454D48000051971E"],
    "7LGBFE01018986": ["7lgbfe01018986", "0A074C4742FE000F8C6A"],
    "7LGB0015007619": ["01E230197600150003", "e230197600150003"],
    "1234567890123403": ["1234567890123403"],
}


@pytest.mark.parametrize("meter", METERS)
def test_spellings_of_a_meter_id(meter):
    assert {ids.meter_id(written) for written in METERS[meter]} == {meter}


@pytest.mark.parametrize(
    "written", ["7-0:3.1.0", "7-0:3.1.0*255", "7.0.3.1.0.255", "0700030100ff", "0700030100FF"]
)
def test_spellings_of_an_obis_code(written):
    assert obis.parse(written) == "7-0:3.1.0"
