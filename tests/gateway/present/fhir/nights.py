from dataclasses import replace

import pytest

from storage.home.pages import open_source
from tests.gateway.web import homes


@pytest.fixture(scope="session")
def fhir_home(tmp_path_factory):
    """An ordinary night from a wrist alone, an unreadable one, and one with AF."""
    path = tmp_path_factory.mktemp("fhir") / "home.db"
    first, second = homes.earlier(2, name="Ann Example")
    homes.record(
        path,
        replace(first, sources=("wrist",), exits=()),
        replace(second, sources=("bed",), unreadable=((0, 900),)),
        homes.Sleep(af=((190, 237),), beats=False, name="Ann Example"),
    )
    return path


@pytest.fixture(scope="session")
def fhir_nights(fhir_home):
    with open_source(fhir_home) as source:
        return [(r.id, source.night(r.id), source.timeline(r.id)) for r in source.rows()]
