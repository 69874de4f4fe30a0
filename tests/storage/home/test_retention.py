from datetime import UTC, datetime

import pytest
from sqlite_utils import Database

from estimators.events import AfEpisode, Beat, Breath, Epoch, RhythmJudged, SleepStage, State
from gateway.recording.recorder import Recorder
from gateway.recording.summaries import summarise_stay
from storage.home import Store
from storage.home.recording import RecordingInfo, StoredRecording
from storage.home.retention import thin

pytestmark = pytest.mark.slow

DAY_S = 86_400
START = datetime(2026, 1, 14, 1, 0, tzinfo=UTC)
T0 = int(START.timestamp())
NIGHT_S = 4 * 3600
AF = (7000, 7400)  # across the edge of a step


def night(from_s, *, af=False):
    events = [RhythmJudged(t, t + 30) for t in range(from_s, from_s + NIGHT_S, 30)]
    events += [Beat(from_s + t, 1000.0 + t % 3 * 20, "bed", 0.9) for t in range(NIGHT_S)]
    events += [Breath(t, t + 1, t + 2, t + 3, "bed", 1.0) for t in range(from_s, from_s + 999, 4)]
    for t in range(from_s, from_s + NIGHT_S, 30):
        epoch = Epoch(t, 30, 30, 30, 0, 30, 60.0, 7, 28.0)
        epoch.sensor_s = {("bed", State.READING): 30}
        events += [SleepStage(t, "nrem"), epoch]
    for t in range(from_s + NIGHT_S, from_s + DAY_S, 30):
        epoch = Epoch(t, 30, 0, 0, 0, 0, None, 0, 0.0)
        epoch.sensor_s = {("bed", State.EMPTY): 30}
        events.append(epoch)
    return events + [AfEpisode(from_s + AF[0], from_s + AF[1], 0.9)] * af


def recorder(store, live=True):
    return Recorder(store, name="a", key=f"{live}", start=START, timezone="UTC", live=live)


def record(store, days, live=True):
    made = recorder(store, live)
    for day in range(days):
        made.add(night(day * DAY_S, af=day == 0))
        made.flush()
    return made


def thin_all(store, now_s, days):
    steps = 1
    while thin(store, now_s, days):
        steps += 1
    return steps


def rows(store, table, day=None):
    where = (
        f"WHERE unix_s - {T0 + day * DAY_S} BETWEEN 0 AND {DAY_S - 1}" if day is not None else ""
    )
    return store.db.execute(f"SELECT * FROM {table} {where}").fetchall()


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "a.db") as opened:
        yield opened


def test_old_detail_goes_in_steps_and_all_else_stays(store):
    record(store, 5).finish()
    tables = set(Database(store.db).table_names()) - {"recordings"}
    tables -= {"beats", "breaths", "epochs", "sensor_states"}
    before = {table: rows(store, table) for table in tables}
    assert len(before["nights"]) == 5
    assert thin_all(store, T0 + 5 * DAY_S, 2) > 5
    assert {table: rows(store, table) for table in tables} == before
    assert not rows(store, "beats", 1) + rows(store, "breaths", 1)
    assert len(rows(store, "epochs", 1)) == NIGHT_S // 30
    assert len(rows(store, "beats", 3)) == len(rows(store, "beats", 4)) == NIGHT_S


def test_an_episode_keeps_its_beats_and_a_regular_stretch(store):
    record(store, 4).finish()
    thin_all(store, T0 + 4 * DAY_S, 2)
    kept = {round(row[1] - T0) for row in rows(store, "beats", 0)}
    around = set(range(AF[0] - 120, AF[1] + 120))
    assert around <= kept
    regular = sorted(kept - around)
    assert regular == list(range(regular[0], regular[0] + 300))


def test_an_analysed_file_is_never_thinned(store):
    record(store, 4, live=False).finish()
    record(store, 4).finish()
    thin_all(store, T0 + 4 * DAY_S, 2)
    counts = dict(store.db.execute("SELECT recording_id, count(*) FROM beats GROUP BY 1"))
    assert counts[1] == 4 * NIGHT_S > counts[2]


def test_a_clock_far_ahead_does_not_wipe_the_history(store):
    made = record(store, 3)
    made.add(night(9000 * DAY_S))
    made.flush()
    thin_all(store, T0 + 9001 * DAY_S, 7)
    assert len(rows(store, "beats")) == 4 * NIGHT_S


def test_a_thinned_night_keeps_its_summary_when_it_is_worked_out_again(store):
    made = record(store, 4)
    before = rows(store, "nights")
    thin_all(store, T0 + 4 * DAY_S, 2)
    info = RecordingInfo("True", "a", T0, "UTC", True, False, True)
    first = store.nights()[0].summary
    poorer = summarise_stay(StoredRecording(store, 1, info), first.start_s, first.end_s)
    assert poorer.figures != first.figures
    made.add([RhythmJudged(0, NIGHT_S)])  # a late span has every later night corrected
    made.flush()
    assert sorted(rows(store, "nights")) == sorted(before)


def test_the_file_stops_growing_with_detail(store):
    made, pages = recorder(store), []
    for day in range(9):
        made.add(night(day * DAY_S))
        made.flush()
        thin_all(store, T0 + (day + 1) * DAY_S, 2)
        pages.append(store.db.execute("PRAGMA page_count").fetchone()[0])
    assert (pages[8] - pages[4]) / 4 < 0.1 * (pages[1] - pages[0])
