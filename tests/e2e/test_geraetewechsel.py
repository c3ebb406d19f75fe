"""Two real daemons share the day of a Gerätewechsel."""

import asyncio

from gateway.mock.market import GridOperator, Messlokation
from protocols import times
from tests.e2e.test_market import World, market_site, next_year, outcome, task
from tests.support import data, market
from tests.support.data import GATEWAY, HOUR, MELO, NB, OBIS, hourly, payload
from tests.support.live import until
from tests.support.market import CUSTOMER, DEVICE, OTHER_MSB, gas_day


async def test_each_msb_delivers_its_own_hours(new_site):
    old, new = market_site(new_site), market_site(new_site, "--gas-id", OTHER_MSB)
    nb = GridOperator(NB, {MELO: Messlokation(MELO, data.MSB, data.MSB, CUSTOMER, [DEVICE])})
    world, date, meter = World(old, new, others=nb.receive), next_year("01.06.", gas_day), data.meter_id(1)
    day = f"{times.german(date):%d.%m.%Y}"
    world.go_to(next_year("01.03. 10:00"))
    async with world.running():
        for site, other in ((old, OTHER_MSB), (new, data.MSB)):
            site.load("partners", market.partner(NB, "NB"), market.partner(other, "MSB"))
            site.load("locations", market.location())
        old.load("meters", data.meter(valid_until=day))  # the ERP knows only the day
        new.load(
            "meters", data.meter(meter_id=meter, valid_from=day, size="G25", digits=6, gateway_id=GATEWAY)
        )
        await asyncio.gather(old.start(), new.start())
        new.start_case("beginn", location=MELO, partner=NB, date=day)
        await task(new, "beginn", "carry it out")
        await task(old, "beginn-as-old", "no word")
        new.answer("beginn", "exchange", time=f"{day} 11:00")
        await task(old, "exchange-as-old", "who removes it")
        old.answer("exchange-as-old", "we")
        await task(new, "exchange", "exchange it")

        world.go_to(date + 12 * HOUR + 60)
        await old.gateway.publish(payload(*hourly(date - 2 * HOUR, *range(9)), obis=OBIS))
        await until(lambda: nb.hours.total() >= 7)
        new.answer("exchange", "installed", time=f"{day} 12:00", meter=meter)  # an hour late
        await outcome(new, "beginn", "assigned")
        await outcome(old, "beginn-as-old", "handed over")
        await new.gateway.publish(payload(*hourly(date + 5 * HOUR, *range(100, 108)), meter=meter, obis=OBIS))
        await until(lambda: nb.hours.total() >= 14 and len(nb.recipient.holdings.readings) >= 2)
        await until(lambda: all(e["state"] != "pending" for site in (old, new) for e in site.deliveries()))
    assert nb.hours == {(MELO, date + n * HOUR, data.MSB if n < 6 else OTHER_MSB): 1 for n in range(-2, 12)}
    readings = nb.recipient.holdings.readings.values()
    assert {(each.changed_at, each.amount) for each in readings} == {
        (date + 6 * HOUR, "8"),
        (date + 6 * HOUR, "101"),
    }
