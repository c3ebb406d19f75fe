import io
from datetime import date

import openpyxl
import pytest

from gateway.registry import partners
from gateway.registry.periods import FOREVER
from tests.support.data import GATEWAY, LF, LF2, MALO, MELO, METER, NB, NB2, OBIS, at, csv, meter

HEADER = "melo_id;meter_id;gateway_id;obis;metering;nb;valid_from;malo_id;size"
ROW = f"{MELO};{METER};{GATEWAY};{OBIS};RLM;{NB};01.10.2026;{MALO};G2.5"
CLEAN = f"{HEADER}\n{ROW}\n"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


TYPED_ROW = [MELO, METER, GATEWAY, OBIS, "rlm", int(NB), date(2026, 10, 1), float(MALO), "G 2,5"]
SAVED = {
    "clean": CLEAN.encode(),
    "commas": CLEAN.replace(";", ",").encode(),
    "tabs in UTF-16": CLEAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "title and empty rows": f"Zählerliste, Stand März;;;\r\n;;;\r\n{HEADER}\r\n\r\n;;;\r\n{ROW};;\r\n;;\r\n".encode(
        "cp1252"
    ),
    "sep line": f"sep=;\n{CLEAN}".encode(),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "letter case": f"{HEADER.upper().replace('_', ' ')}\n{ROW.lower()}".encode(),
    "quoted and padded": "\n".join('"' + line.replace(";", ' "; "') + '"' for line in (HEADER, ROW)).encode(),
    "protected ID": CLEAN.replace(NB, f'="{NB}"').replace(MALO, f"'{MALO}").encode(),
    "ID through a float": CLEAN.replace(NB, f"{NB}.0").encode(),
    "date with midnight": CLEAN.replace("01.10.2026", "2026-10-01 00:00:00").encode(),
    "xlsx": workbook([], [["Zählerliste"], [], HEADER.split(";"), [], TYPED_ROW]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it(desk, content):
    result = desk.try_import("meters", content)
    assert (result.code, result.err) == (0, "")
    [row] = desk.assignments()
    assert (row.melo_id, row.gateway_id, row.metering, row.nb, row.malo_id, row.size) == (
        MELO,
        GATEWAY,
        "RLM",
        NB,
        MALO,
        "G2.5",
    )
    assert (row.valid_from, row.valid_until) == (at("2026-10-01T04:00Z"), FOREVER)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_names_keep_their_umlauts(desk, encoding):
    desk.try_import("partners", f'mp_id;role;name\n{NB};nb;"Süd; Straße €"\n'.encode(encoding))
    with desk.database.reading() as connection:
        assert partners.find(connection, NB).name == "Süd; Straße €"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nb": "9,8E+12"}, "column nb: '9,8E+12' is an ID that Excel turned into"),
        ({"nb": "9800999000067"}, "column nb: 9800999000067 is not a known partner"),
        ({"nb": LF}, "column nb: 9800999000033 has the role LF"),
        ({"malo_id": "50999000018"}, "column malo_id: MaLo-ID 50999000018 has a wrong check digit"),
        ({"metering": ""}, "column metering: the cell is empty"),
        ({"valid_from": "10/01/2026"}, "column valid_from: in '10/01/2026' day and month are ambiguous"),
        ({"valid_until": "2025-01-01"}, "column valid_until: the end is not after"),
        ({"obis": "1-0:1.8.0"}, "column obis: 1-0:1.8.0 is not a gas register"),
        ({"obis": "7-0:1.0.0", "metering": "SLP"}, "column obis: 7-0:1.0.0 cannot be sent"),
        (
            {"meter_id": METER, "valid_from": "2026-02-01"},
            "column valid_from: the period overlaps that of row 2",
        ),
        ({"melo_id": MELO}, "column melo_id: 7ABC0000000000 (7-0:3.0.0) and 7ABC0000000001"),
    ],
)
def test_an_error_names_row_and_column_and_changes_nothing(desk, changes, message):
    result = desk.try_import("meters", csv(meter(0), meter(1, **changes)))
    assert result.code == 1
    assert f"row 3, {message}" in result.err
    assert desk.assignments() == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (f"Zähler\n{CLEAN}".encode() + b"\xe4", "is not valid utf-8"),
        (b"a;b\n1;2\n", "no header row found"),
        (CLEAN.replace("nb;", "").encode(), "lacks the column nb"),
        (CLEAN.replace("size", "valid_untill").encode(), "is it valid_until?"),
        (CLEAN.replace("size", "nb").encode(), "column nb appears twice"),
        (f"{CLEAN}{ROW};x".encode(), "row 3 has more cells"),
        (f'{HEADER};note\n{ROW};"open\n{ROW};x\n'.encode(), "a quote is not closed"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
        (SAVED["xlsx"][:900], "not a readable .xlsx"),
        (workbook(*[[HEADER.split(";"), TYPED_ROW]] * 2), "several sheets"),
        (workbook([HEADER.split(";"), [MELO, 1234567890123456789, *TYPED_ROW[2:]]]), "Excel turned"),
    ],
    ids=range(12),
)
def test_a_file_that_cannot_be_trusted(desk, content, message):
    result = desk.try_import("meters", content)
    assert (result.code, message in result.err) == (1, True), result.err


def test_importing_again_updates(desk):
    def periods():
        return [(row.valid_from, row.valid_until, row.lf) for row in desk.assignments()]

    january, june, july = at("2026-01-01T05:00Z"), at("2026-06-01T04:00Z"), at("2026-07-01T04:00Z")
    assert "1 added" in desk.load("meters", meter(lf=LF)).out
    assert "1 unchanged" in desk.load("meters", meter(lf=LF, valid_until="31.12.9999")).out
    assert "1 updated" in desk.load("meters", meter(lf=LF2, valid_from="01.06.2026")).out
    assert periods() == [(january, june, LF), (june, FOREVER, LF2)]
    desk.load("meters", meter(lf=LF2, valid_from="01.06.2026", valid_until="01.07.2026"))
    assert periods() == [(january, june, LF), (june, july, LF2)]


def test_a_meter_exchange_at_one_messlokation(desk):
    desk.load("meters", meter(0))
    new = meter(1, melo_id=MELO, valid_from="01.06.2026")
    assert desk.try_import("meters", csv(new)).code == 1
    assert "1 added, 1 updated" in desk.load("meters", meter(0, valid_until="01.06.2026"), new).out


def test_partners_are_checked(desk):
    desk.load("meters", meter())
    assert "names 9800999000025 as NB" in desk.try_import("partners", csv({"mp_id": NB, "role": "LF"})).err
    plain = {"mp_id": NB2, "role": "NB", "edifact_url": "http://localhost/in"}
    assert "row 2, column edifact_url" in desk.try_import("partners", csv(plain)).err


def test_a_long_import_shows_progress(desk):
    result = desk.load("meters", *(meter(n) for n in range(10_000)))
    assert ",000 rows read" in result.err  # how far it has come by then depends on the machine
    assert "10000 added" in result.out
