"""A clinic's daily count, sent by Apprise to a real HTTP server."""

import subprocess
import sys
import threading
from datetime import date, datetime, time
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from estimators.night.clock import Clock
from gateway.common.credentials import SecretUrl
from gateway.outbound.messages import delivery
from gateway.outbound.messages.daily_count import DailyCount
from gateway.outbound.messages.daily_wording import Waiting, count_message
from gateway.outbound.messages.settings import Recipient
from gateway.service.config.clinic import load_clinic_config
from storage.clinic import assigning, daily_counts, listening, open_clinic
from storage.clinic.listening import Listening
from storage.errors import StorageError
from tests.gateway.outbound.messages.servers import SECRET
from tests.gateway.outbound.upstream.processes import Receiver
from tests.gateway.web import clinics
from tests.servers import wait_until

CLOCK = Clock("Europe/Helsinki")
NOTHING = dict.fromkeys(("check_now", "tell_doctor", "fix_equipment", "none"), 0)
SECTION = '[[recipients]]\nname = "desk"\nurl = "{}"\n'


def at(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute, tzinfo=ZoneInfo(CLOCK.timezone)).timestamp()


@pytest.fixture(params=["sqlite", "postgres"])
def clinic(request, tmp_path):
    return tmp_path / "c.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


@pytest.fixture
def sent(monkeypatch):
    """For the tests of when it is sent, as each real delivery takes a second."""
    messages = []
    monkeypatch.setattr(delivery, "deliver", lambda _url, message, _stop: messages.append(message))
    monkeypatch.setattr(delivery, "check", lambda *_: None)
    return messages


def counter(open_store, url="json://127.0.0.1/unused", **more):
    """A receiver's, just started. Call it with the time."""
    recipient = Recipient("desk", SecretUrl(url), **more)
    count = DailyCount(recipient, open_store, CLOCK, threading.Event())
    return lambda now_s: count.step(now_s, now_s)


def test_it_comes_once_a_day_across_restarts_receivers_and_a_clock_change(clinic, sent):
    start = partial(counter, partial(open_clinic, clinic))
    steady = start()
    for now_s in range(int(at(28, 1)), int(at(30, 23)), 3600):
        for receiver in [steady, start()][:: 1 if now_s % 7200 else -1]:
            receiver(now_s)
    assert [m.title.split(", ", 1)[1] for m in sent] == [
        f"{CLOCK.local(at(day, 8)):%a} {day} Mar, 08:00)" for day in (28, 29, 30)
    ]


def test_it_is_sent_late_but_not_in_quiet_hours(tmp_path, sent):
    open_store = partial(open_clinic, tmp_path / "c.db")
    start = partial(counter, open_store, morning=time(20), quiet_hours=(time(22), time(6)))
    counts = []
    for now_s in (at(1, 20), at(4, 23), at(5, 6), at(5, 7), at(5, 20)):
        start()(now_s)
        counts.append(len(sent))
    assert counts == [1, 1, 2, 2, 3]


def test_a_receiver_that_dies_while_sending_does_not_lose_it(clinic, sent):
    with open_clinic(clinic) as store:
        assert daily_counts.claim(store, "desk", date(2026, 3, 1), at(1, 8), also_if_new=True)
    other = counter(partial(open_clinic, clinic))
    other(at(1, 8, 1))
    assert not sent
    other(at(1, 8, 3))
    assert len(sent) == 1


def test_a_clock_that_was_years_ahead_does_not_silence_it(tmp_path, sent):
    for now_s in (at(1, 9) + 3e8, at(1, 9), at(2, 9)):
        counter(partial(open_clinic, tmp_path / "c.db"), morning=time(0))(now_s)
    assert len(sent) == 3


def test_a_database_that_fails_is_told_once_and_the_count_follows(tmp_path, sent):
    def open_store():
        if is_down:
            raise StorageError("Cannot use secret.db.")
        return open_clinic(tmp_path / "c.db")

    step, is_down = counter(open_store), True
    for hour in (8, 9, 10):
        step(at(1, hour))
    (message,) = sent
    assert "cannot use the clinic’s database" in message.body
    assert "secret" not in message.body
    is_down = False
    step(at(1, 11))
    is_down = True
    step(at(1, 12))
    assert len(sent) == 2
    assert "database" not in sent[1].body


@pytest.mark.parametrize(
    ("heard", "last_heard_s", "words"),
    [
        (None, at(9, 7), "has not been hearing the broker, so"),
        (Listening(at(1, 0), at(9, 7)), at(9, 7), "not been hearing the broker since Mon 9 Mar"),
        (Listening(at(9, 7, 55), at(9, 8)), at(9, 7), "only since Mon 9 Mar"),
        (Listening(at(1, 0), at(9, 8)), at(6, 7), "No home has been heard from for 3 days"),
        (Listening(at(1, 0), at(9, 8)), None, "No home has been heard from yet"),
    ],
)
def test_it_says_that_nothing_waits_only_if_it_knows(heard, last_heard_s, words):
    word = partial(count_message, clock=CLOCK, now_s=at(9, 8), health_detail=True)
    message = word(Waiting(NOTHING, heard, last_heard_s))
    assert message.title.startswith("Not known what waits")
    assert words in message.body
    assert word(Waiting(NOTHING | {"none": 2}, heard, last_heard_s)).title.startswith("At least 2")
    sure = Waiting(NOTHING, Listening(at(1, 0), at(9, 8)), at(9, 7))
    assert word(sure).title.startswith("Nothing waits")


def test_without_health_detail_there_is_only_the_total():
    waiting = Waiting(NOTHING | {"tell_doctor": 3, "none": 1}, Listening(0, at(9, 8)), at(9, 7))
    whole, bare = (count_message(waiting, CLOCK, at(9, 8), health_detail=d) for d in (True, False))
    assert whole.title == bare.title
    assert bare.title.startswith("4 waiting")
    assert "doctor: 3" in whole.body
    assert "doctor" not in bare.body


def test_listening_starts_anew_after_a_gap(clinic):
    with open_clinic(clinic) as store:
        for now_s, since_s in ((1000, 1000), (1060, 1000), (1055, 1000), (2000, 2000), (5, 5)):
            listening.note(store, now_s)
            assert listening.latest(store) == Listening(since_s, now_s)


def test_a_failure_is_tried_again_and_no_patient_is_named(tmp_path, web, caplog):
    with open_clinic(tmp_path / "c.db") as store:
        store.put([("bed-77", clinics.life())], at(1, 8))
        with store.transaction():
            assigning.assign(store, "bed-77", "MRN-4711", at(1, 0), at(1, 8))
    step, web.status = counter(partial(open_clinic, tmp_path / "c.db"), web.start().url), 503
    step(at(9, 8))
    step(at(9, 8) + 1)
    assert (web.requests, web.got) == (1, [])
    assert "answered 503" in caplog.text
    web.status = 200
    step(at(9, 8, 1))
    step(at(9, 8, 2))
    (message,) = web.got
    assert "Check the equipment: 1" in message["message"]
    assert not any(word in str(message) for word in ("bed-77", "4711"))
    assert SECRET not in caplog.text


def test_the_receiver_sends_it_and_notify_tries_it(tmp_path, stack, web, mosquitto):
    settings = f'timezone = "Asia/Tokyo"\n[mqtt]\nhost = "127.0.0.1"\nport = {mosquitto.port}\n'
    settings += f'tls = false\n{SECTION.format(web.start().url)}morning = "00:00"\nat_once = ["af"]'
    mosquitto.start()
    receiver = Receiver(stack, tmp_path / "clinic.toml", tmp_path / "c.db", settings).start()
    wait_until(lambda: "count was sent" in receiver.said(), receiver.said)
    receiver.stop()
    assert "hearing the broker only since" in web.got[0]["message"]
    command = [sys.executable, "-m", "gateway", "notify", "--test", "--config", receiver.config]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "desk: sent." in said
    assert "at 00:00 (Asia/Tokyo). A clinic sends nothing at once" in said
    assert web.titles[1:] == ["Test message (Nightbeat clinic)"]


def test_the_page_can_load_the_file_without_the_recipients_secrets(tmp_path):
    (path := tmp_path / "clinic.toml").write_text(
        'database = "c.db"\n[mqtt]\nhost = "127.0.0.1"\n[[recipients]]\nname = "a"\n'
        'url_file = "missing"\n[[recipients]]\nname = "b"\nurl_credential = "missing"'
    )
    assert [each.name for each in load_clinic_config(path).recipients] == ["a", "b"]
