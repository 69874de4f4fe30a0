import pytest

from tests.gateway.cli.homes import handed_on


@pytest.fixture(scope="session")
def sent(tmp_path_factory):
    return handed_on.records(tmp_path_factory.mktemp("handed_on"))


@pytest.fixture(params=["sqlite", "postgres"])
def clinic(request, nightbeat, tmp_path):
    in_file = request.param == "sqlite"
    database = tmp_path / "clinic.db" if in_file else request.getfixturevalue("postgres")
    return handed_on.Clinic(nightbeat, database)


@pytest.fixture
def both(clinic, sent):
    """The clinic, with all the records and both patients."""
    clinic.receive(sent)
    clinic.homes("assign bed-01 --patient A-1 --from 2026-02-02")
    clinic.homes("assign bed-01 --patient B-2 --from 2026-02-11")
    return clinic
