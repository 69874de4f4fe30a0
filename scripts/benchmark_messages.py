"""What messages cost: `python -m scripts.benchmark_messages [DATABASE]`. Linux only.

It sends to a server of its own on loopback. A database is only read.
"""

import argparse
import resource
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from gateway.common.credentials import SecretUrl
from gateway.outbound.messages.delivery import Message, deliver

_SENDS, _LOOKS = 10, 200


class _Accepting(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def _measure_sends() -> None:
    with HTTPServer(("127.0.0.1", 0), _Accepting) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for _ in range(_SENDS):
            deliver(SecretUrl(f"json://127.0.0.1:{server.server_port}/"), Message("Title", "Body"))
        server.shutdown()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"CPU of the child for one message: {(used.ru_utime + used.ru_stime) / _SENDS:.2f} s")
    print(f"Its resident memory at the peak: {used.ru_maxrss * 1024 / 1e6:.0f} MB")


def _measure_looks(database: Path) -> None:
    # Imported only now, since a child's peak memory counts what its parent had.
    from gateway.outbound.messages.composer import Composer, Home
    from gateway.outbound.messages.ledger import Ledger
    from gateway.outbound.messages.settings import Recipient

    recipient, home = Recipient("benchmark", SecretUrl()), Home("benchmark", database, "UTC")
    composer = Composer(recipient, home, Ledger(recipient.name, database, time.time()))
    began_s = time.process_time()
    for _ in range(_LOOKS):
        composer.next_due(time.time())
    print(
        f"CPU for one look at the notices: {1e3 * (time.process_time() - began_s) / _LOOKS:.1f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path, nargs="?", help="also time the looks at this one")
    database = parser.parse_args().database
    _measure_sends()
    if database:
        _measure_looks(database)


if __name__ == "__main__":
    main()
