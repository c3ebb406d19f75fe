"""What devices and people send, from the topic or a file into a site."""

import json
from decimal import Decimal

import pytest

from certs import files
from gateway.mock import smgw, wire
from gateway.mock.smgw import Fault
from protocols import times
from tests.support.data import GATEWAY, HOUR, METER, NB, OBIS, OTHER_GATEWAY, T0, entry, meter, meter_id


@pytest.fixture
def site(desk):
    desk.load("meters", meter(radio_id="00112233"))
    return desk


def issue(site, name=GATEWAY, *, register=True):
    """A new key for a gateway."""
    assert site.cli("certs", "issue", "gateway", name).code == 0
    if register:
        site.clock.time = max(
            site.clock.time,
            files.load_certificates(site.path / f"pki/{name}.pem")[0].not_valid_before_utc.timestamp() + 1,
        )
        assert site.cli("certs", "register", site.path / f"pki/{name}.pem").code == 0
    key = files.load_ec_key(site.path / f"pki/{name}.key")
    for suffix in ("pem", "key"):
        (site.path / f"pki/{name}.{suffix}").unlink()
    return key


def sealed(site, key, *values, start=T0, recipient=None, faults=None):
    content = wire.profile(
        METER, OBIS, smgw.hourly(start, [Decimal(value) for value in values], faults or {})
    )
    return wire.Envelope(key, (recipient or site.config.decryption_keys()[0]).public_key()).seal(content)


def test_a_signed_original_is_kept_and_found_from_any_value(site):
    message = sealed(site, issue(site), 1, 2, 3, faults={1: Fault.MISSING})
    assert site.publish(message, message) == {"stored": 2, "duplicate": 2}
    site.watch(60)
    for clock in ("06:00", "07:00"):  # the second is our estimate
        saved = site.path / "original.cms"
        [shown] = site.cli(
            "values", "show", METER, f"01.12.2026 {clock}", "--json", "--original", saved
        ).records
        assert (saved.read_bytes(), len(shown["originals"])) == (message, 1)
        assert shown["originals"][0]["signer"].startswith(GATEWAY)


def test_once_a_certificate_is_registered_unsigned_data_is_refused(site):
    assert site.send(entry(T0, "1")) == {"stored": 1}
    issue(site)
    bare = wire.profile(METER, OBIS, [wire.Entry(T0 + HOUR, Decimal(2))])
    assert site.send(entry(T0 + HOUR, "2")) == site.publish(bare) == {"bad-signature": 1}


def test_another_gateways_key_does_not_count(site):
    issue(site)
    other = issue(site, OTHER_GATEWAY)
    assert site.publish(sealed(site, other, 1)) == {"bad-signature": 1}
    assert site.publish(sealed(site, other, 1), gateway=OTHER_GATEWAY) == {"wrong-gateway": 1}


def test_a_gateways_rollover(site):
    old, new = issue(site), issue(site)
    assert site.publish(sealed(site, old, 1), sealed(site, new, 2, start=T0 + HOUR)) == {"stored": 2}
    for each in site.cli("certs", "list", "--json").records:
        assert site.cli("certs", "withdraw", each["fingerprint"]).code == 0
    assert site.publish(sealed(site, old, 3, start=T0 + 2 * HOUR)) == {"bad-signature": 1}
    assert site.send(entry(T0 + 2 * HOUR, "3")) == {"bad-signature": 1}


def test_our_own_rollover(site):
    key = issue(site)
    site.cli("certs", "issue", "box", "next")
    paths = (site.config.tls.key, site.path / "pki/next.key")
    messages = [
        sealed(site, key, n, start=T0 + n * HOUR, recipient=files.load_ec_key(p)) for n, p in enumerate(paths)
    ]
    assert site.publish(*messages) == {"stored": 1, "unreadable": 1}
    with (site.path / "gateway.toml").open("a") as file:
        file.write('[readings]\ndecryption_keys = ["pki/msb.key", "pki/next.key"]\n')
    assert site.cli("rejects", "retry").out.startswith("1 stored")


def test_a_message_that_came_before_its_certificate_is_not_lost(site):
    site.cli("certs", "issue", "gateway", GATEWAY)
    site.clock.time = max(site.clock.time, (site.path / f"pki/{GATEWAY}.pem").stat().st_mtime)
    assert site.publish(sealed(site, files.load_ec_key(site.path / f"pki/{GATEWAY}.key"), 1, 2)) == {
        "bad-signature": 1
    }
    site.cli("certs", "register", site.path / f"pki/{GATEWAY}.pem")
    assert site.cli("rejects", "retry").out.startswith("2 stored")
    assert site.rejects() == []


def test_the_mock_gateways_faults(site):
    faults = dict(
        enumerate(
            [
                Fault.EARLY,
                Fault.LATE,
                Fault.ZERO,
                Fault.LOW_POWER,
                Fault.NOTHING_RECEIVED,
                Fault.UNSET_CLOCK,
                Fault.BROKEN,
            ]
        )
    )
    site.publish(sealed(site, issue(site), *range(100, 108), faults=faults))
    assert [(row["status"], row["reason"]) for row in site.values()] == [
        ("wahr", None),
        ("wahr", None),
        ("fehlerhaft", "ZA1"),
        ("wahr", None),
        ("fehlerhaft", "Z75"),
        ("fehlerhaft", "Z81"),
        ("wahr", None),
    ]
    assert [reject["code"] for reject in site.rejects()] == ["implausible-time"]


def test_other_media_are_counted_and_skipped(site):
    assert site.publish(wire.profile("1EMH0005347102", "1-0:1.8.0", [wire.Entry(T0, Decimal(1))])) == {
        "skipped": 1
    }
    assert (site.values(), site.rejects()) == ([], [])


def test_a_telegram_finds_its_meter_by_radio_id(site):
    def telegram(radio_id):
        return json.dumps(
            {"media": "gas", "id": radio_id, "total_m3": 917.5, "timestamp": times.iso(T0)}
        ).encode()

    assert site.publish(telegram("00112233"), telegram("99999999")) == {"stored": 1, "unknown-meter": 1}
    assert [(row["meter"], row["obis"], row["value"]) for row in site.values()] == [(METER, OBIS, "917.5")]


def imported(site, content, *options):
    (site.path / "readings").write_bytes(content)
    return site.cli("import", "readings", site.path / "readings", *options)


def test_customer_readings_from_german_excel(desk):
    desk.load("meters", meter(metering="SLP"))
    text = (
        f"Ablesungen\r\n\r\nZählernummer;Datum;Zählerstand;Ableser\r\n{METER};01.12.2026;1.234,567;Kunde\r\n"
    )
    assert "1 stored" in imported(desk, text.encode("cp1252")).out
    assert "1 already stored" in imported(desk, text.encode("utf-16")).out
    desk.forward()
    assert [(each.amount, each.time, each.hint) for each in desk.holdings(NB).readings.values()] == [
        ("1234.567", T0, "Z83")
    ]


def test_a_file_with_a_bad_cell_changes_nothing(site):
    result = imported(site, f"meter;time;value\n{METER};01.12.2026;1,5\n{METER};31.11.2026;2,5\n".encode())
    assert (result.code, "row 3, column time" in result.err, site.values()) == (1, True, [])


def test_a_refused_row_waits_for_its_meter(site):
    result = imported(
        site, f"meter;time;value\n{METER};01.12.2026;1,5\n{meter_id(1)};01.12.2026;2,5\n".encode()
    )
    assert (result.code, "1 stored" in result.out, "unknown-meter" in result.err) == (1, True, True)
    assert "Judging 1 reject again" in site.load("meters", meter(1)).out
    assert ([row["value"] for row in site.values()], site.rejects()) == (["1.5", "2.5"], [])


def test_an_envelope_from_a_file(site):
    assert "2 stored" in imported(site, sealed(site, issue(site), 1, 2)).out
    assert "no valid certificate" in imported(site, sealed(site, issue(site, register=False), 3)).err
