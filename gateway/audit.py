"""Who did what: a chain of entries, each sealed with a key that is kept outside the store.

An entry's subject and detail enter the chain through a salted hash only. So they can be erased, and the chain still
holds. Each erasure is itself an entry that names what it has erased.
"""

import contextlib
import hashlib
import hmac
import secrets
from collections.abc import Collection
from pathlib import Path

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from certs import files
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.schema import Id, Instant, metadata

entries = sa.Table(
    "audit",
    metadata,
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("at", Instant, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, index=True),
    sa.Column("detail", sa.Text),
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


def _digest(salt: str | None, subject: str | None, detail: str | None) -> str:
    return hashlib.sha256(msgspec.json.encode([salt, subject, detail])).hexdigest()


def _text(text: str) -> str:
    return text[:MAX_TEXT].encode(errors="replace").decode().replace("\0", "")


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

    def record(
        self, connection: Connection, now: float, actor: str, action: str, subject: str = "", detail: str = ""
    ) -> None:
        """In the transaction of the action itself."""
        last = connection.execute(sa.select(head)).first()
        if last is None and not self._path.exists():
            with contextlib.suppress(FileExistsError):
                files.save_secret(self._path, secrets.token_hex(32).encode())
        highest = connection.scalar(sa.select(sa.func.max(entries.c.id))) or 0
        is_sound = (
            hmac.compare_digest(last.proof, self._mac("head", last.last_id, last.seal))
            if last
            else not highest
        )
        number, previous = max(last.last_id if last else 0, highest) + 1, last.seal if last else ""
        hidden = (
            secrets.token_hex(16),
            _text(subject[:MAX_SUBJECT]),
            detail if action == REDACTION else _text(detail),
        )
        shown = (number, int(now), _text(actor), action)
        # A forged head must not be made good by the next entry.
        seal = self._mac(previous if is_sound else "forged", *shown, digest := _digest(*hidden))
        bulk.insert(connection, entries, [(*shown, *hidden[1:], hidden[0], digest, seal)])
        connection.execute(head.delete())
        bulk.insert(connection, head, [(number, seal, self._mac("head", number, seal))])

    def redact(self, connection: Connection, now: float, actor: str, which: sa.ColumnElement[bool]) -> int:
        """Erase the subject and detail of some entries. Returns how many."""
        chosen = which & entries.c.salt.is_not(None) & (entries.c.action != REDACTION)
        erased = entries.update().where(chosen).values(subject=None, detail=None, salt=None)
        if numbers := sorted(connection.scalars(erased.returning(entries.c.id))):
            self.record(connection, now, actor, REDACTION, detail=" ".join(map(str, numbers)))
        return len(numbers)

    def verify(self, connection: Connection, known_seals: Collection[str] = ()) -> tuple[int, str]:
        """Returns the number of entries and the last seal, or raises what is wrong."""
        count, previous, unexplained, unseen = 0, "", set[int](), set(known_seals)
        for row in connection.execute(sa.select(entries).order_by(entries.c.id)):
            entry, count = Entry(*row), count + 1
            if entry.id != count:
                raise UserError(f"audit entry {count} is missing")
            is_erased = (entry.salt, entry.subject, entry.detail) == (None, None, None)
            seal = self._mac(previous, entry.id, entry.at, entry.actor, entry.action, entry.digest)
            if seal != entry.seal or not (
                is_erased or _digest(entry.salt, entry.subject, entry.detail) == entry.digest
            ):
                raise UserError(f"audit entry {count} has been changed, or entries before it were removed")
            if is_erased:
                unexplained.add(count)
            elif entry.action == REDACTION:
                unexplained -= set(map(int, (entry.detail or "").split()))
            previous = seal
            unseen.discard(seal)
        if unexplained:
            raise UserError(f"audit entry {min(unexplained)} was blanked, and no erasure accounts for that")
        last = connection.execute(sa.select(head)).first()
        if (tuple(last) != (count, previous, self._mac("head", count, previous))) if last else count:
            raise UserError(f"the audit log ends with entry {count}, but it had more")
        if unseen:
            raise UserError(f"no entry has the seal {min(unseen)}; the log was cut short or replaced")
        return count, previous
