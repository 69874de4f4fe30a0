"""Who is let in at a clinic, and as whom."""

import json
import os
import re
import subprocess
import sys

import pytest
from itsdangerous import TimestampSigner

from gateway.web import context, credentials
from gateway.web.attempts import PER_ADDRESS
from storage.clinic import accounts, open_clinic
from tests.gateway.clinic.test_version_1 import restore
from tests.gateway.web.accounts.staff import PASSWORD, PATIENT, SINGLE, is_let_in, on_both, sign_in
from tests.gateway.web.test_serve import serving

pytestmark = pytest.mark.slow

COOKIE = "nightbeat_session"


@on_both
def test_an_account_from_its_adding_to_its_removal(clinic, monkeypatch):
    monkeypatch.setenv("SUDO_USER", "operator")
    page, second_server = clinic.page(), clinic.page()
    stranger = page.test_client()
    assert is_let_in(stranger)
    assert "asks everybody to sign in" in clinic.command("users add 'Åsa <b>'", f"{PASSWORD}\r\n")
    assert not is_let_in(stranger)
    assert [row["name"] for row in json.loads(clinic.command("users list --json"))] == ["Åsa <b>"]

    browser = sign_in(page, "a\u030aSA  <B> ")
    assert "Signed in as <b><bdi>Åsa &lt;b&gt;</bdi>" in browser.get("/").text
    elsewhere = second_server.test_client()
    elsewhere.set_cookie(COOKIE, browser.get_cookie(COOKIE).value)
    assert is_let_in(elsewhere) and is_let_in(stranger, auth=("Åsa <b>", PASSWORD))

    clinic.command("users password 'åsa <b>'", "another one\n")
    assert not is_let_in(browser) and not is_let_in(elsewhere)
    assert not is_let_in(stranger, auth=("Åsa <b>", PASSWORD))
    browser = sign_in(page, "Åsa <b>", "another one")

    assert "stays closed" in clinic.command("users remove 'Åsa <b>'")
    assert not is_let_in(browser) and not is_let_in(stranger, auth=("Åsa <b>", "another one"))
    assert not is_let_in(clinic.page().test_client())
    assert "no accounts" in clinic.command("users list")
    assert clinic.trail("--user operator")[-3:] == [
        ("operator (command line)", action, "Åsa <b>")
        for action in ("added account", "set password", "removed account")
    ]


@on_both
def test_adding_a_name_again_revives_no_session_and_others_stay_in(clinic):
    clinic.add("ann")
    clinic.add("bo")
    page = clinic.page()
    ann, bo = sign_in(page, "ann"), sign_in(page, "bo")
    clinic.command("users remove ann")
    clinic.add("ann")  # with the very same hash
    assert not is_let_in(ann) and is_let_in(bo)


def test_a_session_cannot_be_made_anothers_even_with_their_hash(clinic):
    clinic.add("ann")
    clinic.add("bo")
    browser = sign_in(clinic.page(), "ann")
    with open_clinic(clinic.database) as store:
        ann, bo = accounts.listed(store)
    session_id = browser.get_cookie(COOKIE).value.partition(".")[0]
    for account in (ann, bo):
        options = {"key_derivation": "hmac", "digest_method": "sha256"}
        signer = TimestampSigner(account.password_hash, "session", **options)
        browser.set_cookie(COOKIE, signer.sign(session_id.replace(ann.id, account.id)).decode())
        assert is_let_in(browser) == (account is ann)


def test_the_single_password_works_as_released_and_never_as_an_account(clinic):
    clinic.set_single_password()
    page = clinic.page()
    assert "username" not in page.test_client().get("/login").text
    browser = sign_in(page, password=SINGLE)
    assert "Choose another" in clinic.command("users add ann", SINGLE)
    clinic.add("ann")
    assert "Signed in with the single password" in browser.get("/").text
    program = page.test_client()
    assert is_let_in(program, auth=("ann", SINGLE)) and is_let_in(program, auth=("any", SINGLE))
    assert program.post("/login", data={"username": "ann", "password": SINGLE}).status_code == 401
    assert program.post("/login", data={"password": PASSWORD}).status_code == 401
    assert "failed" in clinic.command("audit --user ann")
    assert ("(single password)", "viewed", "night") in clinic.trail()

    clinic.command("password", PASSWORD)  # now the two are the same
    assert "Signed in with the single" in program.get("/", auth=("ann", PASSWORD)).text
    assert clinic.trail("--user ann") == [("ann", "failed to sign in", "")]


@on_both
def test_nothing_tells_which_names_exist_and_guesses_are_limited(clinic, monkeypatch):
    clinic.add("ann")
    clinic.add("gone")
    clinic.command("users remove gone")
    work, matches = [], credentials.matches

    def counted(stored_hash, password):
        work.append(stored_hash.partition("$")[0])
        return matches(stored_hash, password)

    monkeypatch.setattr(credentials, "matches", counted)
    browser, pages = clinic.page().test_client(), set()
    names = ["ann", "gone", "a secret in the wrong field", "nul\0", "%' OR 1=1"]
    assert len(names) == PER_ADDRESS
    for name in names:
        answer = browser.post("/login", data={"username": name, "password": "not this one"})
        pages.add((answer.status_code, re.sub('name="username" value="[^"]*"', "", answer.text)))
    assert [status for status, _ in pages] == [401]
    assert work == [work[0]] * len(names)
    assert browser.get("/", auth=("ann", PASSWORD)).status_code == 429
    failed = [who for who, action, _ in clinic.trail() if action == "failed to sign in"]
    assert failed == ["ann", *["(unknown name)"] * 4]


def test_every_route_is_closed_and_only_a_session_changes_anything(clinic):
    clinic.add("ann")
    page = clinic.page()
    page.add_url_rule("/change", "change", context.who, methods=["POST"])
    page.add_url_rule("/form", "form", lambda: page.jinja_env.globals["csrf_field"]())
    rules = (re.sub("<any.*?>", "homes", rule.rule) for rule in page.url_map.iter_rules())
    paths, stranger = {re.sub("<.*?>", "0", rule) for rule in rules}, page.test_client()
    unlocked = {path for path in paths if stranger.get(path, buffered=True).status_code != 303}
    assert unlocked == {"/healthz", "/login", "/static/0", "/static/charts.css"}

    def change(browser, **options):
        token = re.search('value="(.*)"', browser.get("/form", **options).text)[1]
        return browser.post("/change", data={"csrf_token": token}, **options)

    assert change(stranger, auth=("ann", PASSWORD)).status_code == 403
    by_proxy = {"X-Forwarded-For": "127.0.0.2"}
    assert change(sign_in(page, "ann"), headers=by_proxy).text == "ann"


def test_a_database_that_is_lost_damaged_or_older_opens_nothing(clinic):
    clinic.add("ann")
    running = clinic.page()
    browser = sign_in(running, "ann")
    clinic.database.write_bytes(b"damaged" * 1000)
    for each in (browser, clinic.page().test_client()):
        assert each.get("/homes/bed-01/").status_code == 503
    assert browser.post("/logout").status_code == 303
    clinic.database.unlink()
    restore(clinic.database)
    assert not is_let_in(running.test_client())
    assert not is_let_in(clinic.page(host="0.0.0.0").test_client())


def test_off_loopback_an_account_does_in_place_of_the_single_password(clinic, monkeypatch):
    from gateway.web import server

    def prepare(_server):
        sys.exit("It would listen now.")

    monkeypatch.setattr(server._Server, "prepare", prepare)
    monkeypatch.setattr(server, "start_logging", lambda: None)
    monkeypatch.setattr(server, "_keep_memory_small", lambda: None)
    assert "`nightbeat users add" in clinic.command("serve --host 0.0.0.0")
    clinic.add("ann")
    assert clinic.command("serve --host 0.0.0.0") == "It would listen now."


def test_a_session_outlasts_a_restart_with_no_password_file(clinic, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY")
    clinic.add("ann")
    cookie = sign_in(clinic.page(), "ann").get_cookie(COOKIE).value
    with serving(clinic.config) as client:
        assert PATIENT in client.ask("/homes/bed-01/", Cookie=f"{COOKIE}={cookie}").text
    assert len(list((clinic.folder / "clinic.db.sessions").iterdir())) == 1


@pytest.mark.parametrize(
    ("line", "typed", "reason"),
    [
        ("users add ANN", PASSWORD, "already"),
        ("users add bo", "short", "8 to 256"),
        ("users add bo", "", "8 to 256"),
        ("users add ' '", PASSWORD, "cannot be"),
        ("users add a:b", PASSWORD, "colon"),
        ("users add '（single password）'", PASSWORD, "bracket"),  # noqa: RUF001
        ("users add 'a\x1b[2J'", PASSWORD, "printable"),
        ("users remove 'b\udcff'", "", "users list"),
        ("users password bo", PASSWORD, "users list"),
        ("audit --from 10/2/2026", "", "not a date"),
        ("audit --to 2026-02-30", "", "not a date"),
        ("audit --from 2026-02-11 --to 2026-02-10", "", "Swap"),
    ],
)
def test_bad_input_is_refused_with_its_cure(empty_clinic, line, typed, reason):
    empty_clinic.add("ann")
    said = empty_clinic.command(line, typed)
    assert said.startswith("nightbeat: ") and reason in said and said.isprintable()
    assert empty_clinic.trail() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_makes_belongs_to_the_owner_of_the_folder(tmp_path):
    os.chown(tmp_path, 4711, 4712)
    with open_clinic(tmp_path / "clinic.db"):
        owners = {
            file.name: (file.stat().st_uid, file.stat().st_gid) for file in tmp_path.iterdir()
        }
    assert owners == {f"clinic.db{end}": (4711, 4712) for end in ("", "-wal", "-shm", ".lock")}


def test_a_homes_page_loads_nothing_of_the_clinics(tmp_path):
    script = """
import pathlib, sys
from gateway.web import app, password, settings
password.write_password(file := pathlib.Path(sys.argv[1], "hash"), "a long password")
page = app.create_app(settings.Settings(file.with_name("night.db"), password_file=file))
assert page.test_client().get("/", auth=("any", "a long password")).status_code == 200
sys.exit(str([m for m in sys.modules if m.startswith(("storage.clinic", "gateway.web.clinic"))]))"""
    command = [sys.executable, "-c", script, tmp_path]
    assert subprocess.run(command, capture_output=True, text=True).stderr == "[]\n"
