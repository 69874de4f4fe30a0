"""The morning message, of nights that the recorder made."""

from datetime import time, timedelta

from estimators.night.entered import Entry
from storage.home import Store
from storage.home.inbox import hand_in
from tests.gateway.outbound.messages.home import DAY, HOUR, Reader
from tests.gateway.outbound.messages.home import MIDNIGHT as T
from tests.gateway.web import homes
from tests.gateway.web.lives import at, live, ordinary

EIGHT = at(DAY, "08:00")
ONLY_MORNING = {"morning": time(8), "at_once": frozenset()}


def reader_of(database, **settings):
    Store.open(database).close()
    return Reader(database, T - 7 * HOUR, **ONLY_MORNING | settings)


def test_it_has_the_sentence_and_what_is_for_the_doctor_but_no_name_or_note(database):
    reader = reader_of(database)
    live(database, ordinary(DAY, 1, af=[(T + HOUR, T + 2 * HOUR)]), running=True)
    note = Entry("note", "1", {"date": str(DAY), "text": "new tablets"}, (T, T + 24 * HOUR))
    hand_in(database, [note, Entry("setting", "name", {"value": "Aino"})], after=0)
    assert not reader.messages(EIGHT - 1)
    (message,) = reader.messages(EIGHT)
    assert message.title == "Night ending Wed 11 Feb (bed-01)"
    sentence, doctor = message.body.split("\n")
    assert sentence == "Slept about 8 h 30 min, with an irregular heart rhythm for 1 h 00 min."
    assert doctor.startswith("For the doctor: Irregular rhythm that may be AF")
    assert "Aino" not in message.body and "tablets" not in message.body
    assert not reader.messages(EIGHT + HOUR)


def test_neither_an_older_night_nor_a_file_passes_for_last_night(database):
    live(database, ordinary(DAY - timedelta(1), 1))
    homes.record(database, homes.Sleep(DAY, beats=False))
    (message,) = reader_of(database).messages(EIGHT)
    assert message.body.startswith("Nothing was measured of this night.")
    assert message.urgency == "warning"


def test_a_night_that_goes_on_says_so_and_its_own_notices_wait_for_its_end(database):
    reader = reader_of(database, at_once=frozenset({"not_measured"}))
    life = ordinary(DAY, 1, dead=[(T, T + 3 * HOUR)])
    life.in_bed, life.end_s = [(T - HOUR, T + 9 * HOUR)], EIGHT
    live(database, life, running=True)
    (message,) = reader.messages(EIGHT)
    assert message.body.startswith("The night is still going on. So far,")
    life.start_s, life.end_s = EIGHT, T + 14 * HOUR
    live(database, life, running=True)
    assert reader.titles(life.end_s) == ["Check the equipment: Not measured"]


def test_it_says_when_the_sleeper_is_away(database):
    reader = reader_of(database)
    hand_in(database, [Entry("away", "1", {}, (T - 6 * HOUR, T + 48 * HOUR))], after=0)
    (message,) = reader.messages(EIGHT)
    assert message.body.startswith("The sleeper is marked as away.")


def test_a_night_that_was_set_aside_gives_no_figures(database):
    reader = reader_of(database)
    live(database, ordinary(DAY, 1, af=[(T + HOUR, T + 2 * HOUR)]))
    hand_in(database, [Entry("aside", "1", {}, (T - 2 * HOUR, T + 7 * HOUR))], after=0)
    assert [m.body for m in reader.messages(EIGHT)] == [
        "This night was set aside as somebody else’s."
    ]


def test_missed_mornings_come_as_one_digest_before_the_latest(database):
    reader = reader_of(database)
    digest, latest = reader.messages(EIGHT + 3 * 24 * HOUR)
    assert all(f"Night ending {day}" in digest.body for day in ("Wed 11", "Thu 12", "Fri 13"))
    assert latest.title.startswith("Night ending Sat 14 Feb")


def test_a_new_recipient_gets_no_morning_that_has_passed(database):
    Store.open(database).close()
    reader = Reader(database, EIGHT + HOUR, **ONLY_MORNING)
    assert not reader.at_first + reader.messages(EIGHT + 2 * HOUR)
    assert reader.titles(EIGHT + 24 * HOUR) == ["Night ending Thu 12 Feb"]


def test_a_clock_that_was_years_ahead_does_not_silence_it(database):
    reader = reader_of(database)
    reader.messages(EIGHT + 900 * 24 * HOUR)
    assert not reader.messages(EIGHT - HOUR)
    assert reader.titles(EIGHT + HOUR) == ["Night ending Wed 11 Feb"]


def test_without_health_detail_it_says_only_whether_the_night_was_measured(database):
    reader = reader_of(database, health_detail=False)
    live(database, ordinary(DAY, 1, af=[(T + HOUR, T + 2 * HOUR)]))
    assert [m.body for m in reader.messages(EIGHT)] == ["There is a summary. See Nightbeat’s page."]
    assert "not measured" in reader.messages(EIGHT + 24 * HOUR)[0].body
