"""An NB and another MSB that know of us only what our messages have told them, and refuse as real ones would."""

from dataclasses import dataclass, field

from gateway.mock import market as mock
from gateway.mock.recipient import Recipient
from protocols.edifact.aperak import Error
from protocols.edifact.market.document import Address, Document
from tests.support.data import MSB

FOREVER = 2**40


@dataclass
class Strict(Recipient):
    """`devices` has each time from which we have announced meters, with their codes. `tenure` is our time as MSB."""

    devices: dict = field(default_factory=dict)
    tenure: tuple = (FOREVER, FOREVER)
    refused: list = field(default_factory=list)

    def at(self, time):
        return self.devices.get(max((each for each in self.devices if each <= time), default=None), {})

    def _errors_of_value(self, value, created):
        errors = list(super()._errors_of_value(value, created))
        # Master data hold for whole gas days, so on the day of an exchange both meters are known.
        known = [self.at(value.time), self.at(value.time - 1), self.at(value.time - 86_400)]
        if not self.tenure[0] <= value.time <= (value.until or value.time) <= self.tenure[1]:
            errors.append(Error("Z17", str(value)))
        elif value.meter and not any(value.meter in each for each in known):
            errors.append(Error("Z19", str(value)))
        elif not any(value.obis in codes for each in known for codes in each.values()):
            errors.append(Error("Z20", str(value)))
        self.refused += errors
        return errors


class GridOperator(mock.GridOperator):
    def receive(self, content, now):
        files, strict = super().receive(content, now), self.recipient
        for each in mock.documents(content):
            if each.pid == "44116":
                since = each.dates["157"]
                strict.devices = {time: said for time, said in strict.devices.items() if time < since}
                strict.devices[since] = {device.number: sorted(device.registers) for device in each.devices}
            elif each.pid == "21010":
                strict.tenure = each.dates["293"], FOREVER
            elif each.pid == "44051":
                strict.tenure = strict.tenure[0], each.dates["93"]
        return files


@dataclass
class OldMsb:
    """It lets us remove its meter, and takes a reading of that meter alone."""

    mp_id: str
    meter: str
    recipient: Strict = field(default_factory=lambda: Strict(tenure=(0, FOREVER)))
    ends_at: int | None = None

    def receive(self, content, now):
        self.recipient.devices = {0: {self.meter: ["7-0:3.0.0"]}}
        files = self.recipient.receive(content, now)
        for each in mock.documents(content):
            if each.pid == "17009":
                said = {
                    "purpose": "Z13",
                    "refs": {"ON": each.number},
                    "codes": ["ZB5"],
                    "code_list": "G_0060",
                }
                depot = {"Z22": Address("Lager", "", "Ring", "1", "04109", "Leipzig")}
                files.append(
                    mock.compose(Document(pid="19015", addresses=depot, **said), self.mp_id, MSB, now)
                )
            elif each.pid == "21010":
                self.ends_at = each.dates["293"]
        return files
