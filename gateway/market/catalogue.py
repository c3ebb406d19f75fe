"""Every use case. Where two could take a message, the first that finds its case does."""

from gateway.market import other_messages
from gateway.market.gas import (
    beginning,
    data_requests,
    ending,
    exchange,
    faults,
    kuendigung,
    master_data,
    nb_change,
    service_invoices,
    stornierung,
    succession,
    takeover,
    value_requests,
)
from gateway.market.power import (
    assignment,
    complaints,
    definitions,
    further_msb,
    invoices,
    ordering,
    preisblatt,
    running,
    termination,
)

_POWER = (
    definitions,
    ordering,
    further_msb,
    running,
    complaints,
    termination,
    assignment,
    preisblatt,
    invoices,
)
_GAS = (
    kuendigung,
    beginning,
    ending,
    exchange,
    takeover,
    succession,
    faults,
    value_requests,
    master_data,
    nb_change,
    data_requests,
    service_invoices,
    stornierung,
)
USE_CASES = {each.name: each for module in (*_GAS, *_POWER, other_messages) for each in module.USE_CASES}
