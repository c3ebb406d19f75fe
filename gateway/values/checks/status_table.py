"""Which value may replace which."""

from collections.abc import Iterable
from decimal import Decimal
from enum import Flag, auto

from gateway.values.ledger.readings import Origin, Version
from protocols import codes
from protocols.codes import Status
from protocols.errors import quoted
from protocols.readings.model import Reading, Refusal, RejectCode


class Needs(Flag):
    NOTHING = 0
    RLM = auto()
    REASON = auto()
    METHOD = auto()
    FORBIDDEN = auto()


_F, _V, _E, _W = Status.FEHLERHAFT, Status.VORLAEUFIG, Status.ERSATZ, Status.WAHR
_BOTH = Needs.REASON | Needs.METHOD

# What a new status (column) needs in order to replace the stored one (row). The lower three rows and left three
# columns are WiM Gas 2.0, 4.4.2, which also keeps provisional values to RLM. An unusable value counts as none,
# but declaring a stored value unusable needs a reason.
# fmt: off
TABLE: dict[Status | None, dict[Status, Needs]] = {
    None: {_V: Needs.RLM,       _E: _BOTH, _W: Needs.NOTHING, _F: Needs.NOTHING},
    _F:   {_V: Needs.RLM,       _E: _BOTH, _W: Needs.NOTHING, _F: Needs.REASON},
    _V:   {_V: Needs.FORBIDDEN, _E: _BOTH, _W: Needs.NOTHING, _F: Needs.REASON},
    _E:   {_V: Needs.FORBIDDEN, _E: _BOTH, _W: Needs.NOTHING, _F: Needs.REASON},
    _W:   {_V: Needs.FORBIDDEN, _E: _BOTH, _W: Needs.REASON,  _F: Needs.REASON},
}
# fmt: on


def repeats(new: Reading, versions: Iterable[Version]) -> bool:
    """Whether a reading says nothing that one of these versions does not say already."""
    value = Decimal(new.value)
    return any(
        Decimal(old.value) == value
        and (
            (old.origin is Origin.SUSPECT and new.status is Status.WAHR)
            or (
                old.status is new.status
                and new.reason in (None, old.reason)
                and new.method in (None, old.method)
            )
        )
        for old in versions
    )


def judge(stored: Status | None, new: Reading, *, is_rlm: bool) -> Refusal | None:
    """Why the new reading may not replace one with the stored status, if it may not."""
    needs = TABLE[stored][new.status]
    if needs is Needs.NOTHING and new.reason is None and new.method is None:
        return None
    change = f"changing {stored} to {new.status}" if stored else f"the status {new.status}"
    if Needs.FORBIDDEN in needs:
        code, detail = RejectCode.TRANSITION_FORBIDDEN, f"{change} is not allowed (WiM Gas 2.0, 4.4.2)"
    elif Needs.RLM in needs and not is_rlm:
        code, detail = RejectCode.PROVISIONAL_NOT_ALLOWED, "only an RLM meter may have provisional values"
    elif new.reason is None and Needs.REASON in needs:
        example = "ZA4" if new.status is Status.WAHR else "Z75"
        code, detail = RejectCode.REASON_MISSING, f"{change} needs a reason, such as {example}"
    elif new.reason is not None and new.reason not in codes.REASONS:
        code, detail = RejectCode.REASON_MISSING, f"{quoted(new.reason)} is not a reason code for gas"
    elif new.method is None and Needs.METHOD in needs:
        code, detail = RejectCode.METHOD_MISSING, f"{change} needs a method, such as Z92"
    elif new.method is not None and new.method not in codes.METHODS:
        code, detail = RejectCode.METHOD_MISSING, f"{quoted(new.method)} is not a method code for gas"
    else:
        return None
    return Refusal(code, detail, new.meter, new.time)
