import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from estimators.events import AfEpisode, Epoch, OngoingAf, RhythmJudged, State
from gateway.recording.recorder import Recorder
from storage.home import Store, outbox
from storage.home.outbox_changes import queue_outside_changes
from storage.home.retention import thin
from storage.records import messages as records
from tests.gateway.web.homes import Sleep, earlier, events_of, record

AF = Sleep(minutes=200, af=((60, 80),), exits=(), unreadable=(), name="Aino Example.edf")
DAY_S = 86_400


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.db"


def deliver(store, clinic):
    """Applies what waits to `clinic`, as a receiver would, and gives it."""
    versions = outbox.waiting(store)
    sent = [records.decode_record(outbox.record(store, v).encode()) for v in versions]
    for each in sent:
        if each.withdrawn:
            clinic.pop((each.kind, each.id), None)
        else:
            clinic[each.kind, each.id] = each.body
    outbox.settle(store, [(version, None) for version in versions])
    return sent


def bodies(clinic, kind):
    return [body for key, body in clinic.items() if key[0] == kind]


def live(store, start=AF.start):
    return Recorder(store, name="bed", key="live:bed", start=start, timezone="UTC", live=True)


def in_order(sleep):
    return sorted(events_of(sleep), key=lambda e: e.t_s if hasattr(e, "t_s") else e.end_s)


def test_a_night_and_its_episode_are_queued_without_a_name_and_dropped_once_acknowledged(path):
    record(path, AF)
    with Store.open(path) as store:
        sent = {each.kind: each for each in deliver(store, {})}
        assert store.db.execute("SELECT count(body) FROM outbox").fetchone() == (0,)
    assert sent["episode"].body["night_id"] == sent["night"].id
    assert sent["episode"].body["regular"]
    assert len(sent["night"].body["timeline"]["heart_bpm"]) == 200
    assert not any(b"Aino" in each.encode() for each in sent.values())


@pytest.mark.slow
def test_analysing_again_sends_only_what_changed(path):
    clinic = {}
    record(path, AF)
    with Store.open(path) as store:
        first = deliver(store, clinic)
        record(path, AF)
        assert deliver(store, clinic) == []
        record(path, replace(AF, af=()))
        second = deliver(store, clinic)
    assert min(each.revision for each in second) > max(each.revision for each in first)
    assert [night["af_episodes"] for night in bodies(clinic, "night")] == [[]]
    assert bodies(clinic, "episode") == []


def test_an_answer_to_an_older_revision_settles_nothing(path):
    record(path, AF)
    with Store.open(path) as store:
        (old,) = [v for v in outbox.waiting(store) if v[0] == "night"]
        record(path, replace(AF, bpm=70))
        outbox.settle(store, [(old, None), (old, "no")])
        assert old[:2] in [v[:2] for v in outbox.waiting(store)]


def test_a_night_is_not_stored_without_its_record(path, monkeypatch):
    monkeypatch.setattr("storage.records.bodies.episode_body", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        record(path, AF)
    with Store.open(path) as store:
        assert (store.nights(), outbox.waiting(store)) == ([], [])


def test_a_redated_night_takes_the_place_of_the_wrongly_dated_one(path):
    clinic, end_s = {}, 60 * (AF.minutes + 10)
    with Store.open(path) as store:
        recorder = live(store)
        recorder.add(in_order(AF))
        empty = {("bed", State.EMPTY): 30}
        recorder.add(Epoch(end_s + t, 30, sensor_s=empty) for t in range(0, 9 * 3600, 30))
        recorder.flush()
        deliver(store, clinic)
        before = set(clinic)
        assert len(bodies(clinic, "night")) == 1
        recorder.redate(AF.start.timestamp(), 3 * DAY_S)
        recorder.finish()
        deliver(store, clinic)
        assert [n["date"] for n in bodies(clinic, "night")] == [n.date for n in store.nights()]
    assert len(clinic) == len(before)
    assert not before & set(clinic)


def test_a_live_episode_is_sent_at_once_and_later_joins_its_night(path):
    clinic = {}
    with Store.open(path) as store:
        recorder = live(store)
        recorder.add(in_order(AF))
        recorder.flush()
        deliver(store, clinic)
        assert [e["night_id"] for e in bodies(clinic, "episode")] == [None]
        recorder.finish()
        assert not any(each.withdrawn for each in deliver(store, clinic))
    (episode,) = bodies(clinic, "episode")
    assert ("night", episode["night_id"]) in clinic


def test_an_episode_by_day_and_a_notice_that_opens_and_closes_are_sent(path):
    clinic, silent = {}, {("bed", State.NO_SIGNAL): 30}
    with Store.open(path) as store:
        recorder = live(store, datetime(2026, 2, 1, 23, tzinfo=UTC))
        recorder.add([AfEpisode(0, 300, 0.9)])
        recorder.add([Epoch(t, 30, sensor_s=silent) for t in range(0, 7200, 30)])
        recorder.flush()
        deliver(store, clinic)
        assert [n["end_unix_s"] for n in bodies(clinic, "notice") if n["subject"]] == [None]
        empty = {("bed", State.EMPTY): 30}
        recorder.add([Epoch(t, 30, sensor_s=empty) for t in range(7200, 7500, 30)])
        recorder.finish()
        deliver(store, clinic)
    (notice,) = [n for n in bodies(clinic, "notice") if n["subject"]]
    assert notice["end_unix_s"] > notice["start_unix_s"]
    assert [e["night_id"] for e in bodies(clinic, "episode")] == [None]


def test_an_episode_is_sent_whole_while_it_runs_on_past_its_night(path):
    clinic, start, seen = {}, datetime(2026, 2, 1, 23, tzinfo=UTC), {("bed", State.READING): 30}
    with Store.open(path) as store:
        recorder = live(store, start)
        for hour in range(40):
            hour_s = range(3600 * hour, 3600 * (hour + 1), 30)
            recorder.add([Epoch(t, 30, 30, 30, 0, 30, 80.0, sensor_s=seen) for t in hour_s])
            recorder.add(
                [OngoingAf(600, hour_s.stop, 0.9), RhythmJudged(hour_s.start, hour_s.stop)]
            )
            recorder.flush()
            assert not any(each.withdrawn for each in deliver(store, clinic))
            (episode,) = bodies(clinic, "episode")
            assert episode["start_unix_s"] == start.timestamp() + 600
            assert episode["end_unix_s"] == start.timestamp() + hour_s.stop
    assert len(bodies(clinic, "night")) == 2
    assert episode["rates"] == {"lowest_bpm": 80, "mean_bpm": 80, "highest_bpm": 80}


def test_thinning_leaves_what_is_unsent(path):
    with Store.open(path) as store:
        for sleep in earlier(4, minutes=190, exits=()):
            recorder = live(store, sleep.start)
            recorder.add(in_order(sleep))
            recorder.finish()
        before = store.db.execute("SELECT * FROM outbox").fetchall()
        while thin(store, AF.start.timestamp() + 9 * DAY_S, 2):
            pass
        assert store.db.execute("SELECT thinned_until_unix_s FROM recordings").fetchone()[0]
        assert store.db.execute("SELECT * FROM outbox").fetchall() == before != []


def test_a_recording_that_another_program_deletes_is_withdrawn(path):
    clinic = {}
    record(path, AF)
    with Store.open(path) as store:
        assert deliver(store, clinic)
        with closing(sqlite3.connect(path)) as other:
            other.executescript("PRAGMA foreign_keys = ON; DELETE FROM recordings")
        assert queue_outside_changes(store)
        deliver(store, clinic)
    assert clinic == {}


def test_a_sign_of_life_is_due_daily_and_after_the_clock_went_back(path, monkeypatch):
    with Store.open(path) as store:
        for now_s, due in ((1e9, True), (1e9 + 80_000, False), (1e9 + DAY_S, True), (9e8, True)):
            monkeypatch.setattr(outbox.time, "time", lambda now_s=now_s: now_s)
            assert outbox.is_life_due(store) == due
            if due:
                outbox.queue_life(store, "1.0")
        assert [each.kind for each in deliver(store, {})] == ["life"]
