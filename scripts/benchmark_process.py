"""Measures `nightbeat run` beside the first release: `python -m scripts.benchmark_process`.

Both read the same two TCP sensors at once, in real time. The first release does nothing else, and
begins with no database. Today's has four weeks of nights, notes and a changed limit, keeps the raw
signal, and serves a clinic, Home Assistant, two recipients and a heartbeat. Needs Linux, git,
Mosquitto and OpenSSL. Exits with 1 if a limit is missed. With `--packet-ms 500` the first release
wastes little, so today's takes about 0.9 of its time and misses the limit.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from scripts.figures import Figure
from scripts.process import history
from scripts.process.releases import TODAY, Service, Usage, first_release, running
from scripts.process.sensors import sleeper
from scripts.process.servers import Servers, serving
from storage.home import Store, outbox

MOST_SHARE, MOST_MB = 0.6, 250
_DEVICE_ID = "benchmark"
_SETTLE_S = 60  # the bed learns its sleeper, and the clinic gets the weeks before
_START_S = 600  # of signal, to last while both start
_STORED_WITHIN_S = 40
_SAME_BEAT_S = 0.2  # a stored beat lags the true one by the pulse's travel, which is taken off
_MOST_MISSED_PERCENT = 5


def compile_kernels(trees: list[Path]) -> None:
    """In a run of its own, as the compiler's memory is never given back."""
    with tempfile.TemporaryDirectory() as name, sleeper(1, 0) as (sensors, _):
        for number, tree in enumerate(trees):
            with running(tree, Path(name, str(number)), f'device_id = "a"\n{sensors}', {}):
                pass


def measure(folder: Path, first_tree: Path, seconds: float, packet_s: float) -> Iterator[Figure]:
    zone = history.zone_at_night()
    (folder / "today").mkdir()
    history.build(folder / "today/night.db", _DEVICE_ID, zone)
    with ExitStack() as stack:
        servers = stack.enter_context(serving(folder))
        sensors, beats_s = stack.enter_context(sleeper(_START_S + _SETTLE_S + seconds, packet_s))
        plain = f'device_id = "{_DEVICE_ID}"\ntimezone = "{zone}"\n{sensors}'
        everything = f"keep_raw_days = 7\n{plain}{servers.settings}"
        first, today = services = [
            stack.enter_context(running(first_tree, folder / "first", plain, {})),
            stack.enter_context(running(TODAY, folder / "today", everything, servers.environment)),
        ]
        time.sleep(_SETTLE_S)
        began_s, before = time.time(), [service.usage() for service in services]
        time.sleep(seconds)
        yield from _costs(before, [service.usage() for service in services])
        yield Figure("Peak resident memory: first release", first.peak_mb(), "MB")
        yield Figure("  today", today.peak_mb(), "MB", MOST_MB)
        due_s = beats_s[(beats_s > began_s) & (beats_s < time.time() - _STORED_WITHIN_S)]
        for name, service in (("Beats not stored: first release", first), ("  today", today)):
            yield Figure(name, _missed_percent(service, due_s), "%", _MOST_MISSED_PERCENT)
        yield Figure("Parts of today's that did no work", _idle_parts(today, servers), "", 0)
        yield from _latencies(first, today)


def _costs(before: list[Usage], after: list[Usage]) -> Iterator[Figure]:
    spent = [Usage(*np.subtract(b, a)) for a, b in zip(before, after, strict=True)]
    first_ms, today_ms = (1000 * each.cpu_s / each.at_s for each in spent)
    first_wakes, today_wakes = (each.wake_ups / each.at_s for each in spent)
    yield Figure("CPU a second: first release", first_ms, "ms")
    yield Figure("  today", today_ms, "ms")
    yield Figure("  today's share of the first release's", today_ms / first_ms, "", MOST_SHARE)
    yield Figure("Wake-ups a second: first release", first_wakes)
    yield Figure("  today", today_wakes)


def _missed_percent(service: Service, true_s: np.ndarray) -> float:
    stored_s = np.array(service.beats_unix_s(true_s[0] - 1))
    if not len(stored_s):
        return 100.0
    errors_s = stored_s[abs(stored_s - true_s[:, None]).argmin(axis=1)] - true_s
    return 100 * float(np.mean(abs(errors_s - np.median(errors_s)) > _SAME_BEAT_S))


def _idle_parts(today: Service, servers: Servers) -> int:
    """A part that is broken would cost nothing."""
    with Store.read_only(today.folder / "night.db") as store:
        backlog = outbox.backlog(store)
        (recipients,) = store.db.execute(
            "SELECT count(*) FROM recipients WHERE name != '' AND url_problem IS NULL"
        ).fetchone()
    worked = {
        "the clinic": not backlog.waiting,
        "Home Assistant": f"{_DEVICE_ID}/state" in servers.broker_log.read_text(),
        "the recipients": recipients == 2,
        "the heartbeat": servers.requests["/heartbeat"] > 0,
        "the raw signal": any(today.folder.rglob("*.edf")),
    }
    idle = [part for part, has_worked in worked.items() if not has_worked]
    if idle:
        log = (today.folder / "log").read_text()
        print(f"No work was done for {', '.join(idle)}. The log:\n{log}", file=sys.stderr)
    return len(idle)


def _latencies(first: Service, today: Service) -> Iterator[Figure]:
    """They count from the start, with the first minute, in which the clocks and the bed learn."""
    earlier = {budget["stage"]: budget for budget in first.status()["budgets"]}
    for budget in today.status()["budgets"]:
        stage = budget["stage"]
        name = f"99th percentile of {stage} (first release: {earlier[stage]['p99_ms']:.1f})"
        yield Figure(name, budget["p99_ms"], "ms", budget["budget_ms"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=5, help="5 includes each periodic job but the hourly ones"
    )
    parser.add_argument(
        "--packet-ms",
        type=float,
        nargs="+",
        default=[20],
        help="between a sensor's packets, with a run for each; 0 sends a line at a time",
    )
    options = parser.parse_args()
    if not 1 <= options.minutes <= 600 or not all(0 <= ms <= 1000 for ms in options.packet_ms):
        parser.error("give 1 to 600 minutes, and packets 0 to 1000 ms apart")
    compile_kernels([first_tree := first_release(), TODAY])
    missed = False
    for packet_ms in options.packet_ms:
        print(f"A packet every {packet_ms:g} ms:" if packet_ms else "A line at a time:", flush=True)
        with tempfile.TemporaryDirectory(prefix="nightbeat-benchmark-") as folder:
            for figure in measure(Path(folder), first_tree, 60 * options.minutes, packet_ms / 1000):
                print(figure, flush=True)
                missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
