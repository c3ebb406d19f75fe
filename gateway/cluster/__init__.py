"""Which daemon does what. `node.py` is one daemon as its features see it, whether it is alone or one of several.

Work that only one daemon may do at a time is a duty (`duties.py`). A duty belongs to the daemon that holds its
advisory lock in PostgreSQL. One that freezes loses its session (`membership.py`), and so its locks. When it wakes it
can do no harm: the store knows the new holder and refuses its writes; it begins no delivery, call or connection
while it is unsure of its session; and the broker has given its connections to its successor, who uses the same
client IDs. A daemon that cannot reach the broker while another can gives its duties up (`reach.py`).
The holder of a subscription proves that it hears (`hearing.py`).
"""
