"""Conditions, gas quality and quantities for the NB, and values for ERP systems."""

import csv
import json
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from protocols.edifact import interchange
from tests.support.data import HOUR, LF, MALO, MELO, METER, NB, OBIS, T0, at, entry, hourly, meter

TEMPERATURE, PRESSURE, STANDARD = "7-1:99.41.16", "7-1:99.42.16", "7-1:13.2.0"
NOVEMBER = at("2026-11-01T05:00Z")


def held(shelf):
    return [(each.obis, each.time, each.amount, each.qualifier) for each in shelf.values()]


def test_volumes_pressure_and_temperature_share_a_message(desk):
    desk.load("meters", *(meter(obis=code) for code in (OBIS, STANDARD, TEMPERATURE, PRESSURE)))
    desk.send(*hourly(T0, 10, 30))
    desk.send(*hourly(T0, 500, 541.5), obis=STANDARD)
    desk.send(entry(T0 + HOUR, "-2.12345"), obis=TEMPERATURE)
    desk.send(entry(T0 + HOUR, "2.0134"), obis=PRESSURE)
    [(_, content)] = desk.forward()
    assert len(interchange.read(content)) == 1
    assert held(desk.holdings(NB).hours) == [
        ("7-0:99.23.15", T0, "20", "220"),
        ("7-1:99.23.17", T0, "41.5", "220"),
        (TEMPERATURE, T0, "-2.1235", "220"),
        (PRESSURE, T0, "2.013", "220"),
    ]


def test_a_mean_may_fall_but_must_be_possible_and_is_filled(desk):
    desk.clock.time = T0 + 4 * HOUR
    desk.load("meters", meter(obis=TEMPERATURE, digits=5))
    assert desk.send(*hourly(T0, 8, 2, 850, -4, 0), obis=TEMPERATURE) == {"stored": 4, "implausible": 1}
    assert desk.send(entry(T0 + 1800, "1"), obis=TEMPERATURE) == {"implausible-time": 1}
    desk.watch(HOUR + 1800)
    assert desk.hours() == [
        ("8", "220"),
        ("2", "220"),
        ("-1", "201"),
        ("-4", "220"),
        ("0", "220"),
        ("0", "201"),
    ]


def test_gas_quality_is_sent_and_overwritten(desk):
    desk.load("meters", meter(obis="7-0:54.0.22"), meter(obis="7-0:70.66.22"), meter(obis="7-0:99.45.63"))
    desk.send(entry(T0, "11.254"), obis="7-0:54.0.22")
    desk.send(entry(T0, "1.42034"), obis="7-0:70.66.22")
    desk.send(entry(T0, "0.79"), obis="7-0:99.45.63")
    assert [delivery.kind for delivery, _ in desk.forward()] == ["MSCONS 13007"]
    desk.send(entry(T0, "11.25", "wahr", "ZA8"), obis="7-0:54.0.22")
    desk.watch(99 * HOUR)
    desk.forward()
    assert held(desk.holdings(NB).hours) == [
        ("7-0:54.0.22", NOVEMBER, "11.25", "220"),
        ("7-0:70.66.22", NOVEMBER, "1.4203", "220"),
        ("7-0:99.45.63", T0 - 24 * HOUR, "0.79", "220"),
    ]
    assert (desk.gaps(), desk.alarms(), desk.deadlines()) == ([], [], [])


def test_quantities_between_readings_by_agreement(desk):
    desk.load("partners", {"mp_id": NB, "role": "NB", "quantities": "yes"})
    desk.load("meters", meter(metering="SLP"))
    desk.send(entry(T0, "300"), entry(T0 - HOUR, "299"))
    desk.forward()
    desk.send(entry(NOVEMBER, "112.75"))
    desk.forward()
    assert held(desk.holdings(NB).quantities) == [("7-0:3.21.0", NOVEMBER, "187.25", "220")]
    desk.send(entry(NOVEMBER, "100", "wahr", "ZA4"))
    desk.forward()
    assert [(each.amount, each.korrekturgrund) for each in desk.holdings(NB).quantities.values()] == [
        ("200", "ZA4")
    ]


def test_a_correction_quantity_is_sent_replaced_and_cancelled(desk):
    desk.load("meters", meter(metering="SLP"))
    desk.send(entry(T0, "300"))
    [(_, reading)] = desk.forward()

    def state(amount, *options):
        result = desk.cli("values", "quantity", METER, "01.11.2026", "01.12.2026", amount, *options)
        assert result.code == 0, result.err
        desk.forward()
        return [
            (e.amount, e.qualifier, e.korrekturgrund, e.until) for e in desk.holdings(NB).quantities.values()
        ]

    assert state("187,25", "--reason", "ZB0") == [("187.25", "220", "ZB0", T0)]
    assert (
        interchange.read(desk.files()[-1][1])[0].first("RFF", "AGI", 0, 1)
        == interchange.read(reading)[0].document
    )
    assert state("-12.5", "--reason", "Z81", "--method", "Z95") == [("-12.5", "201", "Z81", T0)]
    assert state("-12.5", "--reason", "ZA7", "--cancel") == []
    assert (
        "must be over"
        in desk.cli("values", "quantity", METER, "01.11.2026", "01.01.2027", "1", "--reason", "ZB0").err
    )


def test_bo4e(desk):
    bo4e = pytest.importorskip("bo4e")
    desk.load(
        "partners", {"mp_id": LF, "role": "LF", "values_url": "https://localhost:1/", "values_format": "BO4E"}
    )
    desk.load("meters", meter(lf=LF, malo_id=MALO), meter(lf=LF, obis=PRESSURE))
    desk.send(
        entry(T0, "1.500"), entry(T0 + HOUR, "2", "ersatz", "Z75", "ZQ8"), entry(T0 + 2 * HOUR, "3", "V")
    )
    desk.send(entry(T0, "2"), entry(T0 + HOUR, "999"), obis=PRESSURE)
    desk.forward()
    [(_, content)] = desk.files(LF)
    places = [bo4e.Messlokation.model_validate(each) for each in json.loads(content)]
    for place, sent in zip(places, json.loads(content), strict=True):  # nothing was lost as an unknown field
        assert place.model_dump(mode="json", by_alias=True, exclude_none=True) == sent
        assert not any(
            each.model_extra
            for each in (place, *place.messlokationszaehler, *place.messlokationszaehler[0].zaehlwerke)
        )
    [register] = places[0].messlokationszaehler[0].zaehlwerke
    assert (places[0].messlokations_id, register.obis_kennzahl) == (MELO, OBIS)
    assert [
        (each.zeitpunkt.timestamp(), each.wert.wert, each.messwertstatus) for each in register.messwerte
    ] == [
        (T0, Decimal("1.5"), "ABGELESEN"),
        (T0 + HOUR, 2, "ERSATZWERT"),
        (T0 + 2 * HOUR, 3, "VORLAEUFIGERWERT"),
    ]


@pytest.fixture
def odd(desk):
    desk.load("meters", meter(meter_id="00123"))
    desk.cli("values", "correct", "00123", "01.12.2026", "1234.567", "--note", "=1+1; größer")
    return desk


def test_export_for_german_excel(odd):
    assert "Wrote 1" in odd.cli("values", "export", odd.path / "x.csv").out
    content = (odd.path / "x.csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbfmeter;")
    assert list(csv.reader(content.decode().splitlines(), delimiter=";"))[1] == [
        '="00123"',
        OBIS,
        "2026-12-01T05:00:00Z",
        "01.12.2026 06:00:00",
        "1234,567",
        "wahr",
        "",
        "",
        "'=1+1; größer",
    ]
    assert "1 already stored" in odd.cli("import", "readings", odd.path / "x.csv").out


def test_export_as_a_workbook(odd):
    odd.cli("values", "export", odd.path / "x.xlsx")
    row = list(openpyxl.load_workbook(odd.path / "x.xlsx").active.rows)[1]
    assert [(row[n].value, row[n].data_type) for n in (0, 3, 4, 8)] == [
        ("00123", "s"),
        (datetime.fromisoformat("2026-12-01 06:00"), "d"),
        (1234.567, "n"),
        ("=1+1; größer", "s"),
    ]
    assert ".csv or .xlsx" in odd.cli("values", "export", odd.path / "x.pdf").err


@pytest.mark.parametrize("is_taken_back", [True, False])
def test_quantities_do_not_overlap_after_a_backdated_change_of_lf(desk, is_taken_back):
    desk.load("partners", {"mp_id": NB, "role": "NB", "quantities": "yes"})
    slp = meter(metering="SLP", valid_until="", lf="")
    interlude = slp | {"valid_from": "15.11.2026", "valid_until": "20.11.2026", "lf": LF}
    desk.load("meters", slp)
    desk.send(entry(NOVEMBER, "100"), entry(at("2026-11-15T05:00Z"), "140"), entry(T0, "300"))
    imports = [slp, interlude, slp] if is_taken_back else [slp, interlude]
    for row in imports:
        desk.load("meters", row)
        desk.forward()
    amount = "200" if is_taken_back else "40"
    assert held(desk.holdings(NB).quantities) == [("7-0:3.21.0", NOVEMBER, amount, "220")]
