"""Tables as people save them: CSV in any dialect and encoding, and .xlsx.

`cells` turns a file into rows of text, `titles` says which column a header's cell means, and `reading` finds the header
and names all that is left out. `dates` reads the times in a table. `writing` is the way back.
"""

from protocols.tables.cells import MAX_BYTES, Number
from protocols.tables.reading import DoubleColumnError, Row, Table, may_change_values, read

__all__ = ["MAX_BYTES", "DoubleColumnError", "Number", "Row", "Table", "may_change_values", "read"]
