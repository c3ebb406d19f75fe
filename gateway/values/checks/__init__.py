"""Decides whether a reading is stored, and with which status.

Start with `take` in `admission.py`, through which every reading from outside goes. It asks three questions in turn.
`sender.py` finds the reading's series, and checks its gateway and its time against the master data.
`status_table.py` says whether the reading may replace what is stored. `plausibility.py` says whether its value can be
true, from what a register can do (`dial.py`) and the votes of its neighbours (`window.py`), and `judging.py` stores
that verdict. A reading that fails one of the first two is refused. An implausible one is stored as fehlerhaft, since
later readings may yet prove it right. `advance.py` gives the volume between two usable readings.
"""
