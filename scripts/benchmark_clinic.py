"""Sends 10,000 homes' records through Mosquitto and the receivers into each database.

    python -m scripts.benchmark_clinic [HOMES] [--database postgres|sqlite] [--no-floods]

Each home sends a copy of one constructed night, and then a fifth of them one with episodes and
notices. One connection stands in for all the homes, on loopback and without TLS. Then the pages are
timed, and one home floods the broker. Exits with 1 if a record is lost or something is slow.

A million homes would send about 12 nights a second over a day, or 280 if all woke within an hour.
That size has not been run. These would limit it: the receivers, which use one core each; Mosquitto,
which has one thread for all TLS handshakes; the disk, as nothing is deleted or partitioned; and the
clinic's list, which ranks every home for each request.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from importlib import import_module
from pathlib import Path

from gateway.common.mqtt import Broker
from gateway.web.app import create_app
from gateway.web.settings import Settings
from scripts.clinic_load import FLOODS, Homes, Sent
from storage.clinic import ClinicStore, open_clinic
from storage.clinic.nights_read import DATES
from storage.home import Store, outbox
from storage.records.record import Record

HOMES, LEAST_PER_S, LONGEST_PAGE_S, LONGEST_DELAY_S = 10_000, 500, 0.5, 1.0
RECEIVERS = {"postgres": 2, "sqlite": 1}
_BROKER = """allow_anonymous true
max_queued_messages 20000
max_queued_bytes 200000000
upgrade_outgoing_qos true
set_tcp_nodelay true"""
_UNANSWERED = 4000  # records that are waiting for their answer at any time
_PATIENCE_S = 120
_FLOOD_LEAD_S = 5  # the flood has used up its burst by then
_TRICKLE, _TRICKLE_PER_S, _RUSH, _RUSH_UNANSWERED = 100, 25, 3000, 200


def constructed(path: Path, *, eventful: bool) -> list[Record]:
    """What a home sends for the night that ended yesterday."""
    homes = import_module("tests.gateway.web.homes")
    sleep = homes.Sleep(morning=datetime.now(UTC).date() - timedelta(days=1))
    if eventful:
        sleep = replace(sleep, af=((60, 90), (300, 330)), exits=((150, 230),))
    homes.record(path, sleep)
    with Store.open(path) as store:
        if eventful:
            outbox.queue_life(store, "1.0")
        return [record for each in outbox.waiting(store) if (record := outbox.record(store, each))]


def from_homes(records: list[Record], homes: int, revised: int = 0) -> list[Sent]:
    """With a higher `revised`, the clinic has to store them again."""
    encoded = [(r.id, replace(r, revision=r.revision + revised).encode()) for r in records]
    return [(f"home-{n:07}", id, payload) for n in range(homes) for id, payload in encoded]


@contextmanager
def running(log: Path, ready: str, *arguments: object) -> Iterator[int]:
    """Runs a module, and yields its process id once it has logged that it is `ready`."""
    servers = import_module("tests.servers")
    command = servers.tied(sys.executable, "-m", *map(str, arguments))
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            servers.wait_for_log(process, log, ready)
            yield process.pid
        finally:
            process.terminate()


def cpu_s(pids: list[int]) -> float:
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(n) for stat in stats for n in stat[11:13]) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def throughput(name: str, homes: Homes, sent: list[Sent], parts: dict[str, list[int]]) -> bool:
    """Nothing is sent twice."""
    before_s = {part: cpu_s(pids) for part, pids in parts.items()}
    began_s = time.monotonic()
    stored = len(homes.deliver(sent, _PATIENCE_S, at_once=_UNANSWERED))
    per_s = stored / (time.monotonic() - began_s)
    kb = statistics.mean(len(payload) for *_, payload in sent) / 1000
    print(f"{name}: {stored} of {len(sent)} acknowledged, {kb:.1f} kB each, {per_s:.0f} a second")
    used_ms = {part: 1000 * (cpu_s(parts[part]) - before_s[part]) / len(sent) for part in parts}
    print("  CPU a record:", ", ".join(f"{part} {ms:.2f} ms" for part, ms in used_ms.items()))
    return stored == len(sent) and per_s >= LEAST_PER_S


def add_earlier_nights(store: ClinicStore) -> None:
    """Copies of each home's night, without their bodies, for all the fleet view's dates."""
    (night,) = store.query("SELECT * FROM nights LIMIT 1")
    for back in range(1, DATES):
        day = date.fromisoformat(night["date"]) - timedelta(days=back)
        changed = {"id": f"'earlier-{back}'", "date": f"'{day}'", "body": "'{}'"}
        changed |= {key: f"{key} - {back * 86_400}" for key in ("start_unix_s", "end_unix_s")}
        with store.transaction():
            store.query(
                f"""INSERT INTO nights ({", ".join(night)})
                SELECT {", ".join(changed.get(key, key) for key in night)} FROM nights
                WHERE id = ?""",
                [night["id"]],
            )


def pages(database: Path | str) -> bool:
    client = create_app(Settings(Path(), clinic=database)).test_client()
    is_quick = True
    for name, path in (("the list", "/"), ("the fleet view", "/fleet")):
        times_s = []
        for _ in range(5):
            began_s = time.monotonic()
            assert client.get(path).status_code == 200, path
            times_s.append(time.monotonic() - began_s)
        print(f"{name}: {statistics.median(times_s):.2f} s, the median of {len(times_s)}")
        is_quick &= statistics.median(times_s) <= LONGEST_PAGE_S
    return is_quick


def beside_flood(name: str, homes: Homes, sent: list[Sent]) -> bool:
    """The other homes send at leisure, for their delay, and then all at once, for their rate."""
    trickle, rush = sent[:_TRICKLE], sent[_TRICKLE:]
    delays_s = homes.deliver(trickle, 30, at_once=_TRICKLE, per_s=_TRICKLE_PER_S, resend=True)
    began_s = time.monotonic()
    rushed = len(homes.deliver(rush, _PATIENCE_S, at_once=_RUSH_UNANSWERED, resend=True))
    per_s = rushed / (time.monotonic() - began_s)
    median_s, longest_s = statistics.median(delays_s or [30.0]), max(delays_s or [30.0])
    print(
        f"{name}: {len(delays_s) + rushed} of {len(sent)} acknowledged, delay {median_s:.2f} s "
        f"(longest {longest_s:.2f} s), {per_s:.0f} a second"
    )
    return len(delays_s) + rushed == len(sent) and median_s <= LONGEST_DELAY_S


def benchmark(stack: ExitStack, kind: str, count: int, *, floods: bool) -> bool:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    night = [r for r in constructed(folder / "calm.db", eventful=False) if r.kind == "night"]
    mixed = constructed(folder / "eventful.db", eventful=True)
    database: Path | str = folder / "clinic.db"
    if kind == "postgres":
        server = import_module("tests.postgres").postgres_server(durable=True)
        database = stack.enter_context(server).url
    mosquitto = stack.enter_context(import_module("tests.mosquitto").mosquitto_server(folder))
    mosquitto.start(_BROKER)
    broker, config = Broker(mosquitto.host, mosquitto.port, tls=False), folder / "clinic.toml"
    mqtt = f'[mqtt]\nhost = "{broker.host}"\nport = {broker.port}\ntls = false'
    config.write_text(f'database = "{database}"\n{mqtt}')
    command = "Receiving", "gateway", "clinic", "--config", config
    logs = [folder / f"receiver-{n}.log" for n in range(RECEIVERS[kind])]
    receivers = [stack.enter_context(running(log, *command)) for log in logs]
    store = stack.enter_context(open_clinic(database))
    parts = {"receivers": receivers, "Mosquitto": [mosquitto.process.pid], "sender": [os.getpid()]}
    if kind == "postgres":
        backends = "SELECT pid FROM pg_stat_activity WHERE backend_type != 'autovacuum worker'"
        parts["PostgreSQL"] = [row["pid"] for row in store.query(backends)]

    print(f"\n{kind}, {len(receivers)} receiver{'s' * (len(receivers) > 1)}, {count} homes")
    with closing(Homes(broker)) as homes:
        passed = throughput("nights", homes, from_homes(night, count), parts)
        (kept,) = store.query("SELECT COUNT(*) AS n, COUNT(DISTINCT device_id) AS d FROM nights")
        size = "pg_total_relation_size('nights') + pg_total_relation_size('revisions') AS bytes"
        if kind == "sqlite":
            size = "page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size"
        kb = store.query(f"SELECT {size}")[0]["bytes"] / count / 1000
        print(f"  {kept['n']} stored from {kept['d']} homes, {kb:.1f} kB each on disk")
        kinds = ", ".join(sorted(record.kind for record in mixed))
        passed &= throughput(f"mixed ({kinds})", homes, from_homes(mixed, count // 5, 1), parts)
    print(f"a receiver's peak memory: {max(map(peak_mb, receivers)):.0f} MB")
    add_earlier_nights(store)
    if kind == "postgres":
        store.query("ANALYZE")  # as its autovacuum soon would
    passed &= pages(database) and kept["n"] == kept["d"] == count

    for number, flood in enumerate((None, *FLOODS) if floods else (), 1):
        with ExitStack() as case:
            if flood:
                load = "scripts.clinic_load", broker.port, flood
                case.enter_context(running(folder / "flood.log", "Flooding", *load))
                time.sleep(_FLOOD_LEAD_S)
            sent = from_homes(night, min(count, _TRICKLE + _RUSH), number * 3_600_000)
            name = f"a flood of {flood} messages" if flood else "no flood"
            passed &= beside_flood(name, case.enter_context(closing(Homes(broker))), sent)
    if floods:
        receiver_mb, broker_mb = max(map(peak_mb, receivers)), peak_mb(mosquitto.process.pid)
        print(
            f"peak memory with floods: a receiver {receiver_mb:.0f} MB, broker {broker_mb:.0f} MB"
        )
    print(f"load {os.getloadavg()[0]:.1f} on {len(os.sched_getaffinity(0))} cores")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("homes", type=int, nargs="?", default=HOMES)
    parser.add_argument("--database", choices=RECEIVERS)
    parser.add_argument("--no-floods", action="store_true")
    asked = parser.parse_args()
    if asked.homes < 2 * _TRICKLE:
        parser.error(f"give at least {2 * _TRICKLE} homes")
    passed = True
    for kind in [asked.database] if asked.database else RECEIVERS:
        with ExitStack() as stack:
            passed &= benchmark(stack, kind, asked.homes, floods=not asked.no_floods)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
