from contextlib import ExitStack

import pytest

from tests.gateway.cli.enrolment.site import Site
from tests.gateway.cli.erase.traces import day
from tests.gateway.web import lives
from tests.gateway.web.lives import at


@pytest.fixture
def site(nightbeat, tmp_path, free_port, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:
        yield Site(nightbeat, tmp_path, stack, free_port)


@pytest.fixture(scope="session")
def two_nights(tmp_path_factory):
    """Of bed-01, on 8 and 9 February, with AF. The sensor is dead when the power is cut."""
    life = lives.ordinary(day(9), 2)
    life.af = [(at(day(8), "02:00"), at(day(8), "03:00"))]
    life.dead = [(life.end_s - 3600, life.end_s)]
    return lives.live(tmp_path_factory.mktemp("two") / "night.db", life, running=True)
