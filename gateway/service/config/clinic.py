"""The clinic's configuration file."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.clinic.limits import Limits, read_limits
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import BROKER_KEYS, Broker, read_broker
from gateway.common.toml_table import Table
from gateway.web.settings import Settings, read_web

if TYPE_CHECKING:
    from gateway.outbound.fhir.settings import FhirSettings
    from gateway.outbound.messages.settings import Recipient

_SCHEMES = ("postgresql://", "postgres://")


@dataclass(frozen=True)
class ClinicConfig:
    database: Path | str = field(repr=False)  # a str is a URL, and may hold a password
    mqtt: Broker
    web: Settings
    fhir: "FhirSettings | None" = None
    limits: Limits = field(default_factory=Limits)
    recipients: "tuple[Recipient, ...]" = ()
    timezone: str | None = None  # of their times; by default this computer's


def is_clinic_config(path: Path) -> bool:
    table = Table.read(path)
    return "mqtt" in table and "sensors" not in table


def load_clinic_database(path: Path) -> Path | str:
    """For a command that needs nothing else, and so may lack the right to read the secrets."""
    return _database(_clinic_table(path))


def load_clinic_config(path: Path) -> ClinicConfig:
    """Raises NightbeatError at the first mistake."""
    table = _clinic_table(path)
    database = _database(table)
    if (mqtt := table.table("mqtt")) is None:
        table.fail("mqtt", "is missing. Add a section headed [mqtt], with the broker's 'host'.")
    mqtt.allow(*BROKER_KEYS)
    fhir = None
    if (section := table.table("fhir")) is not None:
        from gateway.outbound.fhir.settings import read_fhir

        fhir = read_fhir(section)
    # `read_web` takes a URL for a path, which a message might show.
    web = replace(read_web(table), database=Path(), clinic=database)
    timezone = table.timezone("timezone") if "timezone" in table else None
    limits, recipients = read_limits(table), _recipients(table)
    return ClinicConfig(database, read_broker(mqtt), web, fhir, limits, recipients, timezone)


def _recipients(table: Table) -> "tuple[Recipient, ...]":
    """Their URLs' files are not opened, as the page loads this too."""
    if "recipients" not in table:
        return ()
    from gateway.outbound.messages.settings import read_recipients

    return read_recipients(table)


def _clinic_table(path: Path) -> Table:
    table = Table.read(path)
    if "sensors" in table:
        table.fail("sensors", "is a gateway's setting. A clinic's file has 'database' and [mqtt].")
    table.allow("database", "timezone", "mqtt", "web", "fhir", "recipients", "limits", "broker")
    return table


def _database(table: Table) -> Path | str:
    """No message quotes the value, which may hold a password."""
    wanted = 'Give a file or a URL in quotes: "clinic.db" or "postgresql://USER@HOST/NAME".'
    text = ""
    with suppress(NightbeatError):
        text = table.text("database").strip()
    if not text:
        table.fail("database", f"is missing, or is not printable text. {wanted}")
    if text.startswith(_SCHEMES):
        return text
    if ":/" in text or text.startswith(("postgresql:", "postgres:")) or "password=" in text:
        table.fail("database", f"is not a PostgreSQL URL. {wanted}")
    return table.file("database")
