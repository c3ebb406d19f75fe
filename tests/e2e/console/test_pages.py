"""Every page of the demo's console: it passes axe, is German, fits a phone, and Tab reaches all that is on it."""

import asyncio
import re
from contextlib import closing

import pytest
from axe_playwright_python.sync_playwright import Axe

from gateway.console.routes import ROUTES
from gateway.mock.demo import shift, town
from gateway.mock.demo.stage import LOCATION, NB
from protocols.edifact.market.document import Item
from tests.support import data, market
from tests.support.browser import PASSWORD, browsing
from tests.support.wording import ENGLISH

pytestmark = [pytest.mark.xdist_group("pages"), pytest.mark.sqlite]

PLACE, METER = f"/locations/{town.melo(0)}", f"/meters/{town.meter(shift.DOUBTFUL)}"
OF_CASES = ("/cases", "/cases/1", "/use-cases")
# Walks with Tab's own order. It returns what can be used with the mouse and would be passed over.
UNREACHABLE = """() => [...document.querySelectorAll("a, button, input, select, textarea, summary")]
    .filter(each => each.checkVisibility() && !each.closest("svg") && (each.tabIndex !== 0 || each.disabled))
    .map(each => each.outerHTML)"""
# What is ours to word: no file's content, no ID, and not the link to English.
OWN_WORDS = """() => {
    const copy = document.body.cloneNode(true);
    copy.querySelectorAll("pre, .id, q, [lang=en]").forEach(each => each.remove());
    const attributes = [...copy.querySelectorAll("[aria-label], [placeholder]")]
        .map(each => each.getAttribute("aria-label") || each.placeholder);
    return [document.title, ...attributes, copy.innerHTML.replace(/<[^>]*>/g, " ")].join(" ");
}"""


def faults_of(operator, name):
    page = operator.page
    faults = [
        f"{each['id']}: {each['nodes'][0]['html'][:200]}" for each in Axe().run(page).response["violations"]
    ]
    faults += page.evaluate(UNREACHABLE)
    words = page.evaluate(OWN_WORDS)
    faults += [
        f"English: {words[max(each.start() - 30, 0) : each.end() + 30]}" for each in ENGLISH.finditer(words)
    ][:3]
    operator.shoot(f"wide-{name}", is_whole=True)
    page.set_viewport_size({"width": 360, "height": 760})
    operator.shoot(f"narrow-{name}", is_whole=True)
    if (width := page.evaluate("document.documentElement.scrollWidth")) != 360:
        faults.append(f"{width} px wide on a phone")
    page.set_viewport_size({"width": 1200, "height": 800})
    return [f"{name}: {each}" for each in faults]


def paths(demo):
    rejected = demo.records("deliveries", "list", "--state", "rejected")[0]["reference"]
    doubt = demo.records("values", "doubts")[0]
    yield from (
        "/",
        "/work?kind=meter-silent",
        "/alarms",
        "/audit",
        "/search",
        "/search?q=hauptstr",
        "/search?q=000",
    )
    yield from ("/meters", METER, f"/meters/{doubt['meter']}/values/{doubt['time']}", f"{METER}/review")
    yield from ("/reviews", "/doubts", "/differences", f"/gateways/{town.gateway(shift.SILENT)}")
    yield from (PLACE, f"{PLACE}/exchange", f"{PLACE}/lf", f"/locations/{LOCATION}/proof")
    yield from (f"{PLACE}/values?period={each}" for each in ("day", "week", "month", "year"))
    yield from ("/commands", "/commands/1", "/boxes", "/resources", "/groups", "/groups/1")
    yield from ("/rejects", "/rejects/1", "/deliveries", f"/deliveries/{rejected}", "/inbox", "/inbox/1")
    yield from ("/deadlines", "/punctuality", "/partners", "/imports", f"/master-data/partners?id={NB}")
    yield from (f"/master-data/resources?id={LOCATION}", f"/master-data/meters?id={town.meter(0)}")
    yield from (f"/master-data/locations?id={town.melo(0)}", "/nowhere")


def previews(olga):
    """Goes to each page that only a form leads to."""
    page = olga.page
    page.goto("/resources")
    olga.type("Eingefügte Liste", f"{town.wallbox(1)}\n{town.wallbox(2)}\nkeine")
    olga.type("kW", "4,2")
    olga.type("Begründung", "Trafo")
    olga.press("Vorschau anzeigen")
    yield "group-preview"
    olga.press("Befehle erteilen")
    page.goto(f"/commands?location={LOCATION}")
    olga.type("kW", "3")
    olga.type("Begründung", "Trafo")
    olga.press(re.compile("Prüfen"))
    yield "command-preview"
    page.goto(f"{PLACE}/lf")
    olga.choose("Neuer Lieferant", "Stadtwerke")
    olga.type("Erster Gastag", "2025-01-01")
    olga.press("Vorschau anzeigen")
    yield "refusal"
    olga.type("Erster Gastag", "2099-01-01")
    olga.press("Vorschau anzeigen")
    yield "lf-preview"
    page.goto("/imports")
    content = b"mp_id;role;name\n9800999000067;LF;Neu"
    olga.field("Die Datei enthält").select_option("partners")
    page.locator("[type=file]").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": content})
    olga.press("Änderungen anzeigen")
    yield "import-preview"
    olga.press("Abmelden")
    yield "login"


def test_every_page(log_in, demo):
    olga, faults, seen = log_in(), [], []
    olga.await_("Zähler meldet sich nicht")
    for name in previews(olga):
        faults += faults_of(olga, name)
    olga = log_in()
    for path in paths(demo):
        assert olga.page.goto(path).status == (404 if path == "/nowhere" else 200), path
        faults += faults_of(olga, f"{len(seen):02}-{'-'.join(re.findall('[a-z]{2,}', path))}")
        seen.append(path.partition("?")[0])
    assert not faults, "\n".join(faults)
    # The overview is at /, and the cases are in the next test.
    unseen = {
        each.path
        for each in ROUTES
        if each.method == "GET" and all(each.match(path) is None for path in seen)
    }
    assert unseen == {"/status", "/locations/{location}/export", "/cases", "/cases/{id}", "/use-cases"}


async def _pages_of_a_case(office):
    office.load("locations", market.location())
    office.load("meters", data.meter(size="G25", digits=6))
    office.hear(data.NB, "23001", location=data.MELO, items=[Item(status="Z12")], remark="steht")
    office.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)
    async with browsing(office) as browser:
        await browser.log_in("olga")
        await browser.get("/?lang=de")
        return {path: (await browser.get(path)).text for path in OF_CASES}


@pytest.fixture
def pages_of_a_case(tmp_path):
    """The demo runs no market process. So these come from another site, and get the demo's style sheet."""
    with closing(market.Office(tmp_path / "site")) as office:
        return asyncio.run(_pages_of_a_case(office))


def test_the_pages_of_cases(pages_of_a_case, log_in, demo):
    olga, faults = log_in(), []
    for path, text in pages_of_a_case.items():
        olga.page.route(
            demo.url + path, lambda route, _, text=text: route.fulfill(body=text, content_type="text/html")
        )
        olga.page.goto(path)
        faults += faults_of(olga, path.replace("/", "-").strip("-"))
    assert not faults, "\n".join(faults)
