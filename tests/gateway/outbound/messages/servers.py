"""Real HTTP and SMTP servers on loopback, which can be down."""

import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

SECRET = "s3cret-t0pic"


class Web:
    def __init__(self, stack, port):
        self.port, self.url = port, f"json://127.0.0.1:{port}/{SECRET}"
        self.status, self.requests, self.got = 200, 0, []
        self.answering = threading.Event()
        self.answering.set()
        self._stack = stack

    def start(self):
        web = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = self.rfile.read(int(self.headers["Content-Length"] or 0)), web.status
                web.requests += 1
                if not web.answering.is_set():
                    web.answering.wait()
                    return
                if status == 200:
                    web.got.append(json.loads(body) if body else self.path)
                self.send_response(status)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        server = self._stack.enter_context(ThreadingHTTPServer(("127.0.0.1", self.port), Handler))
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self._stack.callback(server.shutdown)
        self._stack.callback(self.answering.set)
        return self

    @property
    def titles(self):
        return [message["title"] for message in self.got]


class Mail:
    def __init__(self, stack, port):
        self.url = f"mailto://127.0.0.1:{port}?from=bed@example.org&to={SECRET}@example.org"
        self.got, self._stack, self._port = [], stack, port

    def start(self):
        controller = Controller(self, "127.0.0.1", self._port, server_hostname="localhost")
        controller.start()
        self._stack.callback(controller.stop)
        return self

    async def handle_DATA(self, _server, _session, envelope):
        self.got.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    @property
    def titles(self):
        return [mail["Subject"] for mail in self.got]
