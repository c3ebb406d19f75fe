"""Readings as BO4E, version 202607: a Messlokation with its Zähler, Zählwerk and Messwerte."""

from collections.abc import Sequence
from typing import Any

from protocols import obis, times
from protocols.codes import Status
from protocols.readings.model import Reading

VERSION = "202607.1.0"

_STATUS = {
    Status.WAHR: "ABGELESEN",
    Status.ERSATZ: "ERSATZWERT",
    Status.VORLAEUFIG: "VORLAEUFIGERWERT",
    Status.FEHLERHAFT: "NICHT_VERWENDBAR",
}
_UNITS: dict[str | None, str] = {"m³": "KUBIKMETER", "kWh": "KWH"}


def _object(kind: str, extras: dict[str, str | None] | None = None, **fields: object) -> dict[str, Any]:
    """Build a BO4E object, without the fields that are None.

    BO4E has one field for reason and method, and lacks some codes and units. Those go in `extras`, as
    Zusatzattribute.
    """
    attributes = [{"name": name, "wert": value} for name, value in (extras or {}).items() if value]
    fields["zusatzAttribute"] = attributes or None
    return {"_typ": kind, "_version": VERSION} | {
        name: value for name, value in fields.items() if value is not None
    }


def message(readings: Sequence[Reading], *, melo_id: str, malo_id: str | None) -> dict[str, Any]:
    """The Messlokation object for some readings of one register."""
    unit = obis.unit(readings[0].obis)
    values = [
        _object(
            "MESSWERT",
            {"reason": each.reason, "method": each.method},
            zeitpunkt=times.iso(each.time),
            messwertstatus=_STATUS[each.status],
            wert=_object("MENGE", wert=each.value, einheit=_UNITS.get(unit)),
        )
        for each in readings
    ]
    register = _object(
        "ZAEHLWERK",
        {"unit": None if unit in _UNITS else unit},
        obisKennzahl=readings[0].obis,
        einheit=_UNITS.get(unit),
        messwerte=values,
    )
    meter = _object("ZAEHLER", zaehlernummer=readings[0].meter, sparte="GAS", zaehlwerke=[register])
    return _object(
        "MESSLOKATION",
        {"malo_id": malo_id},
        messlokationsId=melo_id,
        sparte="GAS",
        messlokationszaehler=[meter],
    )
