"""The PUBLISH packet (MQTT 3.1.1 and 5.0, section 3.3)."""

import msgspec

_RETAIN, _QOS_1 = 0x01, 0x02  # flags in the first byte


class Incoming(msgspec.Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    retained: bool
    packet_id: int  # 0 if there is nothing to acknowledge


def variable_integer(data: bytearray, start: int) -> tuple[int, int] | None:
    """Read a Variable Byte Integer. Returns it and where it ends, or None if it has not all come yet."""
    value = shift = 0
    for byte in data[start : start + 4]:
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            return value, start + shift // 7
    if shift == 28:
        raise ValueError("the broker has sent a malformed length")
    return None


def publish(data: bytearray, start: int, end: int, *, version_5: bool) -> Incoming:
    """Decode the PUBLISH of QoS 0 or 1 at the beginning of `data`. `start` is where its fixed header ends."""
    at = start + 2 + (data[start] << 8 | data[start + 1])
    topic, packet_id = data[start + 2 : at].decode(errors="replace"), 0
    if data[0] & _QOS_1:
        packet_id = data[at] << 8 | data[at + 1]
        at += 2
    if version_5:  # we allow no topic aliases, so no property matters
        properties = variable_integer(data, at)
        if properties is None:
            raise ValueError("the broker has sent a malformed message")
        length, properties_start = properties
        at = properties_start + length
    if at > end:
        raise ValueError("the broker has sent a malformed message")
    return Incoming(topic, bytes(data[at:end]), bool(data[0] & _RETAIN), packet_id)
