import base64
import json
from datetime import UTC, datetime
from urllib.parse import parse_qsl, quote, urlsplit

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from certs import files
from certs.testpki import Authority, Curve
from protocols.control import api, signature
from protocols.control.api import Call, Operation, Order, Reason, Transaction
from protocols.errors import FormatError
from tests.support.data import NB, at

LOCATION, T = "C1137355923", at("2026-12-21T12:00Z")
ID, OTHER_ID = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6", "0b6b2d3e-6f0a-4f53-9d1e-2b8a4c1f7e90"
URI = (
    "https://msb.example/steuerbefehl/initialZustand/?locationId=C1137355923"
    "&commandRegular=%7B%22executionTimeFrom%22%3A%222026-12-21T12%3A00%3A00Z%22%7D"
)
CALLS = [
    Call(Operation.LIMIT, LOCATION, Order(T, 4200, T + 3600)),
    Call(Operation.LIMIT, "E1234848431", Order(T, 0)),
    Call(Operation.RELEASE, LOCATION, Order(T)),
    *(
        Call(each, LOCATION, reference=ID)
        for each in (Operation.POSSIBLE, Operation.SUCCEEDED, Operation.UNKNOWN)
    ),
    *(
        Call(each, LOCATION, reference=ID, reason=r)
        for each in (Operation.REFUSED, Operation.FAILED)
        for r in Reason
    ),
    Call(Operation.INFORMATION, LOCATION, Order(T, 100_000), NB),
    Call(Operation.INFORMATION, LOCATION, Order(T), NB),
]


@pytest.mark.parametrize(
    ("initial", "digest"),
    [
        (None, "zMX/pk6ZfkI7jMPjXHBRLYVyGH5eVwzDkfXa1/tWeQM="),
        (OTHER_ID, "xfdU9fi4R5OA7cZNd99GfEulPH5k6sapC1McI3N466U="),
    ],
)
def test_the_digest_vectors(initial, digest):
    assert "https://msb.example" + api.target(CALLS[2]) == URI
    assert (
        base64.b64encode(signature.digest(URI, b"", Transaction(ID, T - 300, initial).headers())).decode()
        == digest
    )


def test_our_calls_validate_against_the_official_specification(samples):
    specification = yaml.safe_load((samples / "control/bdew/controlMeasuresV1.yaml").read_text())
    assert {f"/[Post]/steuerbefehl/{call.operation}/" for call in CALLS} == set(specification["paths"])
    for call in CALLS:
        url = urlsplit(api.target(call))
        given = {
            "query": dict(parse_qsl(url.query)),
            "header": Transaction(ID, T + 0.123456, OTHER_ID).headers(),
        }
        for parameter in specification["paths"][f"/[Post]{url.path}"]["post"]["parameters"]:
            value = given[parameter["in"]].pop(parameter["name"], None)
            if value is None:
                assert not parameter["required"]
                continue
            schema = parameter.get("schema") or parameter["content"]["application/json"]["schema"]
            value = json.loads(value) if "content" in parameter or parameter["name"] == "partnerId" else value
            jsonschema.validate(value, schema | {"components": specification["components"]})
        assert given == {"query": {}, "header": {}}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.operation)
def test_every_call_is_read_back(call):
    path, _, query = api.target(call).partition("?")
    for spelling in (path, f"/[Post]{path}", f"/%5BPost%5D{path}", path.rstrip("/")):
        assert api.read(api.operation_at(spelling), query) == call


@pytest.mark.parametrize(
    "name", ["preliminaryStatePositive", "preliminaryStatePostive", "PreliminaryStatePositive"]
)
def test_the_specifications_misspellings(name):
    query = f'referenceId={ID}&locationID={LOCATION}&preliminaryResultPositive={{"{name}":"possible"}}'
    assert api.read(Operation.POSSIBLE, query) == Call(Operation.POSSIBLE, LOCATION, reference=ID)


def limit(power='"4.2"', start='"2026-12-21T12:00:00Z"', location=LOCATION):
    command = f'{{"maximumPowerValue":{power},"executionTimeFrom":{start}}}'
    return api.read(Operation.LIMIT, f"locationId={location}&commandControl={quote(command)}")


@pytest.mark.parametrize(
    ("power", "watts"), [('"4.2"', 4200), ("24.123", 24_123), ('".5"', 500), ("0", 0), ('"1.005"', 1005)]
)
def test_power_is_exact(power, watts):
    assert limit(power).order.watts == watts


@pytest.mark.parametrize(
    "fault",
    [
        *(
            {"power": power}
            for power in ('""', '"-1"', '"4,2"', '"1.0001"', '"1234567"', "null", '"1\\n"', "[" * 5000)
        ),
        *(
            {"start": start}
            for start in ('"2026-12-21T13:00:00+01:00"', '"2026-02-30T12:00:00Z"', '"2026-12-21T12:00:00.5Z"')
        ),
        *(
            {"location": each}
            for each in (f"{LOCATION},E1234848431", f"{LOCATION}&locationId=E1234848431", "51238696012")
        ),
    ],
    ids=lambda fault: str(fault)[:40],
)
def test_bad_syntax(fault):
    with pytest.raises(FormatError):
        limit(**fault)


@given(st.sampled_from(CALLS), st.integers(0, 200), st.text(max_size=3))
def test_a_damaged_query_is_read_or_refused(call, place, damage):
    query = api.target(call).partition("?")[2]
    try:
        assert (
            api.read(call.operation, query[:place] + damage + query[place + 1 :]).operation == call.operation
        )
    except FormatError as error:
        assert str(error)


@pytest.mark.parametrize("curve", Curve)
def test_a_signature_covers_the_whole_call(tmp_path, curve):
    identity = Authority.create(tmp_path, datetime.now(UTC), curve).issue(NB, datetime.now(UTC))
    certificate = files.load_certificates(identity.certificate)[0]
    headers = signature.Signer(files.load_ec_key(identity.key), certificate).signed(
        URI, Transaction(ID, T).headers()
    )
    assert signature.verify(URI, b"", headers) == certificate
    other = Transaction(OTHER_ID, T).headers()
    forged = other | {"X-BDEW-DIGEST": base64.b64encode(signature.digest(URI, b"", other)).decode()}
    for uri, body, changes in [
        (URI.replace("12%3A00", "13%3A00"), b"", {}),
        (URI, b"{}", {}),
        (URI, b"", {"initialTransactionId": ID}),
        (URI, b"", forged),
        (URI, b"", {"X-BDEW-CERT": ":AAAA:"}),
        (URI, b"", {"X-BDEW-SIGNATURE": "*"}),
    ]:
        with pytest.raises(signature.SignatureError):
            signature.verify(uri, body, headers | changes)
