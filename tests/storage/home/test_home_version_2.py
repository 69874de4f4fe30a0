"""What release 0.2.0 stored at a home, from simulated recordings. Never change that file.

It holds a thinned night with stages and a pause, an erased night, one that was set aside, an
episode of AF, the page's entries, what a recipient was told, and one night not yet sent.
"""

import json
import subprocess
import sys

import pytest

from storage.home import Store, outbox
from tests.gateway.web.caregiver import Caregiver
from tests.storage.home.test_released_homes import restore

NIGHT, WITH_AF = "1798335000-3e0185fd", "1798872796-3e0185fd"


@pytest.fixture
def path(tmp_path):
    return restore(2, tmp_path / "old.db")


def test_only_its_unsent_night_waits(path):
    with Store.open(path) as store:
        assert [id for _, id, _ in outbox.waiting(store)] == ["1798675200-6ad72613"]


def test_its_nights_notices_and_entries_are_shown(path):
    caregiver = Caregiver(path)
    assert 'New tablets, "½ dose"' in caregiver.read(f"/nights/{NIGHT}")
    assert "Simulated sleeper" in caregiver.read(f"/report?night={NIGHT}")
    for page in ("/", "/weeks", "/settings", f"/nights/{WITH_AF}/episodes/0"):
        caregiver.read(page)
    notices = caregiver.json("/notices?from=2026-12-27&to=2026-12-27")["notices"]
    assert {n["kind"]: n["seen"] for n in notices} == {"not_measured": True, "pause": False}


def test_its_nights_are_exported_but_for_the_erased_and_the_set_aside(path):
    command = [sys.executable, "-m", "gateway", "export", "--db", path, "--format", "json"]
    nights = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [n["date"] for n in nights] == ["2026-12-27", "2026-12-28", "2026-12-31", "2027-01-02"]
    figures = {key: figure["value"] for key, figure in nights[0]["figures"].items()}
    assert (figures["heart_resting_bpm"], figures["deep_s"]) == (61.9, 3600)
    assert nights[0]["nightbeat_version"] == "0.2.0"
