"""A new installation is set up and examined, serves as its own clinic, and is removed."""

import json

from scripts.system import polar
from scripts.system.bedroom import (
    AS_SERVICE,
    COMPILING,
    CONFIG,
    DATABASE,
    LOG,
    PAGE,
    PASSWORD,
    Bedroom,
)
from scripts.system.checks import check, wait_for

_CLINIC = "--config /etc/nightbeat/clinic.toml"
_UNITS = ("nightbeat", "nightbeat-web")


def begin(room: Bedroom) -> None:
    room.machine.boot("basic.target")  # install.sh enables the units, and does not start them
    room.wait_for_devices()
    check(room.is_bluetooth_blocked(), "Bluetooth starts blocked by rfkill")


def setup(room: Bedroom) -> None:
    kernels = room.kernel_files()
    room.polar.switch(True)
    answers = f"--wrist polar --timezone Europe/Oslo --password {PASSWORD}"
    result = room.machine.attempt(f"nightbeat setup --yes {answers}")
    (room.machine.folder / "setup.txt").write_text(result.output)
    check(result.status == 0, "setup, as root, sees a pulse and ends well", result.output)
    config = room.run(f"grep -v '^#' {CONFIG}")
    found = ("/dev/serial/by-id/", '["counter", "bcg"]', "rate_hz = 80")
    check(all(text in config for text in found), "it found the port, columns and rate", config)
    check(polar.ADDRESS in config, "it unblocked Bluetooth and found the Polar", config)
    states = [room.unit(name, "ActiveState") for name in _UNITS]
    check(set(states) == {"active"}, "it started the service and the page", states)
    now = room.machine.attempt(f"curl --silent --fail --user any:{PASSWORD} {PAGE}/api/v1/now")
    check(now.status == 0 and json.loads(now.output)["live"], "its password opens the page", now)
    foreign = room.run("find /var/lib/nightbeat /var/cache/nightbeat ! -user nightbeat")
    check(not foreign, "it left no file of root's among the service's", foreign)
    check(room.kernel_files() == kernels, "it compiled nothing", result.output)
    room.polar.switch(False)
    room.check_new_beats("bed", "beats are stored")


def doctor(room: Bedroom) -> None:
    kernels = room.kernel_files()
    room.run("systemctl stop nightbeat")  # so that doctor listens to the sensors itself
    room.polar.switch(True)
    try:
        result = room.machine.attempt(f"{AS_SERVICE} nightbeat doctor --config {CONFIG}")
    finally:
        room.polar.switch(False)
    (room.machine.folder / "doctor.txt").write_text(result.output)
    check(result.status == 0, "doctor, as the service's user, finds no problem", result.output)
    is_same = room.kernel_files() == kernels and COMPILING not in result.output
    check(is_same, "it compiled nothing", result.output)


def clinic(room: Bedroom) -> None:
    """With the commands of docs/clinic.md. This machine is the home too, so it keeps recording."""
    room.run(f"nightbeat broker {_CLINIC} --host localhost")
    room.run("systemctl restart mosquitto nightbeat-clinic")
    receiving = f"{LOG} --unit nightbeat-clinic --grep 'Receiving from'"
    wait_for("the clinic's receiver", lambda: room.machine.succeeds(receiving))
    check(
        room.unit("nightbeat-clinic", "NRestarts") == "0", "the receiver reaches Mosquitto by TLS"
    )

    said = room.run(f"cd /root; nightbeat homes enrol home-017 {_CLINIC}")
    check("has taken it up" in said, "enrolling a home reloads the broker", said)
    room.run(f"nightbeat join /root/home-017.enrolment --same-person --config {CONFIG}")
    room.run("systemctl restart nightbeat")
    sent = "SELECT kind FROM outbox WHERE body IS NULL AND sent_as = 'home-017'"
    kinds = {row["kind"] for row in wait_for("an acknowledged record", lambda: room.rows(sent))}
    check(kinds, f"an enrolled gateway's records are acknowledged: {', '.join(sorted(kinds))}")

    room.run(f"nightbeat users add anna {_CLINIC}", f"{PASSWORD}\n".encode())
    room.run("systemctl disable --now nightbeat-web; systemctl enable --now nightbeat-clinic-web")
    room.wait_for_page()
    page = room.run(f"curl --silent --location --user anna:{PASSWORD} {PAGE}/fleet")
    check("home-017" in page, "the clinic's page shows the gateway to an account", page)


def uninstall(room: Bedroom) -> None:
    room.run("mount -o ro /dev/vdb /mnt; /mnt/checkout/scripts/install.sh --uninstall")
    running = room.machine.attempt("pgrep --list-full --uid nightbeat").output
    left = room.run("find /opt /usr/local /var/cache /etc/{systemd,udev} -name '*nightbeat*'")
    check(not running and not left, "--uninstall stops and removes it", f"{running}\n{left}")
    kept = room.machine.succeeds(f"test -s {CONFIG} -a -d {DATABASE}-inbox")
    check(kept, "it keeps the data and the configuration")
    room.run("/mnt/checkout/scripts/install.sh --uninstall --delete-data")
    clinics = "-path /etc/mosquitto -prune -o -path /var/lib/nightbeat-clinic -prune"  # they stay
    left = room.run(f"find /etc /var {clinics} -o -name '*nightbeat*' -print")
    left += room.machine.attempt("getent passwd nightbeat").output
    check(not left, "--delete-data removes those too, and the log and the user", left)
