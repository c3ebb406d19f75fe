"""A gateway's COSEM profile in XML (DIN VDE 0418-63-8), in the shapes of EMH and PPC."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from protocols import ids, obis, times
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.phrases import phrase
from protocols.readings import status_words, units, xml
from protocols.readings.keys import Keyring, SignatureError, Signer, point_id
from protocols.readings.model import Item, Refusal, RejectCode, measured

PROFILE = "{urn:k461-dke-de:profile_generic-1}"
EXTENSION = "{urn:k461-dke-de:extension-1}"
ROOT = f"{PROFILE}object"

_VALUE = f"{EXTENSION}value"
_SCALER = f"{EXTENSION}scaler"
_UNIT = f"{EXTENSION}unit"
_STATUS = f"{EXTENSION}status"
_TIME = f"{EXTENSION}capture_time"
_SIGNATURE = f"{EXTENSION}smgw_signature"
_NAME = f"{EXTENSION}logical_name"
_WORD = f"{EXTENSION}octet-string"
_PPC_SIGNATURE = re.compile(r"[0-9a-fA-F]{256}")


class _Register(NamedTuple):
    logical_name: str
    meter: str
    obis: str


class Profile:
    """A profile, and the signer of its envelope if it had one."""

    def __init__(self, root: Element, keys: Keyring, signer: Signer | None) -> None:
        self._root = root
        self._keys = keys
        self._envelope = signer
        self._entries_must_be_signed = keys.demands_signature and signer is None
        self._signers: dict[bytes, Signer | None] = {}

    @property
    def signer(self) -> Signer | None:
        """Who has signed the envelope, or else every entry that was read. One gateway may have used two keys."""
        known = [each for each in self._signers.values() if each]
        is_all = len(known) == len(self._signers) and len({each.gateway for each in known}) == 1
        return self._envelope or (known[0] if is_all else None)

    def items(self, max_readings: int) -> Iterator[Item]:
        attributes = f"{PROFILE}attributes/{PROFILE}"
        columns = self._root.findall(f"{attributes}buffer/{PROFILE}simple_data/{PROFILE}column")
        count = sum(map(len, columns))
        if max(count, len(columns)) > max_readings:
            raise TooLargeError(phrase("the profile holds more than {limit:,} readings", limit=max_readings))
        if not count:
            raise FormatError(phrase("the profile holds no readings; it may be a log"))
        objects = self._root.findall(f"{attributes}capture_objects/*")
        if len(objects) > max_readings:
            raise TooLargeError(phrase("the profile has more than {limit:,} registers", limit=max_readings))
        registers: dict[str | None, _Register | str] = {}  # a string says what is wrong with it
        for each in objects:
            is_second = each.get("id") in registers
            registers[each.get("id")] = (
                phrase("it has several capture_objects") if is_second else _register(each)
            )
        for column in columns:
            register = registers.get(column.get("id")) or phrase("it has no capture_object")
            if isinstance(register, str):
                yield Refusal(
                    RejectCode.UNREADABLE,
                    phrase("column {column}: {cause}", column=quoted(column.get("id")), cause=register),
                )
                continue
            for number, entry in enumerate(column, 1):
                yield self._entry(entry, number, register)

    def _entry(self, entry: Element, number: int, register: _Register) -> Item:
        name, meter, code = register
        time = None
        try:
            stamp = xml.required(entry, _TIME)
            time = times.parse_iso(stamp)
            status, value = xml.required(entry, _STATUS, "*"), xml.required(entry, _VALUE, "*")
            scaler, unit = xml.required(entry, _SCALER), xml.required(entry, _UNIT)
            if (signature := entry.findtext(_SIGNATURE)) or not self._envelope:
                self._verify((signature or "").strip(), f"{name}{status}{stamp}{value}{scaler}{unit}")
            word = entry.find(_STATUS)
            is_word = word is not None and word[0].tag == _WORD
            verdict = status_words.of_word(status[:40]) if is_word else status_words.of_number(status)
            amount, market_unit = units.scaled(value, units.power(scaler), unit, units.DLMS, code)
            return measured(meter, code, time, amount, market_unit, verdict)
        except FormatError as error:
            kind = RejectCode.BAD_SIGNATURE if isinstance(error, SignatureError) else RejectCode.UNREADABLE
            return Refusal(kind, phrase("entry {number}: {cause}", number=number, cause=error), meter, time)

    def _verify(self, written: str, covered: str) -> None:
        """Check an entry's own signature over the text that it covers, and note who has made it."""
        key = _enclosed_key(written[128:]) if _PPC_SIGNATURE.fullmatch(written) else None
        key_id, signer = point_id(key) if key else b"", None
        if key and not self._envelope:  # the key travels with the signature, so by itself it proves nothing
            signer = self._signers.get(key_id) or next(
                (each for each in self._keys.signers(key_id) if each.point_id == key_id), None
            )
        if signer is None and self._entries_must_be_signed:
            raise SignatureError(
                phrase("it is signed by a key that is not known for the sender")
                if key
                else phrase("it is not signed, but a certificate is known for the sender")
            )
        if key:
            signature = utils.encode_dss_signature(int(written[:64], 16), int(written[64:128], 16))
            try:
                key.verify(signature, covered.encode(), ec.ECDSA(hashes.SHA256()))
            except InvalidSignature:
                raise SignatureError(phrase("its signature does not match its content")) from None
        self._signers[key_id] = signer


def _register(capture_object: Element) -> _Register | str:
    """The logical name with its meter and OBIS code, or what is wrong with it."""
    try:
        name = xml.required(capture_object, _NAME)
        code, _, meter = name.partition(".")
        return _Register(name, ids.meter_id(meter), obis.parse(code))
    except FormatError as error:
        return str(error)


def _enclosed_key(point: str) -> ec.EllipticCurvePublicKey | None:
    """The public key that follows r and s in PPC's signature. Other layouts count as no signature."""
    try:
        return ec.EllipticCurvePublicKey.from_encoded_point(ec.BrainpoolP256R1(), bytes.fromhex(f"04{point}"))
    except ValueError:
        return None
