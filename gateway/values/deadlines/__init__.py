"""Says which values are owed by when, and warns before a deadline is missed.

Start with `obligations.py`. Its `Survey` works out from the master data what each series owes, and from the record of
what was given and answered whether that is met, due, at risk or missed. No obligation is stored, so none can go stale.
`watch.py` lists them for operators. It also keeps one row for each series, with the counts of what is at risk or
missed and the time of the next look, and holds one alarm up while any count is above zero.
"""
