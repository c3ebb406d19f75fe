"""Causes are stored as a code with its values. The pages put them into German, and the API keeps its English."""

import pickle

import pytest

from gateway.console import wording
from gateway.runtime.errors import UserError
from protocols import phrases
from protocols.phrases import phrase
from tests.support.data import LOCATION, METER, T0, entry
from tests.support.rig import Rig

UNKNOWN = f"meter {METER} is not in the master data"


async def test_a_cause_is_german_on_the_page_and_english_in_the_api(desk, api, operator):
    desk.send(entry(T0, "1"))
    rig = Rig(desk)
    rig.drop_out()
    rig.control("limit", LOCATION, "2")
    rig.run_until(0)
    assert f"Zähler {METER} steht nicht in den Stammdaten" in (await operator.get("/rejects?lang=de")).words
    assert "Steuerbox box-1 ist offline" in (await operator.get("/")).words
    assert (await api.get("/rejects/1"))["reject"]["detail"] == desk.rejects()[0]["detail"] == UNKNOWN
    assert (await api.get("/commands/1"))["command"]["cause"] == "box box-1 is offline"


async def test_an_old_record_shows_its_english(desk, operator):
    desk.send(entry(T0, "1"))
    with desk.database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE rejects SET detail = '{UNKNOWN}'")
    assert UNKNOWN in (await operator.get("/rejects?lang=de")).words


async def test_a_form_is_refused_in_german(desk, operator):
    Rig(desk)
    form = (await operator.get("/commands?lang=de")).form("/preview", kind="limit")
    assert "Bitte das Feld „Lokation“ ausfüllen" in (await operator.submit(form, kw="1")).words
    assert "„Begründung“ ist zu lang" in (await operator.submit(form, location=LOCATION, why="x" * 501)).words


@pytest.mark.parametrize("theirs", ["the ID is unknown", "values", '{meter} \\ " \x1e', '\x1e["values",{}]'])
def test_somebodys_own_words_stay_as_they_came(theirs):
    assert wording.said("de", phrases.from_stored(phrases.to_stored(theirs))) == theirs
    refusal = phrase("command {number} is refused: {cause}", number=7, cause=theirs)
    assert (
        wording.said("de", phrases.from_stored(phrases.to_stored(refusal)))
        == f"Befehl 7 ist abgelehnt: {theirs}"
    )


def test_a_phrase_survives_an_error_a_join_a_cut_and_another_process():
    error = UserError(phrase("{count:,} of its registers are silent", count=5000))
    both = phrases.joined("; ", [error, phrase("there is no command {name}", name="x" * 500)])
    short = pickle.loads(pickle.dumps(phrases.clipped(both, 80)))
    assert (
        wording.said("de", short) == f"5.000 seiner Zählwerke sind stumm; Den Befehl {'x' * 25} gibt es nicht"
    )
    assert len(short) == 80
