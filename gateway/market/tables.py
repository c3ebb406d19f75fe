"""The tables of the market processes."""

from typing import NamedTuple

import sqlalchemy as sa

from gateway.store.schema import Id, Instant, Words, metadata

# `date` is what its deadlines count from, `parent_id` the case that it serves or is about, and `data` JSON.
cases = sa.Table(
    "cases",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("use_case", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("partner", sa.Text, nullable=False),
    sa.Column("location", sa.Text, nullable=False, index=True),
    sa.Column("date", Instant, nullable=False),
    sa.Column("outcome", Words, nullable=False),
    sa.Column("opened_at", Instant, nullable=False),
    sa.Column("parent_id", Id, index=True),
    sa.Column("alarm_id", Id, index=True),
    sa.Column("data", sa.Text, nullable=False),
    sa.Index(None, "state", "id"),
    sa.Index(None, "use_case", "partner"),
    sqlite_autoincrement=True,
)

# What a case is waiting for: a step of its table. `due` is NULL if there is no deadline, or once it is missed.
waits = sa.Table(
    "case_waits",
    metadata,
    sa.Column("case_id", Id, primary_key=True),
    sa.Column("step", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("due", Instant, index=True),
    sa.Column("missed", Instant),
    sa.Column("detail", Words, nullable=False),
    sa.Column("is_untold", sa.Boolean, nullable=False, index=True),
)


class WaitRow(NamedTuple):
    case_id: int
    step: str
    kind: str
    due: int | None
    missed: int | None  # the deadline, once it has passed
    detail: str
    is_untold: bool  # the gateway administration's webhook has yet to be told of it


# All that has happened in a case. `key` is what later messages cite, and `file` the interchange's reference.
events = sa.Table(
    "case_events",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("case_id", Id, nullable=False, index=True),
    sa.Column("at", Instant, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("text", Words, nullable=False),
    sa.Column("partner", sa.Text),
    sa.Column("pid", sa.Text),
    sa.Column("key", sa.Text, index=True),
    sa.Column("file", sa.Text),
    sa.Column("document", sa.Text),
)


class EventRow(NamedTuple):
    id: int | None
    case_id: int
    at: int
    kind: str
    text: str
    partner: str | None = None
    pid: str | None = None
    key: str | None = None
    file: str | None = None
    document: str | None = None


# Every version of every definition, and of every Übersicht, whose code is empty.
definitions = sa.Table(
    "definitions",
    metadata,
    sa.Column("party", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("code", sa.Text, primary_key=True),
    sa.Column("valid_from", Instant, primary_key=True),
    sa.Column("version", Instant, primary_key=True),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("case_id", Id, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)


class DefinitionRow(NamedTuple):
    party: str
    kind: str
    code: str
    valid_from: int
    version: int
    valid_until: int
    case_id: int
    document: str


# What has been ordered and confirmed. `items` is JSON.
configurations = sa.Table(
    "configurations",
    metadata,
    sa.Column("case_id", Id, primary_key=True),
    sa.Column("party", sa.Text, nullable=False, index=True),
    sa.Column("location", sa.Text, nullable=False, index=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("valid_from", Instant, nullable=False),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("items", sa.Text, nullable=False),
)

# The devices and OBIS codes that the NB has been told of, as JSON.
announced = sa.Table(
    "announced",
    metadata,
    sa.Column("location", sa.Text, primary_key=True),
    sa.Column("timeline", sa.Text, nullable=False),
)
