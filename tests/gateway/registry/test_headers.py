"""German names, units and zones in the header of master data, and warnings for likely slips."""

from pathlib import Path

import pytest

from tests.support.data import LF, LOCATION, MELO, NB, at, csv, meter, resource

FIXTURES = Path(__file__).parents[2] / "fixtures" / "imports"
PRODUCT = {"product": "9991000000713", "operation": "9991000000713-03"}


def exported(site, kind):
    site.cli("export", kind, file := site.path / "out.csv")
    return file.read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("kind", "content", "stored"),
    [
        ("partners", "Partner;Rolle;Name;Straße;PLZ\n9800999000067;Lieferant;Gas AG;Weg;4109", "LF;Gas AG"),
        ("meters", (FIXTURES / "meters-german-headers.csv").read_text(), "7XYZ0000000000;EXYZ0000004711"),
        (
            "resources",
            f"Lokation;Box;Richtung;NB;Steuererlaubnis;Ab;Bis\n{LOCATION};b;Einspeisung;{NB};;1.1.2026;1.2.2026",
            "production",
        ),
        ("factors", "Gueltig ab;Z-Zahl\n01.01.2026;0,9512", "0,9512"),
        ("locations", f"Lokation;Kunde;Ort\n{MELO};Beispiel;Leipzig", "Beispiel"),
        ("products", "Produkt;Name\n9991000000713;Steuern", "Steuern"),
        ("prices", "Gültig ab;Artikel-ID;Preis\n01.02.2027;9991000000713-03;2,50 €", ";2,5;"),
    ],
)
def test_the_german_consoles_words_are_headers(site, kind, content, stored):
    site.load("products", PRODUCT)
    result = site.try_import(kind, content.encode("cp1252"))
    assert (result.code, result.err) == (0, "")
    assert stored in exported(site, kind)


def test_a_file_of_the_release_with_a_german_column_beside_ours_is_read_as_it_was(desk):
    result = desk.load("meters", meter(lf=LF, Lieferant="Gas AG"))
    assert (desk.assignments()[0].lf, "'Lieferant' is not used, since there is 'lf'" in result.err) == (
        LF,
        True,
    )


@pytest.mark.parametrize(
    ("header", "cells", "euros"),
    [
        ("price (ct)", "25", "0,25"),
        ("Preis in Cent", "2,5", "0,025"),
        ("price (netto, ct/Tag)", "25", "0,25"),
        ("price [€]", "25", "25"),
        ("price", "25 ct", "0,25"),
        ("price;Einheit", "25;ct", "0,25"),
        ("price (ct)", "25 €", None),
        ("price (brutto)", "25", None),
        ("price (€/Jahr)", "25", None),
        ("price (CHF)", "25", None),
        ("price", "25 kW", None),
    ],
)
def test_the_unit_of_a_price_is_understood_or_refused(site, header, cells, euros):
    site.load("products", PRODUCT)
    result = site.try_import(
        "prices", f"valid_from;article_id;{header}\n01.02.2027;9991000000713-03;{cells}".encode()
    )
    assert result.code == (0 if euros else 1)
    assert [line.split(";")[2] for line in exported(site, "prices").splitlines()[1:]] == (
        [euros] if euros else []
    )


def test_two_german_names_for_one_column_are_both_left_out(desk):
    result = desk.load("partners", {"mp_id": NB, "role": "NB", "Ort": "a", "Stadt": "b"})
    assert ("1 unchanged" in result.out, result.err.count("is not used")) == (True, 2)


def test_other_units(site):
    site.load("locations", {"location_id": LOCATION, "rated_kw (W)": "4200"})
    site.load("factors", {"valid_from": "01.01.2026", "Höhe (m)": "253", "Druck [bar]": "0,022"})
    assert (";4,2;" in exported(site, "locations"), "0,9427" in exported(site, "factors")) == (True, True)


@pytest.mark.parametrize(
    "cells",
    [
        {"valid_from (UTC)": "01.07.2026 08:00"},
        {"valid_from": "01.07.2026 09:00", "Zeitzone": "UTC+1"},
        {"valid_from": "01.07.2026 10:00 MESZ"},
    ],
)
def test_a_zone_in_master_data(desk, cells):
    row = {name: cell for name, cell in meter().items() if name != "valid_from"}
    assert desk.load("meters", row | cells).err == ""
    assert desk.assignments()[0].valid_from == at("2026-07-01T08:00Z")


@pytest.mark.parametrize(
    ("kind", "content", "warning"),
    [
        (
            "meters",
            (FIXTURES / "meters-inclusive-end.csv").read_bytes(),
            "gas day of 30.11.2026 belongs to nobody",
        ),
        (
            "meters",
            csv(meter(valid_until="14.11.2026"), meter(1, melo_id=MELO, valid_from="15.11.2026")),
            "gas day of 14.11.2026 belongs to nobody",
        ),
        ("meters", csv(meter(valid_until="31.12.2026")), "write 01.01.2027 to include it"),
        (
            "meters",
            csv(meter(valid_until="31.12.2026 23:59:59")),
            "the time until 01.01.2027 06:00:00 belongs",
        ),
        ("meters", csv(meter(valid_until="30.11.2026 24:00")), "the time until 01.12.2026 06:00:00 belongs"),
        (
            "meters",
            csv(meter(valid_until="01.03.2026"), meter(valid_from="01.06.2026")),
            "nobody from 01.03.2026",
        ),
        ("resources", csv(resource(valid_until="31.03.2027")), "the day of 31.03.2027 belongs to nobody"),
        (
            "factors",
            b"valid_from;valid_until;brennwert_billing\n01.11.2026;30.11.2026;11,3",
            "gas day of 30.11.2026 belongs to nobody",
        ),
        ("meters", csv(meter(valid_from="01.10.98")), "is read as 2098, which puts it in the future"),
        ("factors", b"valid_from;zone;zustandszahl\n01.01.2026;Nord;0,95", "no meter has the zone NORD"),
        ("meters", csv(meter(**{"size (alt)": "G4"})), "'alt' in the header of column size is not used"),
    ],
)
def test_a_likely_slip_gets_a_warning(site, kind, content, warning):
    result = site.try_import(kind, content)
    assert (result.code, warning in result.err, len(result.err.splitlines())) == (0, True, 1), result.err


def test_periods_that_meet_get_no_warning(desk):
    rows = (
        meter(valid_until="30.11.2026"),
        meter(1, melo_id=MELO, valid_from="30.11.26", valid_until="01.02.2027"),
    )
    assert desk.load("meters", *rows).err == ""
