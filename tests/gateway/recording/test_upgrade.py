"""What the first release stored wrongly is mended once, and the clinic is told."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from gateway.cli.nights import nights as nights_command
from gateway.recording.upgrade import mend
from storage.figure_columns import FIGURE_COLUMNS
from storage.home import Store, outbox
from tests.gateway.service.runs import EVENING_S, stored

KILLED = (Path(__file__).parents[1] / "version_1" / "killed_in_af.sql").read_text()
UNHARMED = (Path(__file__).parents[2] / "storage" / "version_1" / "home.sql").read_text()
THINNED = "DELETE FROM beats; UPDATE recordings SET thinned_until_unix_s = 1768500000;"


def restore(path, *scripts):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("".join(scripts))
    return path


def mended(path):
    """What is stored afterwards, and the records that wait."""
    with Store.open(path) as store:
        mend(store)
        waiting = [outbox.record(store, version) for version in outbox.waiting(store)]
    return stored(path), waiting


def test_lost_episodes_are_found_in_the_beats_and_the_night_is_sent_again(tmp_path):
    path = restore(tmp_path / "a.db", KILLED)
    [before] = stored(path).nights
    after, waiting = mended(path)
    [night] = after.nights
    assert after.af_episodes == [pytest.approx(s, abs=15) for s in ((300, 660), (760, 1120))]
    assert before.summary.figures["af_burden_percent"].value == 0
    assert night.summary.figures["af_burden_percent"].value == pytest.approx(70, abs=3)
    assert night.summary.figures["rmssd_ms"].value < 60 < before.summary.figures["rmssd_ms"].value
    assert min(episode.likelihood for episode in night.summary.af_episodes) > 0.8
    assert sorted(record.kind for record in waiting) == ["episode", "episode", "night", "notice"]
    [sent] = [record for record in waiting if record.kind == "night"]
    assert sent.body["figures"] == night.as_dict()["figures"]


def test_without_beats_the_notice_tells_and_what_it_cannot_is_no_longer_judged(tmp_path):
    after, waiting = mended(restore(tmp_path / "a.db", KILLED, THINNED))
    [night] = after.nights
    assert after.af_episodes == [pytest.approx((300, 660), abs=15)]
    assert after.rhythm_judged[-1][1] == 660
    assert night.summary.figures["af_burden_percent"].value == pytest.approx(55, abs=3)
    assert night.summary.figures["heart_mean_bpm"].value == pytest.approx(67, abs=2)
    assert "night" in [record.kind for record in waiting]


def test_a_notice_that_went_on_for_hours_after_a_restart_was_af(tmp_path):
    end_s = EVENING_S + 4 * 3600
    longer = f"""INSERT INTO rhythm_judged SELECT 1, max(end_unix_s), {end_s} FROM rhythm_judged;
        UPDATE notices SET end_unix_s = {end_s};"""
    after, _ = mended(restore(tmp_path / "a.db", KILLED, THINNED, longer))
    assert after.af_episodes[1] == (760 + 1800, 4 * 3600)


def test_a_regular_rhythm_before_a_kill_stays_regular(tmp_path):
    regular = f"""DELETE FROM notices; DELETE FROM outbox_changes;
        DELETE FROM rhythm_judged WHERE end_unix_s > {EVENING_S + 240};
        DELETE FROM epochs WHERE unix_s >= {EVENING_S + 240};"""
    after, waiting = mended(restore(tmp_path / "a.db", KILLED, regular))
    assert after.af_episodes == []
    assert [record.kind for record in waiting if not record.withdrawn] == ["night"]


@pytest.mark.parametrize("script", [KILLED, UNHARMED], ids=["harmed", "unharmed"])
def test_mending_again_changes_nothing(tmp_path, script):
    path = restore(tmp_path / "a.db", script)
    before, first = stored(path), mended(path)
    assert (first[0].af_episodes == before.af_episodes) == (script is UNHARMED)
    restore(path, "INSERT INTO unmended SELECT id FROM recordings")
    assert mended(path) == first


def test_an_unharmed_night_keeps_its_id_and_its_figures(tmp_path):
    path = restore(tmp_path / "a.db", UNHARMED)
    [before], [after] = stored(path).nights, mended(path)[0].nights
    assert (after.summary.start_s, after.summary.end_s) == (
        before.summary.start_s,
        before.summary.end_s,
    )
    for key in set(FIGURE_COLUMNS) - {"pauses"}:
        assert after.summary.figures[key] == before.summary.figures[key], key


@pytest.mark.slow
def test_listing_the_nights_mends_them(tmp_path):
    path = restore(tmp_path / "a.db", KILLED)
    command = [sys.executable, "-m", "gateway", "nights", "--json", "--db", path]
    [night] = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert len(night["af_episodes"]) == 2


def test_a_database_that_may_only_be_read_is_listed_as_it_is(tmp_path, monkeypatch, capsys):
    path = restore(tmp_path / "a.db", UNHARMED)
    whole = path.read_bytes()
    monkeypatch.setattr(os, "access", lambda *_: False)  # the tests may run as root
    nights_command(path)
    assert "2026-01-14" in capsys.readouterr().out
    assert path.read_bytes() == whole
