"""The messages of the market processes, all of which are read into and written from one kind of `Document`.

Start with `document`. `reading` fills a Document from the segments of any type of message. For writing, `formats`
picks the writer that holds on the day: `utilmd`, `utilts`, `orders`, `reports` and `billing` each write related
types, from the pieces in `segments`.
"""
