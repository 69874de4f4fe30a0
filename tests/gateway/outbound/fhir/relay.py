"""HTTPS and a token in front of Medplum, and the place where a test makes things go wrong."""

import json
import ssl
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

from gateway.outbound.fhir.settings import FhirSettings

HANG_UP = "pass it on, and hang up"


class _Handler(BaseHTTPRequestHandler):
    """The server's `fault(text)` runs first, and may give HANG_UP, or a status and an answer."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.paths.append(self.path)
        fault = self.server.fault(body.decode())
        if self.headers["Authorization"] != "Bearer secret":
            self.answer(401, {})
        elif fault == HANG_UP:
            self.pass_on(body)
        else:
            self.answer(*(fault or self.pass_on(body)))

    def pass_on(self, body):
        path = self.path.removeprefix("/r4")
        return self.server.medplum.request("POST", path, body, self.headers["Content-Type"])

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", len(raw := json.dumps(body).encode()))
        self.end_headers()
        self.wfile.write(raw)

    def log_message(self, *_):
        pass


@contextmanager
def relay_to(medplum, cert, key, token_file):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    with HTTPServer(("127.0.0.1", 0), _Handler) as relay:
        relay.socket = context.wrap_socket(relay.socket, server_side=True)
        relay.medplum, relay.paths, relay.fault = medplum, [], lambda _: None
        relay.settings = FhirSettings(f"https://127.0.0.1:{relay.server_port}/r4", cert, token_file)
        Thread(target=relay.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
