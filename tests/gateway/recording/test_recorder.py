"""From events to the database, the words and `nightbeat nights`."""

import json
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlite_utils import Database

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    HeartRate,
    RhythmJudged,
    SensorSecond,
    SleepStage,
    State,
)
from estimators.night.epochs import EpochBuilder
from gateway.cli.nights import nights as nights_command
from gateway.common.errors import NightbeatError
from gateway.present.summary_text import describe
from gateway.recording.recorder import Recorder
from storage import StorageError
from storage.home import Store
from storage.home.pages import open_source

START = datetime(2026, 1, 10, 21, 0, tzinfo=UTC)
HOUR = 3600


def events_of(*parts, bpm=60.0):
    """Parts are (seconds, {source: state}), or (seconds, the bed's state)."""
    rng, events, t_s, beat_s = random.Random(1), [], 0, 0.25
    for seconds, states in parts:
        states = states if isinstance(states, dict) else {"bed": states}
        reading = [source for source, state in states.items() if state is State.READING]
        for _ in range(seconds):
            while beat_s < t_s + 1:
                if reading:
                    interval_ms = 60_000 / bpm + rng.random()
                    events.append(Beat(beat_s, interval_ms, reading[0], rng.random(), rng.random()))
                beat_s += 60 / bpm
            if reading and t_s % 4 == 0:
                events.append(Breath(t_s + 0.1, t_s + 1.5, t_s + 1.7, t_s + 3.5, reading[0], 0.9))
            for source, state in states.items():
                events.append(SensorSecond(t_s, source, state, present=source in reading))
            events.append(HeartRate(t_s, bpm if reading else None, None))
            t_s += 1
    builder = EpochBuilder()
    return events + builder.add(events) + builder.finish()


def recorder(store, **options):
    usual = {"name": "bed", "key": "k", "start": START, "timezone": "Europe/Helsinki"}
    return Recorder(store, **usual | options)


def record(store, events, **options):
    made = recorder(store, **options)
    made.add(events)
    return made.finish()


def count(store, table):
    return Database(store.db).table(table).count


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "night.db") as store:
        yield store


MINUTES = events_of((600, State.READING))


def test_a_night_is_stored_in_utc_and_dated_by_its_local_end(store):
    events = [*events_of((3 * HOUR, State.READING)), AfEpisode(60, 180, 0.9), RhythmJudged(0, 2400)]
    (night,) = record(store, events)
    (row,) = Database(store.db).query("SELECT * FROM nights")
    assert (row["date"], row["timezone"], row["kind"]) == ("2026-01-11", "Europe/Helsinki", "night")
    assert row["start_utc"] == "2026-01-10T21:00:00.000Z"
    assert (row["heart_mean_bpm"], row["breaths_per_min"], row["af_burden_percent"]) == (60, 15, 5)
    assert json.loads(row["summary"]) == night.as_dict()
    assert store.nights() == [night] == record(None, events)
    assert "one stretch of irregular rhythm that may be AF; worth showing" in describe(night)
    assert "at 23:01, for 2 min" in describe(night)
    assert "5% of the 40 min that could be judged" in describe(night)


def test_numpy_values_are_stored_as_numbers(store):
    record(store, [Beat(np.float32(1.5), np.float32(800), "bed", np.int64(1), np.float32(-0.5))])
    row = store.db.execute("SELECT time_utc, interval_ms, reliability, breath_phase FROM beats")
    assert row.fetchall() == [("2026-01-10T21:00:01.500Z", 800, 1, -0.5)]


@pytest.mark.slow
def test_ten_hours_take_under_3_mb(tmp_path):
    both = dict.fromkeys(("wrist", "bed"), State.READING)
    with Store.open(tmp_path / "a.db") as store:
        stages = [SleepStage(t_s, "sleep") for t_s in range(0, 10 * HOUR, 30)]
        record(store, events_of((10 * HOUR, both), bpm=70) + stages)
        assert count(store, "beats") == 42_000
    assert (tmp_path / "a.db").stat().st_size < 3e6


def test_analysing_again_replaces_only_that_recording(store):
    record(store, MINUTES, key="other")
    record(store, MINUTES)
    record(store, events_of((60, State.READING)))
    assert [count(store, table) for table in ("recordings", "nights", "beats")] == [2, 2, 660]


def test_an_abandoned_analysis_changes_nothing(store):
    before = record(store, MINUTES)
    again = recorder(store)
    again.add(events_of((60, State.READING)))
    again.flush()
    assert (store.nights(), count(store, "beats")) == (before, 600)


@pytest.mark.parametrize(("live", "beats"), [(False, 3600), (True, 4200)])
def test_a_full_disk_loses_nothing_and_the_write_can_be_repeated(store, live, beats):
    before = record(store, MINUTES)
    again = recorder(store, live=live)
    again.add(events_of((HOUR, State.READING)))
    store.db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StorageError, match="disk is full"):
        again.finish()
    assert (store.nights(), count(store, "beats")) == (before, 600)
    store.db.execute("PRAGMA max_page_count = 100000")
    assert [night.duration_s for night in again.finish()] == [HOUR]
    assert count(store, "beats") == beats


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ([], "shorter than 10 seconds"),
        ([(9, State.READING)], "shorter than 10 seconds"),
        ([(100, State.FLAT)], "flat"),
        ([(100, State.UNREADABLE)], "no heartbeat"),
        ([(100, {"bed": State.EMPTY, "wrist": State.OFF_WRIST})], "empty and the wrist"),
    ],
)
def test_an_empty_result_has_a_reason_and_is_no_night(store, parts, reason):
    (night,) = record(store, events_of(*parts))
    assert night.kind == "empty"
    assert {figure["value"] for figure in night.as_dict()["figures"].values()} == {None}
    assert reason in describe(night)
    assert reason in store.db.execute("SELECT empty_reason FROM recordings").fetchone()[0]
    assert store.nights() == []


def test_a_wrist_worn_out_of_bed_does_not_lengthen_the_night():
    up = (600, {"bed": State.EMPTY, "wrist": State.READING})
    (night,) = record(None, events_of(up, (300, State.READING), up))
    assert (night.as_dict()["start_s"], night.as_dict()["end_s"]) == (600, 900)
    assert record(None, events_of(up))[0].summary.figures["heart_mean_bpm"].value == 60


def test_a_live_night_is_summarised_once_over_and_corrected_by_a_late_episode(store):
    live = recorder(store, live=True)
    live.add(events_of((600, State.READING), (2 * HOUR + 60, State.EMPTY)))
    live.flush()
    assert (count(store, "beats"), store.nights()[0].summary.af_episodes) == (600, ())
    live.add([AfEpisode(300, 7000, 0.9)])
    live.flush()
    assert store.nights()[0].as_dict()["af_episodes"][0]["end_s"] == 600
    assert live.finish() == store.nights()


@pytest.mark.parametrize("stop", ["finish", "flush"])
def test_a_restart_does_not_split_the_night(store, stop):
    first = recorder(store, live=True)
    first.add(MINUTES)
    getattr(first, stop)()
    (night,) = record(store, MINUTES, live=True, start=START + timedelta(seconds=700))
    assert store.nights() == [night]
    assert night.summary.sensor_s == {"bed": {"reading": 1200, "no_signal": 100}}


def test_a_clock_that_went_back_overwrites_nothing(store):
    record(store, MINUTES, live=True)
    record(store, MINUTES, live=True, start=START + timedelta(seconds=300))
    assert (count(store, "recordings"), count(store, "beats")) == (2, 1200)


def test_an_unknown_start_is_not_shown_as_a_time(store):
    (night,) = record(store, [*MINUTES, AfEpisode(120, 240, 0.8)], start_known=False)
    assert "2026" not in describe(night) + json.dumps(night.as_dict())
    assert "2 min into the recording" in describe(night)
    assert store.nights() == [night]


def test_an_unjudged_rhythm_is_not_called_regular():
    assert "rhythm could not be judged" in describe(record(None, MINUTES)[0])


def test_a_wrong_time_zone_is_explained():
    with pytest.raises(NightbeatError, match="IANA"):
        recorder(None, timezone="Europe")


def test_nights_marks_simulated_and_shows_names_as_text(store, tmp_path, capsys):
    (night,) = record(store, MINUTES, name="a'\x1b[2J\udcff", simulated=True)
    assert "Simulated" in describe(night)
    assert "\x1b" not in describe(night)
    nights_command(tmp_path / "night.db")
    row = capsys.readouterr().out.splitlines()[1]
    expected = r"2026-01-10 short 23:00 10 min - 60 15 100% - a'?[2J\udcff (simulated)"
    assert row.split() == expected.split()
    nights_command(tmp_path / "night.db", as_json=True)
    assert json.loads(capsys.readouterr().out) == [night.as_dict()]


def test_nights_does_not_make_a_missing_database(tmp_path):
    with pytest.raises(NightbeatError, match="no Nightbeat database"):
        nights_command(tmp_path / "typo.db")
    assert not list(tmp_path.iterdir())


def test_a_short_recording_across_midnight_is_told_by_the_day_it_began():
    start = datetime(2026, 1, 15, 21, 59, tzinfo=UTC)
    [night] = record(None, events_of((180, State.READING)), start=start)
    assert "recorded on 2026-01-15, 23:59 to 00:02" in describe(night)


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.slow
def test_an_undated_night_is_the_newest_only_if_the_service_recorded_it(tmp_path, live):
    night, later = events_of((3 * HOUR, State.READING)), START + timedelta(days=1)
    with Store.open(tmp_path / "a.db") as store:
        record(store, night)
        record(store, night, key="later", start=later, start_known=False, live=live)
    with open_source(tmp_path / "a.db") as source:
        assert (source.newest().date is None) == live


def test_a_future_night_is_the_newest_only_while_the_service_goes_on_from_it(tmp_path):
    def newest_year():
        with open_source(tmp_path / "a.db") as source:
            return source.newest().date[:4]

    night = events_of((3 * HOUR, State.READING))
    with Store.open(tmp_path / "a.db") as store:
        record(store, night, live=True)
        record(store, night, live=True, start=START.replace(year=2099))
        assert newest_year() == "2099"
        record(store, MINUTES, live=True, start=START + timedelta(days=1))
        assert newest_year() == "2026"
