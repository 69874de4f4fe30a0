import socket
from contextlib import ExitStack

import pytest

from tests.gateway.service.installation import GIVE_UP_S, Installation


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:
        yield lambda *roles, **options: Installation(tmp_path, stack, roles, **options)


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    """Call it with a message's first words, and it gives all that was notified up to that one."""

    def hear_until(words):
        heard = [listener.recv(999).decode()]
        while not heard[-1].startswith(words):
            heard.append(listener.recv(999).decode())
        return heard

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        monkeypatch.chdir(tmp_path)  # a socket's path must be short
        listener.bind("notify")
        listener.settimeout(GIVE_UP_S)
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        yield hear_until
