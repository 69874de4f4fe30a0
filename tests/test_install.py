"""scripts/install.sh in a temporary root. Whatever would change the machine is a stand-in."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the installer is for Linux"),
]

STAND_INS = {
    "id": 'echo "${USER_ID:-0}"',
    "getconf": 'echo "${BITS:-64}"',
    "uname": "echo aarch64",
    "getent": '[ "$2" = dialout ] || [ -e "$STATE/user-$2" ]',
    "useradd": 'touch "$STATE/user-${!#}"',
    "userdel": 'rm "$STATE/user-$1"',
    **dict.fromkeys(["usermod", "chown", "udevadm", "sync"], ""),
    "apt-get": '[ "$FAULT" != apt ]',
    # The file `running` holds the version that the service was last started from.
    "systemctl": """
        version=$(readlink "$_NIGHTBEAT_TEST_ROOT/opt/nightbeat/current")
        [[ $* != *@.* ]] || exit 1
        [ "${!#}" = nightbeat.service ] || exit 0
        case $1 in
        is-active) [ -e "$STATE/running" ] && echo active ;;
        disable) rm -f "$STATE/running" ;;
        restart) rm -f "$STATE/running"
            [ ! -e "$version/broken" ] && echo "$version" >"$STATE/running" ;;
        esac""",
    # Its environments run the tests' own Python, so nothing is downloaded.
    "python3": """
        case "$1 $2" in
        "-m venv") mkdir "$3/bin"; cp "$0" "$3/bin/python" ;;
        "-m pip") [ "$FAULT" != pip ] || exit 1
            [ "$FAULT" != start ] || touch "${0%/bin/*}/broken"
            printf '#!/bin/sh\\nexec "$PYTHON" -m gateway "$@"' >"${0%/*}/nightbeat"
            chmod +x "${0%/*}/nightbeat" ;;
        "-I -c") [ "$FAULT" != import ] ;;
        "-c import ensurepip") ;;
        *) exec "$PYTHON" "$@" ;;
        esac""",
}


class Machine:
    def __init__(self, folder):
        self.folder, self.root, self.source = folder, folder / "root", folder / "check out"
        self.config = self.root / "etc/nightbeat/nightbeat.toml"
        self.database = self.root / "var/lib/nightbeat/night.db"
        self.units = self.root / "etc/systemd/system"
        for name in ("scripts", "systemd"):
            shutil.copytree(SOURCE / name, self.source / name)
        (folder / "bin").mkdir()
        for name, body in STAND_INS.items():
            tool = folder / "bin" / name
            tool.write_text(f'#!/usr/bin/env bash\necho "{name} $*" >>"$STATE/calls"\n{body}\n')
            tool.chmod(0o755)

    def run(self, *arguments, **settings):
        (self.folder / "calls").write_text("")
        environment = os.environ | {
            "PATH": f"{self.folder / 'bin'}:{os.environ['PATH']}",
            "PYTHON": sys.executable,
            "STATE": str(self.folder),
            "_NIGHTBEAT_TEST_ROOT": str(self.root),
        }
        command = [self.source / "scripts/install.sh", *arguments]
        return subprocess.run(command, env=environment | settings, capture_output=True, text=True)

    def succeed(self, *arguments):
        result = self.run(*arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def read(self, name):
        return (self.folder / name).read_text().strip()

    def versions(self):
        return [str(path) for path in (self.root / "opt/nightbeat/versions").iterdir()]

    def files(self):
        return {p: p.read_bytes() for p in self.root.rglob("*") if p.is_file()}


@pytest.fixture
def fresh(tmp_path):
    return Machine(tmp_path)


@pytest.fixture
def in_use(fresh):
    fresh.config.parent.mkdir(parents=True)
    fresh.config.write_text(
        'device_id = "mine"\ndatabase = "/var/lib/nightbeat/night.db"\n[[sensors]]\n'
        'role = "bed"\nlink = "tcp"\nhost = "127.0.0.1"\nport = 9000\nrate_hz = 200\n'
    )
    fresh.succeed()
    fresh.database.write_text("nights")
    (fresh.folder / "running").write_text(*fresh.versions())
    return fresh


def test_installing_makes_the_user_the_configuration_and_the_units(fresh):
    assert "systemctl start nightbeat" in fresh.succeed()
    assert (fresh.folder / "user-nightbeat").exists()
    assert tomllib.loads(fresh.config.read_text())["database"] == "/var/lib/nightbeat/night.db"
    assert fresh.config.stat().st_mode & 0o777 == 0o640
    assert fresh.database.parent.stat().st_mode & 0o777 == 0o750
    for file in (SOURCE / "systemd").iterdir():
        folder = fresh.root / "etc/udev/rules.d" if file.suffix == ".rules" else fresh.units
        assert (folder / file.name).read_text() == file.read_text()
    calls = fresh.read("calls")
    assert "--only-binary=:all:" in calls
    assert "--groups dialout" in calls and "--groups bluetooth" not in calls
    assert "systemctl enable" in calls and "systemctl restart" not in calls
    assert "nightbeat-web.service" in calls and "nightbeat-clinic-web" not in calls


def test_the_font_is_installed_if_it_is_missing_but_is_no_condition(fresh):
    result = fresh.run(FAULT="apt")
    assert result.returncode == 0 and "Could not install fonts-dejavu-core" in result.stdout
    assert "apt-get install -qq -y fonts-dejavu-core" in fresh.read("calls")
    assert "apt-get install -qq -y fonts-wqy-microhei" in fresh.read("calls")
    for name in ("dejavu/DejaVuSans.ttf", "wqy/wqy-microhei.ttc"):
        font = fresh.root / "usr/share/fonts/truetype" / name
        font.parent.mkdir(parents=True)
        font.touch()
    fresh.succeed()
    assert "apt-get" not in fresh.read("calls")


def test_upgrading_keeps_data_and_configuration_and_runs_the_new_version(in_use):
    old, config = in_use.read("running"), in_use.config.read_text()
    stale_kernels = in_use.root / "var/cache/nightbeat/old"
    stale_kernels.mkdir(parents=True)
    in_use.succeed()
    assert in_use.versions() == [in_use.read("running")] != [old]
    assert (in_use.config.read_text(), in_use.database.read_text()) == (config, "nights")
    assert not stale_kernels.exists()
    assert "useradd" not in in_use.read("calls")
    assert "systemctl enable" not in in_use.read("calls")


def test_units_come_and_go_with_the_folder(in_use):
    unit = in_use.source / "systemd/nightbeat-extra.service"
    unit.write_text("[Install]\nWantedBy=multi-user.target\n")
    in_use.succeed()
    assert (in_use.units / unit.name).exists()
    assert f"enable --quiet {unit.name}" in in_use.read("calls")
    assert f"systemctl restart {unit.name}" in in_use.read("calls")
    unit.unlink()
    in_use.succeed()
    assert not (in_use.units / unit.name).exists()
    assert f"disable --quiet --now {unit.name}" in in_use.read("calls")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("pip", "pip could not"), ("import", "not load"), ("key", "'rate'"), ("start", "not start")],
)
def test_a_failed_upgrade_leaves_the_old_version_running(in_use, fault, reason):
    if fault == "key":
        in_use.config.write_text(in_use.config.read_text().replace("rate_hz", "rate"))
    (in_use.source / "systemd/nightbeat.service").write_text("# changed\n")
    old, files = in_use.read("running"), in_use.files()
    result = in_use.run(FAULT=fault)
    assert result.returncode == 1 and reason in result.stderr
    assert in_use.versions() == [in_use.read("running")] == [old]
    assert in_use.files() == files
    assert ("systemctl restart" in in_use.read("calls")) == (fault == "start")


def test_uninstalling_keeps_the_data_unless_told(in_use):
    for page in ("nightbeat-web", "nightbeat-clinic-web"):
        sessions = in_use.root / "var/lib" / page / "sessions"
        sessions.mkdir(parents=True)
        (sessions / "open").touch()
    in_use.succeed("--uninstall")
    assert set(in_use.files()) == {in_use.config, in_use.database}
    assert not (in_use.folder / "running").exists()
    assert (in_use.folder / "user-nightbeat").exists()
    in_use.succeed("--uninstall", "--delete-data")
    assert not in_use.files() and not (in_use.folder / "user-nightbeat").exists()


@pytest.mark.parametrize(
    ("arguments", "settings", "reason"),
    [
        ([], {"BITS": "32"}, "numba has no 32-bit build"),
        ([], {"USER_ID": "1000"}, "sudo"),
        (["--delete-data"], {}, "Usage"),
        (["--uninstal"], {}, "Usage"),
    ],
)
def test_a_refusal_gives_its_reason_and_changes_nothing(fresh, arguments, settings, reason):
    result = fresh.run(*arguments, **settings)
    assert result.returncode == 1 and reason in result.stderr
    assert not fresh.root.exists()
