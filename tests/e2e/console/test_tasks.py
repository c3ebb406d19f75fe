"""An operator's nine tasks on the demo, in German, by keyboard, and without JavaScript.

Each starts on the overview, and types only what a caller would say. MSB_GATEWAY_SCREENSHOTS gets the guide's pictures.
"""

import csv
import re
from datetime import datetime, timedelta
from decimal import Decimal

import openpyxl
import pytest

from gateway.mock.demo import shift, town
from protocols import times
from tests.support.browser import PASSWORD
from tests.support.desk import cli

pytestmark = [pytest.mark.xdist_group("tasks"), pytest.mark.sqlite]


def number(text):
    return Decimal(re.sub(r"[^\d,]", "", text).replace(",", "."))


def to_customer(olga, words, name):
    olga.search(words)
    olga.follow(name)


def test_1_begin_the_shift(olga, log_in, demo):
    olga.await_("Zähler meldet sich nicht")
    deadlines = olga.page.locator(".due").all_inner_texts()
    assert (deadlines[0], deadlines[-1]) == ("Sofort", "Ohne Frist")
    cli("--config", demo.site, "users", "add", "kai", "--role", "operator", stdin=PASSWORD)
    kai = log_in("kai", PASSWORD)
    kai.type("Notiz", "noch nicht abgeschickt", kai.entry("Brauerei Adler"))
    offline = olga.entry("Steuerbox ist offline")
    olga.type("Notiz", "Techniker ist unterwegs", offline)
    olga.press("Übernehmen", offline)
    olga.shoot("arbeitsliste")
    kai.entry("übernommen von demo").get_by_text("Techniker ist unterwegs").wait_for()  # without a reload
    assert kai.page.evaluate("document.activeElement.value") == "noch nicht abgeschickt"
    olga.follow("Steuerbox ist offline")
    assert town.box(shift.OFFLINE_BOX) in olga.words


@pytest.mark.parametrize("words", ["mueller", "Hauptstr. 12", shift.NEW_METER[-4:]])
def test_2_a_customer_calls(olga, words):
    to_customer(olga, words, "Bäckerei Müller")
    for part in (
        town.meter(0),
        shift.NEW_METER,
        "Demo Netz",
        "Demo Gasvertrieb",
        "box-1",
        "Begrenzung 4,2 kW",
    ):
        assert part in olga.words


def test_3_review_doubtful_values(olga):
    olga.follow("Ein Zählerstand ist zweifelhaft")
    assert "so viel kann ein Zähler der Größe G100 nicht durchlassen" in olga.words
    assert (
        olga.page.locator("svg[role=img] .cross").count(),
        olga.page.locator("[name=times]:checked").count(),
    ) == (3, 3)
    olga.shoot("pruefung")
    olga.tick("Ersetzen")
    olga.press("Speichern und senden")
    assert "Ersetzt und auf dem Weg zu den Partnern: 3" in olga.words
    row = olga.page.locator("tr", has_text="geliefert:").first
    right = number(row.get_by_text("geliefert:").inner_text()) - 9000
    olga.type("Richtiger Wert", str(right).replace(".", ","), row)
    olga.tick("Korrigieren")
    olga.press("Speichern und senden")
    assert f"{right} wahr".replace(".", ",") in olga.words
    olga.follow("Übersicht", olga.page.locator("nav"))
    assert "zweifelhaft" not in olga.page.locator(".work").inner_text()


def test_4_the_nb_asks_about_last_month(olga):
    to_customer(olga, "Müller", "Bäckerei Müller")
    olga.follow("Verbrauch und Versand")
    olga.follow("Voriger Monat")
    olga.await_(
        lambda: (
            "angenommen" in olga.words and not re.search("nicht (bestätigt|gesendet)|im Ausgang", olga.words)
        )
    )
    assert f"mehrerer Zähler: {town.meter(0)}, {shift.NEW_METER}" in olga.words
    assert "AS4-Empfangsbestätigung" in olga.words
    olga.shoot("verbrauch")
    total = number(olga.page.locator(".card h2").inner_text().partition(":")[2])
    for name in ("Für Excel herunterladen", "Als CSV herunterladen"):
        with olga.page.expect_download() as started:
            olga.page.get_by_role("link", name=name).press("Enter")
        with started.value.path().open("rb") as file:
            if "Excel" in name:
                rows = list(openpyxl.load_workbook(file).active.values)
            else:
                rows = list(csv.reader(file.read().decode("utf-8-sig").splitlines(), delimiter=";"))
        assert sum(Decimal(str(each[5]).replace(",", ".")) for each in rows if each[2] == "Menge") == total
    olga.follow(re.compile("^Jahr$"))
    assert olga.page.locator("a > rect.wahr").count() >= 1


def test_5_a_gateway_has_gone_silent(olga):
    olga.await_("Gärtnerei Grün")
    olga.follow("Stumme Gateways")
    olga.choose("Reihenfolge", "Ältester Stand zuerst")
    olga.press("Filtern")
    row = olga.row("Gärtnerei Grün")
    assert ("Demo Netz" in row.inner_text(), "Bäckerei Müller" in olga.words) == (True, False)
    olga.follow(re.compile("^EABC"), row)
    assert re.search(r"Letzter Kontakt \d.* Zertifikat gültig", olga.words)
    olga.press("Ersatzwerte bilden und senden")
    assert re.search(r"Ersetzt und auf dem Weg zu den Partnern: (29|30|31) .* wahr oder ersetzt", olga.words)


def test_6_a_meter_was_exchanged(olga):
    to_customer(olga, "Metzgerei", "Metzgerei Koch")
    olga.follow("Zählerwechsel erfassen")
    last = re.search(r"Letzter wahrer Stand: ([\d,]+) m³", olga.words)[1]
    olga.type("Zeitpunkt", f"{datetime.now(times.GERMANY):%Y-%m-%dT%H:%M}")
    olga.type("Ausbaustand", last)
    olga.type("Nummer des neuen Zählers", "7ABC0077777777")
    olga.type("Einbaustand", "0,5")
    olga.press("Vorschau anzeigen")
    assert re.search(r"Demo Netz Zählerstand \(13002\) 2 .*7ABC0077777777: 0,5", olga.words)
    olga.press("Speichern und senden")
    assert re.search("Gespeichert.*7ABC0077777777", olga.words)


def test_6_the_lf_changes(olga):
    to_customer(olga, "Schulstraße", "Grundschule Nord")
    olga.follow("Lieferantenwechsel erfassen")
    olga.choose("Neuer Lieferant", "Stadtwerke Musterstadt")
    olga.type("Erster Gastag", f"{datetime.now(times.GERMANY) - timedelta(days=2):%Y-%m-%d}")
    olga.press("Vorschau anzeigen")
    assert re.search(
        "Das wird gesendet.*Stadtwerke Musterstadt JSON.*Demo Gasvertrieb erhält keine Werte", olga.words
    )
    olga.press("Speichern und senden")
    assert re.search("Gespeichert.*Stadtwerke Musterstadt.*Demo Gasvertrieb", olga.words)


def test_6_a_partner_and_a_resource_are_edited(olga):
    olga.follow("Partner ansehen und bearbeiten")
    olga.follow("Demo Netz Land")
    olga.type("Name", "Landnetz GmbH")
    olga.press("Vorschau anzeigen")
    olga.press("Speichern und senden")
    assert "Landnetz GmbH" in olga.words
    olga.follow("Steuerbare Lokationen")
    olga.follow("Bearbeiten", olga.row("Hallenbad"))
    olga.tick("Landnetz GmbH")
    olga.press("Vorschau anzeigen")
    olga.press("Speichern und senden")
    assert "Demo Netz, Landnetz GmbH" in olga.row("Hallenbad").inner_text()


def test_7_a_partner_has_refused_a_file(olga, demo):
    olga.follow("Ein Partner hat eine Datei abgelehnt")
    assert re.search("Hallenbad Süd.*ID unbekannt.*Der Partner kennt diese Lokation nicht", olga.words)
    olga.follow("Zu den Daten")
    assert olga.field("Messlokation").input_value() == town.melo(shift.UNKNOWN_TO_THE_NB)
    olga.follow("Zurück")  # ours is right, and the NB has entered it by now
    olga.press("Abgelehnte Werte erneut senden")
    assert "Erneut eingereiht" in olga.words
    olga.follow("Übersicht", olga.page.locator("nav"))
    assert "abgelehnt:" not in olga.words


def test_8_an_overload_in_the_grid(olga):
    olga.follow("Netzüberlastung")
    olga.type("PLZ", "99992")
    olga.press("Filtern")
    olga.tick("Alle 2")
    olga.type("Eingefügte Liste", f"Box\n{town.box(2)}")
    olga.type("kW", "4,2")
    olga.type("Bis", "+30m")
    olga.type("Begründung", "Trafo überlastet")
    olga.press("Vorschau anzeigen")
    assert "3 Lokationen werden auf je 4,2 kW begrenzt, sofort" in olga.words
    olga.press("Befehle erteilen")
    olga.await_(lambda: len(re.findall(r"aktiv 4,2 kW bis [\d.: ]+ 4,2 kW bis", olga.words)) == 3)
    olga.shoot("gruppe")

    olga.follow("Übersicht", olga.page.locator("nav"))
    olga.follow("Netzüberlastung")
    for name in ("Gärtnerei Grün", "Hotel Lindenhof"):
        olga.row(name).get_by_role("checkbox").press("Space")
    olga.type("kW", "2")
    olga.type("Ab", "+2h")
    olga.type("Begründung", "Wartung")
    olga.press("Vorschau anzeigen")
    olga.press("Befehle erteilen")
    olga.await_("2 bestätigt")
    olga.press(re.compile("zurücknehmen"), olga.row("Gärtnerei Grün"))
    olga.await_("1 storniert 1 bestätigt")


def test_9_prove_it(olga):
    to_customer(olga, "Müller", "Bäckerei Müller")
    olga.follow("Nachweis der Begrenzungen")
    row = " ".join(olga.row("Begrenzung 4,2 kW").inner_text().split())
    assert re.search(r"Demo Netz .* von der Box bestätigt .* Antwort: erfolgreich [+-][\d,]+ s", row)
    olga.page.emulate_media(media="print")
    assert not olga.page.locator("nav").is_visible()
    olga.page.emulate_media(media="screen")
    olga.follow("Übersicht", olga.page.locator("nav"))
    olga.follow("Pünktlichkeit je Partner")
    olga.await_(lambda: re.search(r"Werte .*Demo Netz [\d,]+ %.*Befehle .*Demo Netz [\d,]+ %", olga.words))
