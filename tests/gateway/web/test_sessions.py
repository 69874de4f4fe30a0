"""Signing out ends a session for every copy of its cookie, and no other session."""

import errno
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from gateway.web import sessions
from gateway.web.app import create_app
from gateway.web.password import write_password
from gateway.web.sessions import LIFETIME_S, Sessions, sessions_folder
from gateway.web.settings import Settings
from tests.gateway.web import clinics
from tests.gateway.web.test_serve import COMMAND, LOCKED, PASSWORD, Client, configure, serving


@pytest.fixture(autouse=True)
def _no_state_directory(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)


def sign_in(client, **headers):
    return client.sign_in(**headers).headers["Set-Cookie"].partition(";")[0]


def sign_out(client, cookie):
    assert client.ask("/logout", {"": ""}, Cookie=cookie).headers["Location"] == "/login"


def opens(client, cookie):
    return {200: True, 303: False}[client.ask("/", Cookie=cookie).status]


@contextmanager
def serving_until_killed(config):
    command = [*COMMAND, "serve", "--config", config, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Client(process, None)
        finally:
            process.send_signal(signal.SIGKILL)


@contextmanager
def read_only(folder):
    """Simulated, as permissions do not bind root."""
    access = os.access

    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    def may(path, mode):
        return access(path, mode) and not (path == folder and mode & os.W_OK)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "access", may)
        patch.setattr(Path, "unlink", refuse)
        patch.setattr(Path, "touch", refuse)
        yield


@pytest.mark.slow
@pytest.mark.parametrize("place", ["by hand", "as a unit", "at a clinic"])
def test_a_copied_cookie_dies_at_signing_out_and_other_phones_stay_in(tmp_path, monkeypatch, place):
    config, folder = configure(tmp_path, LOCKED), tmp_path / "hash.sessions"
    if place == "as a unit":
        monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
        folder = tmp_path / "state/sessions"
    if place == "at a clinic":
        clinics.put(tmp_path / "c.db", {})
        config.write_text(f'database = "c.db"\n[mqtt]\nhost = "127.0.0.1"\n[web]\n{LOCKED}')
    with serving_until_killed(config) as client, serving(config) as second_server:
        copied, other = sign_in(client), sign_in(client)
        assert opens(client, copied) and opens(second_server, copied)
        sign_out(client, copied)
        assert not opens(client, copied) and not opens(second_server, copied)
        assert opens(client, other)
    (file,) = folder.iterdir()
    assert not file.read_bytes() and folder.stat().st_mode & 0o777 == 0o700
    with serving(config) as client:
        assert not opens(client, copied) and opens(client, other)
        assert not opens(client, f"nightbeat_session={file.name}")
        write_password(tmp_path / "hash", PASSWORD)
        assert not opens(client, other)


@pytest.mark.slow
def test_where_nothing_can_be_written_sessions_end_with_the_server(tmp_path, monkeypatch, capfd):
    config = configure(tmp_path, LOCKED)
    monkeypatch.setenv("STATE_DIRECTORY", str(config))  # no folder can be made in a file
    with serving(config) as client:
        copied, other = sign_in(client), sign_in(client)
        sign_out(client, copied)
        assert not opens(client, copied) and opens(client, other)
    assert capfd.readouterr().err.count("only until the page restarts") == 1
    with serving(config) as client:
        assert not opens(client, copied) and not opens(client, other)


@pytest.mark.slow
def test_signing_in_again_ends_the_old_session_and_signing_out_needs_no_password_file(tmp_path):
    with serving(configure(tmp_path, LOCKED)) as client:
        first = sign_in(client)
        second = sign_in(client, Cookie=first)
        for nonsense in ("", "nightbeat_session=../hash", 'nightbeat_session="\\377\\000"'):
            sign_out(client, nonsense)
        assert not opens(client, first) and opens(client, second)
        (tmp_path / "hash").rename(tmp_path / "away")
        sign_out(client, second)
        (tmp_path / "away").rename(tmp_path / "hash")
        assert not opens(client, second)


def test_signing_out_says_when_it_could_not_be_saved(tmp_path):
    write_password(tmp_path / "hash", PASSWORD)
    client = create_app(Settings(tmp_path / "a.db", password_file=tmp_path / "hash")).test_client()
    client.post("/login", data={"password": PASSWORD})
    with read_only(tmp_path / "hash.sessions"):
        assert "could not save" in client.post("/logout", follow_redirects=True).text


@pytest.mark.parametrize("restarted", [False, True])
def test_a_session_ended_on_a_read_only_disk_stays_ended_when_that_recovers(tmp_path, restarted):
    store = Sessions(tmp_path)
    ended = store.begin()
    with read_only(tmp_path):
        assert store.end("unknown") and not store.end(ended)
        if restarted:
            store = Sessions(tmp_path)
        meanwhile = store.begin()
        assert not store.is_open(ended) and store.is_open(meanwhile)
    assert not store.is_open(ended) and store.is_open(meanwhile)
    assert not Sessions(tmp_path).is_open(ended)
    assert Sessions(tmp_path).is_open(store.begin())


def test_a_lost_folder_lets_nobody_in_and_is_made_again(tmp_path):
    store = Sessions(tmp_path / "sessions")
    lost = store.begin()
    shutil.rmtree(tmp_path / "sessions")
    assert not store.is_open(lost)
    later = store.begin()
    assert Sessions(tmp_path / "sessions").is_open(later)


def test_expired_and_surplus_sessions_go_and_other_files_stay(tmp_path, monkeypatch):
    def age_all(seconds):
        for file in tmp_path.iterdir():
            os.utime(file, (0, file.stat().st_mtime - seconds))

    monkeypatch.setattr(sessions, "MOST_SESSIONS", 3)
    (tmp_path / "letter.txt").touch()
    store, ids = Sessions(tmp_path), []
    for _ in range(5):
        ids.append(store.begin())
        age_all(60)
    assert list(map(store.is_open, ids)) == [False, False, True, True, True]
    age_all(LIFETIME_S)
    store.begin()
    assert len(list(tmp_path.iterdir())) == 2 and (tmp_path / "letter.txt").exists()
    with read_only(tmp_path):
        ids = [store.begin() for _ in range(4)]
        assert list(map(store.is_open, ids)) == [False, True, True, True]


def test_sessions_go_to_the_users_state_folder_if_the_passwords_is_read_only(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with read_only(tmp_path):
        assert sessions_folder(tmp_path / "hash") == tmp_path / "state/nightbeat/sessions"
