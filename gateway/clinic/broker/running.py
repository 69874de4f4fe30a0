"""Has a running Mosquitto read its accounts and its certificate again."""

import os
import re
import shlex
import signal
import socket
from contextlib import suppress
from pathlib import Path

from gateway.clinic.broker.folder import BrokerFolder
from gateway.clinic.broker.listeners import Listener, find_listener

_ANSWER_S = 10.0


def reload(folder: BrokerFolder) -> bool:
    """False if it is not seen running, or may not be signalled. Call it with the folder locked."""
    try:
        if (pid := _process(folder)) is None:
            return False
        listener = find_listener(folder, for_certificate=False)
        _wait_for_answer(listener)  # the signal would end one that is still starting
        os.kill(pid, signal.SIGHUP)
        _wait_for_answer(listener)  # while it reloads, it forgets the next command's signal
    except OSError:
        return False
    return True


def how_to_reload(folder: BrokerFolder) -> str:
    if folder.is_included:
        return "run `sudo systemctl reload-or-restart mosquitto`"
    return f"send Mosquitto a SIGHUP, or start it with `{start_command(folder)}`"


def start_command(folder: BrokerFolder) -> str:
    if folder.is_included:
        return "sudo systemctl restart mosquitto"
    return shlex.join(["mosquitto", "-c", str(folder.main_conf)])


def _process(folder: BrokerFolder) -> int | None:
    """A pid file outlives a crash, so the process must be one that was started on this file."""
    conf = folder.main_conf.read_text(errors="replace")
    if not (named := re.search(r"(?m)^pid_file\s+(.*\S)", conf)):
        return None
    if not (pid := Path(named[1]).read_bytes().strip()).isdigit():
        return None
    process = Path("/proc", pid.decode())
    program, *arguments = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
    for argument in arguments if Path(program).name == "mosquitto" else ():
        with suppress(OSError):
            if (process / "cwd" / argument).samefile(folder.main_conf):
                return int(pid)
    return None


def _wait_for_answer(listener: Listener) -> None:
    """It hangs up on an empty connection only from its main loop."""
    address = listener.address or "localhost"
    with socket.create_connection((address, listener.port), _ANSWER_S) as probe:
        probe.shutdown(socket.SHUT_WR)
        with suppress(ConnectionError):
            probe.recv(1)
