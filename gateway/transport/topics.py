"""The MQTT topics."""

READINGS = "smgw/+/readings"
MARKER = "msb-gateway/marker"


def readings(gateway: str) -> str:
    return READINGS.replace("+", gateway)


def gateway_of(topic: str) -> str | None:
    match topic.split("/"):
        case ["smgw", gateway, "readings"]:
            return gateway
    return None


FROM_BOX = "clseedi/from-localdevice/+"
BOX_STATUS = f"{FROM_BOX}/deviceStatus"
TO_BOX = "clseedi/to-localdevice/+"


def to_box(box: str) -> str:
    return TO_BOX.replace("+", box)


def box_of(topic: str) -> str | None:
    match topic.split("/"):
        case ["clseedi", "from-localdevice", box] | ["clseedi", "from-localdevice", box, "deviceStatus"]:
            return box
    return None
