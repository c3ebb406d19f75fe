"""What partners send that no mock command does: market messages and signed calls, spelled as on the wire."""

import base64
import hashlib
import json
import re
import secrets
import ssl
import uuid
from datetime import UTC, datetime
from urllib.parse import urlencode

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from tests.releases import data, web
from tests.releases.site import Site

# Each is its type and its segments. `send` fills in {id}, {date} and {parties}.
KUENDIGUNG = (
    "UTILMD:D:11A:UN:G1.2'BGM+E35+{id}'{date}'{parties}'IDE+24+V{id}'DTM+93:202703010500?+00:303'STS+7++E03'"
    "LOC+172+{melo}'RFF+Z13:44039'NAD+Z07+++Müller, Erika:::::Z01'"
)
ABMELDUNG_CONFIRMED = (
    "UTILMD:D:11A:UN:G1.2'BGM+E02+{id}'{date}'{parties}'IDE+24+V{id}'DTM+93:202703010500?+00:303'STS+7++E03'"
    "STS+E01++E15:G_0058'LOC+172+{melo}'RFF+Z13:44052'RFF+TN:{transaction}'"
)
FAULT_REPORT = (
    "INSRPT:D:10A:UN:1.1a'BGM+4+{id}'{date}'{parties}'DOC+21+V{id}'RFF+Z13:23001'LIN+1'"
    "DTM+163:202611170600?+00:303'STS+Z06+Z12'FTX+ACD+++steht'NAD+DP'LOC+172+{melo}'"
)
SUBSTITUTE_READING = (
    "MSCONS:D:04B:UN:2.5'BGM+7+{id}+9'{date}'RFF+Z13:13002'{parties}'UNS+D'NAD+DP'LOC+172+{melo}'RFF+MG:{meter}'"
    "LIN+1'PIA+5+7-0?:3.0.0:SRW'QTY+67:350'DTM+7:202611150500?+00:303'STS+Z32++Z95'STS+Z40++Z75'"
)
STEUERKANAL_REQUEST = (
    "REQOTE:D:10A:UN:1.3c'BGM+Z74+{id}'{date}'DTM+76:202612072300?+00:303'IMD++Z64'RFF+Z13:35004'{parties}'"
    "NAD+DP'LOC+172+{location}'LIN+1+Z66'PIA+5+{product}:Z11'UNS+S'"
)
ORDER_OF_OFFER = "ORDERS:D:09B:UN:1.4c'BGM+Z74+{id}'{date}'RFF+AAG:{offer}'RFF+Z13:17131'{parties}'UNS+S'"
ZAEHLZEIT_OVERVIEW = (
    "UTILTS:D:18A:UN:1.1e'BGM+Z60+{id}'{date}'{parties}'IDE+24+V{id}'DTM+157:202612312300?+00:303'"
    "DTM+293:20261117080000?+00:304'STS+Z36+Z45'RFF+Z13:25004'SEQ+Z42'CCI+Z39++Z1'CAV+ZE0:::Z33'CAV+ZD5:::Z23'"
    "SEQ+Z41'RFF+Z27:Z1'CCI+Z38++HT'SEQ+Z41'RFF+Z27:Z1'CCI+Z38++NT'"
)


def send(site: Site, sender: str, message: str, **fields: str) -> None:
    """Put a message into the spool directory, as an AS4 adapter does."""
    if sender == data.POWER_NB:
        recipient, in_envelope, in_message = data.POWER_MSB, "500", "293"
    else:
        recipient, in_envelope, in_message = data.MSB, "502", "332"
    reference, now = secrets.token_hex(6).upper(), datetime.fromtimestamp(site.now(), UTC)
    segments = message.format(
        id=f"D{reference}",
        date=f"DTM+137:{now:%Y%m%d%H%M}?+00:303",
        parties=f"NAD+MS+{sender}::{in_message}'NAD+MR+{recipient}::{in_message}",
        **fields,
    )
    count = segments.count("'") + 1
    header = f"UNB+UNOC:3+{sender}:{in_envelope}+{recipient}:{in_envelope}+{now:%y%m%d:%H%M}+{reference}"
    if message.startswith("MSCONS"):
        header += "++VL"
    draft = site.path / f"spool/in/{reference}.part"
    draft.write_text(f"UNA:+.? '{header}'UNH+1+{segments}UNT+{count}+1'UNZ+1+{reference}'", "latin-1")
    draft.rename(draft.with_suffix(".txt"))


def value_after(prefix: str, content: str) -> str:
    """Find a value in an EDIFACT file, such as the number after `IDE+24+`."""
    return re.findall(f"'{re.escape(prefix)}([^'+:]+)", content)[0]


def order_limit(site: Site, location: str, kw: str, start: float, until: float) -> None:
    """Call the Steuerbefehl API as the NB."""
    command = {"executionTimeFrom": _iso(start), "executionTimeUntil": _iso(until), "maximumPowerValue": kw}
    query = urlencode({"locationId": location, "commandControl": json.dumps(command, separators=(",", ":"))})
    base, path = f"https://localhost:{site.setting('api', 'port')}", f"/steuerbefehl/konfiguration/?{query}"
    headers = {"creationDateTime": _iso(site.now()), "transactionId": str(uuid.uuid4())}
    headers |= _signature(site, [base + path, "", *headers.values()])
    response = web.Client(base, tls=site.tls(data.POWER_NB)).post(path, b"", headers)
    assert response.status == 202, response.text


def _signature(site: Site, signed: list[str]) -> dict[str, str]:
    pki = site.path / "pki"
    key = serialization.load_pem_private_key((pki / f"{data.POWER_NB}.key").read_bytes(), None)
    certificate = ssl.PEM_cert_to_DER_cert((pki / f"{data.POWER_NB}.pem").read_text())
    digest = hashlib.sha256(b"".join(hashlib.sha256(part.encode()).digest() for part in signed)).digest()
    r, s = utils.decode_dss_signature(key.sign(digest, ec.ECDSA(utils.Prehashed(hashes.SHA256()))))
    return {
        "X-BDEW-DIGEST": base64.b64encode(digest).decode(),
        "X-BDEW-SIGNATURE": base64.b64encode(r.to_bytes(32) + s.to_bytes(32)).decode(),
        "X-BDEW-CERT": f":{base64.b64encode(certificate).decode()}:",
    }


def _iso(instant: float) -> str:
    return f"{datetime.fromtimestamp(instant, UTC):%Y-%m-%dT%H:%M:%SZ}"
