"""The `[[sensors]]` sections."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from estimators.options import INHALE_SIGNS, WRIST_STAGES, Options
from estimators.roles import ACC_ROLES
from gateway.common.toml_table import Table

if TYPE_CHECKING:
    from gateway.sources.links import Link
    from gateway.sources.links.registry import LinkModule

_ROLES = ("bed", "wrist", "wrist2")
_COMMON_KEYS = ("role", "link", "inhale", "stages")


@dataclass(frozen=True)
class Sensor:
    role: str  # "bed", "wrist" or "wrist2"
    link: "Link"

    @property
    def roles(self) -> dict[str, str]:
        """The estimators' name for each kind of sample that the link gives."""
        prefix = "wrist2." if self.role == "wrist2" else ""
        return {kind: kind if kind == "rr" else prefix + kind for kind in self.link.rates_hz}


def read_sensors(top: Table) -> tuple[Sensor, ...]:
    sensors: list[Sensor] = []
    for table in top.tables("sensors"):
        sensor = _sensor(table)
        for number, other in enumerate(sensors, 1):
            if shared := [r for r in sensor.roles.values() if r in other.roles.values()]:
                table.fail(
                    "role",
                    f"is {sensor.role!r}, and sensor number {number} gives {shared[0]} already. "
                    'A second load cell needs columns = ["bcg2"], and the other wrist '
                    'role = "wrist2". Only one sensor may give beat intervals.',
                )
            if str(sensor.link) == str(other.link):
                table.fail("link", f"leads to {sensor.link} again. Give each sensor its own.")
        sensors.append(sensor)
    for table, sensor in zip(top.tables("sensors"), sensors, strict=True):
        kinds = {kind for s in sensors if s.role == sensor.role for kind in s.link.rates_hz}
        if kinds - {"rr"} and kinds <= {"rr", "ambient", *ACC_ROLES}:
            table.fail("role", f"is {sensor.role!r}, which has no pulse. Add ppg, red or ir.")
    return tuple(sensors)


def check_sensor_keys(top: Table) -> None:
    """For a file that is only tried on a recording, whose sensors need no link."""
    for table in top.tables("sensors"):
        table.allow(*_COMMON_KEYS, *(_link_module(table).KEYS if "link" in table else ()))
        table.choice("role", _ROLES)


def _sensor(table: Table) -> Sensor:
    if "link" not in table:
        table.refuse_misspelt("link")
    module = _link_module(table)
    table.allow(*_COMMON_KEYS, *module.KEYS)
    role = table.choice("role", _ROLES)
    return Sensor(role, module.from_table(table, role))


def _link_module(table: Table) -> "LinkModule":
    # Loads numpy, which the page does without.
    from gateway.sources.links.registry import LINKS, link_module

    return link_module(table.choice("link", LINKS))


def read_options(top: Table) -> Options:
    """The estimators have one set of options for the bed, and one for both wrists."""
    options = Options()
    seen: set[str] = set()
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
        for key in ("inhale", "stages"):
            if key in table:
                if key in seen:
                    table.fail(key, "is set for an earlier sensor, and holds for both. Keep one.")
                seen.add(key)
    return options
