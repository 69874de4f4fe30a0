import pytest

from gateway.service.status import SensorStatus, Status
from gateway.web import context
from gateway.web.app import create_app
from gateway.web.settings import Settings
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
    sensors = (SensorStatus(role="bed", link="tcp", state="reading"),)
    status = Status(in_bed=True, heart_bpm=61.0, sensors=sensors, **state)
    monkeypatch.setattr(context, "status", lambda: status)
    now = client.get("/api/v1/now").json
    shown = (now["live"], now["in_bed"], now["heart_bpm"], len(now["sensors"]))
    assert shown == ((True, True, 61, 1) if live else (False, None, None, 0))
