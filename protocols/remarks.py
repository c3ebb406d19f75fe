"""What a reader has left out of a file, or has had to assume."""

from protocols.phrases import phrase

MAX_REMARKS = 1000


class Remarks:
    """Each remark stands once, however often it is made."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._first_rows: dict[str, int] = {}

    def add(self, text: str, row: int | None = None) -> None:
        if text not in self._counts and len(self._counts) >= MAX_REMARKS:
            text, row = phrase("there are more than {limit:,} warnings", limit=MAX_REMARKS), None
        self._counts[text] = self._counts.get(text, 0) + 1
        if row is not None:
            self._first_rows.setdefault(text, row)

    def sentences(self) -> list[str]:
        return [self._sentence(text, count) for text, count in self._counts.items()]

    def _sentence(self, text: str, count: int) -> str:
        if text not in self._first_rows:
            return text
        first = self._first_rows[text]
        return (
            phrase("1 row (row {first}): {text}", first=first, text=text)
            if count == 1
            else phrase("{count} rows (from row {first} on): {text}", count=count, first=first, text=text)
        )
