"""Fuzz the AS4 readers with atheris: python -m tests.fuzz.as4 TARGET [DIRECTORY] [libFuzzer options]

`header` and `signal` sign their input and `token` puts it where the certificates are, to get past the signature.
"""

import base64
import contextlib
import re
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

if __name__ == "__main__":
    import atheris

with (
    atheris.instrument_imports(["protocols", "certs"]) if __name__ == "__main__" else contextlib.nullcontext()
):
    from protocols.as4 import mime, signals, signature, soap
    from protocols.as4.faults import Fault
    from protocols.as4.messages import Arrival
    from protocols.as4.mime import Body
    from tests.support import as4

_TOKEN = re.compile(rb'(?<=">)[^<]+(?=</wsse:BinarySecurityToken)')
_FILES = ("1-file", "3-file", "5", "7-file")


@cache
def _scene():
    with tempfile.TemporaryDirectory() as directory:
        pki = as4.new_pki(Path(directory), as4.US, as4.THEM)
        as4.install_vector_keys(pki)
        they, we = as4.load(pki, as4.THEM), as4.load(pki, as4.US)
    sent = as4.sealed(they.signer(as4.THEM), we.current(as4.US, "enc").certificate, message_id="1@a")
    return SimpleNamespace(they=they, we=we, sent=sent)


def _receive(body):
    """Whatever comes in, it is answered with a receipt or an error that can be signed."""
    we, claimed_id = _scene().we, ""
    try:
        arrival = Arrival(body)
        claimed_id = arrival.claimed_id
        return signals.receipt(arrival.open(we.decryption_keys, we.distrust, 2**20), we.signer(as4.US), 0)
    except Fault as fault:
        assert len(str(fault).encode()) < 5000
        signals.error(fault, claimed_id, we.signer(as4.US), 0)
        return None


def _read(body):
    with contextlib.suppress(Fault, signals.Refusal):
        return signals.read_answer(body, _scene().sent, lambda *_: None)
    return None


def _signed(messaging, signer):
    with contextlib.suppress(Fault):
        return signature.signed_envelope(messaging, signer)[0]
    return b""


def _whole(data):
    content_type, _, rest = data.partition(b"\n")
    return _receive(Body(content_type.decode(errors="surrogateescape"), rest))


TARGETS = {
    "whole": _whole,
    "envelope": lambda data: _receive(mime.join(data, mime.split(as4.vector("1-file"))[1])),
    "token": lambda data: _receive(
        Body("", _TOKEN.sub(lambda _: base64.b64encode(data), as4.vector("5").data))
    ),
    "header": lambda data: _receive(Body("", _signed(data, _scene().they.signer(as4.THEM)))),
    "signal": lambda data: _read(Body("", _signed(data, _scene().we.signer(as4.US)))),
}


def seeds(target):
    """The first of them gets through."""

    def messaging(body):
        return soap.canonical(soap.Envelope(mime.split(body)[0]).messaging.element)

    vectors = [as4.vector(each) for each in _FILES]
    return {
        "whole": [each.content_type.encode() + b"\n" + each.data for each in vectors],
        "envelope": [mime.split(each)[0] for each in vectors],
        "token": [base64.b64decode(_TOKEN.search(as4.vector("5").data)[0])],
        "header": [messaging(as4.vector(each)) for each in ("5", "1-file")],
        "signal": [messaging(_receive(_scene().sent.body)), messaging(as4.vector("6"))],
    }[target]


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    name, *options = sys.argv[1:]
    start = Path(tempfile.mkdtemp(prefix="fuzz-"))
    for number, seed in enumerate(seeds(name)):
        (start / f"seed-{number}").write_bytes(seed)
    defaults = ["-max_total_time=40", "-timeout=5", "-rss_limit_mb=1024"]
    atheris.Setup([sys.argv[0], *defaults, *options, str(start)], TARGETS[name])
    atheris.Fuzz()
