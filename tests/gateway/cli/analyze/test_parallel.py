import os
import signal
import subprocess
import sys

import pytest

from gateway.cli.analyze.parallel import Died, Pool


def pool_of(work, count, on_progress=lambda done: None, on_message=print, **options):
    return Pool(work, count, processes=2, on_progress=on_progress, on_message=on_message, **options)


def test_results_and_turns_keep_the_order_given(tmp_path):
    log = tmp_path / "log"
    reading, writing = os.pipe()

    def work(job):
        if job.number == 0:
            os.read(reading, 1)  # until the next job is ahead of it
        elif job.number == 1:
            os.write(writing, b".")
        job.wait_for_turn()
        with log.open("a") as file:
            file.write(str(job.number))
        return job.number, os.getpid()

    with pool_of(work, 6) as pool:
        numbers, pids = zip(*pool.results(), strict=True)
    os.close(reading)
    os.close(writing)
    assert numbers == (0, 1, 2, 3, 4, 5)
    assert log.read_text() == "012345"
    assert len(set(pids)) == 2
    for pid in set(pids):
        with pytest.raises(ChildProcessError):  # it has been waited for
            os.waitpid(pid, os.WNOHANG)


def test_dead_workers_lose_only_their_own_jobs():
    def work(job):
        if job.number in (0, 1, 3):
            os.kill(os.getpid(), signal.SIGKILL)
        job.wait_for_turn()
        return job.number

    dead = Died("signal 9")
    with pool_of(work, 5) as pool:
        assert list(pool.results()) == [dead, dead, 2, dead, 4]


def test_an_interrupt_lets_a_busy_worker_tidy_up(tmp_path):
    def work(job):
        try:
            while True:
                job.report(0.5)
        finally:
            (tmp_path / "tidied").touch()

    def interrupt(done):
        raise KeyboardInterrupt

    pool = pool_of(work, 1, interrupt, tidy_s=120)  # however busy the machine is
    with pytest.raises(KeyboardInterrupt), pool:
        list(pool.results())
    assert (tmp_path / "tidied").exists()


def test_what_every_worker_says_is_said_once():
    said = []
    with pool_of(lambda job: print("hello", file=sys.stderr), 4, on_message=said.append) as pool:
        list(pool.results())
    assert said == ["hello"]


@pytest.mark.slow
def test_a_kernel_is_compiled_by_one_worker_only(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("""
from estimators.kernel import kernel
from gateway.cli.analyze.parallel import Pool

@kernel
def double(x):
    return 2 * x

def work(job):
    double(1.0)
    return len(double.stats.cache_misses)

with Pool(work, 2, processes=2, on_progress=id, on_message=print) as pool:
    print(sorted(pool.results()))
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "[0, 1]\n"
