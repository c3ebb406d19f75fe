"""What the methods and reasons of MSCONS AHB 3.2 mean for gas, and beside which qualifiers a reason may stand."""

from typing import NamedTuple

from protocols.edifact.codes import Method, Quality, Reason

# STS+Z32, Ersatzwertbildungsverfahren.
METHODS: dict[str, str] = {
    Method.COMPARISON: "comparison with an unverified device in the same metering run",
    Method.FROM_VERIFIED_DEVICE: "reconstructed from a verified device nearby",
    Method.FROM_UNVERIFIED_DEVICE: "reconstructed from an unverified device nearby",
    Method.INTERPOLATED: "interpolation",
    Method.HELD: "last valid value held",
    Method.NETWORK_BALANCE: "balance over a closed network section",
    Method.HISTORICAL: "historical values from a comparable period",
    Method.APPORTIONED: "known register advance spread over the gap",
    Method.DISTURBANCE_REGISTER: "taken from the disturbance register",
    Method.MAINTENANCE_QUANTITIES: "bypass and correction quantities from maintenance",
}


class ReasonUse(NamedTuple):
    meaning: str
    korrekturgrund_with: frozenset[str]  # the MSB's qualifiers that may carry it in STS+Z34


_ANY = frozenset({Quality.TRUE, Quality.PROPOSED, Quality.UNUSABLE})
_NOT_TRUE = frozenset({Quality.PROPOSED, Quality.UNUSABLE})

# STS+Z34, Korrekturgrund, and STS+Z40, Grund der Ersatzwertbildung.
REASONS: dict[str, ReasonUse] = {
    Reason.NO_ACCESS: ReasonUse("no access", _NOT_TRUE),
    Reason.COMMUNICATION_FAULT: ReasonUse("communication fault", _NOT_TRUE),
    Reason.MAINS_FAILURE: ReasonUse("mains failure", _NOT_TRUE),
    Reason.DEVICE_CHANGE: ReasonUse("device change", _NOT_TRUE),
    Reason.OUTSIDE_OPERATING_CONDITIONS: ReasonUse("device outside its operating conditions", _NOT_TRUE),
    Reason.METER_FAULTY: ReasonUse("meter faulty, values unusable", _NOT_TRUE),
    Reason.MEASUREMENT_IN_DOUBT: ReasonUse("measurement in doubt, device under test", _NOT_TRUE),
    Reason.DISTURBANCE_REGISTER: ReasonUse(
        "disturbance register taken into account", frozenset({Quality.PROPOSED})
    ),
    Reason.CONVERSION_INCOMPLETE: ReasonUse("volume conversion incomplete", _NOT_TRUE),
    Reason.CLOCK_SET: ReasonUse("clock set or synchronised", _NOT_TRUE),
    Reason.IMPLAUSIBLE: ReasonUse("value implausible", _NOT_TRUE),
    Reason.MISREAD: ReasonUse("misread", _ANY),
    Reason.CALCULATION_CHANGED: ReasonUse("calculation changed", _ANY),
    Reason.MELO_REBUILT: ReasonUse("Messlokation rebuilt", _ANY),
    Reason.DATA_PROCESSING_ERROR: ReasonUse("data processing error", _ANY),
    Reason.BRENNWERT_CORRECTED: ReasonUse("Brennwert corrected", _ANY),
    Reason.Z_ZAHL_CORRECTED: ReasonUse("Z-Zahl corrected", _ANY),
    Reason.TECHNICAL_FAULT: ReasonUse("technical fault in the meter", _ANY),
    Reason.TOO_FEW_PULSES: ReasonUse("too few pulses", frozenset({Quality.UNUSABLE})),
    Reason.UNPAIRED_INTERVAL: ReasonUse("quantity from an unpaired interval", frozenset({Quality.TRUE})),
    Reason.MAINTENANCE_VERIFIED_DEVICE: ReasonUse("maintenance on a verified device", _NOT_TRUE),
    Reason.FLAGGED_BY_DEVICE: ReasonUse("device flags its values as disturbed", _NOT_TRUE),
    Reason.MAINTENANCE_ASSESSED_DEVICE: ReasonUse("maintenance on a conformity-assessed device", _NOT_TRUE),
    Reason.CONSISTENCY_CHECK_FAILED: ReasonUse("failed the G 685 consistency or synchrony check", _NOT_TRUE),
    Reason.ORDERED_FOR_THE_PAST: ReasonUse("ordered for a past time that has no value", frozenset()),
}
