"""The files that a site holds for Mosquitto."""

import ctypes
import os
import pwd
import shlex
import struct
from pathlib import Path
from typing import NamedTuple

from gateway.config import Config
from gateway.runtime.errors import UserError
from gateway.site.templating import render
from gateway.transport import topics
from gateway.transport.acl import Acl
from protocols import text
from protocols.errors import FormatError

BROKER, BOX_BROKER, ACL, CURVES = "mosquitto.conf", "mosquitto-boxes.conf", "mosquitto.acl", "openssl.cnf"
STATE = "data/broker/mosquitto.db"

_HEADER = b"\x00\xb5\x00mosquitto db" + struct.pack("!II", 0, 6)
_CHUNK = struct.Struct("!II")  # kind and length
_CONFIG_CHUNK, _SUBSCRIPTION_CHUNK, _CLIENT_CHUNK = 1, 5, 6
_MAX_UNUSED_BYTES = 4096


class Listeners(NamedTuple):
    for_devices: int
    for_daemon: int


def command(site: Path, name: str = BROKER) -> str:
    groups = site / CURVES
    environment = f"OPENSSL_CONF={shlex.quote(str(groups))} " if groups.exists() else ""
    return f"{environment}mosquitto -c {shlex.quote(str(site / name))}"


def write_config(site: Path, name: str, listeners: Listeners, *, is_local: bool) -> None:
    content = render(
        name,
        site=site,
        start=command(site, name),
        user=_user_name(),
        port=listeners.for_devices,
        daemon_port=listeners.for_daemon,
        bind=" 127.0.0.1" if is_local else "",
        listen_note="Remove the address to let other machines in." if is_local else "On every address.",
    )
    (site / name).write_text(content, encoding="utf-8")


def _user_name() -> str:
    """The user that Mosquitto becomes if it is started as root. It must be able to read the site's keys."""
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # a container's user without a name
        return "root"


def load_acl(path: Path) -> Acl:
    try:
        return Acl(text.decode(path.read_bytes()))
    except FormatError as error:
        raise UserError(f"{path}: {error}") from None


def write_first_state(site: Path, settings: Config, user: str) -> None:
    """Write a mosquitto.db in which the daemon is subscribed already.

    A broker queues only for a client that it has met. Without this, it would acknowledge and discard whatever is
    published before the daemon's first start. It queues only what `user` may read.
    """
    path, broker = site / STATE, settings.broker
    path.parent.mkdir(mode=0o700, exist_ok=True)
    path.write_bytes(_first_state(broker.client_id, user, broker.daemon_port or broker.port))


def is_unused(site: Path) -> bool:
    """Whether the site's mosquitto.db holds one session with one subscription, and not a single message."""
    path = site / STATE
    if not os.access(path, os.R_OK | os.W_OK) or path.stat().st_size > _MAX_UNUSED_BYTES:
        return False
    data, at, kinds = path.read_bytes(), len(_HEADER), []
    while data.startswith(_HEADER) and at + _CHUNK.size <= len(data):
        kind, length = _CHUNK.unpack_from(data, at)
        kinds.append(kind)
        at += _CHUNK.size + length
    return kinds == [_CONFIG_CHUNK, _CLIENT_CHUNK, _SUBSCRIPTION_CHUNK]


def _first_state(client_id: str, user: str, port: int) -> bytes:
    """In format 6, which Mosquitto reads from 1.6.10."""

    def chunk(kind: int, body: bytes) -> bytes:
        return _CHUNK.pack(kind, len(body)) + body

    name, owner, subscription = client_id.encode(), user.encode(), topics.READINGS.encode()
    never_expires = 0xFFFFFFFF
    session = struct.pack("!qIHHHH", 0, never_expires, 0, len(name), port, len(owner))
    session += bytes(-len(session) % ctypes.alignment(ctypes.c_int64))  # it is a C struct, with its padding
    return b"".join(
        (
            _HEADER,
            chunk(_CONFIG_CHUNK, struct.pack("!QBB6x", 0, 1, 8)),
            chunk(_CLIENT_CHUNK, session + name + owner),
            chunk(
                _SUBSCRIPTION_CHUNK,
                struct.pack("!IHHBB2x", 0, len(name), len(subscription), 1, 0) + name + subscription,
            ),
        )
    )
