"""Writes a site, for `init`, and issues its test certificates, for `certs issue`."""

import secrets
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from certs import files
from certs.testpki import Authority, Curve
from certs.tls import Identity
from gateway import config
from gateway.config import Config
from gateway.registry.files import parsers
from gateway.runtime.errors import UserError
from gateway.site import mosquitto, rabbitmq, rights
from gateway.site.templating import render
from gateway.store.sqlite import Sqlite
from gateway.transport import ports
from gateway.transport.spool import Spool
from protocols import ids, times

DAEMON_CN = "msb-gateway"
_USUAL_BOX_PORT = 8884
_RESERVED = ("ca", "msb", "broker", DAEMON_CN)


@dataclass(frozen=True)
class Plan:
    """What `init` was asked for."""

    gas_id: str
    power_id: str | None = None
    test_pki: bool = False
    embedded_broker: bool = False
    market: bool = False
    curve: Curve = Curve.P256
    broker_port: int = config.Broker().port
    api_port: int = config.Api().port
    console_port: int = config.Console().port
    box_port: int | None = None
    rabbitmq: bool = False
    gateway_port: int | None = None
    as4_port: int | None = None
    has_broker: bool = True

    @property
    def ports(self) -> list[int]:
        chosen = (self.api_port, self.console_port, self.box_port, self.gateway_port, self.as4_port)
        return [each for each in (self.broker_port if self.has_broker else None, *chosen) if each]

    def with_box_broker(self) -> "Plan":
        """A second Mosquitto, on the next port after the first one's unless one was chosen."""
        near = (*range(self.broker_port + 1, 2**16), *range(self.broker_port - 1, 0, -1))
        return replace(self, box_port=self.box_port or next(each for each in near if each not in self.ports))


class _InnerPorts(NamedTuple):
    """Those on loopback: the daemon's own listeners at the two Mosquittos, and that between RabbitMQ's nodes."""

    daemon: int
    daemon_at_boxes: int
    nodes: int


_USUAL_INNER_PORTS = _InnerPorts(8885, 8886, 25672)


def create(site: Path, plan: Plan, now: float) -> Config:
    """Write a site. Nothing that exists is overwritten."""
    site = site.resolve()
    operator = config.Operator(plan.gas_id, plan.power_id)
    _refuse_unfit(site, plan)

    (site / "pki").mkdir(parents=True, exist_ok=True)
    if plan.test_pki:
        authority = Authority.create(site / "pki", times.utc(now), plan.curve)
        authority.issue("broker", times.utc(now), server=True)
        authority.issue(DAEMON_CN, times.utc(now), mp_id=operator.control_id, server=True, file_name="msb")
    inner = _inner_ports(plan)
    path = site / config.FILE_NAME
    path.touch(mode=0o600)
    path.write_text(
        render(
            config.FILE_NAME,
            gas_id=operator.gas_id,
            power_id=f'power_id = "{operator.power_id}"' if operator.power_id else '# power_id = "99…"',
            client_id=f"msb-{secrets.token_hex(9)}",
            broker='kind = "rabbitmq"' if plan.rabbitmq else f"daemon_port = {inner.daemon}",
            box_daemon_port=inner.daemon_at_boxes,
            embedded=str(plan.embedded_broker).lower(),
            market=str(plan.market).lower(),
            broker_port=plan.broker_port,
            box_port=f"box_port = {plan.box_port}" if plan.box_port else f"# box_port = {_USUAL_BOX_PORT}",
            has_broker=str(plan.has_broker).lower(),
            gateway_port=f"port = {plan.gateway_port}" if plan.gateway_port else "# port = 8445",
            as4_port=f"port = {plan.as4_port}" if plan.as4_port else "# port = 8446",
            require_crls=str(not plan.test_pki).lower(),
            api_host="localhost" if plan.test_pki else "0.0.0.0",
            api_port=plan.api_port,
            console_port=plan.console_port,
        ),
        encoding="utf-8",
    )
    settings = config.load(path)
    Sqlite.create(settings.store.database).close()
    files.save_secret(settings.store.audit_key, secrets.token_hex(32).encode())
    Spool(settings.forwarding.spool).create()
    _write_broker_files(site, plan, settings, inner)
    if plan.as4_port:
        settings.as4.directory.mkdir(exist_ok=True)
        for mp_id in sorted(settings.own_ids) if plan.test_pki else ():
            issue_as4(settings, mp_id, now)
    return settings


def _refuse_unfit(site: Path, plan: Plan) -> None:
    if len(set(plan.ports)) < len(plan.ports):
        raise UserError("the broker, box, gateway, AS4, API and console ports must differ")
    if plan.embedded_broker and plan.box_port:
        raise UserError("the embedded broker serves the boxes too; leave --box-port out")
    if not str(site).isprintable():
        raise UserError("the site's path has a control character, which mosquitto.conf cannot hold")
    if plan.rabbitmq and plan.embedded_broker:
        raise UserError("choose either --rabbitmq or --embedded-broker")
    if plan.rabbitmq and set(str(site)) & set(rabbitmq.UNFIT_IN_PATH):
        raise UserError(f"RabbitMQ's files cannot hold a path with any of {rabbitmq.UNFIT_IN_PATH}")
    names = [config.FILE_NAME, mosquitto.BROKER, mosquitto.BOX_BROKER, mosquitto.ACL, mosquitto.CURVES]
    if plan.rabbitmq:
        names += [rabbitmq.DIRECTORY, "data/rabbitmq"]
    names += ["data/gateway.db", "data/audit.key", "data/broker"]
    if plan.test_pki:
        names += ["pki/ca.pem", "pki/ca.key", "pki/msb.key", "pki/broker.key"]
    if plan.test_pki and plan.as4_port:
        names += ["pki/as4/root.pem", "pki/as4/root.key"]
    for name in names:
        if (site / name).exists():
            raise UserError(f"{site} already holds {name}; choose another directory")


def _inner_ports(plan: Plan) -> _InnerPorts:
    """The usual ones go with the usual broker port. A site on another may well share its machine with others."""
    taken = {*plan.ports, plan.broker_port, plan.box_port or _USUAL_BOX_PORT}
    if plan.broker_port == Plan.broker_port and taken.isdisjoint(_USUAL_INNER_PORTS):
        return _USUAL_INNER_PORTS
    free = [each for each in ports.free_ports(len(taken) + len(_USUAL_INNER_PORTS)) if each not in taken]
    return _InnerPorts(*free[: len(_USUAL_INNER_PORTS)])


def _write_broker_files(site: Path, plan: Plan, settings: Config, inner: _InnerPorts) -> None:
    is_brainpool = plan.curve is Curve.BRAINPOOL
    if is_brainpool:
        (site / mosquitto.CURVES).write_text(render(mosquitto.CURVES))
    (site / mosquitto.ACL).write_text(render(mosquitto.ACL, daemon=DAEMON_CN))
    of_boxes = mosquitto.Listeners(plan.box_port or _USUAL_BOX_PORT, inner.daemon_at_boxes)
    mosquitto.write_config(site, mosquitto.BOX_BROKER, of_boxes, is_local=plan.test_pki)
    if plan.rabbitmq:
        rabbitmq.write_config(
            site, plan.broker_port, inner.nodes, is_local=plan.test_pki, is_brainpool=is_brainpool
        )
        rabbitmq.save(site / rabbitmq.DIRECTORY / rabbitmq.DEFINITIONS, rights.of_daemon(settings, DAEMON_CN))
    else:
        of_readings = mosquitto.Listeners(plan.broker_port, inner.daemon)
        mosquitto.write_config(site, mosquitto.BROKER, of_readings, is_local=plan.test_pki)
        mosquitto.write_first_state(site, settings, DAEMON_CN)


def issue(settings: Config, kind: str, name: str, now: float, curve: Curve | None = None) -> Identity:
    """Issue a test certificate for a gateway, a box or a partner, in place of any earlier one."""
    name = ids.mp_id(name) if kind == "partner" else ids.device_name(name)
    if name.lower() in _RESERVED:
        raise UserError(f"the name {name} belongs to the site's own certificates; choose another")
    is_partner = kind == "partner"
    return Authority(settings.tls.ca.parent).issue(
        name, times.utc(now), mp_id=name if is_partner else None, server=is_partner, curve=curve
    )


def issue_as4(settings: Config, mp_id: str, now: float, url: str | None = None) -> list[Path]:
    """Issue a test set for AS4. One for the site itself names the site's port, unless `url` says otherwise."""
    from certs import testpki_as4  # what is switched off is not loaded

    mp_id, directory = ids.mp_id(mp_id), settings.as4.directory
    if not (directory / testpki_as4.ROOT_KEY).exists():
        if (directory / testpki_as4.ROOT).exists() or not (settings.tls.ca.parent / "ca.key").exists():
            raise UserError(
                f"{directory} holds no test root; `init --test-pki --as4-port N` makes a site with one"
            )
        testpki_as4.create_root(directory, times.utc(now))
    if url is None and mp_id in settings.own_ids and settings.as4.port:
        url = f"https://localhost:{settings.as4.port}"
    return testpki_as4.issue(directory, mp_id, times.utc(now), parsers.https_url(url) if url else None)
