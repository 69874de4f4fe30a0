"""Each fault, met by the real process."""

import fcntl
import json
import random
import resource
import socket
import struct
import subprocess
import sys
import time

import pytest

from gateway.service.status import read_status
from tests.gateway.service.installation import (
    GIVE_UP_S,
    HURRIED,
    assert_stored,
    beats_from_arrays,
    lines,
    wait_until,
)


def test_a_sensor_that_is_unplugged_or_silent_is_connected_again_and_leaves_a_gap(install):
    service = install("bed", prelude=HURRIED)
    unplugged = service.accept("bed")
    unplugged.sendall(b"1\n2\n")
    service.wait_for_log("receiving")
    unplugged.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    unplugged.close()
    service.accept("bed").sendall(lines("bed"))
    service.wait_for_log("fallen silent")
    service.send("bed")
    service.stop()
    assert service.count("beats") > 1.8 * len(beats_from_arrays("bed"))
    assert service.query("select sum(seconds) > 0 from sensor_states where state = 'no_signal'")[0][
        0
    ]
    assert service.count("nights") == 1


def test_a_babbling_sensor_has_no_effect_on_the_other(install):
    service = install("bed", "wrist", prelude=HURRIED)
    babble = bytes(b for b in random.Random(1).randbytes(50_000) if not chr(b).isdigit())
    service.accept("bed").sendall(babble)
    service.send("wrist")
    service.wait_for_log("nothing that it sends is a sample")
    service.stop()
    assert_stored(service, beats_from_arrays("wrist"))


RAISES_ONCE = """
from estimators.bed.estimator import BedEstimator
step, faults = BedEstimator.step, [ValueError("61.5 bpm")]
def failing(self, frame):
    if frame.second == 140 and faults:
        raise faults.pop()
    step(self, frame)
BedEstimator.step = failing
"""


def test_an_estimator_that_raises_restarts_and_the_gap_is_in_the_one_summary(install):
    service = install("bed", prelude=HURRIED + RAISES_ONCE)
    service.accept("bed").sendall(2 * lines("bed"))
    log = ""
    while "ValueError" not in log or "fallen silent" not in log:
        log += next(service.process.stderr)
    log += service.stop()
    assert "61.5" not in log
    [(summary,)] = service.query("select summary from nights")
    assert 10 <= json.loads(summary)["sensor_s"]["bed"]["no_signal"] <= 150
    assert service.count("beats") > 1.3 * len(beats_from_arrays("bed"))


def test_after_kill_9_nothing_committed_is_lost_or_doubled_and_there_is_one_summary(install):
    service, chance, committed = install("bed", prelude=HURRIED), random.Random(9), set()
    for _ in range(3):
        service.send("bed")
        wait_until(lambda: service.count("beats") > len(committed) and service.count("epochs"))
        time.sleep(chance.uniform(0, 0.5))
        committed.update(service.query("select * from beats"))
        service.process.kill()
        service.process.wait()
        assert service.query("pragma integrity_check") == [("ok",)]
        service.start()
    service.wait_for_log("Recording")
    service.stop()
    assert committed <= set(service.query("select * from beats"))
    [(nearest_s,)] = service.query(
        "select min(d) from (select unix_s - lag(unix_s) over (order by unix_s) d from beats)"
    )
    assert nearest_s > 0.5
    assert (service.count("recordings"), service.count("nights")) == (1, 1)


def test_a_full_disk_is_reported_and_nothing_is_lost_once_there_is_room(install):
    service = install("bed", prelude=HURRIED)
    expected = beats_from_arrays("bed")
    service.wait_for_log("Recording")
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (4096, most))
    service.send("bed")
    service.wait_for_log("free space")
    wait_until(lambda: (status := read_status(service.database)) and status.storage_trouble)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (most, most))
    service.wait_for_log("writing again")
    service.stop()
    assert_stored(service, expected)


def test_a_stuck_disk_does_not_stall_the_readings(install):
    service = install("bed", prelude=HURRIED)
    service.wait_for_log("Recording")
    with service.database.with_name("night.db.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        service.send("bed")
        wait_until(lambda: (status := read_status(service.database)) and status.heart_bpm)
        assert service.count("beats") == 0
    service.stop()
    assert_stored(service, beats_from_arrays("bed"))


def test_a_damaged_database_is_kept_aside_and_recording_goes_on(install):
    service = install("bed", prelude=HURRIED)
    service.wait_for_log("Recording")
    service.stop()
    whole = service.database.read_bytes()
    damaged = whole[:8192] + b"\xa5" * (len(whole) - 8192)
    service.database.write_bytes(damaged)
    service.start()
    service.send("bed")
    assert "damaged" in service.stop()
    assert service.database.with_name("night.db.damaged-1").read_bytes() == damaged
    assert_stored(service, beats_from_arrays("bed"))


def test_a_second_instance_is_refused_but_analyze_may_store_beside_the_service(install, tmp_path):
    def nightbeat(*arguments):
        command = [sys.executable, "-m", "gateway", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=GIVE_UP_S)

    service = install("bed", prelude=HURRIED)
    service.send("bed")
    second = nightbeat("run", "--config", service.config)
    assert second.returncode == 1
    assert "already recording" in second.stderr
    (file := tmp_path / "file.csv").write_bytes(b"bcg\n" + lines("bed"))
    assert nightbeat("analyze", file, "--rate", "200", "--db", service.database).returncode == 0
    service.stop()
    analysed, live = (
        service.query(
            f"select interval_ms from beats join recordings on id = recording_id "
            f"where live = {live} order by unix_s"
        )
        for live in (0, 1)
    )
    assert len(live) > 100
    assert live == analysed


WRONG_CLOCK = """
import os, time
true_time = time.time
time.time = lambda: true_time() - (0 if os.path.exists({flag!r}) else {step_s})
from gateway.service import wall_clock
wall_clock._SYNCHRONISED = wall_clock.Path({flag!r})
"""


@pytest.mark.parametrize("step_s", [30 * 3600, -5 * 3600])
def test_a_clock_step_neither_loses_doubles_nor_misdates_a_night(install, tmp_path, step_s):
    flag, text, began_s = tmp_path / "synchronized", lines("bed"), time.time()
    prelude = HURRIED + WRONG_CLOCK.format(flag=str(flag), step_s=step_s)
    service = install("bed", prelude=prelude + "receiver._SILENCE_S = timeline.PATIENCE_S = 300")
    connection, cut = service.accept("bed"), len(text) * 9 // 10
    connection.sendall(text[:cut])
    wait_until(lambda: service.count("epochs"))
    flag.touch()
    service.wait_for_log("The clock stepped")
    connection.sendall(text[cut:])
    connection.close()
    service.wait_for_log("hung up")
    service.stop()
    assert_stored(service, beats_from_arrays("bed"))
    [(start_s,)] = service.query("select start_unix_s from nights")
    assert began_s - 2 < start_s < time.time() + 30
    assert service.query("select sum(duration_s) from epochs") == [(150,)]
