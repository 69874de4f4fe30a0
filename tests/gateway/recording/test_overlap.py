"""No hour counts twice, and the order in which nights come does not matter."""

import json
import random
import re
import subprocess
import sys
from dataclasses import replace
from datetime import date, time, timedelta
from pathlib import Path

import pytest

from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.home import Store, outbox
from storage.records.messages import decode_record
from tests.gateway.web import clinics
from tests.gateway.web.homes import Sleep, earlier, record

pytestmark = pytest.mark.slow

WHOLE = Sleep(minutes=480, af=((120, 180),), exits=(), unreadable=(), beats=False)  # from 22:40
TRIMMED = replace(WHOLE, bedtime=time(23, 40), minutes=300, af=((60, 120),))
SECOND_DEVICE = replace(WHOLE, bedtime=time(22, 30), minutes=470, af=((131, 191),))
LATER_HALF = replace(WHOLE, bedtime=time(1, 10), minutes=470, af=((0, 30), (400, 430)))
REPORT = "report?from=2026-02-01&to=2026-02-28"


def text(client, address):
    return " ".join(re.sub(r"<[^>]*>", " ", client.get(address).text).split())


@pytest.fixture(params=["home", "clinic"])
def shown(request, tmp_path):
    """Call it with nights, for their pages' text. The clinic is sent each as if it stood alone."""

    def shown(*sleeps):
        if request.param == "home":
            record(tmp_path / "home.db", *sleeps)
            client, root = create_app(Settings(tmp_path / "home.db")).test_client(), "/"
        else:
            for number, sleep in enumerate(sleeps):
                record(tmp_path / f"{number}.db", sleep)
                sent = clinics.records_of(tmp_path / f"{number}.db")
                clinics.put(tmp_path / "clinic.db", {"bed-01": sent})
            client = create_app(Settings(Path(), clinic=tmp_path / "clinic.db")).test_client()
            root = "/homes/bed-01/"
        return lambda address="": text(client, root + address)

    return shown


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("other", [TRIMMED, SECOND_DEVICE], ids=["trimmed", "second device"])
def test_a_repeat_of_a_night_adds_nothing_and_the_page_says_that_there_is_one(shown, other, order):
    page = shown(*[WHOLE, other][::order])
    assert "1 episode of irregular" in page(REPORT)
    assert "In all, 1 h 00 min of the 8 h 00 min that could be judged" in page(REPORT)
    assert page(REPORT).count("22:40 to 06:40") == 1
    assert "Tue 22:40 to Wed 06:40 ·" in page()
    assert "Another recording covers the same hours" in page()


def test_nights_that_share_only_some_hours_are_both_listed_and_count_those_once(shown):
    report = shown(WHOLE, LATER_HALF)(REPORT)
    assert "2 episodes of irregular" in report
    assert "In all, 1 h 30 min of the 10 h 20 min that could be judged" in report
    assert "Some recordings overlap" in report


def test_af_that_only_the_poorer_recording_saw_is_not_hidden(shown):
    report = shown(replace(WHOLE, af=()), TRIMMED)(REPORT)
    assert "In all, 1 h 00 min of the 8 h 00 min that could be judged" in report


def test_a_night_that_came_before_its_predecessors_is_compared_with_them(shown):
    page = shown(replace(WHOLE, af=(), bpm=80), *earlier(8, minutes=480, exits=()))()
    assert "Higher than usual" in page
    assert "higher than the usual" in page
    assert "nothing stood out" not in page


def test_a_night_dated_in_the_future_is_not_the_first_page(shown):
    future = replace(WHOLE, morning=date(2099, 12, 31))
    page = shown(WHOLE, future)
    assert "11 February 2026" in page()
    assert "February 2026" in page("weeks")
    assert "2099" in page("weeks?month=2099-12")


def sent(path):
    with Store.open(path) as store:
        records = [decode_record(outbox.record(store, v).encode()) for v in outbox.waiting(store)]
    return {(each.kind, each.id): each.body for each in records if not each.withdrawn}


@pytest.mark.parametrize("seed", range(3))
def test_what_is_stored_and_sent_is_the_same_in_any_order(tmp_path, seed):
    week = earlier(8, minutes=200, exits=())
    sleeps = [
        *week,
        replace(WHOLE, bpm=80),
        TRIMMED,
        replace(week[0], morning=WHOLE.morning + timedelta(1)),
    ]
    record(tmp_path / "in_order.db", *sleeps)
    record(tmp_path / "shuffled.db", *random.Random(seed).sample(sleeps, len(sleeps)))
    with Store.open(tmp_path / "in_order.db") as one, Store.open(tmp_path / "shuffled.db") as other:
        assert one.nights() == other.nights()
        assert any(night.changes for night in one.nights())
    records = sent(tmp_path / "shuffled.db")
    assert records == sent(tmp_path / "in_order.db")
    assert [kind for kind, _ in records].count("night") == len(sleeps) - 1
    assert [kind for kind, _ in records].count("episode") == 1


def test_the_commands_warn_of_a_trimmed_copy_and_list_it_only_if_asked(tmp_path):
    def nightbeat(*arguments):
        command = [sys.executable, "-m", "gateway", *arguments, "--db", tmp_path / "a.db"]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    for name, count in (("trimmed", 300), ("whole", 600)):
        (tmp_path / f"{name}.csv").write_text("rr_ms\n" + count * "1000\n")
        analysed = nightbeat("analyze", tmp_path / f"{name}.csv", "--start", "2026-01-15T23:00")
    assert "overlaps trimmed, which is already stored. This one now speaks" in analysed.stderr
    for command in (("nights", "--json"), ("export", "--format", "json")):
        listed = nightbeat(*command)
        assert [night["name"] for night in json.loads(listed.stdout)] == ["whole"]
        assert "Left out 1 whose hours another recording has too" in listed.stderr
    assert len(json.loads(nightbeat("nights", "--json", "--all").stdout)) == 2
