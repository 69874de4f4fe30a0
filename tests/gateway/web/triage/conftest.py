import pytest

from tests.gateway.web.triage.nurse import Nurse


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def nurse(request, tmp_path, monkeypatch):
    is_file = request.param == "sqlite"
    database = tmp_path / "c.db" if is_file else request.getfixturevalue("postgres")
    nurse = Nurse(database, monkeypatch)
    with nurse.store:
        yield nurse
