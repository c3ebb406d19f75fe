"""The MQTT topics."""

import re
from urllib.parse import unquote

from protocols.control.clseedi import Address

READINGS = "smgw/+/readings"
DAEMON = "msb-gateway"  # stands where a device's name would, in a probe
MARKER = f"{DAEMON}/marker"
_SUFFIXES = ("SMGW", "smgw")  # of a real gateway's CN, after a dot


def of_readings(*, splits_at_dots: bool) -> list[str]:
    """What to subscribe to. RabbitMQ takes a dot for the end of a level, so `<id>.SMGW` makes two."""
    further = [f"smgw/+/{each}/readings" for each in _SUFFIXES] if splits_at_dots else []
    return [READINGS, *further]


def readings(gateway: str) -> str:
    return READINGS.replace("+", gateway)


def gateway_of(topic: str) -> str | None:
    match topic.split("/"):
        case ["smgw", gateway, "readings"]:
            return gateway
        case ["smgw", gateway, suffix, "readings"] if suffix in _SUFFIXES:
            return gateway
    return None


FROM_BOX = "clseedi/from-localdevice/+"
BOX_STATUS = f"{FROM_BOX}/deviceStatus"
FROM_SUB_DEVICE = f"{FROM_BOX}/ship/+"
TO_BOX = "clseedi/to-localdevice/+"
PROBE_TO_BOX = f"{TO_BOX}/probe"
_ESCAPED = re.compile(r"[#$+/ %\x00-\x1f\x7f]")  # in a SHIP ID (CLS.EEDI 1.2.0)


def _below(box_topic: str, address: Address) -> str:
    topic = box_topic.replace("+", address.box)
    level = _ESCAPED.sub(lambda match: f"%{ord(match[0]):02X}", address.ship_id)
    return f"{topic}/ship/{level}" if level else topic


def to_device(address: Address) -> str:
    return _below(TO_BOX, address)


def from_device(address: Address) -> str:
    return _below(FROM_BOX, address)


def device_of(topic: str) -> Address | None:
    """The device that a topic in either direction is about."""
    match topic.split("/"):
        case ["clseedi", _, box] | ["clseedi", _, box, "deviceStatus"]:
            return Address(box)
        case ["clseedi", _, box, "ship", ship_id] if ship_id:
            return Address(box, unquote(ship_id))
    return None
