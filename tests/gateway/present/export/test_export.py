import csv
import errno
import io
import json
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import edfio
import pytest

from estimators.events import AfEpisode, Beat, Breath, Epoch, RhythmJudged, State
from estimators.night.entered import Entry
from gateway.cli.export import export
from gateway.common.errors import NightbeatError
from gateway.present.export.edf import write_edf
from gateway.recording.recorder import Recorder
from storage.home import Store
from storage.home.inbox import hand_in

START = datetime(2026, 2, 10, 23, 55, 7, tzinfo=ZoneInfo("Europe/Helsinki"))
BEATS_S = [t + 0.1234 for t in range(600)]


def record(path, name="bedroom", start=START, **options):
    """Ten minutes: a beat a second, a breath every four, and an episode."""
    reading = {("bed", State.READING): 30}
    with Store.open(path) as store:
        recorder = Recorder(
            store, name=name, key=name, start=start, timezone="Europe/Helsinki", **options
        )
        recorder.add(Beat(t, 1000.0 if t > 1 else None, "bed", 0.9, -0.5) for t in BEATS_S)
        recorder.add(Breath(t, t + 1.5, t + 1.6, t + 3.5, "bed") for t in range(0, 600, 4))
        recorder.add([AfEpisode(100.5, 400, 0.9), RhythmJudged(0, 600)])
        recorder.add(Epoch(t, 30, 30, 30, 0, 30, 60.0, sensor_s=reading) for t in range(0, 600, 30))
        recorder.finish()
    return path


@pytest.fixture
def db(tmp_path):
    return tmp_path / "home.db"


@pytest.fixture
def run(db, capsysbinary):
    def exported(format_name="csv", **options):
        export(format_name, db, **options)
        content = capsysbinary.readouterr().out
        if format_name == "csv":
            return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
        return json.loads(content) if format_name == "json" else edfio.read_edf(content)

    return exported


def test_the_default_is_a_csv_row_a_night(db, capsys):
    export(db=record(db))
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert (row["name"], row["date"], row["simulated"]) == ("bedroom", "2026-02-11", "false")
    assert (row["start_utc"], row["heart_mean_bpm"]) == ("2026-02-10T21:55:07.000Z", "60.0")
    assert row["breaths_per_min"] == ""


def test_detail_keeps_its_times_and_values(db, run):
    record(db)
    beats = run(table="beats")
    assert [float(beat["t_s"]) for beat in beats] == pytest.approx(BEATS_S, abs=1e-6)
    assert list(beats[0].values())[4:-1] == [
        *("2026-02-10T21:55:07.123Z", "0.1234", "", "bed", "0.9", "-0.5")
    ]
    breath = run("json", table="breaths")[1]
    assert (breath["t_s"], breath["inhale_end_s"], breath["exhale_end_s"]) == (4, 5.5, 7.5)
    (episode,) = run("json", table="episodes")
    assert (episode["start_s"], episode["end_s"], episode["likelihood"]) == (100.5, 400, 0.9)
    assert episode["night_id"] == run("json")[0]["night_id"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, "'" + name) for name in ("=1+1", "+1", "-1", "@SUM(A1)", " =1", "\uff1d1")),
        ("\t=1", "' =1"),
        ("a\n=1", "a =1"),
        ('a;=1;"=2', "a;'=1;'\"=2"),
        ('Åse, "room" 1-2', 'Åse, "room" 1-2'),
    ],
)
def test_a_name_stays_text_in_a_spreadsheet_and_whole_in_json(db, run, name, cell):
    record(db, name)
    assert run()[0]["name"] == run(table="beats")[0]["name"] == cell
    assert run("json")[0]["name"] == name


def test_simulated_data_is_marked_everywhere(db, run):
    record(db, simulated=True)
    for table in ("nights", "beats", "breaths", "episodes"):
        assert {row["simulated"] for row in run(table=table)} == {"true"}
        assert {row["simulated"] for row in run("json", table=table)} == {True}
        assert (0, 600, "Simulated night") in run("edf", table=table).annotations


@pytest.mark.parametrize("microsecond", [0, 250_000])
def test_annotations_lie_over_the_recording(db, run, microsecond):
    start = START.replace(microsecond=microsecond)
    record(db, start=start)
    edf = run("edf")
    assert edf.startdatetime == start.replace(tzinfo=None)
    onsets_s = [a.onset for a in edf.annotations if a.text == "Beat bed"]
    assert onsets_s == pytest.approx(BEATS_S, abs=1e-6)
    assert (4, 3.5, "Breath bed") in edf.annotations
    assert (100.5, 299.5, "Irregular rhythm that may be AF") in edf.annotations
    assert len(run("edf", table="episodes").annotations) == 2


def test_an_unknown_start_is_not_made_up(db, run):
    record(db, start_known=False)
    beat = run("json", table="beats")[0]
    assert (beat["date"], beat["time_utc"], beat["t_s"]) == (None, None, 0.1234)
    assert run("edf").local_recording_identification.startswith("Startdate X")


def test_an_edf_file_covers_one_recording_and_a_refusal_leaves_no_file(db, run, tmp_path):
    record(db)
    record(db, "later", START.replace(day=12))
    with pytest.raises(NightbeatError, match="--night"):
        export("edf", db, out=tmp_path / "out.edf")
    assert not list(tmp_path.glob("*.edf")) and not list(tmp_path.glob(".nightbeat-*"))
    assert run("edf", night="2026-02-13").startdate.day == 12


def test_too_many_annotations_are_refused(db, run, monkeypatch):
    limited = partial(write_edf, most_annotations=100)
    monkeypatch.setattr("gateway.present.export.edf.write_edf", limited)
    record(db)
    with pytest.raises(NightbeatError, match="Choose fewer"):
        run("edf")


def test_thinned_detail_is_said_to_be(db, capsys):
    with Store.open(record(db)) as store, store.writing():
        store.db.execute("UPDATE recordings SET thinned_until_unix_s = start_unix_s + 60")
    export(db=db, table="beats")
    assert "too old" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format_name": "xls"}, "csv, json, edf, fhir"),
        ({"table": "beat"}, "nights, beats, breaths, episodes"),
        ({"format_name": "fhir", "table": "beats"}, "only nights"),
        ({"format_name": "edf", "table": "epochs"}, "Use --format csv"),
        ({"patient": "p-1"}, "only for FHIR"),
    ],
)
def test_a_mistake_is_named(run, options, words):
    with pytest.raises(NightbeatError, match=words):
        run(**options)


@pytest.mark.parametrize(
    ("code", "raised", "words"),
    [(errno.EPIPE, BrokenPipeError, "output"), (errno.ENOSPC, NightbeatError, "export failed")],
)
def test_a_fault_of_the_output_is_not_blamed_on_the_database(db, monkeypatch, code, raised, words):
    def fail(*_):
        raise OSError(code, "output")

    monkeypatch.setattr("gateway.present.export.text.write_csv", fail)
    with pytest.raises(raised, match=words):
        export(db=record(db))


def test_live_annotations_start_with_the_night(db, run):
    with Store.open(record(db)) as store, store.writing():
        store.db.execute("UPDATE recordings SET live = 1, start_unix_s = start_unix_s - 86400")
        store.db.execute(
            "UPDATE nights SET summary = json_set(summary, '$.start_s', 86400, '$.end_s', 87000)"
        )
    edf = run("edf", table="beats")
    assert edf.startdatetime == START.replace(tzinfo=None)
    assert edf.annotations[1].onset == BEATS_S[0]


def test_it_says_when_nights_were_set_aside(db, capsys):
    record(record(db), "later", START.replace(day=12))
    hand_in(db, [Entry("aside", "a", {}, (START.timestamp(), START.timestamp() + 600))], after=0)
    export(db=db)
    out, err = capsys.readouterr()
    assert [row["name"] for row in csv.DictReader(io.StringIO(out))] == ["later"]
    assert err == "Left out 1 set aside as somebody else's. The page's download has them.\n"
    with pytest.raises(NightbeatError, match="set aside"):
        export(db=db, night="2026-02-11")
