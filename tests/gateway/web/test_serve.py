"""`nightbeat serve` as a process, over loopback sockets."""

import base64
import http.client
import re
import socket
import ssl
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

import pytest

from gateway.web.app import create_app
from gateway.web.attempts import OVERALL, PER_ADDRESS, WINDOW_S, Attempts, TooManyAttemptsError
from gateway.web.password import write_password
from gateway.web.settings import Settings
from tests.servers import GIVE_UP_S

COMMAND = [sys.executable, "-m", "gateway"]
PASSWORD = "blåbær til kvelds"
LOCKED = 'password_file = "hash"\n'


def run(*arguments, typed=""):
    return subprocess.run(
        [*COMMAND, *arguments], input=typed, capture_output=True, text=True, timeout=GIVE_UP_S
    )


def configure(folder, web):
    path = folder / "nightbeat.toml"
    sensor = '[[sensors]]\nrole = "bed"\nlink = "replay"\nfile = "absent.edf"\n'
    path.write_text(f'device_id = "a"\ndatabase = "night.db"\n{sensor}[web]\n{web}')
    write_password(folder / "hash", PASSWORD)
    return path


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"any:{password}".encode()).decode()}


class Client:
    def __init__(self, process, tls):
        self.pid, self.tls = process.pid, tls
        self.port = int(re.search(r"://127.0.0.1:(\d+)/", process.stdout.readline())[1])

    def ask(self, path, form=None, **headers):
        if self.tls:
            link = http.client.HTTPSConnection(
                "127.0.0.1", self.port, timeout=GIVE_UP_S, context=self.tls
            )
        else:
            link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=GIVE_UP_S)
        with closing(link):
            headers["Content-Type"] = "application/x-www-form-urlencoded"
            link.request("POST" if form else "GET", path, form and urlencode(form), headers)
            response = link.getresponse()
            response.text = response.read().decode()
            return response

    def sign_in(self, password=PASSWORD, wanted="/", **headers):
        return self.ask("/login", {"password": password, "next": wanted}, **headers)

    def peak_kb(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1])


@contextmanager
def serving(config, tls=None, program=COMMAND):
    command = [*program, "serve", "--config", config, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Client(process, tls)
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.slow
def test_the_page_is_light_read_only_and_answers_only_to_its_own_names(tmp_path):
    with serving(configure(tmp_path, 'allowed_hosts = ["Bed.example"]')) as client:
        page = client.ask("/")
        assert page.status == 200 and page.headers["Cache-Control"] == "no-store"
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
        for host in ("localhost:1", "[::1]:80", "bed.example."):
            assert client.ask("/healthz", Host=host).text == "ok\n"
        for host in ("other.example", "localhost.example", "a@localhost", "192.0.2.1", ""):
            assert client.ask("/", Host=host).status == 400
        assert "no such page" in client.ask("/nowhere").text
        assert not re.search(
            "/numpy/|/scipy/|llvmlite", Path(f"/proc/{client.pid}/maps").read_text()
        )
        busy = run("serve", "--db", tmp_path / "night.db", "--port", str(client.port))
        assert busy.returncode == 1 and "the port is in use" in busy.stderr
    assert not list(tmp_path.glob("night.db*"))


def test_a_file_that_is_no_database_is_named_at_the_start(tmp_path):
    (tmp_path / "letter.txt").write_text("Dear doctor")
    command = [*COMMAND, "serve", "--db", tmp_path / "letter.txt", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        first_line = process.stdout.readline()
        process.kill()
    assert b"letter.txt is not a Nightbeat database" in first_line


@pytest.mark.slow
def test_a_session_opens_the_page_until_the_password_changes(tmp_path):
    config = configure(tmp_path, LOCKED)
    with serving(config) as client:
        assert client.ask("/weeks").headers["Location"] == "/login?next=/weeks"
        assert "Basic" in client.ask("/api/v1/nights").headers["WWW-Authenticate"]
        assert client.sign_in("not this one").status == 401
        assert client.sign_in(Origin="http://other.example").status == 403
        for wanted in ("//other.example", "/\\other.example", "/\t/x", "http://other.example"):
            assert client.sign_in(wanted=wanted).headers["Location"] == "/"
        answer = client.sign_in(wanted="/weeks")
        assert answer.headers["Location"] == "/weeks"
        cookie, _, flags = answer.headers["Set-Cookie"].partition(";")
        assert "HttpOnly" in flags and "SameSite=Lax" in flags and "Secure" not in flags
        assert "Sign out" in client.ask("/", Cookie=cookie).text
        assert client.ask("/api/v1/nights", **basic(PASSWORD)).status == 200
        assert run("password", "--config", config, typed="another one\r\n").returncode == 0
        assert "another" not in (tmp_path / "hash").read_text()
        assert client.ask("/", Cookie=cookie).status == 303
        assert client.ask("/api/v1/nights", **basic(PASSWORD)).status == 401
        assert client.sign_in("another one").status == 303
        for _ in range(PER_ADDRESS - 2):
            assert client.sign_in("not this one").status == 401
        assert client.sign_in("another one").status == 429
        assert client.ask("/api/v1/nights", **basic("another one")).headers["Retry-After"]
        assert client.peak_kb() < 100_000
        (tmp_path / "hash").unlink()
        assert client.ask("/", Cookie=cookie).status == 503


def test_every_route_needs_the_password_but_those_that_tell_nothing(tmp_path):
    write_password(tmp_path / "hash", PASSWORD)
    app = create_app(Settings(tmp_path / "night.db", password_file=tmp_path / "hash"))
    paths = {re.sub("<.*?>", "0", rule.rule) for rule in app.url_map.iter_rules()}
    get = partial(app.test_client().get, buffered=True)
    unlocked = {path for path in paths if get(path).status_code not in (303, 401)}
    assert unlocked == {"/healthz", "/login", "/static/0", "/static/charts.css"}


@pytest.mark.slow
def test_tls_marks_the_cookie_secure_and_a_silent_client_stalls_nobody(tmp_path):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bed"
    make += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    config = configure(tmp_path, LOCKED + 'certificate_file = "cert.pem"\nkey_file = "key.pem"')
    tls = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    # It never gives up on the silent one, so a stall would last for ever.
    patient = (
        "from functools import partial; from gateway import cli; from gateway.web import server;"
    )
    patient += "server.serve = partial(server.serve, silent_client_s=86_400); cli.main()"
    with (
        serving(config, tls, [sys.executable, "-c", patient]) as client,
        socket.create_connection(("127.0.0.1", client.port)),
    ):
        assert "Secure" in client.sign_in().headers["Set-Cookie"]


@pytest.mark.parametrize(
    ("web", "reason"),
    [
        ('host = "0.0.0.0"', "needs a password"),
        ('password_file = "absent"', "nightbeat password"),
        ('password_file = "nightbeat.toml"', "does not hold a password's hash"),
        ('certificate_file = "hash"', "PEM files"),
        ('allowed_hosts = ["http://bed"]', "only a name"),
    ],
)
@pytest.mark.slow
def test_a_bad_setting_is_refused_with_its_cure(tmp_path, web, reason):
    result = run("serve", "--config", configure(tmp_path, web), "--port", "0")
    assert result.returncode == 1 and reason in result.stderr and "Traceback" not in result.stderr


def test_setting_a_password_refuses_a_short_one_and_overwrites_no_other_file(tmp_path):
    config = configure(tmp_path, 'password_file = "nightbeat.toml"')
    before = config.read_text()
    assert "8 to 256" in run("password", "--config", config, typed="short").stderr
    assert "something else" in run("password", "--config", config, typed=PASSWORD).stderr
    assert config.read_text() == before


def statuses_at_once(requests):
    with ThreadPoolExecutor(len(requests)) as pool:
        return Counter(pool.map(lambda request: request().status, requests))


@pytest.mark.slow
def test_parallel_requests_all_pass_if_right_and_gain_no_guesses_if_wrong(tmp_path):
    with serving(configure(tmp_path, LOCKED)) as client:

        def ask(password):
            return partial(client.ask, "/api/v1/nights", **basic(password))

        assert statuses_at_once([ask(PASSWORD), client.sign_in] * 20) == {200: 20, 303: 20}
        slips = PER_ADDRESS - 1
        mixed = [ask("a slip")] * slips + [ask(PASSWORD)] * 30
        assert statuses_at_once(mixed) == {401: slips, 200: 30}
        assert statuses_at_once([ask(f"guess {n}") for n in range(40)]) == {401: 1, 429: 39}
        assert ask(PASSWORD)().status == 429  # or guesses could go on, unhashed and uncounted
        assert client.peak_kb() < 100_000


def test_attempts_are_limited_overall_and_allowed_again_later():
    clock = [0.0]
    attempts = Attempts(lambda: clock[0])
    for address in range(OVERALL):
        assert not attempts.judge(str(address), lambda: False)
    clock[0] = WINDOW_S - 1
    with pytest.raises(TooManyAttemptsError) as refusal:
        attempts.judge("another", lambda: pytest.fail("The password was looked at."))
    assert refusal.value.wait_s == 1
    clock[0] = WINDOW_S
    assert attempts.judge("0", lambda: True)


def test_reading_the_settings_needs_neither_numpy_nor_the_sensors(tmp_path):
    script = "import sys, pathlib, gateway.service.config as c;"
    script += "c.load_web_settings(pathlib.Path(sys.argv[1])); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, configure(tmp_path, "")]).returncode == 0
