"""Starts Medplum's FHIR router and validator, which scripts/test.sh installs."""

import json
import secrets
import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from tests.servers import GIVE_UP_S, reserved_port, serving

FOLDER = Path(__file__).parent


class Medplum:
    """An empty FHIR server. A `lenient` one checks no profile, and has no true transactions."""

    def __init__(self, port, lenient=False):
        self.port = port
        self.base = f"/{'lenient' if lenient else 'strict'}-{secrets.token_hex(6)}"
        self.url = f"http://127.0.0.1:{port}{self.base}"

    def lenient(self):
        return Medplum(self.port, lenient=True)

    def request(self, method, path, body=None, media_type="application/fhir+json"):
        """Gives the status and the answer."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=GIVE_UP_S)) as connection:
            connection.request(method, self.base + path, body, {"Content-Type": media_type})
            with connection.getresponse() as response:
                return response.status, json.load(response)

    def post(self, resource, path=""):
        return self.request("POST", path, json.dumps(resource))

    def accept(self, bundle):
        """Fails unless every entry is stored."""
        status, answer = self.post(bundle)
        assert status == 200, answer
        responses = [entry["response"] for entry in answer["entry"]]
        assert [each for each in responses if each["status"] not in ("200", "201")] == []
        assert len(responses) == len(bundle["entry"])

    def add_patient(self, system, value):
        patient = {"resourceType": "Patient", "identifier": [{"system": system, "value": value}]}
        return self.post(patient, "/Patient")[1]["id"]

    def all(self, kind):
        _, found = self.request("GET", f"/{kind}?_count=1000")
        return [entry["resource"] for entry in found.get("entry", [])]


@contextmanager
def medplum_server(folder):
    """Gives its port."""
    assert shutil.which("node") and (FOLDER / "node_modules").is_dir(), (
        "These tests need Node.js and Medplum's packages, which scripts/test.sh installs."
    )
    with (
        reserved_port() as port,
        serving("node", FOLDER / "serve.mjs", str(port), log=folder / "log", ready="listening"),
    ):
        yield port
