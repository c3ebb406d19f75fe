"""One seeded year of a Messlokation: Beginn, Gerätewechsel, Störung and Ende, among partners that answer badly."""

import random
from collections import Counter
from contextlib import closing

from gateway.mock import market as mock
from gateway.outbox.deliveries import new_reference
from protocols import gasday, times
from protocols.edifact import interchange
from protocols.edifact.market.document import Document, Item
from tests.simulation.market import partners
from tests.support import data, market
from tests.support.data import HOUR, MELO, MSB, NB, OBIS
from tests.support.market import OTHER_MSB, Office, gas_day

DAY = 24 * HOUR
LAST_DAY = gas_day("20.01.2028")
PRESSURE = "7-0:99.42.16"
_ASKED_AGAIN = ("44043", "44052", "19015")  # without these nothing goes on, so the operator telephones


class Year:
    def __init__(self, path, seed):
        self.dice, self.desk, self.played = random.Random(seed), Office(path), Counter()
        self.is_rlm, self.has_predecessor = self.dice.random() < 0.4, self.dice.random() < 0.7
        old = OTHER_MSB if self.has_predecessor else ""
        place = mock.Messlokation(MELO, old, MSB, market.CUSTOMER, [market.DEVICE] * bool(old), "0315")
        self.nb = partners.GridOperator(
            NB, {MELO: place, "": place}, partners.Strict()
        )  # a new one has no ID
        self.old_msb = partners.OldMsb(OTHER_MSB, data.METER)
        self.start = gas_day(f"01.0{self.dice.choice((3, 4))}.2027")
        self.end = gas_day(f"01.{self.dice.choice((11, 12))}.2027")
        self.meters = []  # what is really there: from when, and its number
        self.pressure_from = partners.FOREVER
        self.agenda, self.lost = [], []  # what is to happen at a time; answers that have not come
        self.sent, self.read_until, self.is_ending = 0, 0, False

    @property
    def now(self):
        return int(self.desk.clock.now())

    def at(self, time, action):
        self.agenda.append((time, action))

    def play(self):
        """Returns what is wrong at the end."""
        with closing(self.desk) as desk:
            quantities = self.dice.choice(("yes", "no"))
            desk.load(
                "partners",
                market.partner(NB, "NB") | {"quantities": quantities},
                market.partner(OTHER_MSB, "MSB"),
            )
            desk.load("locations", market.location())
            reason = "change" if self.has_predecessor else "new"
            desk.start_case("beginn", location=MELO, partner=NB, date=self._typed(self.start), reason=reason)
            while self.now < LAST_DAY:
                self._operate()
                self._exchange_files()
                due = min([time for time, _ in self.agenda] + [self.now + (3 if self.lost else 9) * DAY])
                desk.until(
                    f"{times.german(max(due, self.now + HOUR)):%d.%m.%Y %H:%M}".replace(" 02:", " 03:")
                )
                ready = sorted(
                    (each for each in self.agenda if each[0] <= self.now), key=lambda each: each[0]
                )
                self.agenda = [each for each in self.agenda if each[0] > self.now]
                for _, action in ready:
                    action()
                self._read()
            return list(self._findings())

    def _typed(self, time):
        return f"{times.german(time):%d.%m.%Y}"

    # The partners

    def _exchange_files(self):
        self.desk.forward()
        queued = self.desk.files(skip=self.sent)
        self.sent += len(queued)
        for delivery, content in queued:
            partner = {NB: self.nb, OTHER_MSB: self.old_msb}[delivery.partner]
            for answer in partner.receive(content, self.now):
                if interchange.peek(answer)[0].recipient == MSB:
                    self._post(answer)
        if queued:
            self._exchange_files()

    def _post(self, content):
        [document], fate = mock.documents(content) or [None], self.dice.random()
        if document is None or fate < 0.5:
            self.desk.receive(content)
        elif fate < 0.85:
            self.played["late" if fate < 0.7 else "doubled"] += 1
            if fate >= 0.7:
                self.desk.receive(content)
            self.at(self.now + self.dice.randint(1, 6) * DAY, lambda: self._repeat(content))
        else:
            self.played["missing"] += 1
            self.lost += [content] * (document.pid in _ASKED_AGAIN)

    def _repeat(self, content):
        reference = interchange.peek(content)[0].reference
        self.desk.receive(content.replace(reference.encode(), new_reference(self.now).encode()))

    # The operator

    def _operate(self):
        if self.lost and "case-overdue" in self.desk.alarms():
            self._repeat(self.lost.pop(0))
        beginn = self.desk.case("beginn")
        if "begun" not in self.played and "carry it out" in (beginn["next"] or ""):
            self.played["begun"] += 1
            time = self.start + self.dice.randint(0, 8) * HOUR
            if self.has_predecessor:
                self.desk.answer("beginn", "exchange", time=times.iso(time))
            self.at(time + 3 * HOUR, lambda: self._install(time))

    def _install(self, time):
        if self.has_predecessor and self.desk.case("exchange")["state"] != "task":
            return self.at(self.now + DAY, lambda: self._install(time))
        said = {"time": times.iso(time), "meter": data.meter_id(1), "gateway": data.GATEWAY, "obis": OBIS}
        said |= {
            "metering": "rlm" if self.is_rlm else "slp",
            "size": "G25",
            "digits": 6,
            "meter_type": "DKZ",
            "mounting": 2,
        }
        if self.has_predecessor:
            self.desk.answer("exchange", "installed", old_reading="777", **said)
        else:
            self.desk.answer("beginn", "install", **said)
        self.meters, self.read_until = [(time, data.meter_id(1))], time - 1
        for month in self.dice.sample(range(1, 5), self.dice.randint(1, 3)):
            self._plan_exchange(gasday.start_of(gasday.containing(self.start + (month * 35 + 3) * DAY)))
        self.at(self.start + self.dice.randint(20, 190) * DAY, self._report_fault)
        if self.is_rlm and self.dice.random() < 0.6:
            self.at(self.start + 185 * DAY, self._add_pressure)
        self.at(self.end - 55 * DAY, self._leave)
        return None

    def _row(self, number, start, until="", **more):
        metering = "RLM" if self.is_rlm else "SLP"
        row = {
            "meter_id": number,
            "metering": metering,
            "size": "G25",
            "digits": 6,
            "valid_from": times.iso(start),
        }
        return data.meter(valid_until=times.iso(until) if until else "", **(row | more))

    def _plan_exchange(self, day):
        """Its import comes ahead and perhaps for a wrong day, or late, and may lack what the NB must be told."""
        time, way = (
            day + self.dice.randint(0, 10) * HOUR,
            self.dice.choice(("ahead", "moved", "late", "lacking")),
        )
        number, before = data.meter_id(100 + (day - self.start) // DAY), []
        self.played[f"exchange {way}"] += 1

        def load(at, **more):
            before[:] = before or [next(each for each in reversed(self.meters) if each[1] != number)]
            self.desk.load("meters", self._row(before[0][1], before[0][0], at), self._row(number, at, **more))

        self.at(time, lambda: self.meters.append((time, number)))
        if way == "moved":
            self.at(time - 8 * DAY, lambda: load(time + self.dice.choice((-2, 3)) * DAY))
        if way == "lacking":
            self.at(time - DAY, lambda: load(time, size=""))
        self.at(time + {"ahead": -5, "moved": -4, "late": 2, "lacking": 5}[way] * DAY, lambda: load(time))

    def _add_pressure(self):
        self.played["pressure"] += 1
        self.pressure_from = gasday.start_of(gasday.containing(self.now + DAY))
        self.desk.load(
            "meters", self._row(self.meters[-1][1], self.pressure_from, obis=PRESSURE, size="", digits="")
        )

    def _report_fault(self):
        report = Document(
            pid="23001", location=MELO, items=[Item(status="Z12", dates={"163": self.now})], remark="steht"
        )
        self.desk.receive(mock.compose(report, NB, MSB, self.now))
        self.played["fault"] += 1
        if self.dice.random() < 0.3:
            self.desk.answer("stoerung", "none")
        else:
            self.desk.answer("stoerung", "confirm", cause="meter")
            self.at(self.now + 2 * DAY, lambda: self.desk.answer("stoerung", "repaired"))

    def _leave(self):
        self.is_ending = True
        self.desk.start_case("ende", location=MELO, date=self._typed(self.end), reason="shutdown")

    # The gateway

    def _read(self):
        if not self.meters:
            return
        last = min(self.now, self.end) // HOUR * HOUR
        hours = range((self.read_until // HOUR + 1) * HOUR, last + 1, HOUR)
        ends = [start for start, _ in self.meters[1:]] + [partners.FOREVER]
        for (start, number), until in zip(self.meters, ends, strict=True):
            own = [each for each in hours if start <= each <= until]
            own = [each for each in own if self.is_rlm or gasday.is_start(each) or each in (start, until)]
            if own:
                self.desk.send(*(data.entry(each, 10 + (each - start) // HOUR) for each in own), meter=number)
            if means := [data.entry(each, "1.02") for each in own if each > self.pressure_from]:
                self.desk.send(*means, meter=number, obis=PRESSURE)
        self.read_until = max(last, self.read_until)

    def _findings(self):
        self._exchange_files()
        nb, desk = self.nb.recipient, self.desk
        yield from (
            f"a value was refused: {each}" for each in [*nb.refused, *self.old_msb.recipient.refused][:3]
        )
        yield from (
            f"{each['kind']} was rejected: {each['detail']}"
            for each in desk.deliveries("--state", "rejected")
        )
        yield from (f"we refused {each['id']}: {each['detail']}" for each in desk.inbox() if each["faulty"])
        if not self.is_ending or nb.tenure != (self.start, self.end):
            yield f"the NB has our time as {nb.tenure}, and not {(self.start, self.end)}"
            return
        yield from self._differences(nb)
        if self.has_predecessor and self.old_msb.ends_at != self.meters[0][0]:
            yield "the old MSB does not know when its meter was removed"
        alarmed = {each["subject"] for each in desk.cli("alarms", "list", "--json").records}
        for each in desk.cases():
            if each["state"] != "closed" and f"case {each['id']}" not in alarmed:
                yield f"case {each['use_case']} is stuck at {each['next']} without an alarm"

    def _differences(self, nb):
        ours = [each for _, number in self.meters for each in self.desk.assignments(number)]
        if max(each.valid_until for each in ours) != self.end:
            yield "our master data do not end when the NB's do"
        for time in range(self.start + DAY - 2 * HOUR, self.end, DAY):  # late in each gas day
            real = next(number for start, number in reversed(self.meters) if start <= time)
            if list(nb.at(time)) != [real] or (PRESSURE in nb.at(time)[real]) != (time > self.pressure_from):
                yield f"on {times.shown(time)} the NB has {nb.at(time)}, but {real} is there"
                return
        held = {value.meter for value in nb.holdings.readings.values()}
        if missing := {number for _, number in self.meters} - held:
            yield f"the NB has no reading of {missing}"
        if self.is_rlm and len(nb.holdings.hours) < (self.end - self.meters[0][0]) // HOUR:
            yield f"the NB has only {len(nb.holdings.hours)} hours"
