import shutil

import pytest

from tests.gateway.cli.erase.traces import day
from tests.gateway.web import lives
from tests.gateway.web.lives import at


@pytest.fixture(scope="session")
def _four_nights(tmp_path_factory):
    """Those of 8 to 11 February. An episode of AF runs from before the second to after it."""
    life = lives.ordinary(day(11), 4, sources=("bed", "wrist"))
    life.in_bed[1] = at(day(8), "21:00"), at(day(9), "07:00")
    life.af = [(at(day(8), "19:00"), at(day(9), "23:30"))]
    life.pauses = [(at(day(9), "03:00"), at(day(9), "03:00") + 4.5)]
    return lives.live(tmp_path_factory.mktemp("four") / "night.db", life)


@pytest.fixture
def home(_four_nights, tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    return shutil.copy(_four_nights, tmp_path / "night.db")
