"""The market's identifiers. Each function returns the canonical spelling or raises FormatError."""

import re

from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

GAS_PREFIX, POWER_PREFIX = "98", "99"  # of an MP-ID from DVGW, and of one from BDEW

_EXCEL_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d+|\d[.,]\d+E\d\d")
_DIN_METER = re.compile(r"[0-9A-F][A-Z]{3}[0-9A-F]{2}[0-9]{8}")
LOCATION = re.compile(r"[CE][A-Z0-9]{9}[0-9]")
_DEVICE_NUMBER = re.compile(r"[A-Z0-9][A-Z0-9./_-]{0,69}")
_DEVICE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


def _compact(text: str) -> str:
    """Drop the blanks and raise the case. An ID that Excel has rounded is refused."""
    compact = "".join(text.split()).upper()
    if "E" in compact and _EXCEL_NUMBER.fullmatch(compact):
        raise FormatError(
            phrase(
                "{text} is an ID that Excel turned into a rounded number, so its digits are lost; "
                "format the column as text and enter the IDs again",
                text=quoted(text),
            )
        )
    if compact.endswith((".0", ",0")) and compact[:-2].isdigit():  # it has been through a float
        return compact[:-2]
    return compact


def check_digit(body: str, weight: int = 2) -> str:
    """BDEW's check digit, in which a letter counts as its ASCII code. With weight 3 it is that of a GLN."""
    values = [int(char) if char.isdigit() else ord(char) for char in body]
    return str(-(sum(values[::2]) + weight * sum(values[1::2])) % 10)


def _verified(kind: str, value: str, weight: int = 2) -> str:
    if value[-1] != check_digit(value[:-1], weight):
        raise FormatError(
            phrase("{kind} {value} has a wrong check digit; look for a typing error", kind=kind, value=value)
        )
    return value


def is_gln(mp: str) -> bool:
    """Whether an MP-ID comes from GS1 rather than from DVGW (98) or BDEW (99)."""
    return not mp.startswith((GAS_PREFIX, POWER_PREFIX))


def mp_id(text: str) -> str:
    """A market partner's ID."""
    value = _compact(text)
    if not re.fullmatch(r"[0-9]{13}", value):
        raise FormatError(phrase("{text} is not an MP-ID, which has 13 digits", text=quoted(text)))
    return _verified("MP-ID", value, 3 if is_gln(value) else 2)


def gas_mp_id(text: str) -> str:
    """An MP-ID that may appear in a gas message."""
    value = mp_id(text)
    if value.startswith(POWER_PREFIX):
        raise FormatError(
            phrase("MP-ID {value} is for electricity; a gas MP-ID starts with 98 or is a GLN", value=value)
        )
    return value


def malo_id(text: str) -> str:
    """The ID of a Marktlokation."""
    value = _compact(text)
    if not re.fullmatch(r"[1-9][0-9]{10}", value):
        raise FormatError(
            phrase(
                "{text} is not a MaLo-ID, which has 11 digits and does not start with 0", text=quoted(text)
            )
        )
    return _verified("MaLo-ID", value)


def location_id(text: str) -> str:
    """The ID of a Steuerbare Ressource (C…) or a Netzlokation (E…)."""
    value = _compact(text)
    if not LOCATION.fullmatch(value):
        raise FormatError(
            phrase(
                "{text} is not an SR-ID or NeLo-ID: C or E, 9 letters or digits, a check digit",
                text=quoted(text),
            )
        )
    return _verified("SR-ID" if value[0] == "C" else "NeLo-ID", value)


def melo_id(text: str) -> str:
    """The ID of a Messlokation. It has no check digit."""
    value = _compact(text)
    if not re.fullmatch(r"[A-Z]{2}[0-9]{11}[A-Z0-9]{20}", value):
        raise FormatError(
            phrase(
                "{text} ({count} characters) is not a MeLo-ID, which has 33: a country code such as DE, "
                "11 digits, then 20 letters or digits",
                text=quoted(text),
                count=len(value),
            )
        )
    return value


def meter_id(text: str) -> str:
    """A meter's ID: DIN 43863-5 as text, as a server ID or as a radio address; or an older meter's free number."""
    if _DIN_METER.fullmatch(text):
        return text
    value = _compact(text).removesuffix(".SM")
    bare = re.sub("[-:.]", "", value)
    for spelling in (bare, _from_server_id(bare), _from_radio_address(bare)):
        if _DIN_METER.fullmatch(spelling):
            return spelling
    if not _DEVICE_NUMBER.fullmatch(value):
        raise FormatError(phrase("{text} is not a meter ID such as 7ABC0012345678", text=quoted(text)))
    return value


def _from_server_id(text: str) -> str:
    """The DIN spelling of a server ID, or "" if the text is none."""
    if not re.fullmatch(r"0[9A]0[0-9A-F]{17}", text):
        return ""
    raw = bytes.fromhex(text)
    return f"{raw[1]:X}{raw[2:5].decode('latin-1')}{raw[5]:02X}{int.from_bytes(raw[6:]):08}"


def _from_radio_address(text: str) -> str:
    """The DIN spelling of a gas meter's radio address, or "" for anything else.

    The address consists of maker, number, version and device type. The version stands for the block.
    """
    if not re.fullmatch(r"(01)?[0-9A-F]{14}03", text) or (len(text) == 16 and text.isdigit()):
        return ""
    raw = bytes.fromhex(text[-16:])
    maker = "".join(chr(64 + (int.from_bytes(raw[:2], "little") >> shift & 31)) for shift in (10, 5, 0))
    return f"7{maker}{raw[6]:02X}{raw[5:1:-1].hex()}"


def radio_id(text: str) -> str:
    """The 8 characters by which wireless M-Bus names a meter. Excel drops their leading zeros."""
    if not re.fullmatch(r"[0-9A-F]{1,8}", value := _compact(text)):
        raise FormatError(phrase("{text} is not a radio ID, which has 8 digits", text=quoted(text)))
    return value.zfill(8)


def is_din_meter_id(value: str) -> bool:
    return _DIN_METER.fullmatch(value) is not None


def device_name(text: str) -> str:
    """A name that is safe as a certificate's CN, a topic level and a file name. Its case is kept."""
    _compact(text)  # only to refuse what Excel has rounded
    if not _DEVICE_NAME.fullmatch(text):
        raise FormatError(
            phrase(
                "{text} is not a usable ID: up to 64 letters, digits, '.', '_' and '-', "
                "starting with a letter or digit",
                text=quoted(text),
            )
        )
    return text


def gateway_key(name: str) -> str:
    """What two spellings of one gateway share. The CN of a real gateway is `<id>.SMGW`, in either case."""
    return name.upper().removesuffix(".SMGW")


def gateway_names(key: str) -> list[str]:
    """The usual spellings of a gateway's CN."""
    return [name + suffix for name in (key, key.lower()) for suffix in ("", ".SMGW")]


def gateway_id(text: str) -> str:
    """A Smart Meter Gateway's ID. Like a meter's, it is often printed in groups."""
    return gateway_key(device_name(_compact(text)))
