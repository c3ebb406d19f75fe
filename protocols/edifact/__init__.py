"""EDIFACT, in which market partners exchange values and the messages of their processes.

From the bottom up: `codes` names every qualifier and code. `syntax` cuts text into segments, and `interchange` reads
and writes the envelope around a file's messages. `mscons` carries values, `contrl` and `aperak` acknowledge files
and business cases, and `market` has all other types of message. `glossary` explains segments to people.

Start with `interchange.read` for a file that comes in, and with `mscons.write` for one that goes out.
"""
