"""What the real servers of the tests and the clinic's benchmark share."""

import socket
import subprocess
import time
from contextlib import contextmanager

GIVE_UP_S = 120  # only ends a hang


def wait_until(condition, explain=str):
    give_up_s = time.monotonic() + GIVE_UP_S
    while not condition():
        assert time.monotonic() < give_up_s, explain()
        time.sleep(0.02)


@contextmanager
def reserved_port():
    """A loopback port that refuses connections until a server with SO_REUSEADDR listens on it.

    It stays bound, so that the system gives it to nobody else before that, or between two starts.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def tied(*command, signal="KILL"):
    """The command, such that it gets `signal` when the thread that started it ends, however."""
    return ["setpriv", "--pdeathsig", signal, *command]


def wait_for_log(process, log, words, times=1):
    def logged():
        assert process.poll() is None, log.read_text()
        return log.read_text().count(words) >= times

    wait_until(logged, log.read_text)


@contextmanager
def serving(*command, log, ready):
    """Gives the process once it has logged that it is `ready`, and kills it afterwards."""
    with log.open("w") as file:
        process = subprocess.Popen(tied(*command), stdout=file, stderr=file)
    try:
        wait_for_log(process, log, ready)
        yield process
    finally:
        process.kill()
        process.wait(GIVE_UP_S)
