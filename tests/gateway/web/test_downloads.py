import re

import pytest
from flask import Flask

from gateway.web import downloads
from storage.home.pages import open_source
from tests.gateway.web import homes


@pytest.fixture
def client(tmp_path, monkeypatch):
    """The blueprint alone, mounted as the clinic would mount it."""
    app = Flask(__name__)
    app.register_blueprint(downloads.blueprint, url_prefix="/homes/a")
    with open_source(homes.make("markup", tmp_path / "night.db")) as source:
        monkeypatch.setattr(downloads, "source", lambda: source)
        yield app.test_client()


@pytest.mark.parametrize(
    ("query", "name", "kind", "start"),
    [
        ("night={id}&format=pdf", "2026-02-11.pdf", "application/pdf", b"%PDF"),
        ("from=2026-02-01&to=2026-02-11", "2026-02-01-to-2026-02-11.html", "text/html", b"<!doc"),
    ],
)
@pytest.mark.slow
def test_a_report_is_saved_under_its_dates(client, query, name, kind, start):
    reply = client.get("/homes/a/report?" + query.format(id=downloads.source().newest().id))
    saved_as = f'attachment; filename="nightbeat-home-[0-9a-f]{{8}}-{name}"'
    assert re.fullmatch(saved_as, reply.headers["Content-Disposition"])
    assert reply.mimetype == kind
    assert reply.data.startswith(start)


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("format=doc", 400),
        ("from=<b>&to=2026-02-11", 400),
        ("night=1&from=2026-02-01&to=2026-02-11", 400),
        ("night=unknown", 404),
        ("from=2020-01-01&to=2020-01-31", 404),
    ],
)
def test_a_bad_request_is_refused_in_plain_text(client, query, status):
    reply = client.get(f"/homes/a/report?{query}")
    assert reply.status_code == status
    assert b"<b>" not in reply.data
