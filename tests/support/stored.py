"""What is physically in a store, for the tests that something has left no trace."""

import zlib

from tests.support import postgres


def everything_stored(desk):
    """The bytes of the store's files, and what is deflated in them."""
    with desk.database.reading() as connection:
        rows = connection.exec_driver_sql(
            "SELECT deflated FROM delivery_contents UNION ALL SELECT deflated FROM inbox_contents"
        )
        inflated, paths = (
            b"".join(zlib.decompress(row[0]) for row in rows),
            desk.config.store.directory.glob("gateway.db*"),
        )
        if desk.config.store.url:
            connection.exec_driver_sql("CHECKPOINT")
            query = "SELECT pg_relation_filepath(oid) FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'i', 't')"
            paths = [
                postgres.shared().directory / each for each in connection.exec_driver_sql(query).scalars()
            ]
    return inflated + b"".join(path.read_bytes() for path in paths)
