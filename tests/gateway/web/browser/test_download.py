"""The download of everything, as a browser saves it."""

import zipfile

import pytest

from tests.gateway.cli.erase.traces import query
from tests.gateway.web import homes

pytestmark = pytest.mark.slow


def test_it_is_saved_whole_or_is_seen_to_fail(visit, serve, tmp_path):
    def download():
        with page.expect_download() as started:
            page.locator('a[href="/download"]').click()
        return started.value

    path = homes.make("bed_only", tmp_path / "night.db")
    page = visit(serve("--db", path), "/settings").page
    saved = download()
    assert saved.suggested_filename.endswith(".zip")
    with zipfile.ZipFile(saved.path()) as file:
        assert file.testzip() is None
        assert b"2026-02-11" in file.read("nights.csv")

    # A row that cannot be read, well after the first bytes have gone.
    query(path, "UPDATE sleep_stages SET stage = CAST(x'ff' AS TEXT)")
    assert download().failure()
