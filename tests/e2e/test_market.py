"""Market processes through real daemons, whose clocks are moved on over weeks. This test carries their spool files."""

import asyncio
import contextlib
import os
import signal
import time
from pathlib import Path
from unittest import mock

import aiohttp
from aiohttp import web

from gateway import config
from gateway.mock import market as partners
from gateway.mock.box import MockBox
from gateway.mock.market import GridOperator, Messlokation
from gateway.mock.partner import MockPartner
from gateway.runtime.clock import Clock
from protocols import times
from protocols.control.api import Call, Operation, Order
from protocols.edifact import interchange
from protocols.edifact.market.document import Document, Item
from tests.support import data, market
from tests.support.data import BOX, GATEWAY, HOUR, LOCATION, MELO, NB, OBIS, hourly, payload
from tests.support.live import until
from tests.support.market import CUSTOMER, DEVICE, OTHER_MSB, POWER, POWER_NB, brief, day, gas_day

SETTINGS = """[forwarding]
bundle_seconds = 0.1
[gaps]
fill = false
[control]
lead_seconds = 1
set_up_seconds = 0.5
answer_seconds = 0.1
"""


def next_year(text, parse=day):
    """The test certificates last two years."""
    return parse(f"{text[:6]}{times.german(time.time()).year + 1}{text[6:]}")


class World(Clock):
    def __init__(self, *sites, others):
        self.offset, self.sites, self.others = 0.0, {s.config.operator.control_id: s for s in sites}, others

    def now(self):
        return time.time() + self.offset

    def go_to(self, instant):
        self.offset = instant - time.time()
        for site in self.sites.values():
            (site.path / "data/clock").write_text(str(self.offset))
            if site.daemon.process:
                site.daemon.process.send_signal(signal.SIGUSR1)

    def post(self, content):
        recipient = interchange.peek(content)[0].recipient
        if site := self.sites.get(recipient):
            (draft := site.path / "spool/in/next.part").write_bytes(content)
            draft.rename(draft.with_name(f"{time.time_ns()}.txt"))
        else:
            for answer in self.others(content, self.now()):
                self.post(answer)

    async def _carry(self):
        while True:
            for site in self.sites.values():
                for path in sorted(site.spooled(), key=lambda each: each.stat().st_mtime_ns):
                    self.post(path.read_bytes())
                    path.unlink()
            await asyncio.sleep(0.05)

    @contextlib.asynccontextmanager
    async def running(self):
        root = str(Path(__file__).parents[2])
        with (
            mock.patch("gateway.cli.common.Clock", lambda: self),
            mock.patch.dict(os.environ, PYTHONPATH=root),
        ):
            for site in self.sites.values():
                site.daemon._module = "tests.faults.daemon"
            carrying = asyncio.create_task(self._carry())
            try:
                yield
            finally:
                assert not carrying.done(), carrying.exception()
                carrying.cancel()


def market_site(new_site, *options, **more):
    site = new_site("--embedded-broker", *options, settings=SETTINGS)
    market.switch_on(site, **more)
    site.config = config.load(site.path / "gateway.toml")
    return site


async def task(site, use_case, step):
    await until(
        lambda: [each["next"] for each in site.cases(use_case)][:1] == [step], f"{step} in {use_case}"
    )


async def outcome(site, use_case, text):
    await until(
        lambda: [each["outcome"] for each in site.cases(use_case)][:1] == [text], f"{use_case} {text}"
    )


async def test_a_change_of_msb_from_the_kuendigung_to_the_paid_invoice(new_site):
    old, new = market_site(new_site), market_site(new_site, "--gas-id", OTHER_MSB)
    nb = GridOperator(NB, {MELO: Messlokation(MELO, data.MSB, data.MSB, CUSTOMER, [DEVICE])})
    world, date = World(old, new, others=nb.receive), next_year("01.06.", gas_day)
    world.go_to(next_year("01.03. 10:00"))
    async with world.running():
        for site, other in ((old, OTHER_MSB), (new, data.MSB)):
            site.load("partners", market.partner(NB, "NB"), market.partner(other, "MSB"))
            site.load("locations", market.location())
        old.load("meters", data.meter(size="G25", digits=6))
        await asyncio.gather(old.start(), new.start())
        day_text = f"{times.german(date):%d.%m.%Y}"

        new.start_case("kuendigung", location=MELO, partner=data.MSB, date=day_text)
        await outcome(old, "ende", "confirmed")
        new.start_case("beginn", location=MELO, partner=NB, date=day_text)
        await task(new, "beginn", "carry it out")
        await task(old, "beginn-as-old", "no word")
        new.answer("beginn", "takeover", date=day_text)
        await task(old, "takeover-as-old", "name a price")
        await old.daemon.stop(signal.SIGKILL)
        old.answer("takeover-as-old", "sell", price="84,03")
        await old.start_daemon()
        await task(new, "takeover", "order it")
        new.answer("takeover", "order")
        await task(new, "takeover", "operate it")
        new.answer("takeover", "ready", gateway=GATEWAY, metering="rlm")

        world.go_to(date + 12 * HOUR + 60)
        await outcome(new, "beginn", "assigned")
        await outcome(old, "beginn-as-old", "handed over")
        for site in (old, new):  # for a while, the meter reaches both
            await site.gateway.publish(payload(*hourly(date - 12 * HOUR, *range(25)), obis=OBIS))
        await task(new, "service-invoice-received", "pay it")
        new.answer("service-invoice-received", "pay")
        await outcome(old, "service-invoice", "paid")
        await until(lambda: nb.hours.total() >= 24)
        await until(lambda: {each["state"] for site in (old, new) for each in site.cases()} == {"closed"})
        await until(lambda: all(e["state"] != "pending" for site in (old, new) for e in site.deliveries()))
    assert nb.hours == {(MELO, date + n * HOUR, data.MSB if n < 0 else OTHER_MSB): 1 for n in range(-12, 12)}
    assert [each.amount for each in nb.recipient.holdings.readings.values()] == ["12"]
    assert (nb.places[MELO].msb, old.show("service-invoice")["events"][0]["message"]["amounts"]["9"]) == (
        OTHER_MSB,
        "100.00",
    )


async def test_from_the_order_of_a_steuererlaubnis_through_a_steuerbefehl_to_its_paid_invoice(new_site):
    site, heard, told = market_site(new_site, power_id=POWER), [], []
    world = World(site, others=lambda content, _: heard.extend(partners.documents(content)) or ())
    start = next_year("01.06.")
    world.go_to(start - 21 * times.DAY + 10 * HOUR)

    async def ask(count, pid, **fields):
        known = len(heard)
        world.post(partners.compose(Document(pid=pid, **fields), POWER_NB, POWER, world.now()))
        await until(lambda: len(heard) >= known + count)
        return heard[known:]

    async def gateway_administration(request):
        told.append(await request.json())
        return web.Response(status=202)

    runner = web.ServerRunner(web.Server(gateway_administration))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    path = site.path / "gateway.toml"
    path.write_text(
        path.read_text().replace(
            "[market]\n", f'[market]\nwebhook_url = "http://127.0.0.1:{runner.addresses[0][1]}/"\n'
        )
    )
    box = MockBox(BOX, site.identity("box", BOX), "localhost", site.config.broker.port, world)
    async with world.running(), MockPartner(site.identity("partner", POWER_NB), clock=world).running() as nb:
        market.furnish_for_power(site, market.prices())
        site.load("partners", market.partner(POWER_NB, "NB") | {"control_url": nb.url})
        token = site.cli("tokens", "create", "gwa", "--role", "operator").out.split()[-1]
        await site.start()
        await until(lambda: len(heard) == 3, "the Preisblatt")

        [offer] = await ask(
            1, "35004", location=LOCATION, dates={"76": start}, features=["Z64"], items=[market.STEUERKANAL]
        )
        assert brief(await ask(2, "17131", refs={"AAG": offer.number})) == ["19132 A07", "21043 A02"]
        product = Item("Z67", market.BACKEND)
        assert brief(await ask(1, "17130", location=data.MALO, dates={"203": start}, items=[product])) == [
            "19132 A07"
        ]
        await until(lambda: told)
        assert (told[0]["location"], told[0]["products"][0]["product"], told[0]["choices"]) == (
            data.MALO,
            market.BACKEND,
            ["done", "failed"],
        )
        url = f"http://127.0.0.1:{site.config.console.port}/api/v1/cases/{told[0]['case']}/answer"
        async with aiohttp.request(
            "POST", url, json={"choice": "done"}, headers={"Authorization": f"Bearer {token}"}
        ) as response:
            assert response.status == 200, await response.text()
        await until(lambda: brief(heard[-1:]) == ["21043 A02"])

        async def command(at):
            call = Call(Operation.LIMIT, LOCATION, Order(at, 4200, at + 600))
            return await nb.call(f"https://localhost:{site.config.api.port}", call)

        async with box.connected():
            world.go_to(start - 6)
            await asyncio.sleep(0.1)
            early, in_time = await command(start - 1), await command(start)
            await until(lambda: box.watts(world.now()) == 4200 and len(nb.answers(in_time)) > 1)
            assert nb.answers(early) == ["vorlaeufigeNegativeAntwort unable"]
            await until(lambda: site.cli("control", "list", "--json").records[-1]["state"] == "active")
        world.go_to(next_year("01.07. 00:10"))
        await until(lambda: heard[-1].pid == "31009")
        assert ([each.amount for each in heard[-1].items], heard[-1].amounts["9"]) == (
            ["25.00", "2.47", "0.35"],
            "33.11",
        )
        await ask(0, **market.advice(heard[-1]))
        await outcome(site, "invoice", "paid")
    await runner.cleanup()
