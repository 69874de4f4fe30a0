"""What the configuration file may hold."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from estimators.night.notices import Thresholds
from estimators.options import INHALE_SIGNS, WRIST_STAGES, Options
from estimators.roles import MAX_RATE_HZ, MIN_RATE_HZ
from gateway.config.notices import read_thresholds
from gateway.config.table import Table
from gateway.links import Link
from gateway.links.tcp import TcpLink

_CHANNELS = {"bed": "bcg", "wrist": "ppg"}
_DEVICE_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")  # safe in an MQTT topic and a file name
_MQTT_PORT, _MQTT_TLS_PORT = 1883, 8883


@dataclass(frozen=True)
class Sensor:
    role: str  # "bed" or "wrist"
    link: Link
    rate_hz: float

    @property
    def channel(self) -> str:
        """The estimators' name for this sensor's samples."""
        return _CHANNELS[self.role]


@dataclass(frozen=True)
class Mqtt:
    host: str
    port: int
    tls: bool


@dataclass(frozen=True)
class Config:
    device_id: str
    database: Path
    sensors: tuple[Sensor, ...]
    mqtt: Mqtt | None
    options: Options = field(default_factory=Options)
    thresholds: Thresholds = field(default_factory=Thresholds)


def load_config(path: Path) -> Config:
    """Read and check the file. Raises NightbeatError at the first mistake."""
    table = Table.read(path)
    if "stages" in table:
        table.fail("stages", "is not a setting. Write [sensors.stages], below the wrist sensor.")
    table.allow("device_id", "database", "sensors", "notices", "upstream")
    device_id = table.text("device_id")
    if not _DEVICE_ID.fullmatch(device_id):
        table.fail("device_id", f"is {device_id!r}. Use up to 64 of A-Z, a-z, 0-9, - and _.")
    return Config(
        device_id,
        table.file("database"),
        _sensors(table),
        _mqtt(table),
        _options(table),
        read_thresholds(table),
    )


def _sensors(top: Table) -> tuple[Sensor, ...]:
    sensors: dict[str, Sensor] = {}
    for table in top.tables("sensors"):
        table.allow("role", "link", "host", "port", "rate_hz", "inhale", "stages")
        role = table.choice("role", _CHANNELS)
        if role in sensors:
            table.fail("role", f"is {role!r} again. Keep one sensor for each role.")
        table.choice("link", ["tcp"])
        link = TcpLink(table.host("host"), table.port("port"))
        if any(link == other.link for other in sensors.values()):
            table.fail("port", f"leads to {link} again. Give each sensor its own host or port.")
        sensors[role] = Sensor(role, link, table.number("rate_hz", MIN_RATE_HZ, MAX_RATE_HZ))
    return tuple(sensors.values())


def _options(top: Table) -> Options:
    options = Options()
    for table in top.tables("sensors"):
        if table.text("role") == "bed":
            if "stages" in table:
                table.fail("stages", "is only for a wrist sensor. Put it right below that one.")
            inhale = table.choice("inhale", INHALE_SIGNS, default=options.inhale)
            options = replace(options, inhale=inhale)
        elif "inhale" in table:
            table.fail("inhale", "is only for a bed sensor. Remove it here.")
        elif (stages := table.table("stages")) is not None:
            stages.allow(*WRIST_STAGES)
            on = (name for name, default in WRIST_STAGES.items() if stages.flag(name, default))
            options = replace(options, wrist_stages=frozenset(on))
    return options


def _mqtt(top: Table) -> Mqtt | None:
    if (upstream := top.table("upstream")) is None:
        return None
    upstream.allow("mqtt")
    if (table := upstream.table("mqtt")) is None:
        return None
    table.allow("host", "port", "tls")
    tls = table.flag("tls", default=True)
    return Mqtt(table.host("host"), table.port("port", _MQTT_TLS_PORT if tls else _MQTT_PORT), tls)
