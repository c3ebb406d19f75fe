"""What the commands show of a store, and what is missing from it when other code shows the same store."""

import csv
import hashlib
import io
from collections.abc import Iterator
from typing import Any

from tests.releases import data
from tests.releases.site import Site

# Stands in a command line for a file that the command writes.
_TABLE, _ORIGINAL = "TABLE.csv", "ORIGINAL"
_LISTINGS = (
    "status",
    "meters list",
    "factors list",
    "certs list",
    "values list",
    "values list --history",
    "values gaps",
    "rejects list",
    "rejects list --all",
    "deliveries list",
    "inbox list",
    "deadlines list --all",
    "control list",
    "control list --open",
    "cases list",
    "cases list --all",
    "cases definitions",
    "cases configurations",
    "alarms list",
    "alarms list --all",
    "users list",
    "tokens list",
    "audit list",
)


def collect(site: Site) -> dict[str, list[Any]]:
    """The output of each command line that shows a part of the store."""
    lines = [f"{listing} --json" for listing in _LISTINGS]
    lines += [f"control show {each['id']} --json" for each in site.records("control", "list")]
    lines += [f"cases show {each['id']} --json" for each in site.records("cases", "list", "--all")]
    lines += [f"rejects payload {each['id']}" for each in site.records("rejects", "list", "--all")]
    lines += [f"deliveries content {each['reference']}" for each in site.records("deliveries", "list")]
    lines += [f"inbox content {each['id']}" for each in site.records("inbox", "list")]
    lines += [
        f"values show {data.HOUSE.id} 2026-11-15T05:00Z --json",
        f"values show {data.FACTORY.id} 2026-11-17T09:00Z --json",
        f"values show {data.FACTORY.id} 2026-11-17T09:00Z --original {_ORIGINAL}",
        f"values export {_TABLE}",
    ]
    return {line: output(site, line) for line in lines}


def output(site: Site, line: str) -> list[Any]:
    """A command's records. What must stay the same to the byte is one record, its digest."""
    *words, last = line.split()
    if last == "--json":
        return site.records(*words)
    if last not in (_TABLE, _ORIGINAL):
        return [_digest(site.cli(*words, last).encode())]
    site.cli(*words, path := site.path / last)
    content = path.read_bytes()
    path.unlink()
    if last == _ORIGINAL:
        return [_digest(content)]
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=";"))


def _digest(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def losses(then: Any, now: Any, where: str) -> Iterator[str]:
    """What `now` lacks or has changed. It may have more fields, and more items between those that it had."""
    if isinstance(then, dict) and isinstance(now, dict):
        for field, value in then.items():
            if field in now:
                yield from losses(value, now[field], f"{where} {field}")
            else:
                yield f"{where} {field} is gone"
    elif isinstance(then, list) and isinstance(now, list):
        yield from _lost_items(then, now, where)
    elif then != now or type(then) is not type(now):
        yield f"{where} was {then!r} and is {now!r}"


def _lost_items(then: list[Any], now: list[Any], where: str) -> Iterator[str]:
    start = 0
    for number, item in enumerate(then):
        differences = [list(losses(item, each, f"{where} [{number}]")) for each in now[start:]]
        if [] in differences:
            start += differences.index([]) + 1
        else:
            # The item that differs least is most likely the same one.
            yield from min(differences, key=len, default=[f"{where} [{number}] is gone: {item!r}"])
