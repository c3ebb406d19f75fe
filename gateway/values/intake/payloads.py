"""From payloads, of the readings topic or from files, to stored readings and rejects."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice

import msgspec
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from sqlalchemy import Connection

from certs.revocation import Revocations
from gateway.config import Config
from gateway.registry import certificates, meters
from gateway.registry.certificates import Registered
from gateway.registry.meters import Series
from gateway.transport import topics
from gateway.values.checks import admission
from gateway.values.checks.admission import Outcome, Source, Taken
from gateway.values.intake import head_ends, worker
from gateway.values.ledger import rejects
from gateway.values.ledger.originals import Original
from gateway.values.ledger.readings import Origin, Version
from gateway.values.ledger.rejects import Payload, Reject
from protocols import ids
from protocols.codes import STRENGTH
from protocols.errors import quoted
from protocols.phrases import phrase
from protocols.readings import detect
from protocols.readings.keys import Keyring, Signer
from protocols.readings.model import Foreign, Item, Reading, Refusal, RejectCode, on_slot
from protocols.readings.table import Options

FILE_TOPIC = "file:"  # followed by any decimal mark and meter that were given, a colon, and the file's name
PARTNER_TOPIC = "partner:"  # followed by the MP-ID whose MSCONS it is
MAX_UNREADABLE = 100  # rejects of this code for one payload; it is kept whole anyway
RETRIED = "retried by "  # begins the note of a reading that was taken at a later try

# Refusals by the status rules depend on what was stored at the time, so a later try could pass for the wrong reason.
_BY_RULES = (RejectCode.TRANSITION_FORBIDDEN, RejectCode.REASON_MISSING)


class Opened(msgspec.Struct, frozen=True, gc=False):
    """Items of a payload, each with its position there."""

    payload: Payload
    source: Source
    items: Sequence[Item]
    positions: Sequence[int]
    warnings: Sequence[str] = ()


def file_payload(name: str, content: bytes, options: Options) -> Payload:
    """A file with what the operator has said about it, so that a reject can be read again in the same way."""
    return Payload(f"{FILE_TOPIC}{options.decimal_mark or ''}{options.meter or ''}:{name}", content)


@lru_cache(maxsize=1024)
def gateway_of(topic: str) -> str:
    """The gateway that a topic names, or an empty string."""
    return ids.gateway_key(topics.gateway_of(topic[:200]) or "")


def _revoked_gateways(config: Config) -> frozenset[str]:
    """The gateways that have no certificate left, under any spelling of their name."""
    if not (revoked := config.tls.revoked_names()):
        return frozenset()
    others = {ids.gateway_key(name) for name in config.tls.holders() if name not in revoked}
    return frozenset(map(ids.gateway_key, revoked)) - others - {""}


@dataclass(frozen=True)
class PayloadDecoder:
    """Verifies, decrypts and decodes. It changes nothing, so it may run on any thread."""

    private: Sequence[EllipticCurvePrivateKey]
    limits: detect.Limits
    revocations: Revocations
    revoked_gateways: frozenset[str] = frozenset()

    @classmethod
    def of(cls, config: Config) -> "PayloadDecoder":
        return cls(
            config.decryption_keys(),
            replace(detect.MESSAGE, payload_bytes=config.readings.max_payload_bytes),
            config.tls.revocations(),
            _revoked_gateways(config),
        )

    def messages(
        self, payloads: Iterable[Payload], known: Mapping[str, Sequence[Registered]], now: float
    ) -> Iterable[Opened]:
        """Open messages from the broker. `known` are the certificates of their gateways.

        A gateway for which a certificate was ever registered must sign.
        """
        unregistered = Keyring(private=self.private)
        for payload in payloads:
            gateway = gateway_of(payload.topic)
            if gateway in self.revoked_gateways:  # a broker does not end an open connection for that
                decoded = _revoked(gateway)
            elif gateway in known:
                decoded = self._of_registered(payload, gateway, known[gateway], now)
            elif gateway:
                decoded = detect.decode(payload.data, unregistered, self.limits)
            else:
                detail = phrase("topic {topic} names no gateway", topic=quoted(payload.topic))
                decoded = detect.Opened([Refusal(RejectCode.WRONG_GATEWAY, detail)])
            yield _opened(payload, decoded, f"gateway {gateway}", gateway)

    def of_head_end(self, payload: Payload, read: head_ends.Read, now: float) -> Opened:
        """Open what a head-end has posted. It speaks for any gateway, but cannot sign for one."""
        keys = Keyring(head_ends.SignerFinder(read, self.revocations, now), self.private)
        decoded = detect.decode(payload.data, keys, self.limits)
        name = payload.topic.removeprefix(head_ends.TOPIC)
        if decoded.signer is None:
            judge = partial(head_ends.without_unproven, decoded=decoded, revoked=self.revoked_gateways)
            return _opened(payload, read(judge), f"head-end {name}", None)
        gateway = decoded.signer.gateway
        if gateway in self.revoked_gateways:
            decoded = _revoked(gateway)
        return _opened(payload, decoded, f"gateway {gateway}", gateway, _through(name))

    def _trusted(self, registered: Sequence[Registered], now: float) -> list[Registered]:
        return [each for each in registered if each.is_valid(now) and not self.revocations.has_der(each.der)]

    def for_worker(
        self, payload: Payload, known: Mapping[str, Sequence[Registered]], now: float
    ) -> worker.Sealed | None:
        """A message with the certificates that may have signed it. Any other case is left to `messages`."""
        gateway = gateway_of(payload.topic)
        trusted = self._trusted(known.get(gateway, ()), now)
        if not trusted or gateway in self.revoked_gateways:
            return None
        return worker.Sealed(payload.data, gateway, tuple(each.der for each in trusted))

    def _of_registered(
        self, payload: Payload, gateway: str, registered: Sequence[Registered], now: float
    ) -> detect.Opened:
        signers = [each.signer for each in self._trusted(registered, now)]
        if not signers and any(each.is_valid(now) for each in registered):
            detail = phrase(
                "the signing certificate of gateway {gateway} is revoked; `certs register` its new one",
                gateway=gateway,
            )
            return detect.Opened([Refusal(RejectCode.BAD_SIGNATURE, detail)])
        keys = Keyring(lambda _: signers, self.private, demands_signature=True)
        return detect.decode(payload.data, keys, self.limits)

    def file(
        self, connection: Connection, payload: Payload, by: str, now: float, trusted: Signer | None = None
    ) -> Opened:
        """Open a file that an operator imports.

        The operator vouches for it, so it may be unsigned, and its signer's certificate may have expired.
        """

        def signers(key_id: bytes) -> list[Signer]:
            if trusted:
                return [trusted]
            return [
                each.signer
                for each in certificates.with_key(connection, key_id)
                if not each.withdrawn_at and not self.revocations.has_der(each.der)
            ]

        given, _, name = payload.topic.removeprefix(FILE_TOPIC).partition(":")
        mark = given[0] if given.startswith((",", ".")) else None
        options = Options(mark, given.lstrip(",.") or None, now)
        keys = Keyring(signers, self.private, demands_signature=trusted is not None)
        decoded = detect.decode(payload.data, keys, detect.FILE, options)
        gateway = decoded.signer.gateway if decoded.signer else None
        return _opened(payload, decoded, f"operator {by}", gateway, phrase("from {file}", file=name))


@lru_cache
def _through(head_end: str) -> str:
    return phrase("through head-end {name}", name=head_end)


def _revoked(gateway: str) -> detect.Opened:
    detail = phrase("the certificate of gateway {gateway} is revoked", gateway=gateway)
    return detect.Opened([Refusal(RejectCode.REVOKED, detail)])


def _opened(
    payload: Payload, decoded: detect.Opened, actor: str, gateway: str | None, note: str | None = None
) -> Opened:
    return _with_source(payload, worker.Content.of(decoded), actor, gateway, note)


def from_worker(payload: Payload, content: worker.Content) -> Opened:
    gateway = gateway_of(payload.topic)
    return _with_source(payload, content, f"gateway {gateway}", gateway, None)


def _with_source(
    payload: Payload, content: worker.Content, actor: str, gateway: str | None, note: str | None
) -> Opened:
    original = Original(payload.data, content.signer) if content.signer else None
    source = Source(actor, gateway, note, Origin.SUPPLIED, original, payload)
    return Opened(payload, source, content.items, range(len(content.items)), content.warnings)


def certificates_for(connection: Connection, payloads: Iterable[Payload]) -> dict[str, list[Registered]]:
    return certificates.of_gateways(connection, {gateway_of(payload.topic) for payload in payloads})


class VetoOfRepeats:
    """Upholds a refusal when its payload comes again, as a retained or redelivered one does."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._verdicts: dict[int, dict[tuple[str | None, int | None], Reject]] = {}

    def __call__(self, source: Source, series: Series, reading: Reading, _: Version) -> Refusal | None:
        if source.payload is None:
            return None
        if id(source.payload) not in self._verdicts:
            earlier = rejects.earlier_verdicts(self._connection, source.payload)
            self._verdicts[id(source.payload)] = {
                (each.meter, each.time): each for each in earlier if each.code in _BY_RULES
            }
        reject = self._verdicts[id(source.payload)].get((series.meter, reading.time))
        return Refusal(RejectCode(reject.code), reject.detail, reject.meter, reject.time) if reject else None


class _VetoOfOvertaken:
    """Keeps a retried reading from replacing a value that was stored after the reading had first come.

    It may still replace our own estimate. It may also replace a weaker status, unless the status rules refused it.
    """

    def __init__(self, retried: Sequence[Reject], received_at: int) -> None:
        self._received_at = received_at
        self._by_rules = {(each.meter, each.time) for each in retried if each.code in _BY_RULES}

    def __call__(self, _: Source, series: Series, reading: Reading, current: Version) -> Refusal | None:
        is_later = current.recorded_at >= self._received_at and not (current.note or "").startswith(RETRIED)
        if not is_later or current.origin is Origin.ESTIMATE:
            return None
        is_stronger = STRENGTH[reading.status] > STRENGTH[current.status]
        if is_stronger and (series.meter, reading.time) not in self._by_rules:
            return None
        detail = phrase(
            "a later value ({status}) has been stored since; to replace it, use `values correct`",
            status=current.status,
        )
        return Refusal(RejectCode.TRANSITION_FORBIDDEN, detail, series.meter, reading.time)


def record(
    connection: Connection,
    opened: Sequence[Opened],
    now: float,
    config: Config,
    veto: admission.Veto | None = None,
) -> list[list[Outcome]]:
    """Store each reading or keep it as a reject. Returns the outcome of each item."""
    opened = _with_our_telegrams(connection, opened)
    offers = [(each.source, item) for each in opened for item in each.items if type(item) is Reading]
    judged = admission.take(connection, offers, now, config, veto or VetoOfRepeats(connection))
    remaining = iter(judged)
    are_all_readings = len(offers) == sum(len(each.items) for each in opened)
    if are_all_readings and Refusal not in set(map(type, judged)):  # the usual case, and the quick way
        return [list(islice(remaining, len(each.items))) for each in opened]
    outcomes = [_outcomes_of(each.items, remaining) for each in opened]
    for each, row in zip(opened, outcomes, strict=True):
        if refusals := _refusals_to_keep(each.positions, _without_known(connection, each.items, row)):
            rejects.keep(connection, each.payload, refusals, now)
    return outcomes


def _with_our_telegrams(connection: Connection, opened: Sequence[Opened]) -> Sequence[Opened]:
    """Take each telegram for gas whose radio ID the master data know, whatever medium it claims."""
    claimed = {item.meter for each in opened for item in each.items if type(item) is Foreign and item.if_ours}
    if not claimed or not (known := meters.by_radio(connection, claimed)):
        return opened

    def as_ours(item: Item) -> Item:
        if not (isinstance(item, Foreign) and item.if_ours and item.meter in known):
            return item
        return on_slot(item.if_ours) if isinstance(item.if_ours, Reading) else item.if_ours

    return [msgspec.structs.replace(each, items=list(map(as_ours, each.items))) for each in opened]


def _is_due_date_value(item: Item) -> bool:
    return isinstance(item, Reading) and item.telegram is not None and item.telegram.is_due_date


def _without_known(connection: Connection, items: Sequence[Item], outcomes: list[Outcome]) -> list[Outcome]:
    """Every telegram repeats its due-date value, so that gets one reject and no more."""
    return [
        Taken.DUPLICATE
        if isinstance(outcome, Refusal) and _is_due_date_value(item) and rejects.has(connection, outcome)
        else outcome
        for item, outcome in zip(items, outcomes, strict=True)
    ]


def _outcomes_of(items: Sequence[Item], judged: Iterator[Outcome]) -> list[Outcome]:
    """The outcome of each item of a payload. Each reading among them takes the next one from `judged`."""
    outcomes: list[Outcome] = []
    for item in items:
        if isinstance(item, Reading):
            outcomes.append(next(judged))
        elif isinstance(item, Foreign):
            outcomes.append(Taken.UNUSED if item.cause else Taken.SKIPPED)
        else:
            outcomes.append(item)
    return outcomes


def _refusals_to_keep(positions: Sequence[int], outcomes: Sequence[Outcome]) -> list[tuple[int, Refusal]]:
    """The refusals of a payload with their positions, but only the first MAX_UNREADABLE of the unreadable ones."""
    kept = []
    unreadable = 0
    for position, outcome in zip(positions, outcomes, strict=True):
        if not isinstance(outcome, Refusal):
            continue
        if outcome.code is RejectCode.UNREADABLE:
            unreadable += 1
            if unreadable > MAX_UNREADABLE:
                continue
        kept.append((position, outcome))
    return kept


def tally(outcomes: Iterable[Sequence[Outcome]]) -> Counter[str]:
    """Count each kind of Taken and each reject code."""
    return Counter(each.code if isinstance(each, Refusal) else each for row in outcomes for each in row)


def retry(
    connection: Connection,
    payload_id: int,
    selection: rejects.Selection,
    decoder: PayloadDecoder,
    now: float,
    config: Config,
    by: str,
) -> Counter[str]:
    """Judge the selected rejects of one payload again. The rest of the payload is left alone."""
    chosen = rejects.of_payload(connection, payload_id, selection)
    if not chosen:
        return Counter()
    payload = rejects.payload(connection, payload_id)
    received_at = min(each.received_at for each in chosen)
    if payload.topic.startswith(PARTNER_TOPIC):  # the status rules have refused it, and would again
        return Counter(each.code for each in chosen)
    if payload.topic.startswith(FILE_TOPIC):
        whole = decoder.file(connection, payload, by, now)
    elif payload.topic.startswith(head_ends.TOPIC):
        whole = decoder.of_head_end(payload, lambda job: job(connection), received_at)
    else:
        [whole] = decoder.messages([payload], certificates_for(connection, [payload]), received_at)
    positions = [each.position for each in chosen]
    if rejects.was_refused_whole(connection, payload_id):  # and may now turn out to hold many readings
        positions = list(whole.positions)
    positions += sorted(
        {at for at, item in enumerate(whole.items) if _is_due_date_value(item)} - set(positions)
    )
    # If the payload is refused as a whole this time, that one item answers for every position.
    items = [whole.items[min(position, len(whole.items) - 1)] for position in positions]
    source = msgspec.structs.replace(whole.source, note=phrase("retried by {name}", name=by))
    veto = _VetoOfOvertaken(chosen, received_at)
    [outcomes] = record(connection, [Opened(payload, source, items, positions)], now, config, veto)
    passed = [at for at, each in zip(positions, outcomes, strict=True) if not isinstance(each, Refusal)]
    rejects.resolve(connection, payload_id, passed, now)
    return tally([outcomes])
