"""Which messages the stored notices give. The service restarts before every look."""

import math
import random
from dataclasses import replace
from datetime import time

import pytest

from estimators.events import State
from estimators.night.notice_catalogue import NOTICES
from gateway.outbound.messages.composer import Composer
from gateway.outbound.messages.endings import SIGNS
from gateway.outbound.messages.ledger import Ledger
from gateway.recording.status import Status, write_status
from storage.home.messages import forget_between
from tests.gateway.outbound.messages.home import HOUR, MINUTE, Bedroom, Reader
from tests.gateway.outbound.messages.home import MIDNIGHT as T

OPENED, ENDED = "Check on them now: Out of bed", "Ended: Out of bed"


def test_one_message_opens_a_notice_and_one_ends_it(bedroom):
    reader = Reader(bedroom.path)
    bedroom.notice("out_of_bed", T)
    (opening,) = reader.messages(T + 30 * MINUTE)
    assert (opening.title, opening.urgency) == (f"{OPENED} (bed-01)", "urgent")
    assert opening.body == "Words about out_of_bed.\nSince Wed 11 Feb, 00:00."
    assert not reader.messages(T + 40 * MINUTE)
    bedroom.notice("out_of_bed", T, T + HOUR)
    bedroom.watch(T + HOUR, T + HOUR + 2 * MINUTE)
    (end,) = reader.messages(T + HOUR + 3 * MINUTE)
    assert (end.title, end.urgency) == (f"{ENDED} (bed-01)", "resolved")
    assert end.body.startswith("Back in bed at 01:00.")
    assert not reader.messages(T + 2 * HOUR)


@pytest.mark.parametrize(
    ("kind", "after"),
    [
        ("out_of_bed", State.EMPTY),
        ("heart_low", State.NO_SIGNAL),
        ("no_signs", State.EMPTY),
        ("not_up", State.READING),
        ("sensor_quiet", State.FLAT),
    ],
)
def test_a_notice_that_closed_unseen_does_not_reassure(bedroom, kind, after):
    reader = Reader(bedroom.path)
    bedroom.notice(kind, T, subject="bed")
    reader.messages(T + MINUTE)
    bedroom.notice(kind, T, T + HOUR, subject="bed")
    bedroom.watch(T + HOUR, T + 2 * HOUR, after)
    (end,) = reader.messages(T + 2 * HOUR)
    assert end.title.startswith("Not seen to end")
    assert (end.urgency, "Please check" in end.body) == ("warning", True)


def test_every_end_that_is_told_has_a_sign_to_look_for():
    pressing = {k for k, e in NOTICES.items() if e.action in ("check_now", "fix_equipment")}
    assert {kind for kind in pressing if not NOTICES[kind].of_night} == set(SIGNS)


def test_history_and_files_are_not_told_but_what_is_open_is(bedroom):
    bedroom.notice("heart_low", T - 5 * HOUR, T - 4 * HOUR)
    bedroom.notice("heart_high", T + 5 * HOUR, T + 6 * HOUR)  # by a wrong clock
    bedroom.notice("out_of_bed", T - 2 * HOUR)
    bedroom.watch(T - HOUR - MINUTE, T - HOUR, State.EMPTY)
    reader = Reader(bedroom.path)
    assert [message.title for message in reader.at_first] == [f"{OPENED} (bed-01)"]
    bedroom.notice("not_measured", T - 30 * HOUR, T - 22 * HOUR)  # as mending finds them
    Bedroom(bedroom.path, live=False).notice("no_signs", T, T + HOUR)
    assert not reader.messages(T + 7 * HOUR)


def test_what_a_run_left_open_long_ago_is_not_told(bedroom):
    bedroom.notice("out_of_bed", T - 100 * HOUR)
    bedroom.watch(T - 100 * HOUR, T - 99 * HOUR, State.EMPTY)
    reader = Reader(bedroom.path)
    bedroom.notice("out_of_bed", T - 100 * HOUR, T - 99 * HOUR)
    assert not reader.at_first + reader.messages(T)


def test_only_chosen_kinds_are_told_and_choosing_one_sends_no_backlog(bedroom):
    reader = Reader(bedroom.path)
    bedroom.notice("af", T, T + HOUR)
    assert not reader.messages(T + HOUR)
    reader.recipient = replace(reader.recipient, at_once=frozenset({"af"}))
    assert not reader.messages(T + HOUR)
    bedroom.notice("af", T + 2 * HOUR)
    bedroom.notice("out_of_bed", T + 2 * HOUR)
    assert reader.titles(T + 3 * HOUR) == ["Tell the doctor: Irregular rhythm"]
    bedroom.notice("af", T + 2 * HOUR, T + 4 * HOUR)
    assert not reader.messages(T + 4 * HOUR)


def test_after_an_outage_the_urgent_comes_first_and_the_rest_as_one_digest(bedroom):
    reader = Reader(bedroom.path)
    for hour in range(20):
        bedroom.notice("heart_high", T + hour * HOUR, T + hour * HOUR + 600)
    for kind in ("heart_low", "breathing_low", "breathing_high", "no_signs", "not_up"):
        bedroom.notice(kind, T, T + 600)
    bedroom.notice("not_measured", T, T + 8 * HOUR)
    bedroom.notice("out_of_bed", T + 24 * HOUR)
    urgent, digest = reader.messages(T + 25 * HOUR)
    assert urgent.title.startswith(OPENED)
    assert digest.title == "7 things to tell (bed-01)"
    assert len(digest.body) < 1024
    assert all(words in digest.body for words in ("19 times before", "Not measured", "Not up"))


@pytest.mark.parametrize(("kind", "most"), [("sensor_quiet", 5), ("no_signs", 10)])
@pytest.mark.parametrize("seed", range(2))
def test_flapping_makes_no_flood_and_never_leaves_the_reader_reassured(bedroom, kind, most, seed):
    rng, reader, titles, now_s, start_s = random.Random(seed), Reader(bedroom.path), [], T, T
    for _ in range(20):
        start_s = rng.choice([start_s, now_s])  # the same notice again, or a new one
        bedroom.notice(kind, start_s, subject="bed")
        titles += reader.titles(now_s)
        assert titles[-1].startswith("Check")
        now_s += rng.randint(2, 10) * MINUTE
        bedroom.notice(kind, start_s, now_s, subject="bed")
        bedroom.watch(now_s, now_s := now_s + rng.randint(3, 10) * MINUTE)
        titles += reader.titles(now_s)
    bedroom.watch(now_s, now_s + 2 * HOUR)
    titles += reader.titles(now_s + 2 * HOUR)
    assert titles[-1].startswith("Ended")
    assert len(titles) <= most


def test_a_second_absence_is_told_at_once_and_so_is_its_end(bedroom):
    reader, titles = Reader(bedroom.path), []
    for start_s in (T, T + HOUR):
        bedroom.notice("out_of_bed", start_s)
        titles += reader.titles(start_s + 30 * MINUTE)
        bedroom.notice("out_of_bed", start_s, start_s + 40 * MINUTE)
        bedroom.watch(start_s + 40 * MINUTE, start_s + 43 * MINUTE)
        titles += reader.titles(start_s + 43 * MINUTE)
    assert titles == [OPENED, ENDED] * 2


def test_a_new_id_is_no_new_notice_and_a_lost_one_is_no_end(bedroom):
    reader = Reader(bedroom.path)
    bedroom.notice("out_of_bed", T)
    bedroom.notice("heart_low", T, T + 600)
    bedroom.notice("not_measured", T, T + 8 * HOUR)
    assert len(reader.messages(T + 9 * HOUR)) == 2
    bedroom.notice("out_of_bed", T + HOUR, in_place_of_s=T)
    bedroom.notice("heart_low", T + HOUR, T + HOUR + 600, in_place_of_s=T)
    bedroom.notice("not_measured", T + HOUR, T + 7 * HOUR, in_place_of_s=T)
    assert not reader.messages(T + 9 * HOUR)
    bedroom.write(lambda store: store.db.execute("DELETE FROM notices"))
    assert reader.titles(T + 9 * HOUR) == ["Not seen to end: Out of bed"]
    assert not reader.messages(T + 9 * HOUR)


def test_quiet_hours_hold_back_all_but_check_now(bedroom):
    reader = Reader(bedroom.path, quiet_hours=(time(22), time(7)))
    bedroom.notice("sensor_quiet", T, subject="wrist")
    bedroom.notice("out_of_bed", T)
    assert reader.titles(T + HOUR) == [OPENED]
    bedroom.notice("out_of_bed", T, T + HOUR)
    bedroom.watch(T + HOUR, T + 2 * HOUR)
    assert reader.titles(T + 7 * HOUR - 1) == [ENDED]
    assert reader.titles(T + 7 * HOUR) == ["Check the equipment: Silent sensor"]


@pytest.mark.parametrize("kind", NOTICES)
def test_without_health_detail_no_kind_shows(bedroom, kind):
    reader = Reader(bedroom.path, at_once=frozenset(NOTICES), health_detail=False)
    bedroom.notice(kind, T)
    messages = reader.messages(T)
    bedroom.notice(kind, T, T + HOUR)
    bedroom.watch(T + HOUR, T + HOUR + 300)
    messages += reader.messages(T + 2 * HOUR)
    text = " ".join(f"{m.title} {m.body}" for m in messages).replace("bed-01", "").lower()
    assert text
    for word in (kind, NOTICES[kind].label.lower(), "heart", "breath", "bed", "doctor"):
        assert word not in text


def test_simulated_data_is_labelled(database):
    bedroom = Bedroom(database, simulated=True)
    reader = Reader(database)
    bedroom.notice("out_of_bed", T)
    (message,) = reader.messages(T)
    assert message.title.startswith("Simulated: ")
    assert "no real person" in message.body


@pytest.mark.parametrize("span", [(T, T + HOUR), (-math.inf, math.inf)])
def test_erasing_leaves_no_kind_behind_and_repeats_nothing(bedroom, span):
    reader = Reader(bedroom.path)
    bedroom.notice("heart_low", T, T + 600)
    bedroom.notice("out_of_bed", T + 900)
    assert len(reader.messages(T + HOUR)) == 2
    bedroom.write(lambda store: forget_between(store, *span))
    assert not reader.messages(T + HOUR)
    assert _told(bedroom) == []
    bedroom.notice("no_signs", T + 1800)
    assert reader.titles(T + HOUR) == ["Check on them now: Nothing to read"]


def test_old_rows_are_pruned_and_a_clock_that_leaps_repeats_nothing(bedroom):
    reader = Reader(bedroom.path)
    bedroom.notice("heart_low", T, T + 600)
    assert reader.messages(T + HOUR)
    assert _told(bedroom) == [("heart_low",)]
    assert not reader.messages(T + 1000 * HOUR)
    assert _told(bedroom) == []
    assert not reader.messages(T + 2 * HOUR)


def test_a_look_that_finds_nothing_new_writes_nothing(bedroom):
    reader = Reader(bedroom.path, morning=time(8))
    bedroom.notice("heart_low", T, T + 600)
    bedroom.notice("af", T, T + 600)
    bedroom.notice("out_of_bed", T)
    reader.messages(T + HOUR)
    written_ns = bedroom.path.stat().st_mtime_ns
    reader.messages(T + 2 * HOUR)
    assert bedroom.path.stat().st_mtime_ns == written_ns


def test_failing_storage_is_told_even_if_the_database_cannot_be_read(bedroom):
    reader, ledger = Reader(bedroom.path), Ledger("phone", bedroom.path, T)
    composer, whole = Composer(reader.recipient, reader.home, ledger), bedroom.path.read_bytes()

    def title(now_s):
        due = composer.next_due(now_s)
        ledger.note(due.told if due else ())
        return due and due.message.title

    bedroom.path.write_text("not a database" * 100)
    write_status(bedroom.path, Status(storage_trouble="the disk is full"))
    assert title(T) is None
    assert title(T + 300) == "Check the equipment: Not saving (bed-01)"
    assert title(T + 600) is None
    bedroom.path.write_bytes(whole)
    write_status(bedroom.path, Status())
    assert title(T + 900) == "Ended: Not saving (bed-01)"
    assert title(T + 1200) is None


def _told(bedroom):
    rows = []
    bedroom.write(lambda store: rows.extend(store.db.execute("SELECT kind FROM told_notices")))
    return rows
