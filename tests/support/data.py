"""Invented master data and payloads."""

import json

from protocols import ids, times

MSB, NB, LF = "9800999000017", "9800999000025", "9800999000033"
NB2, LF2 = "9800999000041", "9800999000059"
GATEWAY, OTHER_GATEWAY = "EABC0012345678", "EABC0099999999"
MALO = "50999000017"
OBIS = "7-0:3.0.0"
HOUR = 3600


def at(text):
    return times.parse_iso(text)


T0 = at("2026-12-01T05:00:00Z")  # the start of a gas day and of a gas month


def meter_id(n=0):
    return f"7ABC00{n:08}"


def melo_id(n=0):
    return f"DE00999912345{n:020}"


METER, MELO = meter_id(), melo_id()


def meter(n=0, **changes):
    return {
        "melo_id": melo_id(n),
        "meter_id": meter_id(n),
        "gateway_id": GATEWAY,
        "obis": OBIS,
        "metering": "RLM",
        "nb": NB,
        "valid_from": "2026-01-01",
    } | changes


def csv(*rows):
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
    return "".join(";".join(line) + "\n" for line in lines).encode()


def entry(time, value, status="wahr", reason=None, method=None):
    fields = {"time": times.iso(time), "value": value, "status": status, "reason": reason, "method": method}
    return {key: value for key, value in fields.items() if value is not None}


def payload(*entries, meter=METER, obis=OBIS):
    return json.dumps({"meter": meter, "obis": obis, "readings": entries}).encode()


def hourly(start, *values):
    return [entry(start + n * HOUR, str(value)) for n, value in enumerate(values)]


BOX = "box-1"


def location_id(n=0):
    body = f"C{n:09}"
    return body + ids.check_digit(body)


LOCATION = location_id()


def resource(n=0, **changes):
    return {
        "location_id": location_id(n),
        "box_id": f"box-{n + 1}",
        "direction": "consumption",
        "nb": NB,
        "permitted": f"{NB} {LF}",
        "lf": LF,
        "valid_from": "2026-01-01",
    } | changes
