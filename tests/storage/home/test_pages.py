import sqlite3
from contextlib import closing

import pytest
from sqlite_utils import Database

from estimators.events import AfEpisode, Beat, Epoch, RhythmJudged, State
from estimators.night.views import EpisodeView, Timeline
from gateway.recording.recorder import Recorder
from storage import StorageError
from storage.home import Store
from storage.home.pages import open_source
from storage.home.retention import thin
from storage.home.views import timeline_of
from tests.gateway.web import homes

START = homes.Sleep().start.replace(hour=14)  # by day, so that the summary is of that hour alone
GAPS = {10: State.UNREADABLE, 20: State.EMPTY, 30: State.NO_SIGNAL}  # by minute


def record(store, days=1):
    recorder = Recorder(store, name="a", key="a", start=START, timezone="UTC", live=True)
    events = [RhythmJudged(1860, 3600), AfEpisode(2400, 3000, 0.9)]
    events += [Beat(t, 700.0 if 2400 <= t < 3000 else 1000.0, "bed", 1) for t in range(3600)]
    for t_s in range(0, 3600, 30):
        state = GAPS.get(t_s // 60, State.READING)
        there_s = 30 * (state in (State.READING, State.UNREADABLE))
        heart = (30, 60.0, 7, 28.0) if state is State.READING else ()
        events.append(Epoch(t_s, 30, there_s, there_s, 0, *heart, sensor_s={("bed", state): 30}))
    for day in range(1, days):
        events.append(Epoch(day * 86_400, 30, sensor_s={("bed", State.EMPTY): 30}))
    recorder.add(events)
    return recorder.finish()[0]


def views(path):
    with open_source(path) as source:
        night_id = source.rows()[0].id
        return source.timeline(night_id), source.episode(night_id, 0)


def test_gaps_keep_their_reasons_and_thinning_changes_no_view(tmp_path):
    with Store.open(tmp_path / "a.db") as store:
        night = record(store, days=5)
        timeline, episode = views(tmp_path / "a.db")
        while thin(store, START.timestamp() + 6 * 86_400, 2):
            pass
        assert Database(store.db)["beats"].count < 1200
        with store.writing():
            assert timeline_of(store, 1, night) == timeline
    assert views(tmp_path / "a.db") == (timeline, episode)
    assert {m: gap for m, gap in enumerate(timeline.gap) if gap} == GAPS
    assert [timeline.in_bed[m] for m in GAPS] == [True, False, None]
    assert timeline.af == [None] * 31 + [False] * 9 + [True] * 10 + [False] * 10
    assert (timeline.heart_bpm[0], timeline.breaths_per_min[0]) == (60, 15)
    assert timeline.breathing_events == [None] * 60
    assert episode.irregular.intervals_ms == [700] * 300
    assert episode.regular.intervals_ms == [1000] * 300
    assert Timeline.from_dict(timeline.as_dict()) == timeline
    assert EpisodeView.from_dict(episode.as_dict()) == episode


def test_a_nap_is_listed_but_is_never_last_night_and_ids_outlast_analysis(tmp_path):
    (sleep,) = homes.earlier(1)
    homes.record(tmp_path / "a.db", sleep, homes.nap())
    with open_source(tmp_path / "a.db") as source:
        night, nap = source.rows()
        assert (source.newest(), nap.kind) == (night, "nap")
        assert source.neighbours(night.id) == (None, None)
        assert source.neighbours(nap.id) == (night, None)
        assert source.rows("2026-02-11") == []
    homes.record(tmp_path / "a.db", sleep)
    with open_source(tmp_path / "a.db") as source:
        assert source.newest() == night


@pytest.mark.parametrize("running", [True, False])
def test_reading_needs_no_right_to_write_and_leaves_no_trace(tmp_path, running):
    with Store.open(tmp_path / "a.db") as store:
        record(store)
        if not running:
            store.close()
        files = sorted(tmp_path.iterdir())
        for path in (*files, tmp_path):
            path.chmod(0o500)
        try:
            assert len(views(tmp_path / "a.db")[0].gap) == 60
            with Store.read_only(tmp_path / "a.db") as reader, pytest.raises(sqlite3.Error):
                reader.db.execute("DELETE FROM nights")
            assert sorted(tmp_path.iterdir()) == files
        finally:
            tmp_path.chmod(0o700)


def test_a_missing_database_is_empty_and_stays_missing(tmp_path):
    with open_source(tmp_path / "a.db") as source:
        assert (source.newest(), source.rows(), source.notices()) == (None, [], [])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "words"), [("user_version = 99", "newer"), ("application_id = 1", "not a Nightbeat")]
)
def test_a_foreign_or_newer_file_is_refused(tmp_path, change, words):
    Store.open(tmp_path / "a.db").close()
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        connection.execute(f"PRAGMA {change}")
    with pytest.raises(StorageError, match=words):
        views(tmp_path / "a.db")
