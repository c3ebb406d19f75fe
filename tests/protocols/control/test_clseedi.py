import json

import jsonschema
import pytest
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT7

from gateway.store import lock
from protocols.control import clseedi
from protocols.control.clseedi import Direction, Error
from tests.support.data import BOX, LOCATION
from tests.support.rig import Rig


def message(kind, **data):
    return json.dumps(
        {
            "type": f"de.keo-connectivity.clseedi.{kind}",
            "source": "b",
            "id": "m",
            "specversion": "1.0",
            "data": data,
        }
    ).encode()


def test_all_that_we_send_validates_against_the_schemas(desk, samples):
    folder = samples / "control/cls-eedi/1.1.0/schemas"
    schemas = {path.name: json.loads(path.read_text()) for path in folder.rglob("*.schema.json")}
    registry = Registry(
        retrieve=lambda uri: Resource(schemas[uri.replace(":", "/").rpartition("/")[2]], DRAFT7)
    )
    validator = jsonschema.Draft7Validator(schemas["message.schema.json"], registry=registry)

    rig = Rig(desk)
    rig.order(0, 4.2, until=10)
    rig.order(20, 1)
    with lock.held(desk.config.store.directory):
        desk.cli("control", "failsafe", LOCATION, "2")
    rig.run_until(30)
    rig.says(clseedi.Read())
    rig.fleet.refuse(BOX, "m", Error.SCHEMA)
    rig.settle()
    sent = [json.loads(payload) for payload in rig.sent]
    assert {each["type"].rpartition(".")[2] for each in sent} == {"read", "control", "ack"}
    assert [error.message for each in sent for error in validator.iter_errors(each)] == []
    assert not validator.is_valid(json.loads(rig.sent[-1].replace(b'"errorNumber":1', b'"errorNumber":-1')))


def test_every_official_example_is_read(samples):
    examples = [
        path for path in (samples / "control/cls-eedi").rglob("*.json") if "schema.json" not in path.name
    ]
    kinds = {type(clseedi.decode(path.read_bytes()).data) for path in examples}
    assert kinds == {clseedi.Control, clseedi.Ack, clseedi.Read, clseedi.State, clseedi.DeviceStatus}


def test_a_limit_on_the_wire():
    limits = clseedi.per_direction({Direction.CONSUMPTION: clseedi.Limit(4200, True, 3600)})
    assert clseedi.encode(clseedi.Message("c-1", clseedi.Control(limits)), "msb") == (
        b'{"type":"de.keo-connectivity.clseedi.control","source":"msb","id":"c-1","specversion":"1.0","data":{"protocol":'
        b'"1.2.0","limits":{"power":{"active":{"consumption":{"value":4200,"active":true,"duration":3600}}}}}}'
    )


@pytest.mark.parametrize(
    ("payload", "answer"),
    [
        (b"\xff", Error.SCHEMA),
        (b"[" * 50_000, Error.SCHEMA),
        (message("state", protocol="1.2.0"), Error.SCHEMA),
        (message("read"), Error.SCHEMA),
        (message("read", protocol="2.0.0"), Error.PROTOCOL),
        (message("dance", protocol="1.2.0"), Error.PROTOCOL),
        (message("ack", protocol="2.0.0", errorNumber=0), None),
        (message("ack", protocol="1.2.0"), None),
        (b" " * 70_000, None),
    ],
    ids=range(9),
)
def test_what_a_bad_message_is_answered_with(payload, answer):
    with pytest.raises(clseedi.MessageError) as caught:
        clseedi.decode(payload)
    assert caught.value.answer == answer
