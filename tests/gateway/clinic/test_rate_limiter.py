import logging
import random
import tracemalloc
from collections import Counter

import pytest

from gateway.clinic.excess_watch import ExcessWatch
from gateway.clinic.intake import Intake, Message
from gateway.clinic.limits import Limits
from gateway.clinic.rate_limiter import RateLimiter
from gateway.common.errors import NightbeatError
from gateway.outbound.upstream.sender import WINDOW
from gateway.service.config.clinic import load_clinic_config
from storage.clinic import open_clinic
from storage.clinic.rate_limits import Excess
from storage.records.messages import MAX_BYTES, records_topic
from storage.records.record import Record

CLINIC = 'database = "c.db"\n[mqtt]\nhost = "127.0.0.1"\n'


def message(id, kind="night", size=0, home="a"):
    record = Record(kind, str(id), 1, False, False, {"filling": "x" * size})
    return Message(records_topic(home), record.encode())


@pytest.mark.parametrize("seed", range(5))
def test_no_home_gets_more_than_its_limit_nor_takes_from_another(seed):
    chance, limits = random.Random(seed), Limits(20, 100, 2)
    limiter, admitted, largest = RateLimiter(limits), [], chance.choice([10, 20_000, MAX_BYTES])
    for tick in range(200):
        flood = [message((tick, n), size=chance.randrange(largest)) for n in range(10)]
        calm = [message(tick, home="b")] * (tick % 2)
        now = limiter.admit(flood + calm, tick / 10)
        assert all(each in now for each in calm)
        admitted += [each for each in now if each not in calm]
    by_count = len(admitted) / (22 * limits.records_per_s)
    by_bytes = sum(len(m.payload) for m in admitted[:-1]) / (22_000 * limits.kilobytes_per_s)
    assert 0.85 < max(by_count, by_bytes) <= 1
    (excess,) = limiter.take_excesses().values()
    assert excess.dropped > 1000
    assert limiter.take_excesses() == {}


def catch_up(limiter, backlog, urgent_at_s=None):
    """As a gateway does, with its window kept full. Gives when each was taken."""
    backlog, taken_s, unanswered, now_s = backlog[::-1], {}, 0, 0.0
    while backlog or unanswered:
        if urgent_at_s and now_s >= urgent_at_s:
            backlog.append(message("urgent", "notice"))
            urgent_at_s = None
        sent = [backlog.pop() for _ in range(min(WINDOW - unanswered, len(backlog)))]
        admitted = limiter.admit(sent, now_s)
        taken_s |= dict.fromkeys(admitted, now_s)
        unanswered += len(sent) - len(admitted)
        now_s += 0.05
        assert now_s < 600
    return taken_s


def test_three_years_pass_within_a_plain_sync_and_a_new_notice_overtakes_them():
    kinds = [("night", 28_000), ("notice", 200), ("episode", 5000)]
    backlog = [message(day, kind, size) for day in range(3 * 365) for kind, size in kinds]
    limiter = RateLimiter(Limits())
    taken_s = catch_up(limiter, backlog, urgent_at_s=30)
    assert len(taken_s) == len(backlog) + 1
    assert max(taken_s.values()) < 60
    assert taken_s[message("urgent", "notice")] < 30.5
    excess = limiter.take_excesses()["a"]
    assert excess.delayed and not excess.dropped


def test_a_window_of_the_largest_records_is_slowed_and_none_dropped():
    limiter, backlog = (
        RateLimiter(Limits(burst_s=1)),
        [message(n, size=MAX_BYTES) for n in range(40)],
    )
    assert len(catch_up(limiter, backlog)) == 40


@pytest.mark.parametrize(
    "flood", [lambda n: message(n, size=MAX_BYTES), message, lambda _: message(0, "notice")]
)
def test_a_notice_gets_through_its_own_homes_flood(flood):
    limiter, urgent = RateLimiter(Limits(burst_s=1)), message("urgent", "notice")
    limiter.admit([*map(flood, range(200)), urgent], 0)
    assert urgent in limiter.admit([], 1)


def test_memory_is_bounded_however_many_homes_there_are():
    limiter = RateLimiter(Limits(1, 25, 1))
    tracemalloc.start()
    try:
        for n in range(400):
            large = Message(records_topic(f"h{n}"), b'{"kind":"notice"'.ljust(MAX_BYTES))
            limiter.admit([large, large], 0)
        assert tracemalloc.get_traced_memory()[0] < 70e6
        del large
        for now_s in (100, 200):
            limiter.admit([], now_s)
        for n in range(2000):
            limiter.admit([message(0, home=f"other{n}")], 200 + n / 10)
        assert not limiter.has_waiting
        assert tracemalloc.get_traced_memory()[0] < 200e3
    finally:
        tracemalloc.stop()


def test_a_flood_is_logged_once_stored_now_and_then_and_forgotten(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    watch, stored = ExcessWatch(), Counter()
    with open_clinic(tmp_path / "c.db") as store:
        for second in range(31):
            watch.note({"a": Excess(1, 500, 9), "b": Excess(20, 0, 3_000_000)}, second)
            watch.save(store, 1e9 + second, second)
            stored[store.query("SELECT MAX(dropped) AS n FROM rate_limits")[0]["n"]] += 1
        assert list(stored) == [500, 5500, 10_500, 15_500]
        assert [row["last_heard_unix_s"] for row in store.query("SELECT * FROM homes")] == [
            1e9 + 30
        ] * 2
        assert watch.flooding == {"a"}
        assert [line.split(".")[0] for line in caplog.messages] == [
            "a is flooding the broker",
            "b is over its limit, and is being slowed down",
        ]
        watch.note({"a": Excess(1, 2, 3)}, 9000)
        watch.save(store, 1e9 + 9000, 9000)
        assert not watch.flooding
        (row,) = store.query("SELECT since_unix_s, dropped FROM rate_limits WHERE device_id = 'a'")
        assert row == {"since_unix_s": 1e9 + 9000, "dropped": 2}


def test_one_homes_refusals_do_not_hide_anothers(tmp_path, caplog):
    Intake(tmp_path / "c.db").take([Message(records_topic(home), b"{") for home in "a" * 99 + "b"])
    assert len(caplog.messages) < 12
    assert "from b:" in caplog.messages[-1]


def test_limits_need_no_setting_and_a_wrong_one_is_named(tmp_path):
    def limits(text):
        (tmp_path / "c.toml").write_text(CLINIC + text)
        return load_clinic_config(tmp_path / "c.toml").limits

    assert limits("") == limits("[limits]") == Limits()
    assert limits("[limits]\nrecords_per_s = 2.5\nburst_s = 4") == Limits(2.5, burst_s=4)
    for wrong in ("records_per_s = 0", "kilobytes_per_s = nan", 'burst_s = "3"', "record = 3"):
        with pytest.raises(NightbeatError, match=rf"'{wrong.split()[0]}' in \[limits\]"):
            limits(f"[limits]\n{wrong}")
