"""Five minutes at a site, which leave a little of everything in its store, and work unfinished."""

import base64
import contextlib
import json
from pathlib import Path

from tests.releases import data, keys, partners
from tests.releases.data import ADDRESS, Meter
from tests.releases.site import Site, wait_for

_SINCE = {"valid_from": "2026-11-01"}


def play(path: Path, store_url: str | None) -> str:
    """Make a site and work with it. Returns its API token, which is shown only once."""
    site = _set_up(path, store_url)
    site.cli("users", "add", data.USER, "--role", "operator", stdin=data.PASSWORD)
    site.cli("users", "add", "bernd", stdin=data.PASSWORD)
    token = site.cli("tokens", "create", "erp", "--role", "operator").strip()
    with contextlib.ExitStack() as running:
        _import_partners(site, running)
        _import_master_data(site)
        running.enter_context(site.daemon())
        running.enter_context(site.process("mock", "box", data.BOX))("is online")
        _take_readings(site)
        _correct_readings(site)
        _open_cases(site)
        _give_commands(site, token)
        _use_the_console(site, token)
        wait_for(lambda: _is_settled(site), "the partners' answers")
    # No daemon runs, so the partners are still owed this correction.
    site.cli("values", "correct", data.HOUSE.id, "15.11.2026 06:00", "131.5", "--reason", "ZA4")
    assert site.now() < data.END, "this machine is too slow"
    return token


def _set_up(path: Path, store_url: str | None) -> Site:
    site = Site(path, data.START)
    ids = ("--gas-id", data.MSB, "--power-id", data.POWER_MSB)
    site.cli("init", path, *ids, "--test-pki", "--embedded-broker", "--market")
    keys.write_certificates(path)
    keys.write_audit_key(path)
    site.take_free_ports()
    site.configure("market", name="Messwerk GmbH", email="mako@example.org", tax_id="DE999999999", **ADDRESS)
    site.configure("nb_role", id=data.OWN_NB)
    site.configure("forwarding", bundle_seconds=0.2, longest_retry_seconds=60)
    site.configure("gaps", settle_seconds=0)
    site.configure("alarms", clock=False)
    site.configure("retention", readings_days=3650)
    if store_url:
        site.configure("store", url=store_url)
    return site


def _import_partners(site: Site, running: contextlib.ExitStack) -> None:
    def mock(mp_id: str, *options: object) -> str:
        """Start a mock partner, and return its address."""
        printed = running.enter_context(site.process("mock", "partner", mp_id, *options))
        return printed("/edifact;").split()[1].split(";")[-1]

    nb = mock(data.NB, "--unknown", data.UNKNOWN_TO_NB.melo)
    failing_nb = mock(data.FAILING_NB, "--status", 503)
    lf = mock(data.LF, "--lf")
    site.load(
        "partners",
        data.partner_row(data.NB, edifact_url=f"{nb}/edifact"),
        data.partner_row(data.FAILING_NB, edifact_url=f"{failing_nb}/edifact", control_url=failing_nb),
        data.partner_row(data.LF, edifact_url=f"{lf}/edifact", values_url=f"{lf}/values"),
        data.partner_row(data.POWER_NB, control_url=mock(data.POWER_NB)),
        data.partner_row(data.OWN_NB),
        data.partner_row(data.OTHER_MSB),
    )


def _meter_row(meter: Meter, metering: str, **columns: str) -> dict[str, str]:
    row = {"melo_id": meter.melo, "meter_id": meter.id, "metering": metering}
    return row | {"gateway_id": data.GATEWAY, "obis": data.OBIS, "nb": data.NB} | _SINCE | columns


def _import_master_data(site: Site) -> None:
    site.load(
        "meters",
        _meter_row(data.FACTORY, "RLM", gateway_id=data.SIGNING_GATEWAY, lf=data.LF, size="G25", digits="6"),
        _meter_row(data.HOUSE, "SLP", lf=data.LF, turnus_date="15.11."),
        _meter_row(data.LEAVING, "SLP"),
        _meter_row(data.BROKEN, "SLP", turnus_date="15.11."),
        _meter_row(data.UNKNOWN_TO_NB, "RLM"),
        _meter_row(data.OF_FAILING_NB, "RLM", nb=data.FAILING_NB),
        _meter_row(data.BILLED, "RLM", nb=data.OWN_NB, lf=data.LF, malo_id="50999000017"),
    )
    site.load("factors", {"brennwert_balancing": "11,300", "zustandszahl": "0,9512"} | _SINCE)
    box = {"box_id": data.BOX, "nb": data.POWER_NB, "permitted": data.POWER_NB} | _SINCE
    site.load(
        "resources",
        {"location_id": data.HEAT_PUMP, "direction": "consumption"} | box,
        {"location_id": data.SOLAR_ROOF, "direction": "production", "inform": data.FAILING_NB} | box,
    )
    site.load(
        "locations",
        {"location_id": data.LEAVING.melo, "customer": "Müller", "first_name": "Erika"} | ADDRESS,
        {"location_id": data.HEAT_PUMP, "rated_kw": "11"} | ADDRESS,
    )
    article = f"{data.STEUERKANAL}-01"
    site.load("products", {"product": data.STEUERKANAL, "name": "Steuerkanal", "set_up": article})
    site.load("prices", {"article_id": article, "price": "25,00"} | _SINCE)


def _publish(site: Site, meter: Meter, values: dict[str, str]) -> None:
    """Publish values by their day and hour in November."""
    readings = [
        {"time": f"2026-11-{hour}:00+01:00", "value": value, "status": "wahr"}
        for hour, value in values.items()
    ]
    path = site.path / "readings.json"
    path.write_text(json.dumps({"meter": meter.id, "obis": data.OBIS, "readings": readings}))
    site.cli("publish", path, "--gateway", data.GATEWAY)


def _take_readings(site: Site) -> None:
    site.cli("certs", "register", site.path / f"pki/{data.SIGNING_GATEWAY}.pem")
    gaps = ("--fault=2=missing", "--fault=4=missing")  # at 07:00 and 09:00
    site.cli("mock", "smgw", data.SIGNING_GATEWAY, data.FACTORY.id, "--hours=5", "--sealed", *gaps)
    _publish(site, data.HOUSE, {"01T06": "100", "15T06": "130.25", "16T06": "133"})
    for meter in (data.UNKNOWN_TO_NB, data.OF_FAILING_NB, data.BILLED, data.NOT_IMPORTED):
        _publish(site, meter, {"17T08": "10", "17T09": "12.5", "17T10": "14.125"})
    (path := site.path / "garbage").write_bytes(b"\x00\xff is no reading")
    site.cli("publish", path, "--gateway", data.GATEWAY)
    partners.send(site, data.NB, partners.SUBSTITUTE_READING, melo=data.BROKEN.melo, meter=data.BROKEN.id)

    wait_for(lambda: len(site.records("rejects", "list")) == 4, "the rejects")
    site.cli("rejects", "dismiss", site.records("rejects", "list")[0]["id"])
    wait_for(lambda: len(site.records("values", "list", "--meter", data.FACTORY.id)) == 6, "the filled gaps")
    wait_for(lambda: site.records("deliveries", "list", "--state", "rejected"), "the NB's APERAK")
    wait_for(lambda: site.files(data.NB, "13002") and _is_settled(site), "the Turnus reading")


def _correct_readings(site: Site) -> None:
    site.cli("values", "correct", data.FACTORY.id, "17.11.2026 07:00", "90872.75", "--note", "read on site")
    site.cli("values", "correct", data.HOUSE.id, "15.11.2026 06:00", "131", "--reason", "ZA4", "--by", "anna")
    site.cli("values", "quantity", data.HOUSE.id, "02.11.2026", "04.11.2026", "3.5", "--reason", "Z81")
    site.cli("values", "request", data.HOUSE.id, "16.11.2026 06:00")
    wait_for(lambda: site.files(data.NB, "13006"), "the Storno")


def _open_cases(site: Site) -> None:
    partners.send(site, data.OTHER_MSB, partners.KUENDIGUNG, melo=data.LEAVING.melo)
    partners.send(site, data.NB, partners.FAULT_REPORT, melo=data.BROKEN.melo)
    partners.send(site, data.POWER_NB, partners.ZAEHLZEIT_OVERVIEW)
    partners.send(
        site, data.POWER_NB, partners.STEUERKANAL_REQUEST, location=data.HEAT_PUMP, product=data.STEUERKANAL
    )
    [offer] = wait_for(lambda: site.files(data.POWER_NB, "15004"), "the offer")
    partners.send(site, data.POWER_NB, partners.ORDER_OF_OFFER, offer=partners.value_after("BGM+Z74+", offer))
    wait_for(lambda: site.records("cases", "configurations"), "the configuration")
    wait_for(lambda: site.files(data.NB, "44051"), "our Abmeldung")


def _give_commands(site: Site, token: str) -> None:
    site.cli("control", "failsafe", data.HEAT_PUMP, "4.2", "--wait")
    site.cli("control", "limit", data.SOLAR_ROOF, "6", "--reason", "transformer overload", "--wait")
    partners.order_limit(site, data.HEAT_PUMP, "4.2", data.LIMIT_BEGINS, data.LIMIT_BEGINS + 3600)
    order = {"location": data.HEAT_PUMP, "kind": "limit", "kw": "3", "start": "18:00", "key": "ticket-17"}
    _post(site, token, "commands", order)

    def states() -> list[str]:
        return [each["state"] for each in site.records("control", "list")]

    wait_for(lambda: states() == ["done", "active", "confirmed", "confirmed"], "the commands")


def _use_the_console(site: Site, token: str) -> None:
    assert site.log_in(data.USER, data.PASSWORD)
    table = base64.b64encode(f"mp_id;role\n{data.OTHER_MSB};MSB\n".encode()).decode()
    _post(site, token, "imports", {"kind": "partners", "content": table})
    site.cli("alarms", "acknowledge", site.records("alarms", "list")[0]["id"])


def _post(site: Site, token: str, route: str, body: dict[str, str]) -> None:
    response = site.console(token).post(f"/api/v1/{route}", json.dumps(body).encode())
    assert response.status == 200, response.text


def _is_settled(site: Site) -> bool:
    """Whether the mocks that work have taken their files, and have answered every MSCONS."""
    for delivery in site.records("deliveries", "list"):
        if delivery["partner"] not in (data.NB, data.LF):
            continue
        if delivery["state"] == "pending":
            return False
        if delivery["state"] == "sent" and delivery["kind"].startswith("MSCONS"):
            return False
    return not site.records("status")[0]["waiting_files"]
