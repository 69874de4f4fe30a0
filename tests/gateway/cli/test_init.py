import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.common.credentials import URL_KEYS
from gateway.common.errors import NightbeatError
from gateway.common.mqtt import BROKER_KEYS
from gateway.service.config import load_config
from gateway.sources.links.registry import LINKS, link_module


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((), "nightbeat.toml"), (("a.toml",), "a.toml"), (("--config", "b.toml"), "b.toml")],
)
def test_the_file_loads_as_it_is_and_is_closed_to_others(folder, arguments, name):
    assert f"nightbeat doctor --config {name}" in init(*arguments)
    assert load_config(Path(name)).database == folder / "night.db"
    assert not Path(name).stat().st_mode & 0o007


@pytest.mark.parametrize("database", ['/a "b"\\c.db', "/søvn/😴.db", "/$device_id # x.db"])
def test_the_users_text_stays_text(database):
    init("--database", database, "--device-id", "room_7")
    config = load_config(Path("nightbeat.toml"))
    assert (config.database, config.device_id) == (Path(database), "room_7")


def test_nothing_is_overwritten():
    Path("mine.toml").write_text("mine")
    Path("link.toml").symlink_to("elsewhere")
    for name in ("mine.toml", "link.toml"):
        with pytest.raises(NightbeatError, match="exists already"):
            init(name)
    assert Path("mine.toml").read_text() == "mine"
    assert not Path("elsewhere").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--device-id", "bed/1"), "--device-id is 'bed/1'"),
        (("--database", "a\nb"), "Name a file"),
        (("--database", ""), "Name a file"),
        (("a.toml", "--config", "b.toml"), "either PATH or --config"),
        (("no/a.toml",), "folder exists"),
        ((".",), "is a folder"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(folder, arguments, words):
    with pytest.raises(NightbeatError, match=words):
        init(*arguments)
    assert not list(folder.iterdir())


def test_every_example_loads_once_uncommented_and_every_link_has_one():
    init()
    CliRunner().invoke(app, ["simulate", "night.edf", "--hours", "0.02"])
    path = Path("nightbeat.toml")
    paragraphs = path.read_text().split("\n\n")
    as_written = tomllib.loads(path.read_text())
    links = {as_written["sensors"][0]["link"]}
    for index, paragraph in enumerate(paragraphs):
        example, count = re.subn(r"(?m)^# ", "", paragraph)
        if not count:
            continue
        chosen = [*paragraphs[:index], example, *paragraphs[index + 1 :]]
        if 'role = "bed"' in example:  # in place of the first sensor, as the file advises
            chosen = [text for text in chosen if '\nlink = "tcp"' not in text]
        path.write_text("\n\n".join(chosen))
        assert load_config(path).sensors
        changed = tomllib.loads(path.read_text())
        assert changed != as_written
        links |= {sensor["link"] for sensor in changed["sensors"]}
    assert links == set(LINKS)


def test_the_file_names_every_key_of_a_link_a_broker_and_a_secret_url():
    init()
    keys = {*BROKER_KEYS, *URL_KEYS, *(key for link in LINKS for key in link_module(link).KEYS)}
    assert keys - set(re.findall(r"\w+", Path("nightbeat.toml").read_text())) == set()


def test_help_lists_the_commands_and_loads_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "gateway", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    for name in ("init", "doctor", "status", "backup"):
        assert f"\n  {name} " in result.stdout
    assert "typer" in result.stderr
    assert "numpy" not in result.stderr
