"""Readings in CSV or .xlsx, as people and portals write them.

`columns` has the names of the columns, and `rows` makes a reading of each row. `instants` says when it was read,
`amounts` what its number is worth, and `statuses` whether it is true.
"""

from protocols.readings.table.rows import Options, readings

__all__ = ["Options", "readings"]
