"""Which value may replace which."""

from collections.abc import Iterable
from decimal import Decimal
from enum import Flag, auto

from gateway.values.ledger.readings import Origin, Version
from protocols import codes
from protocols.codes import Status
from protocols.edifact.codes import Method, Reason
from protocols.errors import quoted
from protocols.phrases import phrase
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
    return any(Decimal(old.value) == value and _has_same_status(new, old) for old in versions)


def _has_same_status(new: Reading, old: Version) -> bool:
    """Whether the status is the same, and the reason and method too as far as the reading gives them."""
    if old.origin is Origin.SUSPECT and new.status is Status.WAHR:
        return True  # it was supplied as true, and only we made it fehlerhaft
    return old.status is new.status and new.reason in (None, old.reason) and new.method in (None, old.method)


def judge(stored: Status | None, new: Reading, *, is_rlm: bool) -> Refusal | None:
    """Why the new reading may not replace one with the stored status, if it may not."""
    needs = TABLE[stored][new.status]
    if needs is Needs.NOTHING and new.reason is None and new.method is None:
        return None
    if Needs.FORBIDDEN in needs:
        detail = phrase("{change} is not allowed (WiM Gas 2.0, 4.4.2)", change=_change(stored, new))
        return _refuse(new, RejectCode.TRANSITION_FORBIDDEN, detail)
    if Needs.RLM in needs and not is_rlm:
        detail = phrase("only an RLM meter may have provisional values")
        return _refuse(new, RejectCode.PROVISIONAL_NOT_ALLOWED, detail)
    return _check_reason(stored, new, needs) or _check_method(stored, new, needs)


def _check_reason(stored: Status | None, new: Reading, needs: Needs) -> Refusal | None:
    if new.reason is None and Needs.REASON in needs:
        example = Reason.MISREAD if new.status is Status.WAHR else Reason.COMMUNICATION_FAULT
        detail = phrase(
            "{change} needs a reason, such as {example}", change=_change(stored, new), example=example
        )
        return _refuse(new, RejectCode.REASON_MISSING, detail)
    if new.reason is not None and new.reason not in codes.REASONS:
        return _refuse(
            new,
            RejectCode.REASON_MISSING,
            phrase("{reason} is not a reason code for gas", reason=quoted(new.reason)),
        )
    return None


def _check_method(stored: Status | None, new: Reading, needs: Needs) -> Refusal | None:
    if new.method is None and Needs.METHOD in needs:
        detail = phrase(
            "{change} needs a method, such as {example}",
            change=_change(stored, new),
            example=Method.INTERPOLATED,
        )
        return _refuse(new, RejectCode.METHOD_MISSING, detail)
    if new.method is not None and new.method not in codes.METHODS:
        return _refuse(
            new,
            RejectCode.METHOD_MISSING,
            phrase("{method} is not a method code for gas", method=quoted(new.method)),
        )
    return None


def _change(stored: Status | None, new: Reading) -> str:
    return (
        phrase("changing {stored} to {status}", stored=stored, status=new.status)
        if stored
        else phrase("the status {status}", status=new.status)
    )


def _refuse(new: Reading, code: RejectCode, detail: str) -> Refusal:
    return Refusal(code, detail, new.meter, new.time)
