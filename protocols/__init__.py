"""Wire formats: bytes to typed values and back, with no I/O, clock, database or config. Internal to the gateway.

- `readings/` has the formats in which readings arrive, `edifact/` the market's messages, and `control/` the
  Steuerbefehle. `bo4e` writes readings for partners who ask for that format.
- The market's vocabulary is in `ids`, `obis`, `codes`, `times`, `gasday`, `werktage` and `energy`.
- `text`, `tables`, `numbers`, `strict_json` and `ber` are the readers that the formats build on.

All input is untrusted. A reader keeps to stated limits, and raises `errors.FormatError` with a sentence for the
person who supplied the input.
"""
