"""Times the pages over three years of nights: python scripts/benchmark_page.py

The nights are constructed: copies of one simulated night with AF, a day apart, in one recording.
Exits with 1 if a limit is passed.
"""

import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from sqlite_utils import Database

from estimators.night.night import Night
from gateway.cli.demo.nights import plan, simulate
from storage.home import Store
from storage.home.nights import put_night
from storage.home.pages import open_source
from storage.home.recording import RecordingInfo, StoredRecording

NIGHTS = 1096
NIGHTS_WITH_BEATS = 14
LIMIT_MS, LIMIT_KB, LIMIT_MB = 100, 300, 100
_REPEATS = 7
_DAY_S = 86_400
_SPANS = ("af_episodes", "rhythm_judged", "breathing_judged", "breathing_events", "in_bed")
_KEPT = ("epochs", "sleep_stages", "notices", *_SPANS)
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def build(path: Path) -> None:
    zone = ZoneInfo("Europe/Helsinki")
    with Store.open(path) as store:
        (night,) = simulate(store, plan(1, datetime.now(zone)), zone, lambda share: None)
        first_s = night.recording_start_s - (NIGHTS - 1) * _DAY_S
        with store.writing():
            info = RecordingInfo("benchmark", "Benchmark", first_s, zone.key, True, True, True)
            recording = StoredRecording.create(store, info)
            for days_ago in reversed(range(NIGHTS)):
                back_s = days_ago * _DAY_S
                detail = ("beats", "sensor_states") if days_ago < NIGHTS_WITH_BEATS else ()
                for table in (*_KEPT, *detail):
                    _copy(store, table, recording.id, back_s)
                shown = Night.from_dict(night.as_dict(), night.recording_start_s - back_s)
                put_night(recording, replace(shown, recording_start_s=first_s))
            store.db.execute("DELETE FROM recordings WHERE id = 1")


def _copy(store: Store, table: str, recording_id: int, back_s: int) -> None:
    names = [column.name for column in Database(store.db)[table].columns][1:]
    values = ", ".join(f"{name} - {back_s}" if name.endswith("unix_s") else name for name in names)
    store.db.execute(
        f"""INSERT INTO {table} (recording_id, {", ".join(names)})
        SELECT {recording_id}, {values} FROM {table} WHERE recording_id = 1"""
    )


def fetch(url: str) -> tuple[float, int]:
    """Milliseconds and bytes. Raises unless the page is served."""
    began_s = time.perf_counter()
    with _OPENER.open(url, timeout=30) as response:
        size = len(response.read())
    return 1000 * (time.perf_counter() - began_s), size


@contextmanager
def served(path: Path) -> Iterator[tuple[str, int]]:
    """The server's address and process id."""
    command = [sys.executable, "-m", "gateway", "serve", "--db", str(path), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            (address,) = re.findall(r"http://[\d.:]+", server.stdout.readline())
            yield address, server.pid
        finally:
            server.terminate()


def measure(path: Path) -> bool:
    with open_source(path) as source:
        rows = source.rows()
    newest = f"/nights/{rows[-1].id}"
    pages = ["/", f"/nights/{rows[0].id}", f"{newest}/episodes/0", "/notices", "/now"]
    pages += [f"/weeks?period={period}" for period in ("month", "quarter", "year")]
    pages += [f"/api/v1{newest}", f"/api/v1/nights?from={rows[-365].date}"]
    within = True
    print(f"{len(rows)} constructed nights. Limits: {LIMIT_MS} ms (median), {LIMIT_KB} kB.")
    with served(path) as (address, pid):
        for page in pages:
            times_ms, sizes = zip(*(fetch(address + page) for _ in range(_REPEATS)), strict=True)
            ms, kb = statistics.median(times_ms), max(sizes) / 1000
            within &= (good := ms <= LIMIT_MS and kb <= LIMIT_KB)
            verdict = "ok" if good else "OVER"
            print(f"{page:<42}{ms:5.0f} ms (first {times_ms[0]:4.0f}){kb:6.0f} kB  {verdict}")
        for report in ("/report?", f"/report?from={rows[-365].date}&to={rows[-1].date}&"):
            fetch(f"{address}{report}format=pdf")  # for the memory; a download may take longer
        (peak_kib,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    mb = int(peak_kib) * 1024 / 1e6
    print(f"Peak resident memory: {mb:.0f} MB of {LIMIT_MB}  {'ok' if mb <= LIMIT_MB else 'OVER'}")
    return within and mb <= LIMIT_MB


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder, "years.db"))
        sys.exit(0 if measure(Path(folder, "years.db")) else 1)
