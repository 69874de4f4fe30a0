"""Learned hours and the page's entries, in a running recorder and in files."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from types import SimpleNamespace

import pytest

from estimators.events import Epoch, HeartPause, OngoingAf
from estimators.night.deadlines import usual_deadlines
from estimators.night.entered import Entry
from estimators.night.notice_thresholds import Thresholds
from gateway.recording.entry_intake import take_in
from gateway.recording.recorder import Recorder
from gateway.service.recorders import Recorders, Stretch
from gateway.service.wall_clock import Dating
from storage import StorageError
from storage.home import Store
from storage.home.entries import put_entries, read_entered
from storage.home.notices import notices_between
from tests.estimators.night.test_absences import CLOCK, EVENING, HOUR, SET, unix_s
from tests.estimators.night.test_notices import out, part

DAY = date(2026, 2, 11)  # on which the night that begins at `EVENING` ends
USUAL = Thresholds()
NIGHTS_OWN = ("change", "not_measured")


def day(up=8):
    """From 20:00 to 20:00, in bed from 23:00."""
    return out(3 * HOUR) + part((1 + up) * HOUR) + out((20 - up) * HOUR)


def epochs(parts, from_s=0):
    return [Epoch(from_s + 30 * k, 30, **totals) for k, totals in enumerate(parts)]


def told(store):
    return [
        (n.kind, *(t_s and f"{CLOCK.local(t_s):%d %H:%M}" for t_s in (n.start_s, n.end_s)))
        for n in notices_between(store, 0, 2e9)
        if n.kind not in NIGHTS_OWN
    ]


class Service:
    """Does with `Recorders` what the writer does."""

    def __init__(self, store, thresholds=USUAL, start=EVENING, known=True):
        self.store, self.t_s = store, 0
        self.config = SimpleNamespace(device_id="bed", thresholds=thresholds)
        self.recorders = Recorders(store, self.config, CLOCK.timezone)
        self.recorders.follow_entries(read_entered(store))
        self.recorders.summarise_interrupted()
        self.date(start, known=known)

    def date(self, start, **more):
        self.origin_s = unix_s(start)
        self.recorders.set_for(Stretch(0, simulated=False), Dating(self.origin_s, True, **more))

    def live(self, parts, *more, flush=True):
        for first in range(0, len(parts), 1440):
            batch = epochs(parts[first : first + 1440], self.t_s)
            self.t_s += 30 * len(batch)
            self.recorders.add([*batch, *more])
            if flush:
                self.recorders.current.flush()
        return told(self.store)

    def enter(self, kind, id, body, span=None):
        with self.store.writing():
            revision = read_entered(self.store).revision + 1
            put_entries(self.store, [Entry(kind, id, body, span, revision)])
        take_in(self.store, self.config.thresholds)
        self.recorders.follow_entries(read_entered(self.store))
        return told(self.store)

    def set(self, key, value):
        return self.enter("setting", key, {"value": value})


@pytest.fixture
def store():
    with Store.temporary() as store:
        yield store


def test_a_new_limit_opens_and_ends_a_notice_at_once_and_makes_no_second(store):
    service = Service(store)
    assert service.live(part(30, bpm=100), flush=False) == []
    assert service.set("heart_high_bpm", 90) == [("heart_high", "10 20:00", None)]
    assert service.set("heart_high_bpm", 95) == [("heart_high", "10 20:00", None)]
    service.live(part(10, bpm=100))
    assert service.set("rate_minutes", 60) == [("heart_high", "10 20:00", "10 20:40")]
    assert service.live(part(21, bpm=100)) == [("heart_high", "10 20:00", None)]
    assert "above 95 beats a minute at rest for 60 min" in notices_between(store, 0, 2e9)[0].text
    assert service.set("heart_high_bpm", 120) == [("heart_high", "10 20:00", "10 21:01")]
    assert len(list(service.recorders.current.recording.epochs())) == 2 * 61


def test_a_new_limit_leaves_the_other_notices_as_they_are(store):
    service = Service(store)
    service.live(part(20, breaths=30), OngoingAf(0, 1200, 0.9), HeartPause(600, 604, True))
    before = told(store)
    assert service.set("heart_low_bpm", 35) == before
    after = service.live(part(5, breaths=30), OngoingAf(0, 1500, 0.9), HeartPause(1380, 1384, True))
    assert [notice[:2] for notice in after] == [notice[:2] for notice in before]
    assert [(kind, end) for kind, _, end in after] == [
        ("af", None),
        ("breathing_high", None),
        ("pause", "10 20:23"),
    ]


def test_a_note_does_not_even_write(store):
    service = Service(store)
    service.live(part(20), flush=False)
    service.enter("note", "a", {"date": "2026-02-10", "text": "New tablets"})
    service.set("name", "Aino")
    assert service.recorders.current.has_pending


def test_new_hours_and_deadlines_take_hold_at_once(store):
    service = Service(store)
    assert service.live(out(3 * HOUR) + part(7 * HOUR) + out(40)) == []
    assert service.set("night_end", "07:00") == [("out_of_bed", "11 06:00", None)]
    assert service.set("night_end", "05:00") == [("out_of_bed", "11 06:00", "11 06:40")]
    service.live(out(17 * HOUR))
    assert service.set("to_bed_by", "23:00")[1:] == [("not_to_bed", "11 23:00", None)]
    service.live(out(48 * HOUR))
    assert service.set("heart_low_bpm", 35)[1:] == [("not_to_bed", "11 23:00", None)]
    assert service.set("to_bed_by", "off")[1:] == [("not_to_bed", "11 23:00", "13 23:40")]


def test_away_ends_an_open_absence_at_once_and_taking_it_back_opens_the_same(store):
    service = Service(store, SET)
    assert service.live(out(5 * HOUR)) == [("not_to_bed", "11 00:00", None)]
    now_s = service.origin_s + service.t_s + 90  # epochs come this late
    ended = [("not_to_bed", "11 00:00", "11 01:00")]
    assert service.enter("away", "a", {}, (now_s, now_s + 86_400)) == ended
    assert service.live(out(HOUR)) == ended
    assert service.enter("away", "a", None) == [("not_to_bed", "11 00:00", None)]


def test_a_change_that_cannot_be_written_is_not_lost(store, monkeypatch):
    service = Service(store)
    service.live(part(30, bpm=100))

    def fail(*_):
        raise StorageError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr("gateway.recording.notice_keeper.put_notices", fail)
        with pytest.raises(StorageError):
            service.set("heart_high_bpm", 90)
    service.recorders.follow_entries(read_entered(store))
    assert service.live(part(0.5, bpm=100)) == [("heart_high", "10 20:00", None)]


def test_a_kill_across_the_deadline_gives_one_notice_and_an_unset_clock_none(store):
    Service(store, SET).live(out(3.9 * HOUR))
    service = Service(store, SET, start="2026-02-10 23:55", known=False)
    assert service.live(out(40)) == []
    service.date("2026-02-11 00:05", corrects=True)
    assert service.live(out(1)) == [("not_to_bed", "11 00:00", None)]
    assert Service(store, SET, start="2026-02-11 00:50").live(out(10) + part(6)) == [
        ("not_to_bed", "11 00:00", "11 01:00")
    ]


def test_a_notice_that_a_wrong_clock_opened_ends_when_it_is_put_right(store):
    service = Service(store, SET)
    assert len(service.live(out(5 * HOUR))) == 1
    service.date("2026-02-11 09:00", corrects=True)
    ((_, _, end),) = service.live(out(1))
    assert end is not None


@pytest.mark.slow
def test_one_long_run_learns_and_forgets_the_nights_that_are_set_aside(store):
    service = Service(store)
    assert service.live(day() * 7 + day(up=10)[: 2 * 14 * HOUR]) == [("not_up", "18 09:00", None)]
    nights = store.nights()[:7]
    last = DAY + timedelta(7)
    assert usual_deadlines(last, nights, simulated=False) == (time(0), time(9))
    assert usual_deadlines(last, nights, simulated=True) == (None, None)
    gaps = replace(nights[0].summary.coverage, gateway_off_s=7200)
    for unfit in ({"away": True}, {"summary": replace(nights[0].summary, coverage=gaps)}):
        fewer = [replace(nights[0], **unfit), *nights[1:]]
        assert usual_deadlines(last, fewer, simulated=False) == (None, None)
    span = nights[0].summary.start_s, nights[0].summary.end_s
    assert ("not_up", "18 09:00", "18 10:00") in service.enter("aside", "a", {}, span)
    assert service.enter("aside", "a", None) == [("not_up", "18 09:00", None)]


def analyse(store, parts, start, thresholds=USUAL):
    began = datetime.fromtimestamp(unix_s(start), UTC)
    recorder = Recorder(
        store, name="a", key=start, start=began, timezone=CLOCK.timezone, thresholds=thresholds
    )
    recorder.add(epochs(parts))
    return recorder.finish()


@pytest.mark.slow
def test_a_file_learns_from_its_own_nights_and_from_those_stored(store):
    nights = analyse(store, day(up=4.5) * 4, EVENING)
    assert [kind for kind, *_ in told(store)] == ["out_of_bed"] * 3
    assert [n.kind for n in nights[-1].notices] == []
    analyse(store, day(up=4.5)[: 2 * 10 * HOUR], "2026-02-14 20:00")
    assert len(told(store)) == 3
    (night,) = analyse(store, day(up=3)[: 2 * 10 * HOUR], "2026-02-15 20:00")
    assert told(store)[3:] == [("out_of_bed", "16 03:00", "16 06:00")]
    assert "out_of_bed" in [n.kind for n in night.notices]


def test_a_file_that_begins_late_or_ends_early_is_no_absence(store):
    analyse(store, out(40) + part(3 * HOUR), "2026-02-11 01:00", SET)
    analyse(store, out(HOUR), "2026-02-11 22:00", SET)
    assert told(store) == []
    analyse(store, out(2 * HOUR) + part(4 * HOUR), "2026-02-12 23:00", SET)
    assert told(store) == [("not_to_bed", "13 00:00", "13 01:00")]
