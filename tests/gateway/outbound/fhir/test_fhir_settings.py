from pathlib import Path

import pytest

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.outbound.fhir.settings import read_fhir


@pytest.mark.parametrize(
    "url",
    [
        "http://fhir.example/r4",
        "http://127.0.0.1.example/",
        "https://me:secret@fhir.example/",
        "https://fhir.example:x/",
        "https://[/",
        "fhir.example",
    ],
)
def test_an_unsafe_or_broken_url_is_refused_and_not_quoted(url):
    with pytest.raises(NightbeatError, match="'url'") as refusal:
        read_fhir(Table(Path("clinic.toml"), {"url": url}))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("url", ["http://localhost:8080/r4", "http://[::1]/", "https://a.example"])
def test_plain_http_is_for_loopback(url):
    assert read_fhir(Table(Path("clinic.toml"), {"url": url})).url == url


def with_system(system):
    values = {"url": "https://a.example", "patient_system": system}
    return read_fhir(Table(Path("clinic.toml"), values))


@pytest.mark.parametrize("system", ["https://hospital.example/mrn", "urn:oid:2.999.1"])
def test_the_patients_system_is_a_uri(system):
    assert with_system(system).patient_system == system


@pytest.mark.parametrize("system", ["MRN", "2.999.1", "urn:a b", "https://a.example|1", "", 5])
def test_any_other_system_is_refused(system):
    with pytest.raises(NightbeatError, match="'patient_system'"):
        with_system(system)
