"""Who has taken an entry of the work list."""

import sqlalchemy as sa

from gateway.store.schema import Instant, metadata

# `key` is that of the entry, `subject` what it is about, and `detail` the colleague's note.
claims = sa.Table(
    "claims",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("taken_by", sa.Text, nullable=False),
    sa.Column("taken_at", Instant, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
)
