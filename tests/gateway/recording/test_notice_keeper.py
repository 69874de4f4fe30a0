"""Notices in a real database, across restarts and failed writes."""

from datetime import UTC, datetime

import pytest

from estimators.events import AfEpisode, Epoch, OngoingAf, State
from estimators.night.entered import Entered
from estimators.night.notice_thresholds import Thresholds
from gateway.recording.notice_keeper import NoticeKeeper
from storage.home import Store
from storage.home.notices import notices_between
from storage.home.recording import RecordingInfo, StoredRecording

START_S = datetime(2026, 1, 10, 23, tzinfo=UTC).timestamp()
CALM = {"in_bed_s": 30, "heart_s": 30, "heart_bpm": 60, "sensor_s": {("bed", State.READING): 30}}
EVENTS = {
    "heart_high": CALM | {"heart_bpm": 120},
    "out_of_bed": {"sensor_s": {("bed", State.EMPTY): 30}},
    "sensor_quiet": {"sensor_s": {("bed", State.NO_SIGNAL): 30}},
}


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "night.db") as store:
        yield store


def run(store, minute, totals, events=(), *, finish=False, timezone="UTC"):
    origin_s = START_S + 60 * minute
    info = RecordingInfo("live:bed", "bed", origin_s, timezone, True, False, True)
    events = [*events, *(Epoch(30 * k, 30, **total) for k, total in enumerate(totals))]
    with store.writing():
        recording = StoredRecording.resume(store, info)
    keeper = NoticeKeeper(recording, Thresholds(), origin_s, Entered())
    with store.writing():
        recording.add([event for event in events if type(event) is Epoch], origin_s)
    keeper.add(events)
    if finish:
        keeper.finish()
    if keeper.has_news:
        with store.writing():
            keeper.write()
    return keeper


def stored(store, first=0, last=9999, recording_id=None):
    found = notices_between(store, START_S + 60 * first, START_S + 60 * last, recording_id)
    return [
        (n.kind, (n.start_s - START_S) / 60, n.end_s and (n.end_s - START_S) / 60) for n in found
    ]


@pytest.mark.parametrize("kind", EVENTS)
@pytest.mark.parametrize("clean_stop", [True, False])
@pytest.mark.parametrize("restart", [35, 65, 85])
def test_a_restart_neither_splits_nor_loses_an_event(store, kind, clean_stop, restart):
    night = [CALM] * 60 + [EVENTS[kind]] * 120 + [CALM] * 60
    run(store, 0, night[: 2 * restart], finish=clean_stop)
    run(store, restart + 2, night[2 * restart + 4 :], finish=True)
    assert stored(store) == [(kind, 30, 90)]


def test_an_af_notice_goes_on_after_a_restart(store):
    run(store, 0, [CALM] * 40, [OngoingAf(300, 1170, 0.9)])
    assert stored(store) == [("af", 5, None)]
    run(store, 22, [CALM] * 40, [OngoingAf(0, 60, 0.9), AfEpisode(0, 600, 0.9)])
    assert stored(store) == [("af", 5, 32)]


@pytest.mark.parametrize("timezone", ["UTC", "Europe/Helsinki"])
@pytest.mark.parametrize("back_at", [25, 600, 5000])
def test_what_a_power_cut_left_open_ends_at_the_last_data(store, timezone, back_at):
    run(store, 0, [EVENTS["heart_high"]] * 40, [OngoingAf(300, 1170, 0.9)])
    run(store, back_at, [CALM] * 40, timezone=timezone)
    assert stored(store) == [("heart_high", 0, 20), ("af", 5, 20)]


def test_news_outlasts_a_failed_transaction_and_ends_with_a_commit(store):
    keeper = run(store, 0, [CALM])
    assert not keeper.has_news
    keeper.add([OngoingAf(0, 30, 0.9)])

    def write_and_fail():
        with store.writing():
            keeper.write()
            assert keeper.has_news
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_and_fail()
    assert (keeper.has_news, stored(store)) == (True, [])
    with store.writing():
        keeper.write()
    assert (keeper.has_news, stored(store)) == (False, [("af", 0, None)])


def test_a_query_gives_what_overlaps_its_span(store):
    run(store, 0, [CALM], [AfEpisode(600, 1200, 0.9), OngoingAf(6000, 6030, 0.9)])
    assert stored(store, 15, 16) == stored(store, 0, 100, 1) == [("af", 10, 20)]
    assert stored(store, 500, 600) == [("af", 100, None)]
    assert stored(store, 20, 100) == stored(store, recording_id=2) == []
