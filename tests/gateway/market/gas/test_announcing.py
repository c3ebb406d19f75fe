"""The NB knows every device and code before its values come, and a refused message is written anew."""

import re

import pytest

from gateway.outbox.deliveries import new_reference
from protocols.edifact import aperak, interchange
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.interchange import Envelope
from protocols.edifact.market.document import Item
from tests.support import data, market, validator
from tests.support.data import HOUR, MELO, METER, NB, OBIS, hourly
from tests.support.market import HOURLY, gas_day

NEW, AT = data.meter_id(1), gas_day("08.01.2027")
DESCRIBED = {"size": "G25", "digits": 6}


def exchange(desk, day="2027-01-08", **new):
    old = data.meter(valid_until=day, **DESCRIBED)
    desk.load("meters", old, data.meter(meter_id=NEW, valid_from=day, **DESCRIBED | new))


def announced(desk):
    return [
        (each.dates["157"], {device.number: device.registers for device in each.devices})
        for each in desk.sent()
    ]


def kinds(desk):
    desk.forward()
    return [each.kind for each, _ in desk.files(NB)]


def test_an_exchange_by_import_goes_ahead_of_the_values_that_waited_for_it(gas):
    gas.load("meters", data.meter(5, **DESCRIBED), data.meter(lf=data.LF, **DESCRIBED))
    assert gas.sent() == []  # a first import, and a change that the NB need not know of
    gas.send(*hourly(AT, 0, 2), meter=NEW)
    exchange(gas)
    assert announced(gas) == [(AT, {NEW: [OBIS, HOURLY]})]
    assert kinds(gas)[0] == "UTILMD 44116" != kinds(gas)[1]
    exchange(gas)
    assert gas.sent() == []


def test_what_is_lacking_becomes_a_task_and_the_values_wait(gas):
    exchange(gas, size="")
    gas.send(*hourly(AT, 0, 2), meter=NEW)
    assert (kinds(gas), gas.alarms(), len(gas.cases())) == ([], ["case-task"], 1)
    assert "needs size and digits" in gas.show("meter-change")["waits"][0]["detail"]
    exchange(gas)
    gas.clock.advance(120)
    assert (kinds(gas)[0], len(kinds(gas)) > 1, gas.alarms(), len(gas.cases())) == (
        "UTILMD 44116",
        True,
        [],
        1,
    )


def test_closing_the_task_lets_the_values_go(gas):
    exchange(gas, size="")
    gas.send(*hourly(AT, 0, 2), meter=NEW)
    gas.answer("meter-change", "close", reason="told by telephone")
    gas.clock.advance(120)
    assert "MSCONS 13008" in kinds(gas)


def test_an_exchange_that_moves_is_announced_again(gas):
    exchange(gas, "2027-02-01")
    gas.sent()
    exchange(gas, "2027-02-03")
    assert announced(gas) == [
        (gas_day("01.02.2027"), {METER: [OBIS, HOURLY]}),
        (gas_day("03.02.2027"), {NEW: [OBIS, HOURLY]}),
    ]


@pytest.mark.parametrize("register", ["7-0:3.0.0", "7-0:3.1.0", "7-0:13.2.0", "7-0:6.0.0"])
def test_every_code_is_named_and_each_counting_register_has_its_groups(gas, register):
    gas.load("partners", market.partner(NB, "NB") | {"quantities": "yes"})
    place = {"melo_id": data.melo_id(3), "meter_id": NEW}
    gas.load("locations", market.location(data.melo_id(3)))
    gas.load("meters", data.meter(obis=register, **place, **DESCRIBED))
    means = ["7-0:99.41.16", "7-0:99.42.16"]
    gas.load("meters", *(data.meter(obis=each, valid_from="2027-01-08", **place) for each in means))
    [(_, content)] = gas.files(NB)
    assert validator.faults(content) == []
    groups = dict(
        re.findall(r"PIA\+5\+([^']+):SRW'(.*?)(?=SEQ|UNT)", content.decode("latin-1").replace("?", ""))
    )
    assert groups.pop(register) == f"CCI+++ZE4'CAV+ZB7'CCI+11++Z33'CAV+:::6:3'CCI+++Z63:::{register[4:]}'"
    assert set(groups.values()) == {""}

    for code in (register, *means):
        gas.send(*hourly(AT + HOUR, 1, 2), meter=NEW, obis=code)
    gas.forward()
    used = {
        code
        for _, file in gas.files(NB, skip=1)
        for code in re.findall(r"PIA\+5\+([^']+):SRW", file.decode("latin-1").replace("?", ""))
    }
    assert len(used) >= 3 and used <= {register, *groups}


def test_a_meter_with_one_register_needs_no_label(gas):
    exchange(gas, metering="SLP")
    [(_, content)] = gas.files(NB)
    assert (b"CCI+11++Z33" in content, b"Z63" in content) == (True, False)


def refuse(desk):
    delivery, content = desk.files(NB)[-1]
    envelope = Envelope(NB, data.MSB, new_reference(desk.clock.now()), int(desk.clock.now()))
    desk.receive(aperak.write(envelope, [Answer(interchange.read(content)[0], [Error("Z14")])]))
    desk.sent()
    return delivery.reference


def test_a_refused_message_is_written_anew_from_the_mended_data(gas):
    [first] = gas.open("customer-change", location=MELO, date="11.01.2027")
    reference = refuse(gas)
    gas.load("locations", market.location(street="Ring"))
    assert "Queued 1 again" in gas.cli("deliveries", "resend", reference).out
    [second] = gas.sent()
    assert (first.addresses["Z08"].street, second.addresses["Z08"].street) == ("Am Gaswerk", "Ring")
    assert validator.faults(gas.files(NB)[-1][1]) == []
    answer = {"purpose": "E03", "reason": second.reason, "codes": ["E15"], "code_list": "G_0026"}
    gas.hear(NB, "44161", location=MELO, refs={"TN": second.transaction}, **answer)
    assert gas.case("customer-change")["outcome"] == "confirmed"

    exchange(gas)
    reference = refuse(gas)
    exchange(gas, size="G40")
    gas.cli("deliveries", "resend", reference)
    assert gas.sent()[0].devices[0].size == "G40"


def test_a_reading_cites_the_order_that_asked_for_it(gas):
    gas.load("meters", data.meter(2, metering="SLP"))
    gas.hear(
        NB,
        "17004",
        purpose="7",
        location=data.melo_id(2),
        features=["Z13"],
        items=[Item(details=["IMD++Z48"], dates={"7": AT})],
    )
    assert gas.errors == []
    gas.send(data.entry(gas_day("01.01.2027"), 1), data.entry(AT, 5), meter=data.meter_id(2))
    gas.forward()
    readings = [each for _, file in gas.files(NB) for each in interchange.read(file) if each.pid == "13002"]
    assert [each.first("RFF", "AGI", 0, 1) for each in readings] == [None, gas.heard.number]
    assert validator.faults(gas.files(NB)[-1][1]) == []


def test_a_resend_repeats_what_was_announced_for_later(gas):
    exchange(gas)
    reference = refuse(gas)
    gas.load("meters", data.meter(meter_id=NEW, obis="7-0:99.42.16", valid_from="2027-02-01"))
    gas.sent()
    gas.cli("deliveries", "resend", reference)
    assert [(time, len(codes[NEW])) for time, codes in announced(gas)] == [
        (AT, 2),
        (gas_day("01.02.2027"), 3),
    ]


def test_an_announcement_follows_the_nb(gas):
    gas.load("partners", market.partner(data.NB2, "NB"))
    exchange(gas)
    reference = refuse(gas)
    exchange(gas, nb=data.NB2)
    gas.cli("deliveries", "resend", reference)
    assert [each.recipient for each in gas.sent()] == [data.NB2] * 2
