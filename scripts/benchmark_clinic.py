"""Sends 10,000 homes' nights through Mosquitto, two receivers and PostgreSQL.

    python -m scripts.benchmark_clinic [HOMES]

Each home sends a copy of one constructed night. One connection stands in for all the homes, on
loopback and without TLS, and sends nothing twice. Exits with 1 if a night is lost or it is slow.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from gateway.common.mqtt import Broker, connect
from storage.clinic import open_clinic
from storage.home.pages import open_source
from storage.records import messages as records
from storage.records.bodies import night_body
from storage.records.record import Record

HOMES, RECEIVERS, LEAST_PER_S = 10_000, 2, 500
_UNANSWERED = 4000  # homes that are waiting for their answer at any time
_PATIENCE_S = 60


def night_payload(folder: Path) -> bytes:
    homes = import_module("tests.gateway.web.homes")
    homes.record(folder / "home.db", homes.Sleep())
    with open_source(folder / "home.db") as source:
        newest = source.newest()
        assert newest
        night, timeline = source.night(newest.id), source.timeline(newest.id)
    assert night
    assert timeline
    body = night_body(night, timeline)
    return Record("night", newest.id, 1, True, False, body).encode()


@contextmanager
def receiver(config: Path, log: Path) -> Iterator[int]:
    """Yields its process id once it is ready."""
    servers = import_module("tests.servers")
    command = servers.tied(sys.executable, "-m", "gateway", "clinic", "--config", config)
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            servers.wait_for_log(process, log, "Receiving")
            yield process.pid
        finally:
            process.terminate()


def send(broker: Broker, payload: bytes, homes: int) -> set[str]:
    """Gives the topics on which a night was acknowledged as stored."""
    stored: set[str] = set()
    subscribed: list[bool] = []
    client = connect(broker)

    def on_message(_client: Any, _data: Any, message: Any) -> None:
        if (ack := records.decode_ack(message.payload)) and ack.stored:
            stored.add(message.topic)

    def wait(done: Callable[[], bool]) -> bool:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not done() and time.monotonic() < deadline_s and not client.loop(0.2):
            pass
        return done()

    client.on_message = on_message
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.subscribe(records.acks_topic("+"), qos=1)
    wait(lambda: bool(subscribed))
    sent = 0
    while sent < homes and wait(lambda: sent - len(stored) < _UNANSWERED):  # noqa: B023
        client.publish(records.records_topic(f"home-{sent:07}"), payload, qos=1)
        sent += 1
    wait(lambda: len(stored) == sent)
    client.disconnect()
    return stored


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_s(pids: list[int]) -> float:
    return sum(int(n) for pid in pids for n in _stat(pid)[11:13]) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def main(homes: int) -> int:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        payload = night_payload(folder)
        url = stack.enter_context(import_module("tests.postgres").postgres_server(durable=True)).url
        mosquitto = stack.enter_context(import_module("tests.mosquitto").mosquitto_server(folder))
        mosquitto.start("allow_anonymous true\nmax_queued_messages 20000\nset_tcp_nodelay true")
        broker = Broker(mosquitto.host, mosquitto.port, tls=False)
        config = folder / "clinic.toml"
        config.write_text(
            f'database = "{url}"\n[mqtt]\nhost = "{broker.host}"\nport = {broker.port}\ntls = false'
        )
        receivers = [
            stack.enter_context(receiver(config, folder / f"receiver-{n}.log"))
            for n in range(RECEIVERS)
        ]
        store = stack.enter_context(open_clinic(url, read_only=True))
        backends = store.query(
            "SELECT pid FROM pg_stat_activity WHERE backend_type != 'autovacuum worker'"
        )
        parts = {
            **{f"receiver {n}": [pid] for n, pid in enumerate(receivers, 1)},
            "PostgreSQL": [row["pid"] for row in backends],
            "Mosquitto": [mosquitto.process.pid],
            "the sender": [os.getpid()],
        }
        before_s = {name: cpu_s(pids) for name, pids in parts.items()}
        began_s = time.monotonic()
        acknowledged = len(send(broker, payload, homes))
        per_s = acknowledged / (time.monotonic() - began_s)
        used_s = {name: cpu_s(pids) - before_s[name] for name, pids in parts.items()}
        (kept,) = store.query(
            """SELECT COUNT(*) AS nights, COUNT(DISTINCT device_id) AS homes,
            pg_total_relation_size('nights') + pg_total_relation_size('revisions') AS bytes
            FROM nights"""
        )
        print(f"{homes} nights of {len(payload) / 1000:.1f} kB: {acknowledged} acknowledged,")
        print(f"{kept['nights']} stored from {kept['homes']} homes, {per_s:.0f} records a second")
        print(f"load {os.getloadavg()[0]:.1f} on {len(os.sched_getaffinity(0))} cores")
        for name, seconds in used_s.items():
            print(f"{name}: {1000 * seconds / homes:.2f} ms of CPU a record")
        print(f"on disk: {kept['bytes'] / homes / 1000:.1f} kB a night")
        print(f"a receiver's peak memory: {max(map(peak_mb, receivers)):.0f} MB")
    whole = homes == acknowledged == kept["nights"] == kept["homes"]
    return 0 if whole and per_s >= LEAST_PER_S else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else HOMES))
