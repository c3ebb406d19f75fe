"""Checks a message against the market's two books for its type, which `tables` holds for each format version.

The Nachrichtenbeschreibung (MIG) says which segments may come in which order. A fault against it is one of syntax, and
`structure` finds it. The Anwendungshandbuch (AHB) says what each Prüfidentifikator needs, and `contents` checks that.
`judging` is the entry.
"""
