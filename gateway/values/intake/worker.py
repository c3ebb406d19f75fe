"""A worker process: it verifies, decrypts and decodes what the daemon writes to it, until that pipe is closed.

It knows neither the store nor the settings, and decides nothing about trust: each message comes with the certificates
that may have signed it. It imports `protocols` alone, which keeps it small. `workers.py` is the daemon's side.
"""

import os
import pickle
import signal
import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

from protocols.readings import detect
from protocols.readings.keys import Keyring, registered_signer
from protocols.readings.model import Item

MAX_READINGS = 4000  # in one answer, but for its last message
_NICENESS = 5  # the daemon has limits to start on time


class Sealed(NamedTuple):
    data: bytes
    gateway: str
    certificates: tuple[bytes, ...]  # DER


class Job(NamedTuple):
    messages: Sequence[Sealed]
    keys: tuple[bytes, ...]  # DER. Each job has them, since a reload may change them.
    limits: detect.Limits


class Content(NamedTuple):
    """What a payload holds. `signer` is the gateway and the identifier of its key."""

    items: list[Item]
    signer: str | None
    warnings: Sequence[str]

    @classmethod
    def of(cls, decoded: detect.Opened) -> "Content":
        signer = decoded.signer
        name = f"{signer.gateway or 'key'} {signer.key_id.hex()}" if signer else None
        return cls(decoded.items, name, decoded.warnings)


@lru_cache(maxsize=16)
def _private_key(der: bytes) -> EllipticCurvePrivateKey:
    key = serialization.load_der_private_key(der, None)
    assert isinstance(key, EllipticCurvePrivateKey)
    return key


def _open(message: Sealed, job: Job) -> Content:
    signers = [registered_signer(each, message.gateway) for each in message.certificates]
    keys = Keyring(lambda _: signers, [_private_key(each) for each in job.keys], demands_signature=True)
    return Content.of(detect.decode(message.data, keys, job.limits))


def answer(job: Job) -> list[Content]:
    """The contents of the first so many messages."""
    contents: list[Content] = []
    readings = 0
    for message in job.messages:
        try:
            contents.append(_open(message, job))
        except Exception:  # the daemon meets it again, and keeps the payload as a reject
            break
        readings += len(contents[-1].items)
        if readings >= MAX_READINGS:
            break
    return contents


def main() -> None:
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # those for the whole group are the daemon's
        signal.signal(each, signal.SIG_IGN)
    os.nice(_NICENESS)
    try:
        while True:
            # Twice, so that the daemon can leave an answer packed until its turn comes.
            pickle.dump(pickle.dumps(answer(pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
            sys.stdout.buffer.flush()
    except (EOFError, BrokenPipeError):
        pass
