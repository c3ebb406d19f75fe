"""RabbitMQ's users and rights, as a function of the master data.

A user is the CN of a certificate. RabbitMQ writes a dot where a topic has a slash, and cannot tell the two apart.
So a name with a dot would match no subscription of the daemon. It gets no rights: the broker then refuses its
messages, where it would else acknowledge and discard them.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.tables import assignments, resources
from gateway.runtime.errors import UserError
from gateway.transport import topics
from protocols import ids

UNRULED = "check-"  # starts the client IDs of `check` whose queues have no policy
_NOTHING = "^$"


class Grant(NamedTuple):
    """Regular expressions: the client IDs under which a user may subscribe, and the topics it may use."""

    client_ids: tuple[str, ...] = ()
    write: tuple[str, ...] = ()
    read: tuple[str, ...] = ()

    def joined(self, other: "Grant") -> "Grant":
        return Grant(self.client_ids + other.client_ids, self.write + other.write, self.read + other.read)


class Devices(NamedTuple):
    """`unfit` are the names with a dot."""

    grants: dict[str, Grant]
    unfit: list[str]


def _readings_of(gateway: str) -> str:
    return rf"smgw\.{gateway}(\.SMGW|\.smgw)?\.readings"


def of_daemon(settings: Config, name: str) -> dict[str, Any]:
    """The daemon's user, and the policy of its queues."""
    own = re.escape(name) if "." not in name else re.escape(topics.DAEMON)
    client_ids = re.escape(settings.broker.client_id) + ".*"
    probes = (_readings_of(own), rf"clseedi\.from-localdevice\.{own}", rf"{re.escape(topics.DAEMON)}\.marker")
    grant = Grant((client_ids, f"{UNRULED}.*"), (r"clseedi\.to-localdevice\..*", *probes), (".*",))
    policy = {
        "vhost": "/",
        "name": "keep-readings",
        "pattern": f"^mqtt-subscription-{client_ids}",
        "apply-to": "quorum_queues",
        "priority": 1,
        "definition": {"delivery-limit": -1},  # else it drops a message that it had to deliver 20 times
    }
    return {"vhosts": [{"name": "/"}], **definitions({name: grant}), "policies": [policy]}


def of_devices(connection: Connection, settings: Config) -> Devices:
    """A gateway keeps its rights after its meters have left, since its last readings may come late."""
    gateways = connection.scalars(sa.select(assignments.c.gateway_id).distinct()).all()
    boxes = connection.execute(sa.select(resources.c.box_id, resources.c.ship_id).distinct()).all()
    if settings.broker.has_box_broker:
        boxes = []
    unfit = [each for each in gateways if "." in each]
    unfit += [f"{box} {ship_id}".strip() for box, ship_id in boxes if "." in box + ship_id]
    grants: dict[str, Grant] = {}

    def give(user: str, grant: Grant) -> None:
        grants[user] = grants.get(user, Grant()).joined(grant)

    spellings = _spellings(settings.tls.holders())
    for gateway in sorted(each for each in gateways if each and "." not in each):
        usual = set(ids.gateway_names(gateway))
        for user in sorted(usual | spellings.get(gateway, set())):
            give(user, Grant(write=(_readings_of(f"(?i:{re.escape(gateway)})"),)))
    for user in settings.broker.head_ends:
        give(user, Grant(write=(_readings_of("[^.]+"),)))
    for box in sorted({box for box, _ in boxes if "." not in box}):
        own = re.escape(box)
        says = rf"clseedi\.from-localdevice\.{own}(\.deviceStatus|\.ship\.[^.]+)?"
        give(box, Grant((own,), (says,), (rf"clseedi\.to-localdevice\.{own}(\..*)?",)))
    for user in settings.tls.revoked_names() & set(grants):
        grants[user] = Grant()
    grants.pop(settings.tls.own_name(), None)  # a device with the daemon's name must not replace its rights
    return Devices(grants, sorted(unfit))


def _spellings(names: Iterable[str]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for name in names:
        found.setdefault(ids.gateway_key(name), set()).add(name)
    return found


def _any_of(patterns: Iterable[str]) -> str:
    either = "|".join(patterns)
    return f"^({either})$" if either else _NOTHING


def definitions(grants: dict[str, Grant]) -> dict[str, Any]:
    """In the form that `rabbitmqctl import_definitions` takes."""
    found: dict[str, Any] = {"users": [], "permissions": [], "topic_permissions": []}
    for user, grant in sorted(grants.items()):
        who = {"user": user, "vhost": "/"}
        queues = [f"mqtt-(subscription|will)-{each}(qos[01])?" for each in grant.client_ids]
        usable = _any_of([*queues, r"amq\.topic"]) if grant.write else _NOTHING
        found["users"].append({"name": user, "password_hash": "", "tags": []})
        found["permissions"].append(who | {"configure": _any_of(queues), "write": usable, "read": usable})
        found["topic_permissions"].append(
            who | {"exchange": "amq.topic", "write": _any_of(grant.write), "read": _any_of(grant.read)}
        )
    return found


def load(path: Path) -> dict[str, dict[str, str]]:
    """The topic rights of each user in a file of ours. There are none if it is missing."""
    try:
        return {each["user"]: each for each in json.loads(path.read_bytes())["topic_permissions"]}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        raise UserError(f"{path} is damaged; delete it, and run `broker rights`") from None


def with_former(grants: dict[str, Grant], path: Path) -> dict[str, Grant]:
    """An import removes no user. So those of the last one that are no longer wanted are given no rights."""
    return dict.fromkeys(load(path), Grant()) | grants


def changes(grants: dict[str, Grant], path: Path) -> list[str]:
    """The users whose rights differ from those in the file."""
    given = load(path)
    wanted = definitions(with_former(grants, path))["topic_permissions"]
    return [each["user"] for each in wanted if given.get(each["user"]) != each]
