import re
from decimal import Decimal

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from gateway.mock import wire
from protocols import codes, times
from protocols.readings import cms_algorithms as names
from protocols.readings import detect
from protocols.readings.model import Foreign, Reading, Refusal
from tests.protocols.readings import smgw
from tests.protocols.readings.smgw import FIXTURES, GATEWAY_KEY, OUR_KEY, fixture, keyring
from tests.support.data import HOUR, METER, OBIS, T0, at
from tests.support.desk import cli

PPC = fixture("gas-signed-entries.xml")
TRUDI = fixture("trudi.xml")
SIGNER = ("--signer", FIXTURES / "gateway.crt")


def profile(register=OBIS, **texts):
    content = wire.profile(METER, register, [wire.Entry(T0, Decimal("1234.567"))]).decode()
    for tag, text in texts.items():
        content = re.sub(f"(?<=<e:{tag.replace('word', 'octet-string')}>)[^<]*", text, content)
    return content.encode()


def one(content, *keys):
    [item] = detect.decode(content, *keys).items
    return item


@pytest.mark.parametrize("name", ["gas-status-words.xml", "gas-encrypted.cms"])
def test_the_long_gas_day_in_emhs_shape(name, tmp_path):
    options = (*SIGNER, "--key", smgw.save(OUR_KEY, tmp_path / "our.key")) if name.endswith("cms") else ()
    rows = cli("inspect", FIXTURES / name, "--json", *options).records
    assert [at(row["time"]) for row in rows] == [at("2026-10-24T04:00Z") + n * HOUR for n in range(26)]
    assert {(row["meter"], row["obis"]) for row in rows} == {("7ABC0012345678", "7-0:3.0.0")}
    assert (rows[0]["value"], rows[-1]["value"]) == ("1234.567", "1244.867")
    assert [
        (r["time"], r["status"], r["reason"]) for r in rows if r.get("cause") or r["status"] != "wahr"
    ] == [
        ("2026-10-24T13:00:00Z", "fehlerhaft", "Z75"),
        ("2026-10-24T21:00:00Z", "wahr", None),
    ]


@pytest.mark.parametrize("options", [(), SIGNER])
@pytest.mark.parametrize("name", ["gas-signed-entries.xml", "gas-signed-only-ber.cms"])
def test_signed_entries_in_ppcs_shape(name, options):
    rows = cli("inspect", FIXTURES / name, "--json", *options).records
    assert {(row["meter"], row["obis"]) for row in rows} == {("7ABC0087654321", "7-0:3.1.0")}
    assert [(row["time"], row["value"], row["status"]) for row in rows] == [
        ("2026-12-01T05:00:00Z", "987.65", "wahr"),
        ("2026-12-01T06:00:00Z", "988.00", "wahr"),
        ("2026-12-01T07:00:00Z", "988.00", "fehlerhaft"),
        ("2026-12-01T08:00:00Z", "988.70", "wahr"),
    ]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("gas-encrypted.cms", SIGNER, "no key to decrypt"),
        ("gas-signed-only-ber.cms", ("--signer", FIXTURES / "recipient.crt"), "matches no certificate"),
        ("gas-signed-entries.xml", ("--signer", FIXTURES / "recipient.crt"), "a key that is not known"),
        ("gas-status-words.xml", SIGNER, "not signed"),
        ("trudi.xml", SIGNER, "not signed"),
    ],
)
def test_inspect_shows_nothing_that_it_cannot_open(name, options, cause):
    result = cli("inspect", FIXTURES / name, *options)
    assert (result.code, result.out, cause in result.err) == (1, "", True), result.err


@pytest.mark.parametrize(("stamp", "time"), [(-36, 0), (36, 0), (37, 37), (905, 900), (910, 910)])
def test_a_stamp_near_a_slot_moves_onto_it_and_is_kept(stamp, time):
    reading = one(profile(capture_time=times.iso(T0 + stamp)))
    assert (reading.time, reading.captured) == (T0 + time, None if stamp == time else T0 + stamp)


@pytest.mark.parametrize(
    ("register", "integer", "scaler", "unit", "value"),
    [
        (OBIS, "9999999999999999999", "-6", "13", "9999999999999.999999"),
        (OBIS, "5", "-3", "13", "0.005"),
        (OBIS, "0", "2", "13", "0"),
        (OBIS, "12", "2", "13", "1200"),
        (OBIS, "1234567", "0", "19", "1234.567"),
        ("7-0:13.2.0", "12", "-1", "14", "1.2"),
        ("7-0:33.2.0", "1500", "0", "30", "1.500"),
    ],
)
def test_scalers_and_units_are_exact(register, integer, scaler, unit, value):
    assert one(profile(register, long64=integer, scaler=scaler, unit=unit)).value == value


@pytest.mark.parametrize("kind", [b"long64-unsigned", b"double-long", b"double-long-unsigned"])
def test_other_integer_types(kind):
    assert one(profile().replace(b"long64", kind)).value == "1234.567"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (profile(unit="30"), "entry 1: register 7-0:3.0.0 counts m³"),
        (profile(unit="15"), "entry 1: register 7-0:3.0.0 counts m³"),
        (profile(long64="-1"), "is negative"),
        (profile(long64="1.5"), "not an integer"),
        (profile(long64=""), "value is missing"),
        (profile(long64="12<b/>34"), "value is not plain text"),
        (profile(scaler="x"), "scaler 'x'"),
        (profile(word=""), "status is missing"),
        (profile(capture_time="2026-12-01T06:00:00"), "no offset"),
        (profile(logical_name="gas.sm"), "column '1': 'gas' is not an OBIS code"),
        (profile().replace(b'column id="1"', b'column id="2"'), "column '2': it has no capture_object"),
        (
            re.sub(rb"(<p:capture_object .*</p:capture_object>)", rb"\1\1", profile()),
            "several capture_objects",
        ),
        (profile().replace(b"simple_data", b"logbook"), "it may be a log"),
        (profile()[:-3], "malformed"),
        (b"<html/>", "neither a COSEM profile nor a TRuDI export"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_is_named(content, cause):
    refusal = one(content)
    assert (refusal.code, cause in refusal.detail) == ("unreadable", True), refusal.detail


def test_columns_join_their_registers_by_id_and_other_media_are_set_apart(tmp_path):
    power = profile("1-0:1.8.0", unit="30", scaler="-1").replace(b'id="1"', b'id="2"')
    register, column = (
        re.search(rb"<p:%b .*</p:%b>" % (t, t), power)[0] for t in (b"capture_object", b"column")
    )
    both = profile().replace(b"<p:capture_object ", register + b"<p:capture_object ")
    (file := tmp_path / "both.xml").write_bytes(both.replace(b"</p:column>", b"</p:column>" + column))
    assert [type(item) for item in detect.decode(file.read_bytes()).items] == [Reading, Foreign]
    rows = cli("inspect", file, "--json").records
    assert [(row["obis"], row["value"]) for row in rows] == [("1-0:1.8.0", "123.4567"), (OBIS, "1234.567")]
    assert rows[0]["unit"] == "kWh"


def bits(*numbers):
    return f"{sum(0x80000000 >> n for n in set(numbers)):08x}"


LAYOUTS = {
    "gateway": lambda n: bits(0, 2, 17, n) + bits(),
    "radio": lambda n: bits(0, 2, 17) + bits(n),
    "wired": lambda n: bits(0, 2) + bits(3, n),
}
UNUSABLE = {
    "gateway": {8: "ZB0", 9: "ZA0", 13: "Z75", 14: "Z82", 15: "ZR2"} | dict.fromkeys(range(3, 8), "ZR2"),
    "radio": {5: "Z81", 28: "Z81", 3: "ZR2", 27: "ZR2", 30: "ZR2", 1: "Z82", 7: "Z82", 9: "ZA0"},
    "wired": {17: "Z81", 9: "Z82", 10: "Z82"},
}
WARNINGS = {
    "gateway": {12},
    "radio": {2, 4, 6, 10, 11, 12, 13, 29},
    "wired": {8, *range(11, 17), *range(18, 29)},
}


NOT_FOR_BILLING = 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_status_bit(layout):
    for bit in set(range(32)) - ({NOT_FOR_BILLING} if layout == "gateway" else set()):
        reading, reason = one(profile(word=LAYOUTS[layout](bit))), UNUSABLE[layout].get(bit)
        assert (reading.status, reading.reason) == ("fehlerhaft" if reason else "wahr", reason), bit
        assert bool(reading.cause) == bool(reason or bit in WARNINGS[layout]), bit
        assert not reason or codes.is_korrekturgrund(reason, codes.UNUSABLE, hourly=True)


@pytest.mark.parametrize(
    ("word", "reason"),
    [
        ("a000000020000000", None),
        ("A008000020000000", None),
        ("a000000020803800", None),
        ("a004000020000000", "Z75"),
        ("a084000020000000", "ZB0"),
        (bits(0, 2, 15, 17) + bits(6), None),
        (bits(0, 2, 13, 14, 17) + bits(28), "Z81"),
        ("0000010500100504", "ZR2"),
        ("a0004000", "ZR2"),
    ],
)
def test_the_gravest_finding_gives_the_reason(word, reason):
    assert one(profile(word=word)).reason == reason


@pytest.mark.parametrize(("number", "reason"), list(enumerate([None, "ZR2", "Z75", "Z75", "Z81", "ZR2"])))
def test_of_a_numeric_status_only_0_is_measured(number, reason):
    reading = one(profile(word=str(number)).replace(b"octet-string", b"unsigned"))
    assert (reading.status, reading.reason) == ("fehlerhaft" if reason else "wahr", reason)


@pytest.mark.parametrize("keys", [keyring(), keyring([], demands_signature=False)])
@pytest.mark.parametrize(
    "change",
    [
        (b"98870", b"98871"),
        (b"08:00:01", b"09:00:01"),
        (b">-2<", b">-1<"),
        (b">13<", b">19<"),
        (b">3<", b">0<"),
    ],
)
def test_a_changed_digit_breaks_that_entry_alone(change, keys):
    items = detect.decode(PPC.replace(*change, 1), keys).items
    assert (len(items), [item.code for item in items if isinstance(item, Refusal)]) == (4, ["bad-signature"])


def test_an_entry_cannot_be_moved_to_another_meter():
    items = detect.decode(PPC.replace(b"87654321", b"87654322"), keyring()).items
    assert [item.code for item in items] == ["bad-signature"] * 4


def with_signature(content, signature):
    return content.replace(
        b"<e:smgw_signature/>", f"<e:smgw_signature>{signature}</e:smgw_signature>".encode()
    )


def test_no_digit_can_be_moved_from_the_value_to_the_scaler():
    covered = f"0700030000ff.{METER.lower()}.sm{wire.CLEAN}2026-12-01T06:00:00+01:00" + "98700" + "0" + "13"
    r, s = utils.decode_dss_signature(GATEWAY_KEY.sign(covered.encode(), ec.ECDSA(hashes.SHA256())))
    point = GATEWAY_KEY.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    signature = f"{r:064x}{s:064x}{point[1:].hex()}"
    assert one(with_signature(profile(long64="98700", scaler="0"), signature), keyring()).value == "98700"
    assert "scaler" in one(with_signature(profile(long64="9870", scaler="00"), signature), keyring()).detail


@pytest.mark.parametrize("length", [64, 128])
def test_a_signature_in_an_unknown_layout_counts_as_none(length):
    content = with_signature(profile(), "ab" * length)
    assert "not signed" in one(content, keyring()).detail
    assert one(wire.Envelope(GATEWAY_KEY, None).sign(names.DATA, content), keyring()).value == "1234.567"


def test_a_profile_has_a_signer_only_if_every_entry_is_signed():
    keys, stripped = keyring(demands_signature=False), re.sub(rb"[0-9a-f]{256}", b"", PPC, count=1)
    assert detect.decode(PPC, keys).signer.gateway == "EABC0012345678"
    assert detect.decode(stripped, keys).signer is None
    demanded = detect.decode(stripped, keyring())
    assert ([type(item) for item in demanded.items], bool(demanded.signer)) == (
        [Refusal] + [Reading] * 3,
        True,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_trudi_export(encoding):
    items = detect.decode(TRUDI.decode().encode(encoding)).items
    assert [(i.meter, i.obis, i.time, i.value, i.status, i.reason) for i in items] == [
        (METER, OBIS, T0, "1234.567", "wahr", None),
        (METER, OBIS, T0 + HOUR + 250, "1235.100", "fehlerhaft", "Z75"),
    ]


@pytest.mark.parametrize("word", ["", "<statusFNN>A000400000000000</statusFNN>"])
@pytest.mark.parametrize(("ptb", "reason"), list(enumerate([None, None, "Z75", "Z75", "Z81", "ZR2"])))
def test_trudis_class_counts_beside_a_clean_word(word, ptb, reason):
    content = TRUDI.replace(b"<statusPTB>0", f"{word}<statusPTB>{ptb}".encode())
    assert detect.decode(content).items[0].reason == reason


def test_trudis_units_are_espis():
    assert detect.decode(TRUDI.replace(b"Multiplier>0", b"Multiplier>3")).items[0].value == "1234567"
    assert "counts m³" in detect.decode(TRUDI.replace(b">42<", b">13<")).items[0].detail


@pytest.mark.parametrize("scaler", [b"<scaler>-3</scaler>", b""])
def test_the_sum_of_a_tariff_is_not_taken_for_the_register(scaler):
    content = TRUDI.replace(b"FF.7abc0000000000", b"FF.winter-tariff").replace(b"<scaler>-3</scaler>", scaler)
    assert [type(item) for item in detect.decode(content).items] == [Foreign] * 2
