"""The demo's site, its daemon and the mocks around it."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from rich.console import Console

from certs import files
from certs.tls import Identity
from gateway import config
from gateway.actions import imports
from gateway.mock import process
from gateway.mock.as4 import MockAs4Partner
from gateway.mock.box import MockBox
from gateway.mock.partner import MockPartner
from gateway.mock.process import DaemonProcess
from gateway.mock.smgw import MockGateway
from gateway.registry import certificates
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.site import create
from gateway.store.database import Database
from gateway.transport import ports

T = TypeVar("T")

# Invented IDs with valid check digits.
MSB, NB, LF, SPOOL_NB = "9800999000017", "9800999000025", "9800999000033", "9800999000041"
FACTORY, HOUSE = "7ABC0012345678", "7ABC0087654321"
FACTORY_GATEWAY, HOUSE_GATEWAY = "EABC0012345678", "EABC0087654321"
FACTORY_MELO, HOUSE_MELO = "DE0099991234500000000000000000017", "DE0099991234500000000000000000025"
LOCATION, BOX = "C1137355923", "box-1"
BAKERY, BAKERY_GATEWAY, BAKERY_MELO = "7ABC0055555555", "EABC0055555555", "DE0099991234500000000000000000033"
REGISTER = "7-0:3.0.0"

_SETTINGS = """
# Shortened for the demo.
[forwarding]
bundle_seconds = 0.2

[gaps]
settle_seconds = 1
review_minutes = 0
max_provisional_hours = 6

[alarms]
clock = false

[control]
lead_seconds = 3
set_up_seconds = 1.5
"""


@dataclass
class Scene:
    """All that a story can act on and look at."""

    clock: Clock
    settings: config.Config
    database: Database
    nb: MockPartner
    lf: MockPartner
    factory: MockGateway
    house: MockGateway
    bakery: MockGateway
    box: MockBox
    console: Console = field(default_factory=lambda: Console(highlight=False, soft_wrap=True))
    _steps: int = 0

    def say(self, text: str) -> None:
        self.console.print(text)

    def step(self, title: str) -> None:
        self._steps += 1
        self.say(f"\n[bold]{self._steps}. {title}[/]")

    async def expect(self, probe: Callable[[], T | None], what: str) -> T:
        return await process.until(probe, what, 30)


class _MasterData(NamedTuple):
    """The text of each CSV file, under the file's name."""

    partners: str
    meters: str
    resources: str


def _master_data(nb: MockAs4Partner, lf: MockPartner) -> _MasterData:
    return _MasterData(
        partners="mp_id;role;name;as4_certificate;as4_url;values_url;control_url\n"
        f"{NB};NB;Demo Netz;pki/as4/{nb.certificate.name};{nb.as4_url};;{nb.url}\n"
        f"{SPOOL_NB};NB;Demo Netz Land;;;;\n"
        f"{LF};LF;Demo Gasvertrieb;;;{lf.url}/values;{lf.url}\n",
        meters="melo_id;meter_id;gateway_id;obis;metering;nb;lf;malo_id;valid_from\n"
        f"{FACTORY_MELO};{FACTORY};{FACTORY_GATEWAY};{REGISTER};RLM;{NB};{LF};50999000017;01.01.2026\n"
        f"{BAKERY_MELO};{BAKERY};{BAKERY_GATEWAY};{REGISTER};RLM;{NB};;;01.01.2026\n"
        f"{HOUSE_MELO};{HOUSE};{HOUSE_GATEWAY};{REGISTER};SLP;{SPOOL_NB};{LF};50999000025;01.01.2026\n",
        resources="location_id;box_id;direction;nb;permitted;lf;valid_from\n"
        f"{LOCATION};{BOX};consumption;{NB};{NB};{LF};01.01.2026\n",
    )


def _create_site(site: Path, clock: Clock) -> config.Config:
    if site.exists() and any(site.iterdir()):
        raise UserError(f"{site} is not empty; the demo needs a new or empty directory")
    broker_port, api_port, console_port, gateway_port, as4_port = ports.free_ports(5)
    plan = create.Plan(
        MSB,
        test_pki=True,
        embedded_broker=True,
        broker_port=broker_port,
        api_port=api_port,
        console_port=console_port,
        gateway_port=gateway_port,
        as4_port=as4_port,
    )
    create.create(site, plan, clock.now())
    path = site / config.FILE_NAME
    written = path.read_text(encoding="utf-8").replace("[gateways]\n", "[gateways]\ncatch_up_minutes = 0\n")
    path.write_text(written + _SETTINGS, encoding="utf-8")
    return config.load(path)


def _import(site: Path, database: Database, data: _MasterData, signing: MockGateway, clock: Clock) -> None:
    """Import the master data and the certificate of the gateway that signs. The files stay as examples."""
    for name, text in data._asdict().items():
        (site / f"{name}.csv").write_bytes(text.encode())
    settings = config.load(site / config.FILE_NAME)
    with database.writing() as connection:
        for name, text in data._asdict().items():
            loaded = imports.read(imports.Kind(name), text.encode(), settings, clock.now())
            imports.apply(connection, loaded, clock.now(), settings)
        certificate = files.load_certificates(signing.identity.certificate)[0]
        certificates.register(connection, signing.name, certificate)


@contextlib.asynccontextmanager
async def build(site: Path, clock: Clock) -> AsyncIterator[Scene]:
    """Create a site, and run its daemon and the mocks for as long as the block lasts."""
    settings = _create_site(site, clock)
    broker_port = settings.broker.port

    def partner(mp_id: str) -> Identity:
        return create.issue(settings, "partner", mp_id, clock.now())

    def gateway(name: str, https_port: int | None = None) -> MockGateway:
        identity = create.issue(settings, "gateway", name, clock.now())
        return MockGateway(name, identity, "localhost", https_port or broker_port, posts=bool(https_port))

    async with contextlib.AsyncExitStack() as stack:
        received = site / "received"
        nb = await stack.enter_async_context(
            MockAs4Partner(settings, NB, partner(NB), received / "nb").running()
        )
        lf = await stack.enter_async_context(MockPartner(partner(LF), received / "lf").running())
        factory, house = gateway(FACTORY_GATEWAY), gateway(HOUSE_GATEWAY)
        bakery = gateway(BAKERY_GATEWAY, settings.gateways.port)
        database = stack.enter_context(contextlib.closing(settings.store.open()))
        box = MockBox(BOX, create.issue(settings, "box", BOX, clock.now()), "localhost", broker_port, clock)
        _import(site, database, _master_data(nb, lf), bakery, clock)

        scene = Scene(clock, settings, database, nb, lf, factory, house, bakery, box)
        await stack.enter_async_context(DaemonProcess(site).running())
        stack.push_async_callback(box.drop_out)
        await box.come_back()
        yield scene
