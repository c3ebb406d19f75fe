"""Whether this machine has the key of a shared audit log. An entry sealed with another spoils the log for good."""

import os
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.audit import Audit, entries, head


class SiteKey(Audit):
    @property
    def path(self) -> Path:
        return self._path

    def is_missing(self, connection: Connection) -> bool:
        return not self._path.exists() and connection.scalar(sa.select(head.c.last_id)) is not None

    def is_foreign(self, connection: Connection) -> bool:
        """Only if it fits neither end of the log. If it fits one, the log was changed, and `verify` says where."""
        last = connection.execute(sa.select(head)).first()
        if last is None or not os.access(self._path, os.R_OK):
            return False
        if last.proof == self._mac("head", last.last_id, last.seal):
            return False
        first = connection.execute(sa.select(entries).where(entries.c.id == 1)).first()
        return first is not None and first.seal != self._mac(
            "", first.id, first.at, first.actor, first.action, first.digest
        )
