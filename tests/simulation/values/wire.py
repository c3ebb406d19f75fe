"""Writes the world's master data and readings in the forms that the manual describes."""

import json
from datetime import datetime

from .gas_time import FOREVER, GERMANY
from .model import BRENNWERT, GATEWAY, LFS, M3, NBS, ZUSTANDSZAHL, Channel, Reading, Row, cubic_metres


def partners_file() -> bytes:
    return _table(
        [
            {
                "mp_id": partner.mp_id,
                "role": partner.role,
                "quantities": "yes" if partner.gets_quantities else "",
                "values_url": "https://localhost:1/values"
                if partner.gets_json
                else "",  # It is never called.
            }
            for partner in NBS + LFS
        ]
    )


def factors_file() -> bytes:
    factors = {"brennwert_balancing": BRENNWERT, "brennwert_billing": BRENNWERT, "zustandszahl": ZUSTANDSZAHL}
    cells = {name: str(factor).replace(".", ",") for name, factor in factors.items()}
    return _table([{"valid_from": "01.01.2026", "valid_until": "01.01.2040", **cells}])


def meters_file(rows: list[Row]) -> bytes:
    return _table([_meter_cells(row, register) for row in rows for register in row.location.registers])


def customer_table(reading: Reading) -> bytes:
    cells = {
        "Zählernummer": reading.meter.id,
        "Zeitpunkt": reading.time.isoformat(),
        "Stand": reading.litres // M3,
    }
    return _table([{**cells, "Ableser": "Kunde"}])


def messages(readings: list[Reading]) -> list[bytes]:
    """One message for each reading that a gateway sends."""
    bodies = []
    for each in readings:
        if each.channel is Channel.GATEWAY:
            bodies += [_our_json(each, register) for register in each.location.registers]
        elif each.channel is Channel.RADIO:
            bodies.append(_telegram(each))
    return [json.dumps(body).encode() for body in bodies]


def _our_json(reading: Reading, register: str) -> dict:
    entry = {"time": reading.time.isoformat(), "value": cubic_metres(reading.litres), "status": "wahr"}
    if reading.is_substitute:
        entry |= {"status": "ersatz", "reason": "Z75", "method": "Z95"}
    if reading.is_correction:
        entry["reason"] = "ZA7"
    return {"meter": reading.meter.id, "obis": register, "readings": [entry]}


def _telegram(reading: Reading) -> dict:
    return {
        "_": "telegram",
        "media": "gas",
        "meter": "unismart",
        "id": reading.meter.radio_id,
        "total_m3": reading.litres / M3,
        "timestamp": f"{reading.time:%Y-%m-%dT%H:%M:%SZ}",
    }


def _meter_cells(row: Row, register: str) -> dict:
    location = row.location
    return {
        "melo_id": location.melo,
        "malo_id": location.malo,
        "meter_id": row.meter.id,
        "gateway_id": GATEWAY,
        "obis": register,
        "metering": "RLM" if location.is_hourly else "SLP",
        "nb": row.nb.mp_id,
        "lf": row.lf.mp_id if row.lf else "",
        "valid_from": row.start.isoformat(),
        "valid_until": "" if row.end == FOREVER else row.end.isoformat(),
        "digits": row.meter.digits or "",
        "size": row.size or "",
        "radio_id": row.meter.radio_id or "",
        "turnus": location.turnus or "",
        "turnus_date": _date(location.turnus_dates[0]) if location.turnus else "",
        "lf_values": "yes" if location.lf_values else "",
    }


def _date(time: datetime) -> str:
    return f"{time.astimezone(GERMANY):%d.%m.%Y}"


def _table(rows: list[dict]) -> bytes:
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    return "".join(";".join(map(str, line)) + "\n" for line in lines).encode()
