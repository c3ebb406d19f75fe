"""The tables of master data."""

import sqlalchemy as sa

from gateway.store.schema import Id, Instant, metadata

partners = sa.Table(
    "partners",
    metadata,
    sa.Column("mp_id", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("edifact_url", sa.Text),
    sa.Column("values_url", sa.Text),
    sa.Column("control_url", sa.Text),
    sa.Column("values_format", sa.Text, nullable=False),
    sa.Column("quantities", sa.Boolean, nullable=False),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("street", "house_number", "postcode", "city")),
    *(sa.Column(name, sa.Text) for name in ("as4_certificate", "as4_url", "as4_fingerprint")),
)

# What a partner's `as4_certificate` held when it was imported.
partner_certificates = sa.Table(
    "partner_certificates",
    metadata,
    sa.Column("mp_id", sa.Text, primary_key=True),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("pem", sa.LargeBinary, nullable=False),
)

# One register of one meter. A side series has no assignments: it holds quantities that are stated rather than read,
# or stands for a Marktlokation. `events` is JSON, from the time of each extra reading that is owed to its trigger.
series = sa.Table(
    "series",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("meter_id", sa.Text, nullable=False),
    sa.Column("obis", sa.Text, nullable=False),
    sa.Column("events", sa.Text),
    sa.UniqueConstraint("meter_id", "obis"),
)

# Where a register is installed and who is entitled to it. The periods of one series do not overlap.
assignments = sa.Table(
    "assignments",
    metadata,
    sa.Column("series_id", Id, primary_key=True),
    sa.Column("valid_from", Instant, primary_key=True),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("melo_id", sa.Text, nullable=False, index=True),
    sa.Column("gateway_id", sa.Text, nullable=False, index=True),
    sa.Column("metering", sa.Text, nullable=False),
    sa.Column("nb", sa.Text, nullable=False),
    sa.Column("malo_id", sa.Text, index=True),
    sa.Column("lf", sa.Text),
    sa.Column("lf_values", sa.Boolean, nullable=False),
    sa.Column("turnus_months", sa.Integer, nullable=False),
    sa.Column("turnus_month", sa.Integer, nullable=False),
    sa.Column("turnus_day", sa.Integer, nullable=False),
    sa.Column("digits", sa.Integer),
    sa.Column("size", sa.Text),
    sa.Column("radio_id", sa.Text, index=True),
    sa.Column("zone", sa.Text),
    sa.Column("subtract_from", sa.Text, index=True),
    sqlite_with_rowid=False,
)

# Brennwert and Zustandszahl. `scope` is a Messlokation, a zone, or empty for the whole network.
factors = sa.Table(
    "factors",
    metadata,
    sa.Column("scope", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("valid_from", Instant, primary_key=True),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("value", sa.Text, nullable=False),
    sa.Column("weight", sa.Text),
    sqlite_with_rowid=False,
)

# A location that can be limited, and who may do so. Lists of IDs are separated by blanks.
resources = sa.Table(
    "resources",
    metadata,
    sa.Column("location_id", sa.Text, primary_key=True),
    sa.Column("valid_from", Instant, primary_key=True),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("box_id", sa.Text, primary_key=True, index=True),
    sa.Column("direction", sa.Text, nullable=False),
    sa.Column("nb", sa.Text, nullable=False),
    sa.Column("permitted", sa.Text, nullable=False),
    sa.Column("malo_ids", sa.Text, nullable=False),
    sa.Column("lf", sa.Text, nullable=False),
    sa.Column("inform", sa.Text, nullable=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("voltage", sa.Text, nullable=False),
    sa.Column("redispatch_only", sa.Boolean, nullable=False),
    sa.Column("zero_kw", sa.Text, nullable=False),
    sa.Column("ship_id", sa.Text, primary_key=True),
    # It keeps its rowid. Without one, SQLite 3.40's check finds NULLs in a table whose key does not come first.
)

# The certificates with which gateways sign. `point_id` is the SHA-1 of the key, `key_id` what the certificate says.
gateway_certificates = sa.Table(
    "gateway_certificates",
    metadata,
    sa.Column("fingerprint", sa.Text, primary_key=True),
    sa.Column("gateway_id", sa.Text, nullable=False, index=True),
    sa.Column("key_id", sa.Text, nullable=False, index=True),
    sa.Column("point_id", sa.Text, nullable=False, index=True),
    sa.Column("valid_from", Instant, nullable=False),
    sa.Column("valid_until", Instant, nullable=False, index=True),
    sa.Column("withdrawn_at", Instant),
    sa.Column("der", sa.LargeBinary, nullable=False),
)

# What market processes have settled about a location. See settlements.py.
settlements = sa.Table(
    "settlements",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("location_id", sa.Text, nullable=False, index=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("valid_from", Instant, nullable=False),
    sa.Column("valid_until", Instant, nullable=False),
    sa.Column("value", sa.Text, nullable=False),
    sa.Column("case_id", Id, nullable=False, index=True),
)

# A location's customer and address, and what market processes need. `facts` is JSON, with the fields of Location.
locations = sa.Table(
    "locations",
    metadata,
    sa.Column("location_id", sa.Text, primary_key=True),
    sa.Column("valid_from", Instant, primary_key=True),
    sa.Column("malo_id", sa.Text, index=True),
    sa.Column("facts", sa.Text, nullable=False),
    sa.Column("words", sa.Text, nullable=False, server_default="", index=True),  # see search_words.py
    sqlite_with_rowid=False,
)

# The Codeliste der Konfigurationen, as far as it is offered. `facts` is JSON, with the fields of Product.
products = sa.Table(
    "products",
    metadata,
    sa.Column("code", sa.Text, primary_key=True),
    sa.Column("facts", sa.Text, nullable=False),
)

# Every version of Preisblatt A. `prices` is JSON, from Artikel-ID to euros.
price_sheets = sa.Table(
    "price_sheets",
    metadata,
    sa.Column("version", Id, primary_key=True),
    sa.Column("valid_from", Instant, nullable=False),
    sa.Column("number", sa.Text, nullable=False),
    sa.Column("prices", sa.Text, nullable=False),
)
