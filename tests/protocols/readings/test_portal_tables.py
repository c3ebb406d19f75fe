"""All that is in a table of readings is understood, refused, or named in a warning."""

import io
from datetime import date, datetime, timedelta

import openpyxl
import pytest

from protocols import times
from protocols.readings import detect
from protocols.readings.table import Options
from tests.protocols.readings.smgw import workbook
from tests.support.data import HOUR, METER, T0, at


def opened(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return detect.decode(content, limits=detect.FILE, options=Options(**{"meter": METER} | options))


def one(content):
    [item] = opened(content).items
    return item


@pytest.mark.parametrize(
    ("header", "cells", "value"),
    [
        ("Wert (1000 m³)", "1,2345", "1234.5"),
        ("Wert [in 1.000 m3]", "1,5", "1500"),
        ("Wert (Tsd. m³)", "2", "2000"),
        ("value (m³ x 0,01)", "12345", "123.45"),
        ("Wert (x10)", "12", "120"),
        ("Zählerstand in Liter", "1234567", "1234.567"),
        ("value_m3", "5", "5"),
        ("Wert", "1500 l", "1.500"),
        ("Wert;Maßeinheit", "1500;dm³", "1.500"),
        ("Wert;Skalierung", "1500;-3", "1.500"),
        ("Wert;Faktor", "123,4;10", "1234"),
        ("Wert;multiplier", "1234;0,1", "123.4"),
        ("value;scaler;unit", "100500;-3;13", "100.500"),
        ("Wert (MWh);Zählwerk", "1,5;7-0:33.2.0", "1500"),
    ],
)
def test_a_unit_or_a_factor_changes_the_value(header, cells, value):
    found = opened(f"Datum;{header}\n01.12.2026;{cells}")
    assert ([item.value for item in found.items], found.warnings) == ([value], [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Datum;Wert in kWh\n01.12.2026;1", "it is in 'kWh'"),
        ("Datum;Wert;UoM\n01.12.2026;1;CCF", "it is in 'ccf'"),
        ("Einheit: kWh\nDatum;Wert\n01.12.2026;1", "it is in 'kWh'"),
        ("Datum;Wert (m³/Tag)\n01.12.2026;1", "the header of column value"),
        ("Datum;Wert (1000 m³);Einheit\n01.12.2026;1;m³", "disagree about its unit"),
        ("Datum;Wert;Faktor\n01.12.2026;1;10,93", "if it converts to kWh"),
        ("Datum;Wert (Nm³);OBIS\n01.12.2026;1;7-0:3.0.0", "standard volume"),
        ("Datum;Wert;Zählwerk\n01.12.2026;1;HT\n01.12.2026;2;NT", "row 3, column obis"),
        ("Datum;Wert;Ableseart\n01.12.2026;1;Z9", "row 2, column reading_type"),
        ("Zeitpunkt (EST);Wert\n01.12.2026 06:00;1", "is not a time zone"),
        ("Datum;Wert;Zeitzone\n01.12.2026 06:00;1;Mond", "'Mond' in column time_zone"),
        ("Zählernummer;4711\nDatum;Wert\n01.12.2026;1", "which --meter names"),
        ("Zeit;Wert\n01.12.2026 06:00 - 07:00;1", "looks like a span"),
        ("Datum;Uhrzeit;Wert\n01.12.2026;00:00-01:00;1", "looks like a span"),
        ("Datum;Wert (Verbrauch)\n01.12.2026;1", "names a consumption"),
        ("Datum;Wert;Einheit\n01.12.2026;1000;l\n02.12.2026;2000;", "row 3, column unit: the cell is empty"),
        ("Datum;Wert;Skalierung\n01.12.2026;1;3", "may be a factor or an exponent"),
        ("Datum;Wert\n01.12.2026;1\nEinheit: kWh", "row 3 is no reading"),
        ("Sparte: Strom\nDatum;Wert\n01.12.2026;1", "no row of the file has a value for gas"),
        ("Datum;Verbrauch\n01.12.2026;1", "its widest row has 'Datum', 'Verbrauch'"),
        ("Datum;Wert\n12/01/2026;1\n12/02/2026;2", "day and month are ambiguous"),
    ],
)
def test_what_cannot_be_understood_is_refused(content, cause):
    assert cause in one(content).detail


@pytest.mark.parametrize(
    ("header", "cells", "status", "hint"),
    [
        ("Wertstatus", "Ersatzwert", "ersatz", None),
        ("Status", "Wahrer Wert", "wahr", None),
        ("Qualität", "vorläufiger Wert", "vorlaeufig", None),
        ("quality", "67", "ersatz", None),
        ("Ableseart", "Kundenablesung", "wahr", "Z83"),
        ("Read Type", "Estimated", "ersatz", None),
        ("Ableseart", "maschinell errechnet", "ersatz", None),
        ("geschätzt", "ja", "ersatz", None),
        ("Status;Ableseart", "wahr;Schätzung", "ersatz", None),
        ("Status (PTB)", "4", "fehlerhaft", None),
        ("Status FNN", "A080000020000000", "fehlerhaft", None),
        ("Bemerkung", "geschätzt", "ersatz", None),
        ("Ableser", "Frau Beispiel", "wahr", None),
    ],
)
def test_the_weakest_word_on_a_value_is_its_status(header, cells, status, hint):
    item = one(f"Datum;Wert;{header}\n01.12.2026;1;{cells}")
    assert (item.status, item.hint) == (status, hint)


@pytest.mark.parametrize(
    ("header", "cells", "instant"),
    [
        ("Zeitpunkt (UTC+1)", "01.07.2026 06:00", "2026-07-01T05:00Z"),
        ("Zeit GMT", "01.12.2026 06:00", "2026-12-01T06:00Z"),
        ("Date Time, GMT+01:00", "01.12.2026 06:00", "2026-12-01T05:00Z"),
        ("timestamp_utc", "2026-12-01 00:00", "2026-12-01T00:00Z"),
        ("Zeitstempel [MEZ/MESZ]", "01.07.2026 06:00", "2026-07-01T04:00Z"),
        ("Datum;Uhrzeit (UTC)", "01.12.2026;6:00", "2026-12-01T06:00Z"),
        ("Zeitpunkt;Zeitzone", "01.12.2026 06:00;Europe/London", "2026-12-01T06:00Z"),
        ("Zeitpunkt (UTC)", "01.12.2026 06:00 MEZ", "2026-12-01T05:00Z"),
        ("Zeitpunkt", "2026-12-01 06:00:00.123456+01", "2026-12-01T05:00Z"),
        ("Zeitpunkt", "01.07.2026 06:00 CEST", "2026-07-01T04:00Z"),
        ("Zeitpunkt", "31.12.2026 24:00:00", "2026-12-31T23:00Z"),
        ("Zeitpunkt", "12/25/2026 12:30 AM", "2026-12-24T23:30Z"),
        ("Zeitpunkt", "25-12-2026 2:30 pm", "2026-12-25T13:30Z"),
        ("Zeitpunkt", "Di, 1. Dezember 2026 07:00", "2026-12-01T06:00Z"),
        ("Gastag;Uhrzeit", "01.12.2026;03:00", "2026-12-02T02:00Z"),
        ("Datum;Uhrzeit", "01.12.2026;07.30", "2026-12-01T06:30Z"),
        ("Datum (MM/DD/YYYY)", "12/01/2026", "2026-12-01T05:00Z"),
        ("Zeitpunkt", "2026-12-01T00:00-05:00", "2026-12-01T05:00Z"),
        ("Zeitpunkt", "202612010700", "2026-12-01T06:00Z"),
        ("Zeitpunkt", f"{T0}000", "2026-12-01T05:00Z"),
        ("Zeitstempel;Sollzeitstempel", "01.12.2026 05:58:50;01.12.2026 06:00:00", "2026-12-01T05:00Z"),
    ],
)
def test_times_and_their_zones(header, cells, instant):
    found = opened(f"{header};Wert\n{cells};1")
    assert ([item.time for item in found.items], found.warnings) == ([at(instant)], [])


@pytest.mark.parametrize(
    "content", ["Zeit (MEZ);Wert\n01.07.2026 06:00;1", "Zeit;Wert\n01.07.2026 06:00 MEZ;1"]
)
def test_mez_in_summer_is_utc_plus_one_with_a_warning(content):
    found = opened(content)
    assert (found.items[0].time, "MEZ is read as UTC+1" in found.warnings[0]) == (
        at("2026-07-01T05:00Z"),
        True,
    )


def test_the_end_of_the_day_in_a_workbook():
    content = workbook(["Datum", "Uhrzeit", "Wert"], [date(2026, 11, 30), timedelta(days=1), 1])
    assert one(content).time == T0 - 6 * HOUR


def night(step, count):
    instants = [at("2026-10-24T23:00Z") + n * step for n in range(count)]
    return instants, [f"{times.german(each):%d.%m.%Y %H:%M};{n}" for n, each in enumerate(instants)]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("step", "count"), [(HOUR, 4), (HOUR, 3), (900, 14)])
def test_the_order_of_the_rows_settles_the_doubled_hour(order, step, count):
    instants, rows = night(step, count)
    assert [item.time for item in opened("\n".join(["Zeit;Wert", *rows[::order]])).items] == instants[::order]


def test_each_meter_has_its_own_doubled_hour():
    instants, rows = night(HOUR, 4)
    both = [f"{meter};{row}" for row in rows for meter in ("4711", "4712")]
    items = opened("\n".join(["Zähler;Zeit;Wert", *both]), meter=None).items
    assert [item.time for item in items[::2]] == [item.time for item in items[1::2]] == instants


@pytest.mark.parametrize(
    "rows",
    [night(HOUR, 4)[1][1:3], night(HOUR, 2)[1], sorted(night(900, 14)[1]), ["25.10.2026 02:00;1"] * 3],
    ids=["no neighbour", "one of the two", "sorted as text", "three times"],
)
def test_a_doubled_hour_that_the_order_leaves_open_is_refused(rows):
    assert "is ambiguous in German time" in one("\n".join(["Zeit;Wert", *rows])).detail


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Datum;Wert;Ablesegrund\n01.12.2026;1;Turnus", "column 'Ablesegrund' is not used"),
        (
            "Datum;Wert;Ableseort\n01.12.2026;1;Keller",
            "column 'Ableseort' is not used; if it is reading_type",
        ),
        ("Datum;Wert;Messwert\n01.12.2026;1;2", "column 'Messwert' is not used, since there is 'Wert'"),
        (";Datum;Wert\n7;01.12.2026;1", "column 1 has no name"),
        ("Datum;Wert (Keller)\n01.12.2026;1", "'Keller' in the header of column value is not used"),
        ("Geschätzte Stände\nDatum;Wert\n01.12.2026;1", "row 1 is above the header"),
        ("Alle Zeiten in UTC\nDatum;Wert\n01.12.2026;1", "row 1 is above the header"),
        (
            "Datum;Wert\n01.12.2026;1\n02.12.2026;\nSumme;1",
            "2 rows (from row 3 on): left out, for want of a value",
        ),
        ("Datum;Wert;Sparte\n01.12.2026;1;Erdgas\n01.12.2026;9;Strom", "1 row (row 3): left out, as not gas"),
        ("Datum;Wert;Status\n01.12.2026;1", "fewer cells than the header"),
        ("Datum;Wert;Zählwerk\n01.12.2026;1;1", "the meter's only volume register is taken"),
        ("Datum;Wert\n01.12.98;1", "is read as 2098, which puts it in the future"),
    ],
)
def test_what_is_left_out_is_named(content, warning):
    found = opened(content, now=T0)
    [said] = found.warnings
    assert ([item.value for item in found.items], warning in said) == (["1"], True), said


def test_lines_above_the_header_and_the_header_itself_speak_for_all_rows():
    item = one("Einheit: l;Zeitzone: UTC\nZeit;Wert (geschätzt)\n01.12.2026 05:00;1500")
    assert (item.time, item.value, item.status) == (T0, "1.500", "ersatz")


@pytest.mark.parametrize(
    ("value", "number_format", "cause"),
    [
        ("=1+1", "General", "a formula without a result"),
        (12.5, '0.0 "kWh"', "it is in 'kWh'"),
        ("#N/A", "@", "failed"),
    ],
)
def test_what_a_workbook_hides_in_a_cell(value, number_format, cause):
    book = openpyxl.Workbook()
    book.active.append(["Datum", "Wert"])
    book.active.append(["01.12.2026", value])
    book.active["B2"].number_format = number_format
    book.save(file := io.BytesIO())
    assert cause in one(file.getvalue()).detail


def test_every_other_sheet_is_named():
    book = openpyxl.Workbook()
    for name, state in (("Stände", "visible"), ("Notizen", "visible"), ("Vorjahr", "hidden")):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        sheet.append(["Hallo"] if name == "Notizen" else ["Datum", "Wert"])
        sheet.append([datetime.fromisoformat("2026-12-01T06:00"), 1])
    book.save(file := io.BytesIO())
    assert opened(file.getvalue()).warnings == [
        "sheet 'Notizen' is not used",
        "hidden sheet 'Vorjahr' is not used",
    ]


def test_all_errors_come_at_once_up_to_a_screenful():
    detail = one("Datum;Wert;Status\nbald;viel;gut\n01.12.2026;1;wahr;x\n01.12.2026;-1;\n").detail
    assert [line.strip().partition(":")[0] for line in detail.splitlines()] == [
        "row 2, column time",
        "row 2, column value",
        "row 2, column status",
        "row 3 has more cells than the header; a separator inside a cell needs quotes",
        "row 4, column value",
    ]
    assert len(one("Datum;Wert\n" + "bald;1\n" * 500).detail.splitlines()) == 21


def test_a_file_without_a_meter_says_how_to_name_it():
    assert "name that with --meter" in opened("Datum;Wert\n01.12.2026;1", meter=None).items[0].detail


@pytest.mark.parametrize(
    "content",
    [
        "time,Total gas used\n2026-12-01 06:00,1234.567",
        "entity_id,state,last_changed\nsensor.gas,unavailable,2026-12-01T04:00:00.000Z\n"
        "sensor.gas,1234.567,2026-12-01T05:00:00.000Z",
        f"Gas\nZählernummer;{METER}\n\nDatum;Zeit;Zählerstand\n01.12.2026;06:00;1234,567\nErstellt mit einer App",
        "\ufeffZeitstempel;Sollzeitstempel;Status PTB;Status FNN;Wert;Einheit;Signatur des SMGWs;\n"
        "01.12.2026 06:00:02;01.12.2026 06:00:00;;A000000020000000;1.234,567;m³;;",
    ],
    ids=["HomeWizard", "Home Assistant", "an app", "TRuDI"],
)
def test_the_shapes_of_public_exports(content):
    item = one(content)
    assert (item.meter, item.time, item.value, item.status) == (METER, T0, "1234.567", "wahr")
