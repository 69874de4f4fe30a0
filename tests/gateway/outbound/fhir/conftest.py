from dataclasses import replace
from threading import Event

import pytest

from gateway.outbound.fhir.forwarder import forward_forever
from storage.clinic import open_clinic
from storage.records.bodies import night_body
from storage.records.record import Record
from tests.gateway.outbound.fhir.relay import relay_to
from tests.gateway.present.fhir.nights import fhir_home, fhir_nights
from tests.medplum.fixtures import medplum, medplum_port

__all__ = ["fhir_home", "fhir_nights", "medplum", "medplum_port"]


@pytest.fixture
def relay(medplum, mosquitto, tmp_path):
    (token := tmp_path / "token").write_text("secret\n")
    with relay_to(medplum, *mosquitto.certificate("fhir"), token) as relay:
        yield relay


@pytest.fixture
def database(request, tmp_path):
    """SQLite, unless the test is parametrized with "postgres"."""
    on_postgres = getattr(request, "param", None) == "postgres"
    return request.getfixturevalue("postgres") if on_postgres else tmp_path / "clinic.db"


@pytest.fixture
def store(database):
    with open_clinic(database) as store:
        yield store


@pytest.fixture
def records(fhir_nights):
    """Three nights in a row: an ordinary one, an unreadable one, and one with AF."""
    return [Record("night", id, 1, False, False, night_body(*rest)) for id, *rest in fhir_nights]


@pytest.fixture
def forward(relay, database):
    def run(pauses=1, **changes):
        """Runs until its last pause, taking no time over any. Gives their lengths."""
        stopping, waits_s = Event(), []

        def wait(wait_s):
            waits_s.append(wait_s)
            if len(waits_s) == pauses:
                stopping.set()

        stopping.wait = wait
        forward_forever(lambda: open_clinic(database), replace(relay.settings, **changes), stopping)
        return waits_s

    return run
