"""Real Chromium, looking at the real `nightbeat serve` on loopback."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.gateway.web import homes
from tests.gateway.web.browser.visitor import WIDTHS, Visitor
from tests.servers import GIVE_UP_S

_GIVE_UP_MS = 1000 * GIVE_UP_S


class Server:
    def __init__(self, stack, folder, port, *options):
        self._stack, self._folder, self._options = stack, folder, options
        self._options += ("--port", str(port))
        self.start()

    def start(self):
        command = [sys.executable, "-m", "gateway", "serve", *self._options]
        environment = os.environ | {"RUNTIME_DIRECTORY": str(self._folder)}
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, env=environment)
        self._stack.enter_context(self._process)
        self._stack.callback(self._process.kill)
        address = re.search(r"http://127\.0\.0\.1:\d+", self._process.stdout.readline().decode())
        assert address, "The server did not start."
        self.url = address[0]

    def kill(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture(scope="package")  # Playwright's event loop must end before others' asyncio tests
def browser():
    program = shutil.which("chromium")
    assert program, "These tests need a browser: sudo apt install chromium"
    expect.set_options(timeout=_GIVE_UP_MS)
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def server_of(tmp_path_factory):
    """Call it with the name of a home. Tests share these servers, so must change nothing."""
    servers = {}
    with ExitStack() as stack:

        def server_of(home):
            if home not in servers:
                folder = tmp_path_factory.mktemp(home)
                database = homes.make(home, folder / "night.db")
                servers[home] = Server(stack, folder, 0, "--db", database)
            return servers[home]

        yield server_of


@pytest.fixture
def serve(tmp_path, monkeypatch, free_port):
    """Call it with options, for a server of the test's own. The status file is in `tmp_path`."""
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:
        yield lambda *options: Server(stack, tmp_path, free_port(), *options)


@pytest.fixture
def visit(browser, server_of, serve):
    """Call it with a home's name or a server. A console error or a request elsewhere fails.

    It asks for `serve` so as to end first: a page that outlived its server would log errors.
    """
    visitors = []
    with ExitStack() as stack:

        def visit(home, path="/", width="phone"):
            server = server_of(home) if isinstance(home, str) else home
            # Not the home's time zone, as the page must show the home's clock.
            context = browser.new_context(viewport=WIDTHS[width], timezone_id="America/Denver")
            stack.callback(context.close)
            context.set_default_timeout(_GIVE_UP_MS)
            visitors.append(Visitor(context, server.url))
            visitors[-1].page.goto(server.url + path)
            return visitors[-1]

        yield visit
    for visitor in visitors:
        assert visitor.unforgiven() == []
        assert visitor.elsewhere == []
