import json
import ssl
from contextlib import closing
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Event, Thread

import pytest

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.outbound.fhir.forwarder import forward_forever
from gateway.outbound.fhir.settings import FhirSettings, read_fhir
from storage.clinic import open_clinic
from storage.records.bodies import night_body
from storage.records.record import Record
from tests.gateway.present.fhir.profile_rules import check_bundle

OUTCOME = {"resourceType": "OperationOutcome", "issue": [{"diagnostics": "bad\ncode"}]}


class Handler(BaseHTTPRequestHandler):
    """Conditional create and update. The server's `fault(text)` may give another answer."""

    def do_POST(self):
        text = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.paths.append(self.path)
        fault = self.server.fault(text)
        if self.headers["Authorization"] != "Bearer secret":
            self.answer(401, {})
        elif fault == "commit and hang up":
            self.commit(json.loads(text))
        else:
            self.answer(*(fault or (200, self.commit(json.loads(text)))))

    def commit(self, bundle):
        check_bundle(bundle)
        for entry in bundle["entry"]:
            request = entry["request"]
            if request["method"] == "PUT":
                self.server.observations[request["url"]] = entry["resource"]
            else:
                self.server.patients.setdefault(request["ifNoneExist"], entry["resource"])
        entries = [{"response": {"status": "200 OK"}} for _ in bundle["entry"]]
        return {"resourceType": "Bundle", "type": "transaction-response", "entry": entries}

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", len(raw := json.dumps(body).encode()))
        self.end_headers()
        self.wfile.write(raw)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(mosquitto, tmp_path):
    cert, key = mosquitto.certificate("fhir")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    (token := tmp_path / "token").write_text("secret\n")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.observations, server.patients, server.paths = {}, {}, []
        server.fault = lambda _: None
        server.settings = FhirSettings(f"https://127.0.0.1:{server.server_port}/r4", cert, token)
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def store(tmp_path):
    with closing(open_clinic(tmp_path / "clinic.db")) as store:
        yield store


@pytest.fixture
def records(fhir_nights):
    return [Record("night", id, 1, False, False, night_body(*rest)) for id, *rest in fhir_nights]


@pytest.fixture
def forward(server, tmp_path):
    def run(pauses=1, **changes):
        """Runs until its last pause, taking no time over any. Gives their lengths."""
        stopping, waits_s = Event(), []

        def wait(wait_s):
            waits_s.append(wait_s)
            if len(waits_s) == pauses:
                stopping.set()

        stopping.wait = wait
        settings = replace(server.settings, **changes)
        forward_forever(lambda: open_clinic(tmp_path / "clinic.db"), settings, stopping)
        return waits_s

    return run


def test_a_lost_answer_makes_no_duplicates(server, store, records, forward):
    store.put([(home, records[0]) for home in ("a", "b")])
    server.fault = lambda _: len(server.paths) <= 2 and "commit and hang up"
    forward(3)
    assert (len(server.paths), len(server.patients), len(server.observations)) == (4, 2, 26)
    assert store.unforwarded(9) == []


def test_a_correction_updates_and_a_withdrawal_retracts(server, store, records, forward):
    store.put([("a", records[2])])
    forward()
    assert "possible_af" in json.dumps(server.observations)
    store.put([("a", replace(records[2], revision=2, body=records[0].body))])
    forward()
    assert len(server.observations) == 13 and "possible_af" not in json.dumps(server.observations)
    store.put([("a", replace(records[2], revision=3, withdrawn=True, body={}))])
    forward()
    assert [o["status"] for o in server.observations.values()] == 13 * ["entered-in-error"]


@pytest.mark.parametrize(("status", "waiting"), [(422, 0), (500, 1)])
def test_one_bad_night_blocks_no_other(server, store, records, forward, status, waiting):
    for record in records:
        store.put([("a", record)])
    server.fault = lambda text: records[0].id in text and (status, OUTCOME)
    forward(2)
    assert (len(server.observations), len(store.unforwarded(9))) == (26, waiting)
    errors = store.query("SELECT forward_error AS why FROM revisions WHERE forward_error > ''")
    assert errors == ([] if waiting else [{"why": "The server answered 422 (bad code)."}])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((307, {}), "Redirects are not followed"),
        ((200, "Please sign in"), "did not confirm"),
        ((400, "a proxy's page"), "Check that 'url'"),
        ((401, OUTCOME), "'token_file'"),
        ((503, {}), "server's log"),
    ],
)
def test_a_servers_trouble_keeps_the_night_waiting(
    server, store, records, forward, caplog, answer, words
):
    store.put([("a", records[0])])
    server.fault = lambda _: answer
    first_s, _, third_s = forward(3)
    assert 1 <= first_s <= 2 and 4 <= third_s <= 8
    assert server.paths == 3 * ["/r4"] and len(store.unforwarded(9)) == 1
    assert words in caplog.text and "secret" not in caplog.text


def test_nothing_goes_to_an_unverified_server(server, store, records, forward, caplog):
    store.put([("a", records[0])])
    forward(ca_file=None)
    assert "not trusted" in caplog.text and not server.paths


def test_a_token_of_two_lines_is_not_sent(server, store, records, forward, caplog):
    store.put([("a", records[0])])
    server.settings.token_file.write_text("secret\nmore")
    forward()
    assert "holds no token" in caplog.text and not server.paths


def test_a_night_with_no_date_is_set_aside(server, store, records, forward, caplog):
    store.put([("a", replace(records[0], body=records[0].body | {"date": None}))])
    forward()
    assert "--start" in caplog.text and not server.paths and not store.unforwarded(9)


@pytest.mark.parametrize(
    "url",
    [
        "http://fhir.example/r4",
        "http://127.0.0.1.example/",
        "https://me:secret@fhir.example/",
        "https://fhir.example:x/",
        "https://[/",
        "fhir.example",
    ],
)
def test_an_unsafe_or_broken_url_is_refused_and_not_quoted(url):
    with pytest.raises(NightbeatError, match="'url'") as refusal:
        read_fhir(Table(Path("clinic.toml"), {"url": url}))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("url", ["http://localhost:8080/r4", "http://[::1]/", "https://a.example"])
def test_plain_http_is_for_loopback(url):
    assert read_fhir(Table(Path("clinic.toml"), {"url": url})).url == url
