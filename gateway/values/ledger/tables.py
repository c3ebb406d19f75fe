"""The tables of readings."""

import sqlalchemy as sa

from gateway.store.schema import Id, Instant, Words, metadata

# Who supplied a reading: a gateway or an operator.
actors = sa.Table(
    "actors",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
)

# Every version of every reading. Rows are only ever added; the highest version is the current one.
readings = sa.Table(
    "readings",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("method", sa.Text),
    sa.Column("recorded_at", Instant, nullable=False),
    sa.Column("actor_id", Id, nullable=False),
    sa.Column("note", Words),
    sa.Column("origin", sa.Integer, nullable=False),
    sa.Column("captured", Instant),
    sa.Column("cause", Words),
    sa.Column("hint", sa.Text),
    sa.Column("original_id", Id),
    sa.Column("sender", sa.Text),
    sqlite_with_rowid=False,
)

originals = sa.Table(
    "originals",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("sha256", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("received_at", Instant, nullable=False),
    sa.Column("signer", sa.Text, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
)

# The columns are the fields of Progress.
progress = sa.Table(
    "progress",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("watched_from", Instant, nullable=False),
    sa.Column("latest", Instant, nullable=False),
    sa.Column("anchor_time", Instant, nullable=False),
    sa.Column("anchor_value", sa.Text),
    sa.Column("is_smooth", sa.Boolean, nullable=False),
    sa.Column("expected", Instant, nullable=False),
    sa.Column("changed_from", Instant),
    sa.Column("changed_until", Instant),
    sa.Column("check_at", Instant, nullable=False),
    sa.Column("review_at", Instant, nullable=False),
    sa.Column("is_behind", sa.Boolean, nullable=False),
    sa.Column("is_silent", sa.Boolean, nullable=False),
    sa.Column("clock", sa.Text),
    sa.Column("pace", sa.Double, nullable=False, server_default="0"),
    sa.Column("is_in_doubt", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("judged_from", Instant, nullable=False, server_default="0"),
    sa.Column("kept_from", Instant, nullable=False, server_default="0"),
)

# The columns are the fields of Doubt.
doubts = sa.Table(
    "doubts",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("cause", Words, nullable=False),
    sa.Column("is_last", sa.Boolean, nullable=False),
    sqlite_with_rowid=False,
)

# Readings whose current version is implausible. See suspects.py.
suspects = sa.Table(
    "suspects",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("recorded_at", Instant, nullable=False),
    sqlite_with_rowid=False,
)

# The columns are the fields of Work.
backlog = sa.Table(
    "backlog",
    metadata,
    sa.Column("kind", sa.Integer, primary_key=True),
    sa.Column("subject", Id, primary_key=True),
    sa.Column("first", Instant, primary_key=True),
    sa.Column("last", Instant, primary_key=True),
    sqlite_with_rowid=False,
)

# The columns are the fields of Gap.
gaps = sa.Table(
    "gaps",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("last", Instant, nullable=False),
    sa.Column("missing", sa.Integer, nullable=False),
    sa.Column("provisional", sa.Integer, nullable=False),
    sa.Column("is_ongoing", sa.Boolean, nullable=False),
    sa.Column("deadline", Instant, nullable=False),
    sa.Column("review_at", Instant, nullable=False),
    sa.Column("fault", sa.Text),
    sqlite_with_rowid=False,
)

# Readings that have changed since the forwarder last looked at them. Written in the same transaction.
# A row stands for `hours` readings, an hour apart.
due = sa.Table(
    "due",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("hours", sa.Integer, primary_key=True),
    sa.Column("not_before", Instant, nullable=False),
    sqlite_with_rowid=False,
)

# The columns after the ID are the fields of Shelf.
shelves = sa.Table(
    "shelves",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("location", sa.Text, nullable=False),
    sa.Column("obis", sa.Text, nullable=False),
    sa.Column("meter", sa.Text, nullable=False),
    sa.UniqueConstraint("location", "obis", "meter"),
)

# The last thing that each partner was given for a reading, or for the hour that starts with it. A row holds those of
# one UTC day, which starts at `time`, in MessagePack: a row for each would take twice the room of the readings.
given = sa.Table(
    "given",
    metadata,
    sa.Column("shelf_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("form", sa.Integer, primary_key=True),
    sa.Column("partner", sa.BigInteger, primary_key=True),
    sa.Column("page", sa.LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

# Spans for which all that partners hold about a Messlokation has to be compared with what they are owed.
comparison_due = sa.Table(
    "comparison_due",
    metadata,
    sa.Column("not_before", Instant, primary_key=True),
    sa.Column("melo_id", sa.Text, primary_key=True),
    sa.Column("first", Instant, primary_key=True),
    sa.Column("last", Instant, primary_key=True),
    sqlite_with_rowid=False,
)

# What a partner holds and should not, where no message can put that right. The key is that of a value in `given`.
differences = sa.Table(
    "differences",
    metadata,
    sa.Column("shelf_id", Id, primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("form", sa.Integer, primary_key=True),
    sa.Column("partner", sa.BigInteger, primary_key=True),
    sa.Column("cause", sa.Text, nullable=False),
    sa.Column("is_settled", sa.Boolean, nullable=False),
    sqlite_with_rowid=False,
)

# The readings that came in a partner's message, so that its Storno can find them. `versions` is JSON.
documents = sa.Table(
    "documents",
    metadata,
    sa.Column("sender", sa.Text, primary_key=True),
    sa.Column("document", sa.Text, primary_key=True),
    sa.Column("versions", sa.Text, nullable=False),
)

# Spans for which the billing values of a Marktlokation have to be looked at again.
billing_due = sa.Table(
    "billing_due",
    metadata,
    sa.Column("not_before", Instant, primary_key=True),
    sa.Column("malo_id", sa.Text, primary_key=True),
    sa.Column("first", Instant, primary_key=True),
    sa.Column("last", Instant, primary_key=True),
    sqlite_with_rowid=False,
)

# The columns are the fields of Watch.
deadline_watch = sa.Table(
    "deadline_watch",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("clear_until", Instant, nullable=False),
    sa.Column("check_at", Instant, nullable=False, index=True),
    sa.Column("at_risk", sa.Integer, nullable=False),
    sa.Column("missed", sa.Integer, nullable=False),
)

# Payloads of a flooding gateway that have not been read yet: a deflated MessagePack array.
parked = sa.Table(
    "parked",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("topic", sa.Text, nullable=False),
    sa.Column("payloads", sa.LargeBinary, nullable=False),
    sa.Index(None, "topic", "id"),
)

# The broker's queue for this site. All that was published before `complete_at` has been taken from it.
queues = sa.Table(
    "queues",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("complete_at", Instant, nullable=False),
)

# Payloads of which something was refused, each once.
refused_payloads = sa.Table(
    "refused_payloads",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("digest", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("topic", sa.Text, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
)

# `position` counts the readings of the payload from 0.
rejects = sa.Table(
    "rejects",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("payload_id", Id, nullable=False),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("received_at", Instant, nullable=False),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("detail", Words, nullable=False),
    sa.Column("meter", sa.Text, index=True),
    sa.Column("time", Instant),
    sa.Column("resolved_at", Instant, index=True),
    sa.UniqueConstraint("payload_id", "position"),
    sa.Index(None, "resolved_at", "code", "received_at"),
    sqlite_autoincrement=True,
)
