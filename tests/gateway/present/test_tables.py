from datetime import UTC, datetime

import pytest

from estimators import events
from gateway.present.tables import TableWriter
from gateway.recording.recorder import Recorder


def test_each_event_is_a_row_and_unknown_is_an_empty_cell(tmp_path):
    with TableWriter(tmp_path) as tables:
        tables.add([events.Beat(1, None, "bed", 0.5), events.Beat(2, 1000, "bed", 1, -0.25)])
        tables.add([events.HeartRate(3, 60, None), events.Breath(1, 2, 3, 4, "bed")])
        tables.add([events.AfEpisode(0, 90, 0.9), events.InBed(1, 2), events.RhythmJudged(0, 9)])
        tables.add([events.SleepStage(30, "rem")])
        start = datetime(2026, 2, 10, tzinfo=UTC)
        Recorder(None, name="a", key="a", start=start, timezone="UTC").finish(tables.add_stored)
        tables.finish([])
    assert {path.name: path.read_text().splitlines()[1:] for path in tmp_path.iterdir()} == {
        "epochs.csv": [],
        "notices.csv": [],
        "notes.csv": [],
        "beats.csv": ["1.0000,,bed,0.50,", "2.0000,1000.0,bed,1.00,-0.25"],
        "heart_rate.csv": ["3,60.00,"],
        "breaths.csv": ["1.00,2.00,3.00,4.00,bed"],
        "af_episodes.csv": ["0.00,90.00,0.900"],
        "in_bed.csv": ["1.00,2.00"],
        "breathing_events.csv": [],
        "sleep.csv": ["30,rem"],
        "summary.json": [],
    }


def test_a_failed_run_leaves_earlier_tables_whole(tmp_path):
    (tmp_path / "beats.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), TableWriter(tmp_path) as tables:
        tables.add([events.Beat(1, None, "bed", 0.5)])
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"beats.csv": "earlier"}
