"""Adds what a shift in the console needs. From this format on, a cause may be stored as a phrase."""

import json
import re
import unicodedata

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "claims",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("taken_by", sa.Text(), nullable=False),
        sa.Column("taken_at", sa.BigInteger(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_claims")),
    )
    op.create_table(
        "command_groups",
        sa.Column("id", _Id, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("issuer", sa.Text(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_command_groups")),
        sa.UniqueConstraint("key", name=op.f("uq_command_groups_key")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "group_members",
        sa.Column("group_id", _Id, nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("command_id", _Id),
        sa.PrimaryKeyConstraint("group_id", "location", name=op.f("pk_group_members")),
    )
    op.create_index(op.f("ix_group_members_command_id"), "group_members", ["command_id"])
    op.create_index(op.f("ix_alarms_cleared_at_kind_source"), "alarms", ["cleared_at", "kind", "source"])
    op.create_index(op.f("ix_alarms_cleared_at_kind_id"), "alarms", ["cleared_at", "kind", "id"])
    op.create_index(op.f("ix_alarms_cleared_at_id"), "alarms", ["cleared_at", "id"])
    op.create_index(
        op.f("ix_rejects_resolved_at_code_received_at"), "rejects", ["resolved_at", "code", "received_at"]
    )
    _add_suspects()
    _add_search_words()


def _add_suspects() -> None:
    op.create_table(
        "suspects",
        sa.Column("series_id", _Id, nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("recorded_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("series_id", "time", name=op.f("pk_suspects")),
        sqlite_with_rowid=False,
    )
    op.execute(
        "INSERT INTO suspects SELECT DISTINCT r.series_id, r.time, r.recorded_at FROM gaps AS g "
        "CROSS JOIN readings AS r WHERE r.series_id = g.series_id AND r.time BETWEEN g.time AND g.last "
        "AND r.origin = 1 AND NOT EXISTS (SELECT 1 FROM readings AS later "
        "WHERE later.series_id = r.series_id AND later.time = r.time AND later.version > r.version)"
    )


def _words(facts: dict[str, str]) -> str:
    """`gateway.registry.search_words`, as it was when this format began."""
    names = ("customer", "first_name", "street", "house_number", "postcode", "city")
    text = unicodedata.normalize("NFKD", " ".join(facts.get(name, "") for name in names).casefold())
    text = "".join(each for each in text if not unicodedata.combining(each))
    text = re.sub(r"(?<=[aou])e+", "", text)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"strasse\b", "str", text)))


def _add_search_words() -> None:
    op.add_column("locations", sa.Column("words", sa.Text(), nullable=False, server_default=""))
    connection = op.get_bind()
    rows = connection.exec_driver_sql("SELECT location_id, valid_from, facts FROM locations").all()
    if rows:
        connection.execute(
            sa.text("UPDATE locations SET words = :words WHERE location_id = :name AND valid_from = :since"),
            [
                {"words": _words(json.loads(facts)), "name": name, "since": since}
                for name, since, facts in rows
            ],
        )
    op.create_index(op.f("ix_locations_words"), "locations", ["words"])
