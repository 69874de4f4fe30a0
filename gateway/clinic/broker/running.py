"""Has a running Mosquitto read its accounts and its certificate again."""

import os
import shlex
import signal
import socket
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from gateway.clinic.broker.folder import BrokerFolder
from gateway.clinic.broker.listeners import Listener, find_listener

_ANSWER_S = 10.0


def reload(folder: BrokerFolder) -> bool:
    """False if it is not seen running, or may not be signalled. Call it with the folder locked."""
    try:
        if not (pids := list(_processes(folder))):
            return False
        listener = find_listener(folder, for_certificate=False)
        _wait_for_answer(listener)  # the signal would end one that is still starting
        for pid in pids:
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


def _processes(folder: BrokerFolder) -> Iterator[int]:
    """Each Mosquitto that was started on this folder's file.

    A pid file would not tell: it outlives a crash, and Debian 13's Mosquitto writes none.
    """
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has ended meanwhile, or is somebody else's
            program, *arguments = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
            if Path(program).name != "mosquitto":
                continue
            for option, value in pairwise(arguments):
                is_conf = option in ("-c", "--config-file")
                if is_conf and (process / "cwd" / value).samefile(folder.main_conf):
                    yield int(process.name)


def _wait_for_answer(listener: Listener) -> None:
    """It hangs up on an empty connection only from its main loop, and logs a protocol error."""
    address = listener.address or "localhost"
    with socket.create_connection((address, listener.port), _ANSWER_S) as probe:
        probe.shutdown(socket.SHUT_WR)
        with suppress(ConnectionError):
            probe.recv(1)
