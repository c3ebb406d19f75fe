"""The detail of a file stays a phrase, however many notes and steps it has."""

from gateway.console import wording
from gateway.inbox.processing import _first_notes, _notes_in
from protocols.phrases import from_stored, phrase, to_stored


def test_only_whole_notes_are_kept():
    detail = ""
    for number in range(1000):
        earlier = _notes_in(from_stored(to_stored(detail))) if detail else []
        detail = _first_notes([*earlier, phrase("{name} is handed on", name=number)], 50)
    assert detail == "0 is handed on; 1 is handed on; 2 is handed on"
    assert (
        wording.said("de", _first_notes(_notes_in(detail), 30))
        == "0 wird weitergegeben; 1 wird weitergegeben"
    )


def test_a_plain_detail_is_one_note():
    assert _first_notes(_notes_in("a; b; c"), 4) == "a; b"
