"""Which Prüfidentifikatoren an MSB can receive."""

import re

# The transcription cuts off or leaves out these recipients. They are model-labelled from the Anwendungsübersicht of
# 2021 and the use cases' names. In doubt one is listed, since handing a message on does less harm than refusing it.
_ALSO = """
13016 13017 13018 13019 13025 13028 17011 17102 17113 19007 19114 19118 19119 21029 21030 21031 23003 23004 23008 23011
23012 29001 29002 35005 37000 37001 37002 37005 37006 37008 37009 37010 37012 37013 37014 39001 39002 44109
44145 44146 44162 44163 44164 55022 55023 55024 55039 55040 55041 55173 55177 55553 55555 55659 55660 55661 55662
55663 55664 55665 55666 55667 55669 55692
"""
_NAMES = {"PARTIN": "Kommunikationsdaten", "ORDCHG": "Stornierung einer Bestellung"}


def lines(overview, uses, processed):
    """Those of pids.txt. `uses` has the type of each Prüfidentifikator, its "NB an MSB" and its name."""
    listed = {
        pid: (name.split()[0], "", "") for name, pids in overview["ahbs"].items() for pid in pids
    } | uses
    for pid, (kind, parties, name) in sorted(listed.items()):
        sectors = overview["sparten"].get(pid) or {"gas": pid[:2] != "55", "strom": pid[:2] != "44"}
        words = [word for word, name in (("gas", "gas"), ("power", "strom")) if sectors[name]]
        if pid in processed or pid in _ALSO.split() or re.search(r" an (?!.* an ).*MSB", parties):
            words += ["msb", "#", *(name or _NAMES.get(kind, "")).split()]
        yield " ".join([pid, kind, *words]) + "\n"
