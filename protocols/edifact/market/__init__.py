"""The messages of the market processes. Each module reads and writes related types, as one kind of Document."""
