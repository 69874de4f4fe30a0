from contextlib import ExitStack

import pytest

from estimators.night.notice_thresholds import Thresholds
from gateway.common.credentials import SecretUrl
from gateway.outbound.heartbeat.ping import ping
from gateway.outbound.heartbeat.pinger import Pinger
from gateway.outbound.heartbeat.settings import Heartbeat
from gateway.recording.status import SensorStatus, Status, write_status
from tests.gateway.outbound.messages.home import HOUR, MIDNIGHT, Bedroom
from tests.gateway.outbound.messages.servers import SECRET, Web
from tests.gateway.web.lives import ZONE

NIGHT, DAY = MIDNIGHT + HOUR, MIDNIGHT + 12 * HOUR


def status(*states, **more):
    sensors = (SensorStatus(role="bed", link="", state=s, connected=bool(s)) for s in states)
    return Status(sensors=tuple(sensors), **more)


@pytest.fixture
def bedroom(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setattr("gateway.recording.status.STALE_S", 600)
    return Bedroom(tmp_path / "night.db")


def pinger(bedroom, **settings):
    return Pinger(Heartbeat(SecretUrl(), **settings), bedroom.path, ZONE.key, Thresholds())


@pytest.mark.parametrize(
    ("found", "at_night", "by_day", "by_day_if_excused"),
    [
        (status("empty"), True, True, True),
        (status("", "reading"), True, True, True),
        (status("off_wrist"), False, True, True),
        (status(""), False, False, True),
        (status("flat"), False, False, True),
        (status("reading", storage_trouble="full"), False, False, False),
        (status("reading", running=False), False, False, False),
    ],
)
def test_a_ping_takes_a_sensor_that_is_read(bedroom, found, at_night, by_day, by_day_if_excused):
    write_status(bedroom.path, found)
    strict, excusing = pinger(bedroom), pinger(bedroom, needs_sensors_by_day=False)
    assert [each.is_working(NIGHT, 0) for each in (strict, excusing)] == [at_night] * 2
    assert [each.is_working(DAY, 0) for each in (strict, excusing)] == [by_day, by_day_if_excused]


def test_pings_stop_while_nothing_new_is_stored(bedroom):
    write_status(bedroom.path, status("reading"))
    watching = pinger(bedroom)
    assert [watching.is_working(NIGHT, t_s) for t_s in (0, 300, 900)] == [True, True, False]
    bedroom.watch(NIGHT, NIGHT + 30)
    assert watching.is_working(NIGHT, 960)


def test_a_ping_arrives_and_no_failure_quotes_the_url(free_port):
    def failure(url):
        with pytest.raises(OSError) as raised:
            ping(SecretUrl(url))
        assert SECRET not in str(raised.value)
        return str(raised.value)

    with ExitStack() as stack:
        web = Web(stack, free_port())
        url = f"http://127.0.0.1:{web.port}/{SECRET}?status=up"
        assert "cannot be reached" in failure(url)
        web.start()
        ping(SecretUrl(url))
        web.status = 404
        assert "answered 404" in failure(url)
        for unusable in (f"{url} x", url.replace("http", "json"), f"http://127.0.0.1:{SECRET}/"):
            assert "cannot be pinged" in failure(unusable)
    assert web.got == [f"/{SECRET}?status=up"]
