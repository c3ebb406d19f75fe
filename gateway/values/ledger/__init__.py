"""What is stored about readings. It holds no rules, and imports no other room of `values`.

Start with `readings.py`: a reading is a history of versions, which only ever grows, and adding a version marks the
reading as due for forwarding in the same transaction. `progress.py` keeps one row for each series, so that the next
reading can be judged without a look at that history. `originals.py` keeps signed payloads as evidence, and
`rejects.py` keeps what was refused, so that it can be judged again. `export.py` writes readings as CSV or Excel.
`tables.py` declares the tables of all the rooms.
"""
