"""Jobs on all cores, with their results in the order given.

Workers are forked, so they share what is already loaded. A pool from the standard library would
lose every job when one worker dies, and could not let jobs take turns.
"""

import fcntl
import io
import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Generic, Self, TypeVar

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Job:
    """`wait_for_turn` returns once all earlier jobs have ended. `report` takes the share done."""

    number: int
    report: Callable[[float], None]
    wait_for_turn: Callable[[], None]


@dataclass(frozen=True, slots=True)
class Died:
    """In place of the result of a job whose process ended."""

    how: str


@dataclass(slots=True)
class _Worker:
    process: BaseProcess
    number: int | None = None
    share_done: float = 0.0
    waiting: bool = False


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(Generic[_Result]):
    """Runs `work` on jobs 0 to `count` − 1. Leaving it stops the workers and waits for them.

    `on_progress` gets the jobs done, with fractions. `on_message` gets each distinct line that
    workers write to stderr, once.
    """

    def __init__(
        self,
        work: Callable[[Job], _Result],
        count: int,
        *,
        processes: int,
        on_progress: Callable[[float], None],
        on_message: Callable[[str], None],
        tidy_s: float = 3.0,  # for a stopped worker to remove its unfinished files
    ) -> None:
        self._work, self._count, self._processes = work, count, processes
        self._on_progress, self._on_message = on_progress, on_message
        self._tidy_s = tidy_s
        self._workers: dict[Connection, _Worker] = {}
        self._results: dict[int, _Result | Died] = {}
        self._said: set[str] = set()
        self._begun = 0

    def __enter__(self) -> Self:
        self._compiler_lock = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        for pipe, worker in self._workers.items():
            # Only one of the two, or the second would break into the tidying after the first.
            if worker.number is None:
                pipe.close()
            else:
                worker.process.terminate()
        for pipe, worker in self._workers.items():
            worker.process.join(self._tidy_s)
            worker.process.kill()
            worker.process.join()
            pipe.close()
        self._compiler_lock.close()

    def results(self) -> Iterator[_Result | Died]:
        for number in range(self._count):
            while number not in self._results:
                self._hand_out(turn=number)
                ready = wait(list(self._workers))
                for pipe in [pipe for pipe in self._workers if pipe in ready]:
                    self._receive(pipe)
                busy = [w for w in self._workers.values() if w.number is not None]
                self._on_progress(self._begun - sum(1 - w.share_done for w in busy))
            yield self._results.pop(number)

    def _hand_out(self, turn: int) -> None:
        while self._begun < self._count and len(self._workers) < self._processes:
            self._start_worker()
        for pipe, worker in self._workers.items():
            with suppress(OSError):  # a dead worker is noticed when its pipe is read
                if worker.number is None and self._begun < self._count:
                    worker.number, worker.share_done = self._begun, 0.0
                    self._begun += 1
                    pipe.send(worker.number)
                elif worker.waiting and worker.number == turn:
                    worker.waiting = False
                    pipe.send(None)

    def _start_worker(self) -> None:
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.get_context("fork").Process(
            target=self._serve, args=(theirs, [ours, *self._workers])
        )
        # Held back until the worker ignores it and we know of the worker.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            process.start()
            self._workers[ours] = _Worker(process)
            theirs.close()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _receive(self, pipe: Connection) -> None:
        worker = self._workers[pipe]
        try:
            kind, value = pipe.recv()
        except (EOFError, OSError):
            worker.process.join()
            del self._workers[pipe]
            pipe.close()
            kind, value = "result", Died(_how_it_ended(worker.process.exitcode or 0))
        if kind == "progress":
            worker.share_done = value
        elif kind == "turn":
            worker.waiting = True
        elif kind == "message" and value not in self._said:
            self._said.add(value)
            self._on_message(value)
        elif kind == "result" and worker.number is not None:
            self._results[worker.number] = value
            worker.number = None

    def _serve(self, pipe: Connection, inherited: list[Connection]) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        for other in inherited:
            other.close()  # or a worker would not notice that the parent has gone
        sys.stderr = _Messages(pipe)
        _compile_in_turns(self._compiler_lock.fileno())

        def report(share_done: float) -> None:
            pipe.send(("progress", share_done))

        def wait_for_turn() -> None:
            pipe.send(("turn", None))
            pipe.recv()

        with suppress(EOFError, ConnectionError):
            while True:
                pipe.send(("result", self._work(Job(pipe.recv(), report, wait_for_turn))))


class _Messages(io.TextIOBase):
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def write(self, text: str) -> int:
        with suppress(OSError):
            for line in filter(str.strip, text.splitlines()):
                self._pipe.send(("message", line))
        return len(text)


def _compile_in_turns(descriptor: int) -> None:
    """Stretch numba's compiler lock over all workers.

    Numba looks in its cache, compiles and saves under that lock, so whoever comes second finds
    the kernel ready. The system frees the lock of a worker that dies.
    """
    from numba.core import event

    class Turns(event.Listener):  # type: ignore[misc]
        depth = 0

        def on_start(self, _: object) -> None:
            if not self.depth:
                fcntl.lockf(descriptor, fcntl.LOCK_EX)
            self.depth += 1

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if not self.depth:
                fcntl.lockf(descriptor, fcntl.LOCK_UN)

    event.register("numba:compiler_lock", Turns())


def _how_it_ended(exit_code: int) -> str:
    return f"signal {-exit_code}" if exit_code < 0 else f"exit status {exit_code}"
