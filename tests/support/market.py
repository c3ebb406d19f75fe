"""A site with the market processes switched on, and mock partners around it."""

import json
import re
from functools import partial

from gateway.market import office
from gateway.mock import market as mock
from protocols import gasday, ids, times
from protocols.edifact import aperak, interchange
from protocols.edifact.market.document import Address, Device, Document, Item
from tests.support import data, validator
from tests.support.desk import Desk


def mp_id(body):
    return body + ids.check_digit(body)


POWER, POWER_NB, POWER_LF, POWER_LF2, POWER_MSB = (mp_id(f"9900999000{n:02}") for n in range(1, 6))
OTHER_MSB, THIRD_MSB = mp_id("980099900007"), mp_id("980099900008")
ADDRESS = {"street": "Am Gaswerk", "house_number": "7a", "postcode": "04109", "city": "Leipzig"}
CUSTOMER = Address("Müller+O'Neill", "Erika", *ADDRESS.values())
HOURLY = "7-0:99.23.15"
DEVICE = Device(data.METER, "BGZ", "G25", "Z32", "AMR", [data.OBIS, HOURLY], "ZB7", "6")
COMPANY = """name = "Messwerk GmbH"
street = "Hafenstraße"
house_number = "3"
postcode = "20457"
city = "Hamburg"
email = "mako@example.org"
tax_id = "DE999999999"
"""


def day(text):
    return times.parse_typed(text, times.MIDNIGHT)


def gas_day(text):
    return gasday.start_of(times.parse_date(text))


def partner(mp, role):
    return {"mp_id": mp, "role": role, "name": f"{role} {mp[-3:]} AG"} | ADDRESS


def location(name=data.MELO, **facts):
    device = {"meter_type": "BGZ", "mounting": 2, "built": 2021, "calibrated_until": 2029}
    return {"location_id": name, "customer": CUSTOMER.name, "first_name": "Erika"} | ADDRESS | device | facts


def switch_on(site, *, power_id=None):
    path = site.path / "gateway.toml"
    text = path.read_text().replace("[market]\nenabled = false\n", f"[market]\nenabled = true\n{COMPANY}")
    path.write_text(
        text.replace("[operator]\n", f'[operator]\npower_id = "{power_id}"\n') if power_id else text
    )


class Cases:
    """For any site that has `cli`."""

    def start_case(self, use_case, **values):
        result = self.try_start(use_case, **values)
        assert result.code == 0, result.err
        return int(result.out.split()[1].rstrip(":"))

    def try_start(self, use_case, **values):
        return self.cli("cases", "start", use_case, *(f"{key}={value}" for key, value in values.items()))

    def try_answer(self, case, choice, **values):
        return self.cli("cases", "answer", case, choice, *(f"{key}={value}" for key, value in values.items()))

    def cases(self, use_case=None):
        """The newest first."""
        return [
            e
            for e in self.cli("cases", "list", "--all", "--json").records
            if use_case in (None, e["use_case"])
        ]

    def case(self, use_case):
        return self.cases(use_case)[0]

    def show(self, use_case):
        return json.loads(self.cli("cases", "show", self.case(use_case)["id"], "--json").out)

    def answer(self, use_case, choice, **values):
        result = self.try_answer(self.case(use_case)["id"], choice, **values)
        assert result.code == 0, result.err


class Office(Cases, Desk):
    """It is Monday, 11 January 2027."""

    def __init__(self, path):
        super().__init__(path, "2027-01-11T09:00:00Z")
        switch_on(self, power_id=POWER)
        self.set("")
        self._seen, self.errors = 0, []

    def sent(self):
        """The business cases that have been queued since the last call. APERAK codes go to `errors`."""
        queued = self.files(skip=self._seen)
        files = [content for delivery, content in queued if delivery.channel == "edifact"]
        self._seen += len(queued)
        messages = [each for content in files for each in interchange.read(content)]
        self.errors = [
            e.code for m in messages if m.type == "APERAK" for v in aperak.read(m) for e in v.errors
        ]
        return [each for content in files for each in mock.documents(content)]

    def hear(self, sender, pid, *, is_valid=True, is_old=False, **fields):
        """A partner sends a message. Returns our answers; `heard` is the message.

        An old one names a version from before our tables, so its faults reach the use case.
        """
        self.sent()
        self.heard = fields.pop("document", None) or Document(pid=pid, **fields)
        recipient = fields.get("recipient") or (POWER if sender.startswith("99") else data.MSB)
        content = mock.compose(self.heard, sender, recipient, self.clock.now())
        assert not is_valid or not (found := validator.faults(content)), (pid, found)
        self.receive(re.sub(rb"(?<=:UN:)(G?)[^+']+", rb"\g<1>1.0", content) if is_old else content)
        assert self.inbox()[-1]["state"] == "processed"
        return self.sent()

    def act(self, use_case, choice, **values):
        self.sent()
        self.answer(use_case, choice, **values)
        return self.sent()

    def open(self, use_case, **values):
        self.sent()
        self.start_case(use_case, **values)
        return self.sent()

    def until(self, text):
        """Go to a German time, and do what has become due."""
        self.sent()
        self.clock.advance(day(text) - self.clock.now())
        self.chore(office.is_due, partial(office.step, config=self.config))
        return self.sent()

    def overdue(self):
        return [(each["use_case"], each["next"]) for each in self.cases() if each["is_overdue"]]


def brief(documents):
    return [" ".join(filter(None, (each.pid, *each.codes))) for each in documents]


def advice(invoice, pid="33001", **fields):
    due = invoice.amounts["9"]
    said = {
        "status": invoice.purpose,
        "refs": {"DOC": invoice.number},
        "dates": {"171": invoice.dates["137"]},
    }
    return {"pid": pid, "amounts": {"9": due, "12": due if pid == "33001" else "0"}} | said | fields


# Electricity. The product codes are the market's; the Artikel-IDs follow their pattern.
SCHALTZEIT, KURVE, KANAL, BACKEND = "9991000000713", "9991000000721", "9991000000739", "9991000000812"
PROFILE, QUARTERS, OF_MELO = "9991000000044", "9991000000078", "9991000000151"
POWER_MALO, OWN_MELO, THEIR_MELO = data.MALO, data.melo_id(91), data.melo_id(92)
PRODUCTS = (
    *({"product": each} for each in (SCHALTZEIT, KURVE, OF_MELO)),
    {"product": KANAL, "set_up": f"{KANAL}-01", "operation": f"{KANAL}-02", "transaction": f"{KANAL}-03"},
    {"product": BACKEND, "melo_product": BACKEND},
    {"product": PROFILE, "balancing": "profile", "melo_product": OF_MELO},
    {"product": QUARTERS, "balancing": "quarter-hour", "melo_product": OF_MELO},
)
STEUERKANAL = Item("Z66", KANAL)


def prices(start="2026-01-01", *amounts):
    amounts = amounts or ("25,00", "0,082192", "0,35")
    return [
        {"valid_from": start, "article_id": f"{KANAL}-0{n}", "price": e} for n, e in enumerate(amounts, 1)
    ]


def furnish_for_power(site, sheet=({"valid_from": "2026-01-01", "article_id": "", "price": ""},)):
    site.load("products", *PRODUCTS)
    site.load("prices", *sheet)
    roles = {POWER_NB: "NB", POWER_LF: "LF", POWER_LF2: "LF", POWER_MSB: "MSB"}
    site.load("partners", *(partner(*each) for each in roles.items()))
    site.load("resources", data.resource(nb=POWER_NB, lf=POWER_LF, permitted=POWER_LF2, malo_ids=POWER_MALO))
    there = {"nb": POWER_NB, "lf": POWER_LF, "equipment": "ims"}
    site.load(
        "locations",
        {"location_id": data.LOCATION, "rated_kw": "11"} | ADDRESS,
        {"location_id": POWER_MALO, "balancing": "profile"} | there,
        {"location_id": OWN_MELO, "malo_id": POWER_MALO} | there,
    )
