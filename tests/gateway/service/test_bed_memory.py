"""What the bed knows of its sleeper outlasts the process."""

import json
import signal
from types import SimpleNamespace

import pytest

from estimators.bed_memory import BedMemory
from gateway.service.bed_memory_file import BedMemoryFile
from tests.estimators.bed.bedroom import HZ
from tests.estimators.bed.company import LENGTH_S, bed, body, fading, partner, staying
from tests.gateway.service.installation import wait_until
from tests.gateway.service.runs import Cut, Signals, record, run, stored

ROWS = ("load", "level", "posture_level", "posture_breathing", "usual_level", "usual_breathing")
MEMORY = BedMemory(
    in_bed=True, no_signs=True, absent_s=0.0, updates=9, **dict.fromkeys(ROWS, (1.5,))
)


def file_in(folder, link="tcp bed:9000"):
    sensors = [SimpleNamespace(link=link, roles={"bcg": "bcg"})]
    return BedMemoryFile(SimpleNamespace(database=folder / "night.db", sensors=sensors))


def test_it_is_read_back_for_the_same_sensor_only(tmp_path):
    assert file_in(tmp_path).read() is None
    file_in(tmp_path).write(MEMORY, stopping=False)
    assert file_in(tmp_path).read() == MEMORY
    assert file_in(tmp_path, link="serial /dev/ttyUSB0").read() is None


def test_after_a_long_break_nobody_is_assumed_to_have_stayed():
    later = MEMORY.after(5 * 3600)
    assert (later.in_bed, later.no_signs, later.absent_s) == (False, False, 5 * 3600)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace("[1.5]", "[1.5, 2]"),
        lambda text: text.replace("[1.5]", "[NaN]"),
        lambda text: text.replace("[1.5]", '"many"'),
        lambda text: text.replace('"updates": 9', '"updates": 0'),
        lambda text: text.replace('"updates": 9', '"updates": Infinity'),
    ],
)
def test_a_damaged_file_is_named_and_left_out(tmp_path, caplog, damage):
    file = file_in(tmp_path)
    file.write(MEMORY, stopping=False)
    file.path.write_text(damage(file.path.read_text()))
    assert file.read() is None
    assert "night.db.bed cannot be read" in caplog.text


def signals(force):
    return Signals({"bcg": force}, {"bcg": HZ}, LENGTH_S)


@pytest.mark.slow
def test_signs_that_stop_are_told_within_five_minutes(tmp_path):
    force = bed(staying(fading(body(0), 300), 80))
    run(tmp_path / "night.db", signals(force), to_s=600, killed=True, step_s=1)
    [(kind, start_s, end_s)] = stored(tmp_path / "night.db").notices
    assert (kind, start_s, end_s) == ("no_signs", pytest.approx(315, abs=30), None)


@pytest.mark.slow
@pytest.mark.parametrize("killed", [True, False])
@pytest.mark.parametrize("at_s", [310, 400, 620])
def test_a_restart_leaves_one_open_notice_of_no_signs(tmp_path, at_s, killed):
    force = bed(staying(fading(body(0), 300), 80))
    night = record(tmp_path / "night.db", signals(force), [Cut(at_s, 40, killed)], step_s=10)
    assert [(kind, end_s) for kind, _, end_s in night.notices] == [("no_signs", None)]


@pytest.mark.slow
def test_a_restart_does_not_make_the_partners_af_the_sleepers(tmp_path):
    force = bed(staying(body(0), 20, 250), staying(partner(0), 150))
    night = record(tmp_path / "night.db", signals(force), [Cut(300, 30, killed=True)], step_s=10)
    assert night.in_bed == [pytest.approx((20, 250), abs=5)]
    assert night.af_episodes == []
    assert "someone_else" in [kind for kind, *_ in night.notices]


@pytest.mark.slow
def test_the_real_service_still_finds_no_signs_after_a_kill(install):
    force = bed(staying(fading(body(0), 150), 20))

    def send(start_s, end_s):
        text = "".join(f"{x:.4f}\n" for x in force[start_s * HZ : end_s * HZ])
        service.accept("bed").sendall(text.encode())

    service = install("bed")
    path = service.database.with_name("night.db.bed")
    send(0, 300)
    wait_until(lambda: path.exists() and json.loads(path.read_text())["memory"]["no_signs"])
    service.process.send_signal(signal.SIGKILL)
    service.wait_for_exit()
    service.start()
    send(400, 600)
    wait_until(lambda: service.query("select 1 from notices where kind = 'no_signs'"))
    service.stop()
    since = "unix_s > (select min(start_unix_s) from in_bed)"
    assert service.query(f"select * from sensor_states where state = 'empty' and {since}") == []
