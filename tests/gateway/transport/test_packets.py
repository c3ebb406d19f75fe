"""Our decoder of MQTT packets, against what paho writes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.transport import packets


@given(st.sampled_from([0, 100, 127, 16_384, 2**21]), st.integers(0, 1), st.booleans(), st.booleans())
def test_reads_what_paho_writes(size, qos, retain, version_5):
    client, written = (
        paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5 if version_5 else paho.MQTTv311),
        [],
    )
    client._sock, client._packet_queue = True, lambda _, packet, *more: written.append(packet)
    properties = Properties(PacketTypes.PUBLISH)
    properties.MessageExpiryInterval = 2
    client._send_publish(
        513, "smgw/ä".encode(), b"x" * size, qos, retain, properties=properties if version_5 else None
    )
    client._sock = None
    length, start = packets.variable_integer(written[0], 1)
    assert start + length == len(written[0])
    assert packets.variable_integer(written[0][: start - 1], 1) is None
    message = packets.publish(written[0] + b"next", start, start + length, version_5=version_5)
    assert message == packets.Incoming("smgw/ä", b"x" * size, retain, 513 if qos else 0)


def test_a_length_without_an_end():
    with pytest.raises(ValueError, match="malformed"):
        packets.variable_integer(bytearray(b"\x30\xff\xff\xff\xff"), 1)
