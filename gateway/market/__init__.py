"""The market processes of WiM Gas (`gas/`) and GPKE Teil 3 (`power/`). They are imported only if switched on.

A use case is a table of steps, each of which says who does what, by when, and what follows. A case is one instance of
a use case, kept in the store with all that has happened in it and all that it waits for.

Start with a short table, such as `power/complaints.py`. It is written with `steps`, `due`, `finders` and `fields`,
and its functions act on a `case.Case`. `catalogue` lists the tables, and `engine` moves cases along them. The rest
of the program changes cases through `office` and reads them through `views`.
"""
