import pytest

from tests.gateway.web import clinics, homes
from tests.gateway.web.accounts.staff import PATIENT, Clinic


@pytest.fixture(scope="package")
def sent(tmp_path_factory):
    """A night of AF, and its episode."""
    return clinics.records_of(homes.make("af", tmp_path_factory.mktemp("home") / "home.db"))[9:]


@pytest.fixture
def empty_clinic(request, tmp_path, capsys, monkeypatch):
    """On SQLite, unless the test is marked `on_both`."""
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    in_file = getattr(request, "param", "sqlite") == "sqlite"
    database = tmp_path / "clinic.db" if in_file else request.getfixturevalue("postgres")
    return Clinic(database, tmp_path, capsys)


@pytest.fixture
def clinic(empty_clinic, sent):
    clinics.put(empty_clinic.database, {"bed-01": sent})
    empty_clinic.command(f"homes assign bed-01 --patient {PATIENT} --from 2026-02-01")
    return empty_clinic
