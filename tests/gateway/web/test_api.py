import pytest

from estimators.night.notices import Notice
from gateway.recording.status import SensorStatus, Status
from gateway.web import context
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store
from storage.home.notices import put_notices
from tests.gateway.web import homes


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    path = homes.make("af", tmp_path_factory.mktemp("api") / "af.db")
    return create_app(Settings(path)).test_client()


def test_the_list_leads_to_a_night_and_its_episode(client):
    before, last = client.get("/api/v1/nights?from=2026-02-10&to=2026-02-11").json["nights"]
    assert (before["needs_attention"], last["needs_attention"]) == (False, True)
    url = f"/api/v1/nights/{last['id']}"
    night = client.get(url).json
    assert night["summary"]["date"] == "2026-02-11"
    assert night["usual"]["heart_resting_bpm"]["nights"] == 9
    assert night["timeline"]["af"].count(True) == 47
    episode = client.get(f"{url}/episodes/0").json
    assert episode["end_unix_s"] - episode["start_unix_s"] == 47 * 60
    assert list(episode["irregular"]["sources"]) == ["wrist"]
    assert client.get(f"{url}/episodes/1").status_code == 404


def test_no_promised_field_goes_missing(client):
    row = client.get("/api/v1/nights").json["nights"][-1]
    night = client.get(f"/api/v1/nights/{row['id']}").json
    episode = client.get(f"/api/v1/nights/{row['id']}/episodes/0").json
    for shown, names in (
        (row, "id date timezone kind simulated start_unix_s end_unix_s figures needs_attention"),
        (night, "id summary usual timeline"),
        (night["usual"]["asleep_s"], "median low high nights"),
        (night["timeline"], "start_unix_s heart_bpm gap breaths_per_min moving_s in_bed stage af"),
        (night["timeline"], "breathing_events"),
        (episode, "start_unix_s end_unix_s likelihood irregular regular"),
        (episode["regular"], "start_unix_s t_s intervals_ms sources"),
        (client.get("/api/v1/now").json, "live age_s simulated in_bed heart_bpm breaths_per_min"),
    ):
        assert set(names.split()) <= shown.keys()


def test_movement_that_nothing_could_see_is_null_and_not_zero(tmp_path):
    homes.record(tmp_path / "a.db", homes.Sleep(sources=("wrist",), exits=((262, 269),)))
    client = create_app(Settings(tmp_path / "a.db")).test_client()
    (row,) = client.get("/api/v1/nights").json["nights"]
    timeline = client.get(f"/api/v1/nights/{row['id']}").json["timeline"]
    unseen = [gap == "off_wrist" for gap in timeline["gap"]]
    assert [moved_s is None for moved_s in timeline["moving_s"]] == unseen
    assert sum(unseen) == 7


def test_a_notice_that_lasts_has_no_end(tmp_path):
    homes.record(tmp_path / "a.db", homes.Sleep(af=((190, 237),), beats=False))
    client = create_app(Settings(tmp_path / "a.db")).test_client()
    assert client.get("/api/v1/notices").json == {"notices": []}
    lasting = Notice("sensor_quiet", "bed", 100.0, None, "No readings.")
    with Store.open(tmp_path / "a.db") as store, store.writing():
        put_notices(store, {(1, "sensor_quiet", "bed", 100.0): lasting})
    (notice,) = client.get("/api/v1/notices").json["notices"]
    assert (
        notice.items()
        >= {
            "kind": "sensor_quiet",
            "subject": "bed",
            "action": "fix_equipment",
            "text": "No readings.",
            "start_unix_s": 100,
            "end_unix_s": None,
        }.items()
    )


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("nights?from=yesterday", 400),
        ("nights?form=2026-01-01", 400),
        ("nights?from=2026-02-02&to=2026-02-01", 400),
        (f"nights/{'9' * 30}-00000000", 404),
        ("nights/x/episodes/0", 404),
        ("nothing", 404),
    ],
)
def test_errors_are_json(client, path, status):
    response = client.get(f"/api/v1/{path}")
    assert response.status_code == status
    assert response.json["error"]


def test_an_unreadable_database_is_a_json_error(tmp_path):
    (tmp_path / "a.db").write_text("a letter")
    response = create_app(Settings(tmp_path / "a.db")).test_client().get("/api/v1/nights")
    assert response.status_code == 503
    assert "log says why" in response.json["error"]


@pytest.mark.parametrize(
    ("state", "live"), [({}, True), ({"age_s": 60}, False), ({"running": False}, False)]
)
def test_stale_readings_are_withheld(client, monkeypatch, state, live):
    sensors = (SensorStatus(role="bed", link="tcp", state="reading", connected=True),)
    status = Status(in_bed=True, heart_bpm=61.0, sensors=sensors, **state)
    monkeypatch.setattr(context, "status", lambda: status)
    now = client.get("/api/v1/now").json
    shown = (now["live"], now["in_bed"], now["heart_bpm"], now["sensors"])
    sensor = {"role": "bed", "state": "reading", "connected": True}
    assert shown == ((True, True, 61, [sensor]) if live else (False, None, None, []))
