"""The power fails during the night, and the service hangs."""

import json
import math
import time

from scripts.system.bedroom import CONFIG, LOG, PAGE, PASSWORD, Bedroom
from scripts.system.checks import check, ending, wait_for
from scripts.system.night import BED_AND_PAGE

_MOST_LOST_S = 60  # as docs/reference/service.md promises
_POWER_OFF_S = 100  # with the boot and the start, the gap covers a whole minute of the timeline


def _shorten_later_starts(room: Bedroom) -> None:
    """Under emulation, each sensor adds half a minute to a start."""
    room.machine.write(CONFIG, BED_AND_PAGE)
    room.run(f"sync {CONFIG}")


def power_cut(room: Bedroom) -> None:
    _shorten_later_starts(room)
    room.check_new_beats("bed", "beats are stored before the cut")
    start = f"_SYSTEMD_INVOCATION_ID={room.unit('nightbeat', 'InvocationID')}"
    boot = room.run("tr -d - </proc/sys/kernel/random/boot_id")
    before = room.beats_until(time.time())
    room.machine.cut_power()
    cut_s = time.time()
    ending.wait(_POWER_OFF_S)
    room.machine.boot()
    room.wait_for_service()
    back_s = room.unit_time_s("nightbeat", "ActiveEnter")
    room.check_new_beats("bed", "recording resumes by itself")

    room.check_database_is_whole()
    kept = room.beats_until(cut_s)
    check(kept[: len(before)] == before, f"all {len(before)} beats that were stored are kept")
    lost_s = cut_s - kept[-1]["unix_s"]
    check(lost_s < _MOST_LOST_S, f"the last is from {lost_s:.0f} s before the cut")
    _check_gap(room, cut_s, back_s)

    system_log = room.run(f"journalctl --quiet _BOOT_ID={boot} _TRANSPORT=kernel || true")
    check(not system_log, "the system's journal of the last boot is gone", system_log[:500])
    log = room.run(f"{LOG} {start} || true")
    check("Recording system-test" in log, "the service's log from before the cut is kept", log)


def _check_gap(room: Bedroom, cut_s: float, back_s: float) -> None:
    def api(path: str) -> str:
        return room.run(f"curl --silent --fail --user any:{PASSWORD} {PAGE}/api/v1/{path}")

    # The guest's clock is set to the second at each boot.
    inside = f"BETWEEN {cut_s + 2} AND {back_s - 2}"
    made_up = room.rows(f"""
        SELECT 'beat' AS what, unix_s FROM beats WHERE unix_s {inside}
        UNION SELECT 'epoch', unix_s FROM epochs WHERE unix_s {inside} AND present_s + heart_s""")
    check(
        not made_up, f"nothing is stored as measured in the gap of {back_s - cut_s:.0f} s", made_up
    )

    # A night under way is summarised every 15 minutes, and at a stop.
    room.run("systemctl stop nightbeat")
    room.wait_for_page()
    nights = json.loads(api("nights"))["nights"]
    spanning = [night for night in nights if night["start_unix_s"] < cut_s < night["end_unix_s"]]
    check(spanning, "the page has one night across the gap", nights)
    timeline = json.loads(api(f"nights/{spanning[0]['id']}"))["timeline"]
    first, last = ((t_s - timeline["start_unix_s"]) / 60 for t_s in (cut_s, back_s))
    minutes = slice(math.ceil(first), math.floor(last))
    shown = set(zip(timeline["account"][minutes], timeline["heart_bpm"][minutes], strict=True))
    check(shown == {("gateway_off", None)}, "it shows the gap as 'gateway off'", timeline)


def watchdog(room: Bedroom) -> None:
    _shorten_later_starts(room)
    restarts = room.unit("nightbeat", "NRestarts")
    check(restarts == "0", "the service has needed no restart so far", restarts)
    room.run(f"kill -STOP {room.unit('nightbeat', 'MainPID')}")
    hung_s = time.monotonic()
    wait_for("a restart", lambda: room.unit("nightbeat", "NRestarts") == "1")
    waited_s = time.monotonic() - hung_s
    log = room.run(f"{LOG} --boot --unit nightbeat")
    check("Watchdog timeout" in log, f"the watchdog restarts it after {waited_s:.0f} s", log)
    log = room.run("journalctl --quiet --namespace nightbeat --boot")
    check("Ended by watchdog" in log, "our own log has the cause", log)
    room.wait_for_service()
    room.check_new_beats("bed", "recording resumes")
