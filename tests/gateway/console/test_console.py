"""The console's pages and its API, on an injected clock."""

import asyncio
import base64
import json
import re

import pytest

from gateway.actions import accounts
from gateway.mock.recipient import Recipient
from gateway.values.catching_up import retrying
from tests.support.browser import PASSWORD, browsing
from tests.support.data import (
    GATEWAY,
    HOUR,
    LF,
    LOCATION,
    MALO,
    MELO,
    METER,
    NB,
    T0,
    at,
    csv,
    entry,
    hourly,
    location_id,
    meter,
    meter_id,
    resource,
)
from tests.support.rig import Rig

VALUE = f"/meters/{METER}/values/2026-12-01T06:00:00Z"
HOSTILE = '<script>alert("x")</script>'


@pytest.fixture
async def stranger(desk, monkeypatch):
    monkeypatch.setattr(accounts, "_COST", (16, 1, 1))
    desk.load("meters", meter(size="G4", malo_id=MALO))
    for name, role in (("olga", "operator"), ("viktor", "viewer")):
        assert desk.cli("users", "add", name, "--role", role, stdin=PASSWORD + "\n").code == 0
    async with browsing(desk) as browser:
        yield browser


@pytest.fixture
async def browser(stranger):
    assert "All is well" in (await stranger.log_in("olga")).words
    return stranger


async def test_nothing_is_shown_without_a_login(stranger):
    page = await stranger.get(f"/meters/{METER}")
    assert (page.url, METER in page.words) == ("/login", False)
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    assert (
        await stranger.submit(page.form("/login"), name="Olga", password=PASSWORD)
    ).url == f"/meters/{METER}"
    assert (await stranger.get("/api/v1/status")).status == 401  # a session is no token


@pytest.mark.parametrize("back", ["//example.org", "/\\example.org", "https://example.org", "/\r\nX: y"])
async def test_a_login_leads_to_this_site_only(stranger, back):
    target, fields = (await stranger.get("/login")).form("/login")
    page = await stranger.request(
        "POST",
        target,
        data=fields | {"name": "olga", "password": PASSWORD, "back": back},
        allow_redirects=False,
    )
    assert page.headers["Location"] == "/"


async def test_logins_are_throttled_and_recorded(stranger, desk):
    assert [(await stranger.log_in("olga", "wrong")).status for _ in range(6)] == [401] * 5 + [429]
    assert (await stranger.log_in("olga")).status == 429
    desk.clock.advance(60)
    assert (await stranger.log_in("olga")).url == "/"
    assert [each["action"] for each in desk.audit()][-2:] == ["login failed", "login"]


async def test_a_session_ends(browser, desk):
    await browser.submit((await browser.get("/")).form("/logout"))
    assert (await browser.get("/")).url == "/login"
    for end in (lambda: desk.clock.advance(12 * HOUR), lambda: desk.cli("users", "role", "olga", "viewer")):
        assert (await browser.log_in("olga")).url == "/"
        end()
        assert (await browser.get("/")).url == "/login"


async def test_a_form_sent_after_the_session_is_said_to_have_done_nothing(browser, desk):
    form = (await browser.get(VALUE)).form("/correct")
    desk.clock.advance(12 * HOUR)
    page = await browser.submit(form, value="1")
    assert (page.url, "nothing was done" in page.words, desk.values()) == ("/login", True, [])


@pytest.mark.sqlite
def test_no_secret_is_stored_as_it_is(desk):
    assert "12 to 200 characters" in desk.cli("users", "add", "x", stdin="short\n").err
    desk.cli("users", "add", "x", stdin=PASSWORD)
    token = desk.cli("tokens", "create", "erp").out.strip()
    stored = b"".join(path.read_bytes() for path in (desk.path / "data").glob("gateway.db*"))
    assert (b"scrypt$16384$8$5" in stored, PASSWORD.encode() in stored, token.encode() in stored) == (
        True,
        False,
        False,
    )


async def test_a_form_from_elsewhere_does_nothing(browser, desk):
    target, fields = (await browser.get(VALUE)).form("/correct")
    assert (await browser.submit((target, fields), value="1", csrf="0" * 64)).status == 403
    assert (
        await browser.request(
            "POST", target, data=fields | {"value": "1"}, headers={"Sec-Fetch-Site": "cross-site"}
        )
    ).status == 403
    assert desk.values() == []


async def test_a_viewer_changes_nothing(stranger, desk):
    await stranger.log_in("viktor")
    page = await stranger.get(VALUE)
    assert "/correct" not in page.text
    assert (await stranger.submit((f"{VALUE}/correct", page.form("/logout")[1]), value="1")).status == 403
    assert desk.values() == []


async def test_an_alarm_is_acknowledged_and_clears_itself(browser, desk):
    desk.watch(30 * HOUR)
    page = await browser.log_in("olga")
    assert ("One thing needs attention" in page.words, "1 Silent gateways" in page.words) == (True, True)
    await browser.submit((await browser.get("/alarms")).form("/acknowledge"))
    assert "All that is open is being dealt with" in (await browser.get("/")).words
    desk.send(entry(int(desk.clock.now()) // HOUR * HOUR, "1"))
    desk.watch(60)
    assert "All is well" in (await browser.get("/")).words
    assert "acknowledged by olga" in (await browser.get("/alarms?cleared=true")).words


async def test_the_chart_tells_each_status_and_a_gap_apart(browser, desk):
    start = at("2026-10-24T04:00Z")
    more = [
        entry(start + 2 * HOUR, "3", "E", "Z75", "Z92"),
        entry(start + 4 * HOUR, "5", "V"),
        entry(start + 6 * HOUR, "0"),
    ]
    desk.send(*hourly(start, 1, 2), *more, *(entry(start + n * HOUR, str(n + 1)) for n in (3, 5, 7, 25)))
    page = await browser.get(f"/meters/{METER}")
    bars = re.findall(r'<rect class="(\w+)" x=', page.text)
    assert bars == ["wahr", *["ersatz"] * 2, *["vorlaeufig"] * 2, *["fehlerhaft"] * 2, *["missing"] * 18]
    assert ("02:00 MESZ–02:00 MEZ" in page.words, "in the known hours 5 m³" in page.words) == (True, True)


async def test_a_day_without_hourly_readings_is_not_said_to_have_no_consumption(browser, desk):
    desk.load("meters", meter(1, metering="SLP"))
    desk.send(entry(T0, "10"), entry(T0 + 24 * HOUR, "17"), meter=meter_id(1))
    desk.send(*hourly(T0, *range(25)))
    assert "0 m³" not in (await browser.get(f"/meters/{meter_id(1)}")).words
    assert "in all 24 m³" in (await browser.get(f"/meters/{METER}")).words


async def test_a_form_offers_only_what_is_permitted_and_keeps_what_was_typed(browser, desk):
    desk.send(*hourly(T0, 100, 101))
    desk.dispatch({NB: Recipient()})
    page = await browser.get(VALUE + "?lang=de")
    assert re.findall(r'name="status" value="(\w+)"', page.text) == ["wahr", "ersatz", "fehlerhaft"]
    assert re.findall(r'<option value="(Z..)"', page.text.split('id="ersatz"')[0]) == [
        "ZA4",
        "ZA5",
        "ZA6",
        "ZA7",
        "ZA8",
        "ZA9",
        "ZB0",
    ]
    form = page.form("/correct", status="wahr")
    assert "ohne Tausenderpunkt" in (await browser.submit(form, value="1.015", reason="ZA4")).words
    page = await browser.submit(form, value="1015,5", reason="ZA4", note=HOSTILE)
    assert (page.status, 'value="1015,5"' in page.text, 'name="is_sure"' in page.text) == (409, True, True)
    page = await browser.submit(form, value="101,5", reason="ZA4", note=HOSTILE)
    assert ("Gespeichert" in page.words, HOSTILE in page.words, HOSTILE in page.text) == (True, True, False)
    assert "Lastgang (13008) 01.12.2026 06:00 angenommen" in page.words
    assert (desk.values()[1]["value"], desk.audit()[-1]["actor"]) == ("101.5", "olga")


async def test_confirming_a_value(browser, desk):
    desk.send(*hourly(T0, 100, 150))
    page = await browser.submit((await browser.get(VALUE)).form("/confirm"), hint="Z86")
    assert (desk.values()[1]["status"], "/confirm" in page.text) == ("wahr", False)


async def test_a_command_is_previewed_and_a_double_click_gives_one(browser, desk):
    rig = Rig(desk)
    rig.order(0, 3)
    form = (await browser.get("/commands")).form("/preview", kind="limit")
    assert "not in the master data" in (await browser.submit(form, location="C1137355923", kw="4")).words
    page = await browser.submit(form, location=LOCATION, kw="4,2", start="14:00", until="+3h", why="hot")
    assert (
        f"{LOCATION} will be limited to 4.2 kW, from 21.12.2026 14:00 and until 21.12.2026 16:00:30."
        in page.words
    )
    assert ("which is then 3 kW" in page.words, LF in page.words, len(rig.commands())) == (True, True, 1)
    pages = await asyncio.gather(*(browser.submit(page.form("/commands")) for _ in range(2)))
    assert ([each.url for each in pages], len(rig.commands())) == (["/commands/2"] * 2, 2)
    assert "+40.0 s" in (await browser.get("/commands/1")).words


async def test_the_key_of_an_erased_command_does_not_lead_to_another(browser, desk):
    rig = Rig(desk)
    desk.load("resources", resource(1))
    form = (await browser.get("/commands")).form("/preview", kind="limit")
    order = (await browser.submit(form, location=LOCATION, kw="4", until="+10s")).form("/commands")
    await browser.submit(order)
    rig.run_until(60)
    assert desk.cli("erase", LOCATION, "--yes").code == 0
    await browser.submit((await browser.submit(form, location=location_id(1), kw="4")).form("/commands"))
    assert (await browser.submit(order)).status == 409


async def test_upload_preview_import_and_retry(browser, desk, monkeypatch):
    monkeypatch.setattr(retrying, "note", lambda *_: 0)  # or the import would leave nothing to retry
    desk.send(entry(T0, "1"), meter=meter_id(1))
    form = (await browser.get("/imports")).form("/imports")
    assert (
        "row 2, column metering"
        in (await browser.submit(form, kind="meters", content=csv(meter(metering="?")))).words
    )
    assert (await browser.submit(form, kind="meters", content=bytes(4 * 2**20))).status == 413
    page = await browser.submit(form, kind="meters", content=csv(meter(size="G6", malo_id=MALO), meter(1)))
    assert (
        "1 new, 1 changed" in page.words,
        "Size of the meter G4 G6" in page.words,
        desk.assignments(meter_id(1)),
    ) == (
        True,
        True,
        [],
    )
    assert "Imported: 2" in (await browser.submit(page.form("/apply"))).words
    assert "imported already" in (await browser.submit(page.form("/apply"))).words
    assert "Import the meter" in (await browser.get("/rejects/1")).words
    page = await browser.submit((await browser.get("/rejects")).form("/retry"))
    assert ("Accepted now: 1" in page.words, "No open rejects" in page.words) == (True, True)


async def test_rejects_are_found_by_any_spelling_of_the_meter(browser, desk):
    desk.send(entry(T0, "1"), meter=meter_id(1))
    page = await browser.get("/rejects", params={"meter": "7 abc 00 0000 0001"})
    await browser.submit(page.form("/dismiss"))
    assert (desk.rejects(), desk.audit()[-1]["subject"]) == ([], meter_id(1))


async def test_a_rejected_delivery_is_readable_and_goes_again(browser, desk):
    desk.send(*hourly(T0, 1, 2.5))
    desk.dispatch({NB: Recipient(unknown={MELO})})
    page = await browser.get(f"/deliveries/{desk.deliveries()[0]['reference']}")
    assert all(
        each in page.words for each in ("Z10, the ID is unknown", "True value 1.5", "From 01.12.2026 06:00")
    )
    page = await browser.submit(page.form("/resend"))
    assert ("Queued again: 1" in page.words, "/resend" in page.text, len(desk.forward())) == (True, False, 1)
    assert "Error Z10 the ID is unknown" in (await browser.get("/inbox/2")).words


async def test_search_by_any_id(browser, desk):
    transaction = Rig(desk).order(0, 3)
    desk.send(*hourly(T0, 1, 2))
    [(delivery, _)] = desk.forward()
    wanted = dict.fromkeys([METER.lower(), "7 ABC 00 0000", MELO, MALO, GATEWAY[:6]], f"/meters/{METER}")
    wanted |= {
        NB: f"partner={NB}",
        "box-1": f"/locations/{LOCATION}",
        delivery.reference: delivery.reference,
        transaction: "/commands/1",
    }
    for text, link in (wanted | {"%'" + HOSTILE: "Nothing found"}).items():
        page = await browser.get("/search", params={"q": text})
        assert (link in page.text.partition("<main")[2], HOSTILE in page.text) == (True, False), text


async def test_paging_shows_each_once(browser, desk):
    desk.load("meters", *map(meter, range(1, 120)))
    path, seen = "/meters", []
    while path:
        page = await browser.get(path)
        seen += re.findall(r">(7ABC\d+)<", page.text)
        path = (re.findall(r'rel="next" href="([^"]*)"', page.text) or [None])[0]
    assert sorted(seen) == [meter_id(n) for n in range(120)]


@pytest.mark.parametrize("language", ["de", "en"])
async def test_every_page_of_an_empty_site_says_so(browser, language):
    for path in (
        "commands",
        "rejects",
        "deliveries",
        "inbox",
        "deadlines",
        "alarms",
        "search",
        f"meters/{METER}",
    ):
        page = await browser.get(f"/{path}?lang={language}")
        assert (page.status, 'class="empty"' in page.text) == (200, True), path
    for path in (
        "nowhere",
        "meters/X1",
        "commands/9",
        "rejects/x",
        f"meters/{METER}?day=9999-12-31",
        f"{VALUE[1:]}x",
    ):
        assert 400 <= (await browser.get(f"/{path}")).status < 500


async def test_the_api_does_what_the_pages_do(stranger, desk):
    Rig(desk)
    tokens = {
        role: desk.cli("tokens", "create", role, "--role", role).out.strip()
        for role in ("viewer", "operator")
    }

    async def call(path, body=None, role="operator"):
        headers = {"Authorization": f"Bearer {tokens[role]}"}
        page = await stranger.request(
            "GET" if body is None else "POST", f"/api/v1{path}", json=body, headers=headers
        )
        return page.status, json.loads(page.text)

    assert (await call(f"{VALUE}/correct", {"value": "1.5"}, "viewer"))[0] == 403
    assert (await call(f"{VALUE}/correct", {"value": 1.5}))[0] == 400
    assert (await call(f"{VALUE}/correct", {"value": "1.5"}))[0] == 200
    assert (await call(f"{VALUE}/correct", {"value": "1.6"})) == (
        409,
        {"error": "reason-missing: changing wahr to wahr needs a reason, such as ZA4"},
    )
    assert (await call(VALUE, role="viewer"))[1]["history"][0]["by"] == "operator token operator"
    order = {"location": LOCATION, "kind": "limit", "kw": "2", "key": "a"}
    assert [(await call("/commands", each))[1].get("id") for each in (order, order, order | {"kw": "3"})] == [
        1,
        1,
        None,
    ]
    _, preview = await call(
        "/imports", {"kind": "meters", "content": base64.b64encode(csv(meter(1))).decode()}
    )
    assert (await call(f"/imports/{preview['id']}/apply", {}))[1]["count"] == 1
    desk.cli("tokens", "revoke", "operator")
    assert (await call("/status"))[0] == 401
    assert "intact" in desk.cli("audit", "verify").out
