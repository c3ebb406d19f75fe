"""Writes a site, for `init`, and issues its test certificates, for `certs issue`."""

import os
import pwd
import secrets
import shlex
from dataclasses import dataclass
from pathlib import Path

from certs import files
from certs.testpki import Authority, Curve
from certs.tls import Identity
from gateway import config
from gateway.config import Config
from gateway.runtime.errors import UserError
from gateway.site.broker_files import first_session, render
from gateway.store.sqlite import Sqlite
from gateway.transport import topics
from gateway.transport.spool import Spool
from protocols import ids, times

DAEMON_CN = "msb-gateway"
BROKER, BOX_BROKER = "mosquitto.conf", "mosquitto-boxes.conf"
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


def mosquitto_command(site: Path, name: str = BROKER) -> str:
    groups = site / "openssl.cnf"
    environment = f"OPENSSL_CONF={shlex.quote(str(groups))} " if groups.exists() else ""
    return f"{environment}mosquitto -c {shlex.quote(str(site / name))}"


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
    client_id = f"msb-{secrets.token_hex(9)}"
    path = site / config.FILE_NAME
    path.touch(mode=0o600)
    path.write_text(
        render(
            config.FILE_NAME,
            gas_id=operator.gas_id,
            power_id=f'power_id = "{operator.power_id}"' if operator.power_id else '# power_id = "99…"',
            client_id=client_id,
            embedded=str(plan.embedded_broker).lower(),
            market=str(plan.market).lower(),
            broker_port=plan.broker_port,
            box_port=f"box_port = {plan.box_port}" if plan.box_port else f"# box_port = {_USUAL_BOX_PORT}",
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
    _write_broker_files(site, plan, client_id)
    return settings


def _refuse_unfit(site: Path, plan: Plan) -> None:
    if len({plan.broker_port, plan.api_port, plan.console_port, plan.box_port}) < 4:
        raise UserError("the broker, box, API and console ports must differ")
    if plan.embedded_broker and plan.box_port:
        raise UserError("the embedded broker serves the boxes too; leave --box-port out")
    if not str(site).isprintable():
        raise UserError("the site's path has a control character, which mosquitto.conf cannot hold")
    names = [config.FILE_NAME, BROKER, BOX_BROKER, "mosquitto.acl", "openssl.cnf"]
    names += ["data/gateway.db", "data/audit.key", "data/broker"]
    if plan.test_pki:
        names += ["pki/ca.pem", "pki/ca.key", "pki/msb.key", "pki/broker.key"]
    for name in names:
        if (site / name).exists():
            raise UserError(f"{site} already holds {name}; choose another directory")


def _write_broker_files(site: Path, plan: Plan, client_id: str) -> None:
    if plan.curve is Curve.BRAINPOOL:
        (site / "openssl.cnf").write_text(render("openssl.cnf"))
    (site / "mosquitto.acl").write_text(render("mosquitto.acl", daemon=DAEMON_CN))
    note = "Remove the address to let other machines in." if plan.test_pki else "On every address."
    for name, port in ((BROKER, plan.broker_port), (BOX_BROKER, plan.box_port or _USUAL_BOX_PORT)):
        text = render(
            name,
            site=site,
            start=mosquitto_command(site, name),
            user=_user_name(),
            port=port,
            bind=" 127.0.0.1" if plan.test_pki else "",
            listen_note=note,
        )
        (site / name).write_text(text, encoding="utf-8")
    (site / "data/broker").mkdir(mode=0o700)
    session = first_session(client_id, DAEMON_CN, plan.broker_port, topics.READINGS)
    (site / "data/broker/mosquitto.db").write_bytes(session)


def _user_name() -> str:
    """The user that Mosquitto becomes if it is started as root. It must be able to read the site's keys."""
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # a container's user without a name
        return "root"


def issue(settings: Config, kind: str, name: str, now: float, curve: Curve | None = None) -> Identity:
    """Issue a test certificate for a gateway, a box or a partner, in place of any earlier one."""
    name = ids.mp_id(name) if kind == "partner" else ids.device_name(name)
    if name.lower() in _RESERVED:
        raise UserError(f"the name {name} belongs to the site's own certificates; choose another")
    is_partner = kind == "partner"
    return Authority(settings.tls.ca.parent).issue(
        name, times.utc(now), mp_id=name if is_partner else None, server=is_partner, curve=curve
    )
