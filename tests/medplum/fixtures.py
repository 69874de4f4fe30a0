"""For a conftest.py to import. Mark the tests that use them slow."""

import pytest

from tests.medplum.server import Medplum, medplum_server


@pytest.fixture(scope="session")
def medplum_port(tmp_path_factory):
    with medplum_server(tmp_path_factory.mktemp("medplum")) as port:
        yield port


@pytest.fixture
def medplum(medplum_port):
    return Medplum(medplum_port)
