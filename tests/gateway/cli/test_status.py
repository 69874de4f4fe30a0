import json
import time

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.common.errors import NightbeatError
from gateway.recording.status import BudgetStatus, SensorStatus, Status, write_status

LIVE = {
    "in_bed": True,
    "heart_bpm": 61.4,
    "breaths_per_min": 13.2,
    "sensors": (
        SensorStatus(role="bed", link="pad", state="reading", connected=True, rate_hz=172.1),
        SensorStatus(role="wrist", link="band\x1b[2J", trouble="Connection refused"),
    ),
    "budgets": (BudgetStatus(stage="estimators", budget_ms=50, p99_ms=1.5, worst_ms=70),),
}


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setattr("gateway.recording.status.STALE_S", 300)  # however slow the machine
    return tmp_path / "night.db"


def ask(*arguments):
    return CliRunner().invoke(app, ["status", *map(str, arguments)], catch_exceptions=False)


def test_a_running_service_shows_values_age_links_budgets_and_storage(database):
    write_status(database, Status(**LIVE, storage_trouble="the disk is full", simulated=True))
    result = ask("--db", database)
    assert result.exit_code == 0
    for words in (
        *("s ago", "SIMULATED", "61 a minute", "13 a minute", "172.1 Hz", "NOT CONNECTED"),
        *("Connection refused", "70.0 ms", "MB free", "NOT STORING: the disk is full"),
    ):
        assert words in result.stdout
    assert "band?[2J" in result.stdout
    assert json.loads(ask("--db", database, "--json").stdout)["heart_bpm"] == 61.4


def test_each_value_has_its_own_age_which_grows_with_the_files(database, monkeypatch):
    times = {"in_bed_age_s": 1, "in_bed_for_s": 600, "heart_age_s": 2, "breaths_age_s": 50}
    monkeypatch.setattr(time, "monotonic", lambda: 1000.0)
    write_status(database, Status(**LIVE, **times))
    monkeypatch.setattr(time, "monotonic", lambda: 1004.0)
    rows = [" ".join(line.split()) for line in ask("--db", database).stdout.splitlines()]
    assert rows[1:4] == [
        "In bed yes, for at least 10 min 5 s ago",
        "Heart 61 a minute 6 s ago",
        "Breaths 13 a minute 54 s ago",
    ]
    report = json.loads(ask("--db", database, "--json").stdout)
    assert {name: report[name] - 4 for name in times} == times


def test_a_status_file_of_the_first_release_is_read(database):
    write_status(database, Status(**LIVE))
    [path] = database.parent.glob("nightbeat-*.json")
    whole = json.loads(path.read_text())
    released = "written_unix_s age_s running simulated in_bed heart_bpm breaths_per_min sensors"
    released += " budgets storage_trouble dropped_s"
    whole["status"] = {name: whole["status"][name] for name in released.split()}
    path.write_text(json.dumps(whole))
    assert "61 a minute" in ask("--db", database).stdout
    report = json.loads(ask("--db", database, "--json").stdout)
    assert report["heart_age_s"] is report["in_bed_for_s"] is report["in_bed_change_seen"] is None


@pytest.mark.parametrize("state", ["stopped", "stale", "unknown"])
def test_a_service_that_is_not_live_says_so_and_shows_no_values(database, monkeypatch, state):
    if state != "unknown":
        then_s = time.monotonic() - 3 * 3600
        with monkeypatch.context() as earlier:
            earlier.setattr(time, "monotonic", lambda: then_s)
            write_status(database, Status(**LIVE, running=state == "stale"))
    result = ask("--db", database)
    assert result.exit_code == 1
    assert "no live values" in result.stdout
    assert "a minute" not in result.stdout
    assert ("3 h" in result.stdout) == (state != "unknown")
    report = json.loads(ask("--db", database, "--json").stdout)
    assert report["state"] == state
    assert report["heart_bpm"] is report["breaths_per_min"] is report["in_bed"] is None
    assert report["sensors"] == []
    assert not database.exists()


def test_the_configuration_leads_to_the_same_service(database):
    config = database.with_name("bed.toml")
    CliRunner().invoke(app, ["init", str(config)])
    write_status(database, Status(**LIVE))
    assert "61 a minute" in ask("--config", config).stdout


@pytest.mark.parametrize("arguments", [(), ("--db", "a.db", "--config", "b.toml")])
def test_exactly_one_service_is_named(arguments):
    with pytest.raises(NightbeatError, match="either --config FILE or --db FILE"):
        ask(*arguments)
