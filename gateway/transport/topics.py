"""The MQTT topics."""

READINGS = "smgw/+/readings"


def readings(gateway: str) -> str:
    return READINGS.replace("+", gateway)


def gateway_of(topic: str) -> str | None:
    match topic.split("/"):
        case ["smgw", gateway, "readings"]:
            return gateway
    return None
