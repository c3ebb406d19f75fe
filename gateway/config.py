"""gateway.toml. Unknown keys are refused, and paths are relative to the file.

The string below each key describes it. `make docs` writes docs/reference/settings.md from these.
"""

import os
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from gateway.audit import Audit
from gateway.runtime.errors import UserError
from gateway.store import opening
from gateway.store.database import Database
from gateway.transport.ports import LOOPBACK, BrokerAddress
from protocols import ids, text
from protocols.errors import FormatError
from protocols.phrases import phrase

# The methods that read certificates import these themselves, since most commands need no cryptography.
if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

    from certs.revocation import Revocations
    from certs.tls import Identity
    from protocols.control.signature import Signer

FILE_NAME = "gateway.toml"
ENVIRONMENT = "MSB_GATEWAY_CONFIG"
MAX_BYTES = 2**20

Port = Annotated[int, Meta(ge=1, le=65535)]
Name = Annotated[str, Meta(pattern=r"^[!-~]{1,253}\Z")]
Words = Annotated[str, Meta(max_length=70)]
Url = Annotated[str, Meta(max_length=2000)] | None


def _check_webhook(address: str | None) -> None:
    url = urlsplit(address or "https://unset")
    if not url.hostname or not (url.scheme == "https" or (url.scheme == "http" and url.hostname in LOOPBACK)):
        raise ValueError("webhook_url must be https://, or http:// on loopback")


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    def anchored(self, base: Path) -> Self:
        """A copy whose relative paths, also those of subsections, start at `base`."""
        changes: dict[str, object] = {}
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if isinstance(value, Path):
                changes[name] = base / value
            elif isinstance(value, tuple):
                changes[name] = tuple(base / each if isinstance(each, Path) else each for each in value)
            elif isinstance(value, Section):
                changes[name] = value.anchored(base)
        return msgspec.structs.replace(self, **changes)


class Operator(Section, frozen=True):
    gas_id: str
    """Your market partner ID (MP-ID) for gas."""
    power_id: str | None = None
    """Your MP-ID for electricity."""

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "gas_id", ids.gas_mp_id(self.gas_id))
        if self.power_id is not None:
            msgspec.structs.force_setattr(self, "power_id", ids.mp_id(self.power_id))

    @property
    def control_id(self) -> str:
        """Steuerbefehle belong to the electricity market."""
        return self.power_id or self.gas_id


class Tls(Section, frozen=True):
    ca: Path = Path("pki/ca.pem")
    """The CAs of the broker and the devices, and of the partners unless they have their own."""
    certificate: Path = Path("pki/msb.pem")
    """What the daemon presents, followed by its intermediates."""
    key: Path = Path("pki/msb.key")
    """That certificate's key."""
    partner_ca: Path | None = None
    """The partners' CAs, with that of your AS4 adapter. A Sub-CA needs no root."""
    partner_ca_only: bool = False
    """Whether `ca` counts for no partner once `partner_ca` is set. `init` switches it on."""
    gateway_ca: Path | None = None
    """The CAs of the gateways and head-ends that post over HTTPS, if not `ca`."""
    crls: tuple[Path, ...] = ()
    """Revocation lists, in PEM or DER."""

    @property
    def authorities(self) -> list[Path]:
        return [self.ca, *filter(None, [self.partner_ca, self.gateway_ca])]

    @property
    def of_partners(self) -> list[Path]:
        if self.partner_ca is None:
            return [self.ca]
        return [self.partner_ca] if self.partner_ca_only else [self.ca, self.partner_ca]

    def revocations(self) -> "Revocations":
        from certs.revocation import Revocations

        return Revocations(self.crls, self.authorities)

    def towards_broker(self) -> "Identity":
        from certs.tls import Identity

        return Identity(self.certificate, self.key, [self.ca], self.revocations())

    def towards_partners(self) -> "Identity":
        from certs.tls import Identity

        barred = [] if self.ca in self.of_partners else [self.ca]
        return Identity(self.certificate, self.key, self.of_partners, self.revocations(), barred)

    def own_name(self) -> str:
        """The name under which the brokers know the daemon."""
        from certs import files

        return files.common_name(files.load_certificates(self.certificate)[0]) or ""

    def holders(self) -> list[str]:
        """The CNs of the certificates that lie beside `ca`."""
        from certs import files

        return list(files.by_holder(self.ca.parent))

    def revoked_names(self) -> set[str]:
        """Those of them that have none but revoked ones. The daemon never sees a device's TLS certificate."""
        from certs import files

        if not self.crls:
            return set()
        revocations, held = self.revocations(), files.by_holder(self.ca.parent)
        return {name for name, certificates in held.items() if all(map(revocations.has, certificates))}


def _node(entry: str, port: int, daemon_port: int | None) -> BrokerAddress:
    try:
        parts = urlsplit(f"//{entry}")
        if parts.hostname and parts.netloc == entry and parts.port != 0 and "@" not in entry:
            host = parts.hostname
            return BrokerAddress(host, parts.port) if parts.port else BrokerAddress(host, port, daemon_port)
    except ValueError:
        pass
    raise ValueError(f"{entry!r} in hosts is not HOST or HOST:PORT; write an IPv6 address in brackets")


class Broker(Section, frozen=True):
    enabled: bool = True
    """Turn it off if all gateways post over HTTPS and there are no control boxes."""
    kind: Literal["mosquitto", "rabbitmq"] = "mosquitto"
    """`mosquitto` or `rabbitmq`. Any other broker is treated like Mosquitto."""
    host: Name = "localhost"
    """It must be a name in the broker's certificate."""
    port: Port = 8883
    """The broker's TLS port."""
    hosts: Annotated[tuple[Name, ...], Meta(max_length=32)] = ()
    """The nodes of a cluster, in place of `host`, each as `HOST` or `HOST:PORT`."""
    daemon_port: Port | None = None
    """A listener for the daemon alone. It needs one where the broker makes each client's ID its CN."""
    head_ends: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()
    """The CNs that `broker rights` lets publish for any gateway."""
    probe_seconds: Annotated[float, Meta(ge=0.1, le=600)] = 4.0
    """The pause between two probes. After five in vain, the daemon takes itself for deaf."""
    client_id: Name = "msb-gateway"
    """Names this site's queue; `init` writes a random one. Never change it, and keep it secret:
    any admitted client that knows it can clear the queue."""
    embedded: bool = False
    """Runs a broker inside the daemon, on `host`. It is for trials and speaks only MQTT 3.1.1."""
    certificate: Path = Path("pki/broker.pem")
    """The broker's certificate, for the embedded broker and `check`."""
    key: Path = Path("pki/broker.key")
    """That certificate's key."""
    acl: Path = Path("mosquitto.acl")
    """The topic rights, for the embedded broker and `check`."""
    box_host: Name | None = None
    """The boxes' broker, if not `host`."""
    box_port: Port | None = None
    """Its port, if not `port`."""
    box_daemon_port: Port | None = None
    """Its listener for the daemon. It counts only with `box_port`."""

    def __post_init__(self) -> None:
        has_second_here = self.box_port not in (None, self.port) and not self.box_host
        if has_second_here and self.daemon_port and self.daemon_port == self.box_daemon_port:
            raise ValueError("daemon_port and box_daemon_port must differ")
        if self.embedded and not self.enabled:
            raise ValueError("embedded needs enabled")
        if self.has_box_broker and self.embedded:  # this also refuses a faulty entry of `hosts`
            raise ValueError("the embedded broker serves the boxes too; remove box_host and box_port")
        if self.embedded and (self.hosts or self.is_rabbitmq):
            raise ValueError("the embedded broker goes with neither hosts nor kind")

    @property
    def is_rabbitmq(self) -> bool:
        return self.kind == "rabbitmq"

    @property
    def of_readings(self) -> list[BrokerAddress]:
        daemon_port = None if self.embedded else self.daemon_port
        nodes = [_node(each, self.port, daemon_port) for each in self.hosts]
        return nodes or [BrokerAddress(self.host, self.port, daemon_port)]

    @property
    def of_boxes(self) -> list[BrokerAddress]:
        nodes = self.of_readings
        if self.box_host:
            nodes = [BrokerAddress(self.box_host, self.port, self.daemon_port)]
        if self.box_port:
            nodes = [
                each
                if each.port == self.box_port
                else BrokerAddress(each.host, self.box_port, self.box_daemon_port)
                for each in nodes
            ]
        return list(dict.fromkeys(nodes))

    @property
    def has_box_broker(self) -> bool:
        return [each[:2] for each in self.of_boxes] != [each[:2] for each in self.of_readings]

    @property
    def for_gateways(self) -> tuple[str, int]:
        return self.of_readings[0].host, self.of_readings[0].port

    @property
    def for_boxes(self) -> tuple[str, int]:
        return self.of_boxes[0].host, self.of_boxes[0].port


class Store(Section, frozen=True):
    directory: Path = Path("data")
    """Holds `gateway.db` and the audit log's key. Keep it on a local disk."""
    url: Annotated[str, Meta(pattern=r"^postgres(ql)?(\+psycopg)?://", max_length=2000)] | None = None
    """`postgresql://user@host/database` keeps the store there instead."""

    def open(self, *, is_daemon: bool = False) -> Database:
        with ExitStack() as on_failure:
            database = opening.open_store(self.database, self.url, is_daemon=is_daemon)
            on_failure.callback(database.close)
            if self.url is not None:
                self._check_audit_key(database)
            on_failure.pop_all()
        return database

    def _check_audit_key(self, database: Database) -> None:
        with database.reading() as connection:
            if Audit(self.audit_key).has_foreign_key(connection):
                raise UserError(
                    f"{self.audit_key} is not the key of the audit log in {database.name}; "
                    "copy it from another of the site's machines, or correct store.url"
                )

    @property
    def database(self) -> Path:
        return self.directory / "gateway.db"

    @property
    def audit_key(self) -> Path:
        return self.directory / "audit.key"


class Readings(Section, frozen=True):
    max_payload_bytes: Annotated[int, Meta(ge=1024, le=8 * 2**20)] = 2**20
    """A larger payload is refused."""
    max_clock_lead_seconds: Annotated[int, Meta(ge=0, le=3600)] = 300
    """How far in the future a reading may lie."""
    decryption_keys: tuple[Path, ...] = ()
    """The keys that gateways encrypt for, if not `tls.key`. Each is tried."""
    workers: Annotated[int, Meta(ge=0, le=16)] = 2
    """Processes that open signed and encrypted messages while there is a backlog. 0 saves their memory."""
    flood_messages: Annotated[int, Meta(ge=1, le=10**9)] = 1000
    """A gateway may send this many in 10 s, plus 100 for each of its registers.
    4 KiB count as a message."""


class Gateways(Section, frozen=True):
    port: Port | None = None
    """Where gateways post over HTTPS. It switches that on."""
    host: Name = "localhost"
    """Without a test PKI, `init` writes `0.0.0.0`."""
    certificate: Path | None = None
    """What the gateways have pinned, if not `tls.certificate`."""
    key: Path | None = None
    """That certificate's key."""
    second_port: Port | None = None
    """Serves another certificate, while gateways are moved from one to the other."""
    second_certificate: Path | None = None
    """That certificate."""
    second_key: Path | None = None
    """Its key."""
    head_ends: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()
    """The CNs that may post for any gateway."""
    catch_up_minutes: Annotated[float, Meta(ge=0, le=2880)] = 15.0
    """How long gaps are left open after a start or an outage of the store, so that gateways can try again."""

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise ValueError("certificate and key go together")
        if len({each is None for each in (self.second_port, self.second_certificate, self.second_key)}) > 1:
            raise ValueError("second_port, second_certificate and second_key go together")
        if self.second_port and self.port in (None, self.second_port):
            raise ValueError("second_port needs a port beside it, and must differ from that")


class As4(Section, frozen=True):
    port: Port | None = None
    """Where partners post. It switches AS4 on."""
    host: Name = "localhost"
    """Without a test PKI, `init` writes `0.0.0.0`."""
    directory: Path = Path("pki/as4")
    """Holds `MP-ID-tls.pem`, `-sig.pem` and `-enc.pem` for each of your MP-IDs, each with its `.key`."""
    ca: Path = Path("pki/as4/root.pem")
    """The roots and Sub-CAs that you trust, and any separate signer of a revocation list."""
    crls: tuple[Path, ...] = ()
    """Revocation lists, in PEM or DER. Three days after one has run out, its CA is distrusted."""
    require_crls: bool = False
    """Whether a CA without a list is distrusted. Without a test PKI, `init` switches it on."""
    partners_directory: Path = Path()
    """Where a partner's `as4_certificate` is looked for."""


class Imports(Section, frozen=True):
    keep_missing_columns: bool = False
    """Whether stored values stay if a file of master data lacks their column. `init` switches it on."""


class Gaps(Section, frozen=True):
    fill: bool = True
    """Whether values are formed for gaps. Gaps are listed either way."""
    grace_minutes: Annotated[int, Meta(ge=0, le=2880)] = 15
    """How late a reading may be before it is missed."""
    settle_seconds: Annotated[int, Meta(ge=0, le=3600)] = 10
    """How long a gap waits for further readings."""
    review_minutes: Annotated[int, Meta(ge=0, le=10_080)] = 15
    """How long an implausible value stands before it is substituted."""
    max_provisional_hours: Annotated[int, Meta(ge=1, le=1488)] = 72
    """The longest gap that gets provisional values."""
    silent_hours: Annotated[int, Meta(ge=1, le=8760)] = 24
    """When an hourly or radio meter counts as silent."""


class Forwarding(Section, frozen=True):
    spool: Path = Path("spool")
    """Holds `out/`, `in/` and `tmp/`."""
    bundle_seconds: Annotated[float, Meta(ge=0.05, le=3600)] = 2.0
    """How long values are collected for one file."""
    max_values_per_file: Annotated[int, Meta(ge=1, le=50_000)] = 2000
    """Caps a file, but never splits one meter's gas day."""
    version_headroom_minutes: Annotated[int, Meta(ge=0, le=10)] = 2
    """How far hourly values are backdated, so that a correction need not wait."""
    timeout_seconds: Annotated[float, Meta(ge=0.1, le=600)] = 30.0
    """How long one HTTPS call may take."""
    longest_retry_seconds: Annotated[float, Meta(ge=0.1, le=86_400)] = 300.0
    """The ceiling of the back-off."""


class Inbox(Section, frozen=True):
    max_file_bytes: Annotated[int, Meta(ge=1024, le=32 * 2**20)] = 10 * 2**20
    """The largest incoming EDIFACT file."""
    abandoned_minutes: Annotated[int, Meta(ge=1, le=1440)] = 10
    """How long an incomplete spool file may stay unchanged before it is refused."""
    other_spool: Path | None = None
    """Messages that an MSB receives, and that are not processed here, are written to its `out/`."""
    other_url: Url = None
    """Or they are posted there, over mutual TLS."""

    def __post_init__(self) -> None:
        if self.other_url and (self.other_spool or urlsplit(self.other_url).scheme != "https"):
            raise ValueError("other_url must be https://, and does not go with other_spool")

    @property
    def passes_on(self) -> bool:
        return bool(self.other_spool or self.other_url)


class Deadlines(Section, frozen=True):
    hourly_minutes: Annotated[int, Meta(ge=1, le=2880)] = 60
    """What "without delay" means for an hourly value."""
    contrl_minutes: Annotated[float, Meta(ge=0.01, le=10_080)] = 360.0
    """How long a partner may take to acknowledge a file."""


class NbRole(Section, frozen=True):
    id: str | None = None
    """Your MP-ID as grid operator. It switches the role on."""
    gets_mscons: bool = True
    """Whether that grid operator still gets the MSB's files."""

    def __post_init__(self) -> None:
        if self.id is not None:
            msgspec.structs.force_setattr(self, "id", ids.gas_mp_id(self.id))


class Console(Section, frozen=True):
    port: Port = 8080
    """Serves console, JSON API, health and metrics by plain HTTP on loopback."""
    host: Name | None = None
    """Where they are also served with TLS, if not on localhost."""
    tls_port: Port = 8444
    """The port for that."""
    certificate: Path | None = None
    """Switches TLS on. Any address but loopback needs it."""
    key: Path | None = None
    """That certificate's key."""
    session_hours: Annotated[int, Meta(ge=1, le=720)] = 12
    """How long a login lasts."""

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise ValueError("certificate and key go together")
        if self.host not in (None, *LOOPBACK) and self.certificate is None:
            raise ValueError("any address but loopback needs TLS; set certificate and key")


class Alarms(Section, frozen=True):
    webhook_url: Url = None
    """Is told of alarms. Use `https://`, or `http://` on loopback."""
    certificate_days: Annotated[int, Meta(ge=1, le=365)] = 30
    """How early an expiry raises an alarm."""
    stuck_minutes: Annotated[float, Meta(ge=0.01, le=10_080)] = 15.0
    """How long a file may wait in the outbox."""
    clock: bool = True
    """Whether an unsynchronised clock raises an alarm."""

    def __post_init__(self) -> None:
        _check_webhook(self.webhook_url)


Days = Annotated[int, Meta(ge=100, le=36_500)] | None


class Retention(Section, frozen=True):
    readings_days: Days = None
    """Deletes readings and their signed originals. Older readings are then refused."""
    files_days: Days = None
    """Deletes received files, and the contents of sent ones."""
    rejects_days: Days = None
    """Deletes closed rejects with their payloads."""
    commands_days: Days = None
    """Deletes finished Steuerbefehle."""
    cases_days: Days = None
    """Deletes closed cases of the market processes, with their messages."""
    audit_days: Days = None
    """Deletes cleared alarms, and the subject and detail of audit entries."""


class Api(Section, frozen=True):
    host: Name = "localhost"
    """Where partners call us. Without a test PKI, `init` writes `0.0.0.0`."""
    port: Port = 8443
    """The port for that."""
    signing_certificate: Path | None = None
    """Signs our calls, in place of `tls.certificate`."""
    signing_key: Path | None = None
    """That certificate's key."""
    max_clock_skew_seconds: Annotated[int, Meta(ge=1, le=3600)] = 300
    """How far a call's `creationDateTime` may be off."""

    def __post_init__(self) -> None:
        if (self.signing_certificate is None) != (self.signing_key is None):
            raise ValueError("signing_certificate and signing_key go together")


Seconds = Annotated[float, Meta(ge=0.1, le=3600)]


class Control(Section, frozen=True):
    earliest_werktage: Annotated[int, Meta(ge=1, le=30)] = 1
    """A Steuerbefehl may come this many working days before its start T."""
    lead_seconds: Seconds = 60.0
    """It must come this long before T."""
    mitteilung_seconds: Seconds = 30.0
    """The first reply is due this long after it came."""
    set_up_seconds: Seconds = 15.0
    """The set-up is due this long before T."""
    answer_seconds: Seconds = 1.0
    """The answer is due this long before T."""
    ahead_margin_seconds: Seconds = 3.0
    """In mode `ahead`, the time allowed for the box's acknowledgement."""
    ack_seconds: Seconds = 5.0
    """After this long without a box's answer, the outcome is open. Twice as long is waited for it."""
    give_up_seconds: Seconds = 30.0
    """How long a box may differ from what it should hold before the alarm."""
    audit_seconds: Seconds = 60.0
    """The longest pause between two reads of a limited box."""
    max_open_commands: Annotated[int, Meta(ge=1, le=1_000_000)] = 20_000
    """Of one party. More are refused as `overload`."""
    mqtt5: bool = True
    """Turn it off for a broker without MQTT 5."""

    def __post_init__(self) -> None:
        if not self.lead_seconds > self.set_up_seconds >= self.answer_seconds:
            raise ValueError("lead_seconds must exceed set_up_seconds, which must be at least answer_seconds")


class Market(Section, frozen=True):
    enabled: bool = False
    """Switches the market processes on."""
    is_gmsb: bool = False
    """Whether you are the default (grundzuständiger) MSB, whom a grid operator may oblige."""
    webhook_url: Url = None
    """Your gateway administration. Use `https://`, or `http://` on loopback."""
    answer_werktage: Annotated[int, Meta(ge=1, le=60)] = 10
    """The deadline of every step for which we found none."""
    notice_months: Annotated[int, Meta(ge=0, le=99)] = 1
    """A contract's period of notice, where `import locations` names none."""
    payment_werktage: Annotated[int, Meta(ge=12, le=90)] = 15
    """The working days until an invoice is due."""
    vat_percent: Annotated[int, Meta(ge=0, le=99)] = 19
    """The rate of tax."""
    tax_id: Words = ""
    """Your USt-IdNr., for invoices."""
    name: Words = ""
    """Your company."""
    email: Words = ""
    """The contact that some messages must name."""
    street: Words = ""
    """Your street, for invoices."""
    house_number: Words = ""
    """Your house number."""
    postcode: Words = ""
    """Your postcode."""
    city: Words = ""
    """Your city."""

    def __post_init__(self) -> None:
        _check_webhook(self.webhook_url)

    def require(self) -> None:
        if not self.enabled:
            raise UserError(phrase("market processes are off; set market.enabled in gateway.toml"))


class Config(Section, frozen=True):
    operator: Operator
    tls: Tls = Tls()
    broker: Broker = Broker()
    store: Store = Store()
    readings: Readings = Readings()
    gateways: Gateways = Gateways()
    as4: As4 = As4()
    imports: Imports = Imports()
    gaps: Gaps = Gaps()
    forwarding: Forwarding = Forwarding()
    inbox: Inbox = Inbox()
    deadlines: Deadlines = Deadlines()
    nb_role: NbRole = NbRole()
    console: Console = Console()
    alarms: Alarms = Alarms()
    retention: Retention = Retention()
    api: Api = Api()
    control: Control = Control()
    market: Market = Market()

    def __post_init__(self) -> None:
        own = [each for each in (self.gateways.port, self.gateways.second_port, self.as4.port) if each]
        if len(set(own)) < len(own) or {self.api.port, self.console.port} & set(own):
            raise ValueError("the ports of gateways, as4, api and console must differ")
        if not self.broker.enabled and self.gateways.port is None:
            raise ValueError("without a broker, no reading can come in unless gateways.port is set")

    @property
    def gas_ids(self) -> set[str]:
        return {self.operator.gas_id, self.nb_role.id or self.operator.gas_id}

    @property
    def own_ids(self) -> set[str]:
        return self.gas_ids | {self.operator.control_id}

    def towards_gateways(self) -> "dict[int, Identity]":
        """What is served on each of their ports. Who is expired or revoked gets past TLS, and is then named."""
        from certs.tls import Identity

        own = self.gateways
        served = [
            (own.port, own.certificate or self.tls.certificate, own.key or self.tls.key),
            (own.second_port, own.second_certificate, own.second_key),
        ]
        return {
            port: Identity(certificate, key, [self.tls.gateway_ca or self.tls.ca], checks_dates=False)
            for port, certificate, key in served
            if port and certificate and key
        }

    def sends_to(self, nb: str) -> bool:
        """Whether an NB gets the MSB's MSCONS."""
        return nb != self.nb_role.id or self.nb_role.gets_mscons

    def decryption_keys(self) -> "list[EllipticCurvePrivateKey]":
        from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

        from certs import files

        if self.readings.decryption_keys:
            return [files.load_ec_key(path) for path in self.readings.decryption_keys]
        own = files.load_key(self.tls.key)
        return [own] if isinstance(own, EllipticCurvePrivateKey) else []

    def signer(self) -> "Signer":
        from certs import files
        from protocols.control.signature import Signer

        certificate = self.api.signing_certificate or self.tls.certificate
        key = self.api.signing_key or self.tls.key
        files.check_pair(certificate, key)
        return Signer(files.load_ec_key(key), files.load_certificates(certificate)[0])


def locate(option: Path | None) -> Path:
    """The config named on the command line, else in the environment, else the one in this directory."""
    path = option or Path(os.environ.get(ENVIRONMENT) or FILE_NAME)
    return (path / FILE_NAME if path.is_dir() else path).absolute()


def _path(kind: type, value: object) -> Path:
    if kind is Path and isinstance(value, str) and value and "\0" not in value:
        return Path(value)
    raise TypeError("Expected a path in quotes")


def load(path: Path) -> Config:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise UserError(
            f"there is no config at {path}; name one with --config or {ENVIRONMENT}, "
            "or make a site with `msb-gateway init`"
        ) from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path} is larger than {MAX_BYTES >> 20} MiB, so it is not a config")
    try:
        content = text.decode(data).replace("\r\n", "\n").replace("\r", "\n")
        return msgspec.convert(tomllib.loads(content), Config, dec_hook=_path).anchored(path.parent)
    except (FormatError, tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise UserError(f"{path}: {str(error).replace('`$.', '`')}") from None
