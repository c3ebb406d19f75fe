"""The files that a site holds for its broker."""

import ctypes
import struct
from importlib import resources
from pathlib import Path
from string import Template

from gateway.runtime.errors import UserError
from gateway.transport.acl import Acl
from protocols import text
from protocols.errors import FormatError

_CONFIG_CHUNK, _SUBSCRIPTION_CHUNK, _CLIENT_CHUNK = 1, 5, 6  # the kinds of record in a mosquitto.db


def render(name: str, **values: object) -> str:
    return Template((resources.files("gateway.site") / "templates" / name).read_text()).substitute(values)


def load_acl(path: Path) -> Acl:
    try:
        return Acl(text.decode(path.read_bytes()))
    except FormatError as error:
        raise UserError(f"{path}: {error}") from None


def first_session(client_id: str, user: str, port: int, topic: str) -> bytes:
    """Build a mosquitto.db (format 6, Mosquitto 1.6.10 and later) in which the daemon is subscribed already.

    A broker queues only for a client that it has met. Without this, it would acknowledge and discard whatever is
    published before the daemon's very first start.
    """

    def chunk(kind: int, body: bytes) -> bytes:
        return struct.pack("!II", kind, len(body)) + body

    name, owner, subscription = client_id.encode(), user.encode(), topic.encode()
    never_expires = 0xFFFFFFFF
    session = struct.pack("!qIHHHH", 0, never_expires, 0, len(name), port, len(owner))
    session += bytes(-len(session) % ctypes.alignment(ctypes.c_int64))  # it is a C struct, with its padding
    return b"".join(
        (
            b"\x00\xb5\x00mosquitto db" + struct.pack("!II", 0, 6),
            chunk(_CONFIG_CHUNK, struct.pack("!QBB6x", 0, 1, 8)),
            chunk(_CLIENT_CHUNK, session + name + owner),
            chunk(
                _SUBSCRIPTION_CHUNK,
                struct.pack("!IHHBB2x", 0, len(name), len(subscription), 1, 0) + name + subscription,
            ),
        )
    )
