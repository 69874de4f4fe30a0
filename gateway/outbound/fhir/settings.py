"""The [fhir] table of a clinic's configuration."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from gateway.common.toml_table import Table

_URI = re.compile(r"(https?://|urn:)[!-~]+")


@dataclass(frozen=True)
class FhirSettings:
    """Holds no secret. Files are read at each request, so renewing one needs no restart."""

    url: str
    ca_file: Path | None = None
    token_file: Path | None = None
    patient_system: str | None = None  # of the identifiers that the server's Patients have


def read_fhir(table: Table) -> FhirSettings:
    """`table` is [fhir] itself."""
    table.allow("url", "ca_file", "token_file", "patient_system")
    url = table.text("url")
    if problem := _problem(url):
        table.fail("url", problem)  # never quoted: it may hold a password
    if "ca_file" in table and urlsplit(url).scheme == "http":
        table.fail("ca_file", "is of no use with http://. Remove it, or use https://.")
    files = {key: table.file(key) for key in ("ca_file", "token_file") if key in table}
    return FhirSettings(url, patient_system=_patient_system(table), **files)


def _patient_system(table: Table) -> str | None:
    if "patient_system" not in table:
        return None
    system = table.text("patient_system")
    if not _URI.fullmatch(system) or "|" in system:
        table.fail(
            "patient_system",
            f"is {system!r}. Copy the 'system' of a Patient's identifier on the server, such as "
            '"https://hospital.example/mrn" or "urn:oid:2.999.1".',
        )
    return system


def _problem(url: str) -> str | None:
    unusable = 'is not a server\'s base URL. Write it like "https://fhir.example.org/r4".'
    try:
        parts = urlsplit(url)
        if not url.isascii() or " " in url or not parts.hostname or parts.port == 0:
            return unusable
        parts.hostname.encode("idna")
    except ValueError:
        return unusable
    if parts.scheme not in ("http", "https") or parts.query or parts.fragment:
        return unusable
    if "@" in parts.netloc:
        return "holds a user or a password. Remove that, and give a 'token_file'."
    if parts.scheme == "http" and not _is_loopback(parts.hostname):
        return "would send health data unencrypted. Use https://."
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
