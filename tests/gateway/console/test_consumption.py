"""A location's sums, and what a partner was given, compared with what that partner really holds."""

import csv
import io
import random
from decimal import Decimal

import aiohttp
import openpyxl
import pytest

from gateway.mock.recipient import Recipient
from gateway.runtime.service import OutageError
from gateway.values.statement import Statement
from protocols import times
from tests.support.data import HOUR, LF, MELO, METER, NB, NB2, T0, at, entry, hourly, meter, meter_id

VALUES, EXPORT = f"/locations/{MELO}/values", f"/locations/{MELO}/export"
OCTOBER, NOVEMBER = at("2026-10-01T04:00Z"), at("2026-11-01T05:00Z")
EXCHANGE = at("2026-10-14T08:20Z")


@pytest.fixture
def nb(desk):
    """October with its long day, at 1.5 m³ an hour, and an exchange inside an hour."""
    new = meter(1, melo_id=MELO, lf=LF, valid_from=times.iso(EXCHANGE), obis="7-1:3.0.0")
    desk.load("meters", meter(lf=LF, valid_until=times.iso(EXCHANGE)), new)
    hours = range(OCTOBER, NOVEMBER + 1, HOUR)
    old = [
        entry(each, str(500 + (each - OCTOBER) * 1.5 / HOUR))
        for each in (*hours, EXCHANGE)
        if each <= EXCHANGE
    ]
    desk.send(*old)
    fresh = [
        entry(each, str((each - EXCHANGE) * 1.5 / HOUR)) for each in (EXCHANGE, *hours) if each >= EXCHANGE
    ]
    desk.send(*fresh, meter=meter_id(1), obis="7-1:3.0.0")
    desk.dispatch({NB: (recipient := Recipient())})
    return recipient


async def test_one_request_gives_a_month_across_an_exchange(api, nb):
    month = await api.get(VALUES, day="2026-10-20")
    held = sum(Decimal(each.amount) for each in nb.holdings.hours.values())
    assert (Decimal(month["total"]["amount"]), held, month["total"]["missing"]) == (
        Decimal("1117.5"),
    ) * 2 + (0,)
    assert [month["sums"][n]["amount"] for n in (0, 13, 23)] == ["36", "36", "37.5"]
    assert month["sums"][13]["meters"] == [METER, meter_id(1)]
    assert month["total"]["held"] == {"accepted": 745 + 2}  # with both readings of the exchange
    assert all(each["sent"] and each["acknowledged"] for each in month["values"])
    assert sum(each["count"] for each in month["deliveries"]) == 747


async def test_a_week_a_day_and_a_year_agree(api, nb):
    week = await api.get(VALUES, day="2026-10-14", period="week")
    assert (week["day"], week["total"]["amount"], len(week["sums"])) == ("2026-10-12", "252", 7)
    assert len((await api.get(VALUES, day="2026-10-24", period="day"))["sums"]) == 25
    year = await api.get(VALUES, day="2026-10-14", period="year")
    assert [each["amount"] for each in year["sums"]] == [None] * 9 + ["1117.5", None, None]
    assert (year["sums"][10]["missing"], year["values"]) == (720, [])


async def test_each_way_that_a_partner_can_lack_a_value_is_told_apart(desk, api):
    async def holdings():
        return [
            each["holding"] for each in (await api.get(VALUES, day="2026-12-01", period="day"))["values"][:3]
        ]

    desk.clock.time = T0
    desk.load("meters", meter())
    desk.clock.advance(4 * HOUR)
    desk.send(*hourly(T0, 1, 2, 3))
    assert await holdings() == ["unsent"] * 3
    desk.forward()
    assert await holdings() == ["pending", "pending", "unsent"]
    desk.dispatch({NB: Recipient(unknown={MELO})})
    assert await holdings() == ["rejected", "rejected", "unsent"]
    desk.cli("deliveries", "resend", desk.deliveries()[0]["reference"])
    desk.clock.advance(300)
    desk.dispatch()
    assert await holdings() == ["sent", "sent", "unsent"]
    desk.send(entry(T0 + 2 * HOUR, "3.5", reason="ZA4"))
    assert await holdings() == ["sent", "outdated", "unsent"]


async def test_a_former_nb_is_shown_with_what_was_taken_back(desk, api):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 1, 2, 3))
    desk.dispatch()
    desk.clock.advance(300)
    desk.load("meters", meter(nb=NB2, valid_from=times.iso(T0 + HOUR)))
    desk.dispatch()
    assert (await api.get(VALUES, day="2026-12-01", partner=NB))["total"]["held"] == {
        "sent": 1,
        "withdrawn": 1,
    }
    assert (await api.get(VALUES, day="2026-12-01"))["partner"] == NB2


async def test_an_lf_is_shown_with_its_readings(api, nb):
    month = await api.get(VALUES, day="2026-10-20", partner=LF)
    assert (month["total"]["amount"], month["total"]["held"]) == ("1117.5", {"sent": 746 + 2})


async def test_a_meter_that_is_read_once_a_month_has_months_and_no_days(desk, api):
    desk.load("meters", meter(metering="SLP", digits=4))
    desk.send(entry(at("2026-09-01T04:00Z"), "9850"), entry(OCTOBER, "9950"), entry(NOVEMBER, "40.5"))
    desk.dispatch({NB: Recipient()})
    month = await api.get(VALUES, day="2026-10-20")
    assert (month["total"]["amount"], {each["amount"] for each in month["sums"]}) == ("90.5", {None})
    assert month["total"]["held"] == {"accepted": 2}
    year = await api.get(VALUES, day="2026-10-20", period="year")
    assert ([each["amount"] for each in year["sums"][8:11]], year["total"]["amount"]) == (
        ["100", "90.5", None],
        "190.5",
    )


async def test_the_files_have_every_value_of_a_year(api, nb):
    text = (await api.download(EXPORT, day="2026-10-20", period="year", format="csv")).decode("utf-8-sig")
    rows = [each for each in csv.DictReader(io.StringIO(text), delimiter=";") if each["kind"] == "quantity"]
    assert sum(Decimal(each["value"].replace(",", ".") or 0) for each in rows) == Decimal("1117.5")
    assert (
        len({each["from_utc"] for each in rows})
        == len(rows)
        == (at("2026-12-21T12:00Z") - at("2026-01-01T05:00Z")) / HOUR
    )
    book = openpyxl.load_workbook(io.BytesIO(await api.download(EXPORT, day="2026-10-20")))
    _, *cells = book.active.values
    assert sum(each[5] for each in cells if each[2] == "quantity") == 1117.5
    assert {each[9] for each in cells} == {"accepted"}


async def test_a_download_that_fails_midway_does_not_look_whole(desk, api, monkeypatch):
    def failing(statement, listening, lines=Statement.lines):
        if statement._start > at("2026-03-01T00:00Z"):
            raise OutageError("the store is unavailable")
        return lines(statement, listening)

    desk.load("meters", meter())
    monkeypatch.setattr(Statement, "lines", failing)
    with pytest.raises(aiohttp.ClientPayloadError):
        await api.download(EXPORT, period="year", format="csv")


@pytest.mark.parametrize("partner", [NB, LF, NB2])
async def test_a_year_has_the_sums_of_its_months_whatever_has_happened(desk, api, partner):
    """A year takes calm hours together, and a month goes through each."""
    desk.load("meters", meter(lf=LF, digits=4, valid_from="2026-09-01"))
    dice, level, entries = random.Random(1), 9200, []
    for hour in range(OCTOBER, NOVEMBER + 480 * HOUR, HOUR):
        level += dice.choice([0, 0.25, 1, 2])
        if dice.random() > 0.004:
            entries.append(entry(hour, f"{level % 10_000}{'0004' * (dice.random() < 0.004)}"))
    desk.send(*entries[:900])
    desk.dispatch({NB: Recipient()})
    desk.send(*entries[900:1000])
    (refusing := Recipient()).unknown.add(MELO)
    desk.dispatch({NB: refusing})
    desk.send(*entries[1000:1100])
    desk.forward()
    desk.send(*entries[1100:], entries[300] | {"status": "ersatz", "reason": "Z75", "method": "Z92"})
    year = await api.get(VALUES, day="2026-10-20", period="year", partner=partner)
    months = [await api.get(VALUES, day=f"2026-{each}-01", partner=partner) for each in (10, 11)]
    for bar, month in zip(year["sums"][9:11], months, strict=True):
        total = month["total"]
        if partner == LF:  # a month lists the reading at its start too, which in a year is the month before's
            first = month["values"][0]
            assert first["start"] == first["end"]
            total["held"][first["holding"]] -= 1
        assert bar == total
    assert partner != NB or len(months[1]["total"]["held"]) >= 4
