"""Who did what: a chain of entries, each sealed with a key that is kept outside the store.

An entry's subject and detail enter the chain through a salted hash only. So they can be erased, and the chain still
holds. Each erasure is itself an entry that names what it has erased.
"""

import contextlib
import hashlib
import hmac
import os
import secrets
from collections.abc import Collection
from pathlib import Path

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.schema import Id, Instant, metadata
from protocols import phrases

entries = sa.Table(
    "audit",
    metadata,
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("at", Instant, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, index=True),
    sa.Column("detail", sa.Text),  # a phrase is sealed in its stored form
    sa.Column("salt", sa.Text),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("seal", sa.Text, nullable=False),
)
# One row. It shows that no entry is missing at the end.
head = sa.Table(
    "audit_head",
    metadata,
    sa.Column("last_id", Id, primary_key=True, autoincrement=False),
    sa.Column("seal", sa.Text, nullable=False),
    sa.Column("proof", sa.Text, nullable=False),
)
REDACTION = "audit redact"
MAX_TEXT, MAX_SUBJECT = 1000, 500  # a subject has to fit into an index of PostgreSQL


class Entry(msgspec.Struct, frozen=True):
    id: int
    at: int
    actor: str
    action: str
    subject: str | None
    detail: str | None
    salt: str | None
    digest: str
    seal: str

    @property
    def is_erased(self) -> bool:
        return (self.salt, self.subject, self.detail) == (None, None, None)


def _digest(salt: str | None, subject: str | None, detail: str | None) -> str:
    return hashlib.sha256(msgspec.json.encode([salt, subject, detail])).hexdigest()


def _clean(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "")


def _text(text: str) -> str:
    return _clean(text[:MAX_TEXT])


class Audit:
    def __init__(self, key_path: Path) -> None:
        self._path = key_path

    def _mac(self, *parts: object) -> str:
        try:
            return hmac.new(self._path.read_bytes(), msgspec.json.encode(parts), "sha256").hexdigest()
        except FileNotFoundError:
            raise UserError(
                f"the audit log's key {self._path} is missing; restore it from a backup"
            ) from None

    def lacks_key(self, connection: Connection) -> bool:
        """Tell whether the log has begun, and its key is not on this machine."""
        return not self._path.exists() and connection.scalar(sa.select(head.c.last_id)) is not None

    def has_foreign_key(self, connection: Connection) -> bool:
        """Tell whether the key is that of another log. An entry sealed with it would spoil this log for good.

        A key is foreign only if it fits neither end. If it fits one, the log was changed, and `verify` says where.
        """
        last = connection.execute(sa.select(head)).first()
        if last is None or not os.access(self._path, os.R_OK):
            return False
        if last.proof == self._mac("head", last.last_id, last.seal):
            return False
        first = connection.execute(sa.select(entries).where(entries.c.id == 1)).first()
        return first is not None and first.seal != self._seal("", Entry(*first))

    def record(
        self, connection: Connection, now: float, actor: str, action: str, subject: str = "", detail: str = ""
    ) -> None:
        """Add an entry. Call this in the transaction of the action itself."""
        last = connection.execute(sa.select(head)).first()
        if last is None and not self._path.exists():
            with contextlib.suppress(FileExistsError):
                from certs import files  # here, since it loads the cryptography library

                files.save_secret(self._path, secrets.token_hex(32).encode())
        highest = connection.scalar(sa.select(sa.func.max(entries.c.id))) or 0
        # A head that is forged or missing must not be made good by the next entry.
        if last is None:
            previous = "forged" if highest else ""
        else:
            is_sound = hmac.compare_digest(last.proof, self._mac("head", last.last_id, last.seal))
            previous = last.seal if is_sound else "forged"
            highest = max(highest, last.last_id)
        salt, subject = secrets.token_hex(16), _text(subject[:MAX_SUBJECT])
        if action != REDACTION:
            detail = _clean(phrases.to_stored(phrases.clipped(detail, MAX_TEXT)))
        digest = _digest(salt, subject, detail)
        entry = Entry(highest + 1, int(now), _text(actor), action, subject, detail, salt, digest, seal="")
        entry = msgspec.structs.replace(entry, seal=self._seal(previous, entry))
        bulk.insert(connection, entries, [msgspec.structs.astuple(entry)])
        connection.execute(head.delete())
        bulk.insert(connection, head, [(entry.id, entry.seal, self._mac("head", entry.id, entry.seal))])

    def redact(self, connection: Connection, now: float, actor: str, which: sa.ColumnElement[bool]) -> int:
        """Erase the subject and detail of some entries. Returns how many."""
        chosen = which & entries.c.salt.is_not(None) & (entries.c.action != REDACTION)
        erased = entries.update().where(chosen).values(subject=None, detail=None, salt=None)
        if numbers := sorted(connection.scalars(erased.returning(entries.c.id))):
            self.record(connection, now, actor, REDACTION, detail=" ".join(map(str, numbers)))
        return len(numbers)

    def verify(self, connection: Connection, known_seals: Collection[str] = ()) -> tuple[int, str]:
        """Check the whole chain. Returns the number of entries and the last seal, or raises what is wrong."""
        count, previous = 0, ""
        unexplained: set[int] = set()
        unseen = set(known_seals)
        for row in connection.execute(sa.select(entries).order_by(entries.c.id)):
            entry = Entry(*row)
            count += 1
            self._verify_entry(entry, count, previous)
            if entry.is_erased:
                unexplained.add(count)
            elif entry.action == REDACTION:
                unexplained -= set(map(int, (entry.detail or "").split()))
            previous = entry.seal
            unseen.discard(entry.seal)
        if unexplained:
            raise UserError(f"audit entry {min(unexplained)} was blanked, and no erasure accounts for that")
        if not self._ends_with(connection, count, previous):
            raise UserError(f"the audit log ends with entry {count}, but it had more")
        if unseen:
            raise UserError(f"no entry has the seal {min(unseen)}; the log was cut short or replaced")
        return count, previous

    def _verify_entry(self, entry: Entry, number: int, previous: str) -> None:
        if entry.id != number:
            raise UserError(f"audit entry {number} is missing")
        is_text_sound = entry.is_erased or _digest(entry.salt, entry.subject, entry.detail) == entry.digest
        if entry.seal != self._seal(previous, entry) or not is_text_sound:
            raise UserError(f"audit entry {number} has been changed, or entries before it were removed")

    def _ends_with(self, connection: Connection, number: int, seal: str) -> bool:
        last = connection.execute(sa.select(head)).first()
        if last is None:
            return number == 0
        return tuple(last) == (number, seal, self._mac("head", number, seal))

    def _seal(self, previous: str, entry: Entry) -> str:
        return self._mac(previous, entry.id, entry.at, entry.actor, entry.action, entry.digest)
