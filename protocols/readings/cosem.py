"""A gateway's COSEM profile in XML (DIN VDE 0418-63-8), in the shapes of EMH and PPC."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from protocols import ids, obis, times
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.readings import status_words, units, xml
from protocols.readings.keys import Keyring, SignatureError, Signer, point_id
from protocols.readings.model import Item, Refusal, RejectCode, measured

PROFILE = "{urn:k461-dke-de:profile_generic-1}"
EXTENSION = "{urn:k461-dke-de:extension-1}"
ROOT = f"{PROFILE}object"

_VALUE, _SCALER, _UNIT, _STATUS, _TIME, _SIGNATURE, _NAME, _WORD = (
    EXTENSION + name
    for name in (
        "value",
        "scaler",
        "unit",
        "status",
        "capture_time",
        "smgw_signature",
        "logical_name",
        "octet-string",
    )
)
_PPC_SIGNATURE = re.compile(r"[0-9a-fA-F]{256}")


class Profile:
    """`signer` is who has signed the entries, once they have been read."""

    def __init__(self, root: Element, keys: Keyring, signer: Signer | None) -> None:
        self.signer = signer
        self._root = root
        self._keys = keys
        self._is_enveloped = signer is not None

    def items(self, max_readings: int) -> Iterator[Item]:
        attributes = f"{PROFILE}attributes/{PROFILE}"
        columns = self._root.findall(f"{attributes}buffer/{PROFILE}simple_data/{PROFILE}column")
        count = sum(map(len, columns))
        if max(count, len(columns)) > max_readings:
            raise TooLargeError(f"the profile holds more than {max_readings:,} readings")
        if not count:
            raise FormatError("the profile holds no readings; it may be a log")
        registers = {each.get("id"): each for each in self._root.iterfind(f"{attributes}capture_objects/*")}
        for column in columns:
            try:
                if (register := registers.get(column.get("id"))) is None:
                    raise FormatError("it has no capture_object")
                name = xml.required(register, _NAME)
                written_code, _, written_meter = name.partition(".")
                code, meter = obis.parse(written_code), ids.meter_id(written_meter)
            except FormatError as error:
                yield Refusal(RejectCode.UNREADABLE, f"column {quoted(column.get('id'))}: {error}")
                continue
            for number, entry in enumerate(column, 1):
                yield self._entry(entry, number, name, meter, code)

    def _entry(self, entry: Element, number: int, name: str, meter: str, code: str) -> Item:
        time = None
        try:
            stamp = xml.required(entry, _TIME)
            time = times.parse_iso(stamp)
            status, value = xml.required(entry, _STATUS, "*"), xml.required(entry, _VALUE, "*")
            scaler, unit = xml.required(entry, _SCALER), xml.required(entry, _UNIT)
            signature = entry.findtext(_SIGNATURE) or ""
            if signature or (self._keys.demands_signature and not self._is_enveloped):
                self._verify(signature.strip(), f"{name}{status}{stamp}{value}{scaler}{unit}")
            word = entry.find(_STATUS)
            is_word = word is not None and word[0].tag == _WORD
            verdict = status_words.of_word(status[:40]) if is_word else status_words.of_number(status)
            return measured(
                meter, code, time, *units.scaled(value, units.power(scaler), unit, units.DLMS, code), verdict
            )
        except FormatError as error:
            kind = RejectCode.BAD_SIGNATURE if isinstance(error, SignatureError) else RejectCode.UNREADABLE
            return Refusal(kind, f"entry {number}: {error}", meter, time)

    def _verify(self, written: str, covered: str) -> None:
        """PPC's layout: r, s, and the public key. Other layouts are unknown, and count as no signature."""
        must_be_known = self._keys.demands_signature and not self._is_enveloped
        if not _PPC_SIGNATURE.fullmatch(written):
            if must_be_known:
                raise SignatureError("it is not signed, but a certificate is known for the sender")
            return
        raw = bytes.fromhex(written)
        try:
            key = ec.EllipticCurvePublicKey.from_encoded_point(ec.BrainpoolP256R1(), b"\x04" + raw[64:])
            signature = utils.encode_dss_signature(int.from_bytes(raw[:32]), int.from_bytes(raw[32:64]))
            key.verify(signature, covered.encode(), ec.ECDSA(hashes.SHA256()))
        except (ValueError, InvalidSignature):
            raise SignatureError("its signature does not match its content") from None
        if not self._is_enveloped:  # the key travels with the signature, so by itself it proves nothing
            key_id = point_id(key)
            signer = next((each for each in self._keys.signers(key_id) if each.point_id == key_id), None)
            if signer is None and must_be_known:
                raise SignatureError("it is signed by a key that is not known for the sender")
            self.signer = self.signer or signer
