"""Notices the readings that are owed and missing, and forms values in their place.

`watcher.py` is the service: it picks the series whose time for a look has come. `finding.py` inspects one series, and
is where to start reading. It calls the time between two usable readings a hole. `filling.py` decides which instants of
a hole get a provisional value or a substitute now, and `estimates.py` computes those values. What is still neither
true nor substituted after that is stored as a gap, with its deadline and the time of the next look.
"""
