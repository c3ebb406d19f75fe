"""The files of master data: their import, and their export in the same form.

Each kind has a module with its `COLUMNS`, a `convert` for one row, an `apply` that lays the rows over what is stored,
and `stored` for the way back. `sheet` reads a file by those columns, without the store. `run` is one import: it
collects the errors, and has `lacking` fill in what a short file does not mention and `summary` say what changes.
`parsers` reads single cells, and `slips` warns of what was probably not meant.

Start with `partners`, which is the simplest.
"""
