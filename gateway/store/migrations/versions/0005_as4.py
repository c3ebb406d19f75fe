"""Adds what AS4 keeps: the partners' certificates, the receipts, and the IDs of the messages that have come."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for name in ("as4_certificate", "as4_url", "as4_fingerprint"):
        op.add_column("partners", sa.Column(name, sa.Text(), nullable=True))
    op.create_table(
        "partner_certificates",
        sa.Column("mp_id", sa.Text(), nullable=False),
        sa.Column("valid_until", sa.BigInteger(), nullable=False),
        sa.Column("pem", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("mp_id", name=op.f("pk_partner_certificates")),
    )
    op.create_table(
        "as4_sent",
        sa.Column("delivery_id", _ID, nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("header", sa.LargeBinary(), nullable=False),
        sa.Column("receipt", sa.LargeBinary(), nullable=True),
        sa.Column("receipt_time", sa.BigInteger(), nullable=True),
        sa.Column("signer", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("delivery_id", name=op.f("pk_as4_sent")),
    )
    op.create_table(
        "as4_received",
        sa.Column("id", _ID, nullable=False),
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_as4_received")),
        sa.UniqueConstraint("sender", "message_id", name=op.f("uq_as4_received_sender_message_id")),
    )
