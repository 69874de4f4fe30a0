"""Nights that go wrong, from simulated signals through the real service to Chromium and the PDF."""

import re
import subprocess
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from gateway.sources.simulator import Scenario, SimulatedNight
from tests.gateway.service.installation import HURRIED, Installation
from tests.gateway.web.lives import at

pytestmark = pytest.mark.slow

RATE_HZ = 100
EVENING, MORNING = date(2026, 2, 10), date(2026, 2, 11)
SENSOR = '[[sensors]]\nrole = "bed"\nlink = "replay"\nfile = "bed.edf"\nspeed = 1000000\n'
KILLED_AT_THE_END = """
from gateway.service.recorders import Recorders
Recorders.finish = lambda self: self.current and os.kill(os.getpid(), 9)
"""


def in_bed(minutes, *, af=False):
    """With a few minutes of empty bed at both ends."""
    calm = {"bed_exit": False, "breathing_pauses": False, "ppg_hz": None, "acc_hz": None}
    night = SimulatedNight(Scenario(duration_s=60 * minutes, bed_hz=RATE_HZ, af=af, **calm))
    return night.signals()["bcg"]


def empty_like(signal, minutes):
    empty = signal[-30 * RATE_HZ :]
    noise = np.random.default_rng(1).normal(size=60 * minutes * RATE_HZ)
    return empty.mean() + np.diff(empty).std() / np.sqrt(2) * noise


@pytest.fixture
def service(tmp_path, serve):
    """Call it for each run of the service, which is killed at the signal's end unless `stopped`."""
    with ExitStack() as stack:

        def run(start_s, signal, *, stopped):
            edfio.Edf([edfio.EdfSignal(signal, RATE_HZ, label="bcg")]).write(tmp_path / "bed.edf")
            clock = (
                f"\nreal = time.time\nstep = {start_s} - real()\ntime.time = lambda: real() + step"
            )
            zone = 'timezone = "Europe/Helsinki"\n'
            prelude = HURRIED + clock + ("" if stopped else KILLED_AT_THE_END)
            running = Installation(tmp_path, stack, (), SENSOR, zone, prelude)
            assert running.wait_for_exit() == (0 if stopped else -9), running.log
            return running.database

        yield run


def pdf_text(visitor, tmp_path):
    with visitor.page.expect_download() as download:
        visitor.link("Report as PDF").click()
    download.value.save_as(tmp_path / "report.pdf")
    command = ["pdftotext", "-layout", Path(tmp_path, "report.pdf"), "-"]
    return " ".join(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    )


def test_af_and_then_hours_out_of_bed_are_one_night(service, serve, visit, tmp_path):
    first = in_bed(134, af=True)
    signal = np.concatenate([first, empty_like(first, 126), in_bed(220)])
    database = service(at(EVENING, "22:40"), signal, stopped=True)
    visitor = visit(serve("--db", database))

    expect(visitor.main).to_contain_text(re.compile(r"Tue 22:4\d to Wed 06:3\d"))
    expect(visitor.main).to_contain_text("with an irregular heart rhythm")
    expect(visitor.figure("Left the bed")).to_contain_text("1 time")
    expect(visitor.region("Worth a look")).to_contain_text("Out of bed at night")
    expect(visitor.main).to_contain_text("Nightbeat is not recording")
    visitor.check()
    report = pdf_text(visitor, tmp_path)
    for told in (
        "1 episode of irregular",
        "Out of bed at night",
        "Mean rate in AF",
    ):
        assert told in report
    assert "stood out" not in report
    visitor.link("Episode:").click()
    expect(visitor.region("Heart rate in the episode")).to_contain_text("Highest half minute")
    visitor.check()


def test_a_power_cut_leaves_one_night_that_says_so(service, serve, visit, tmp_path):
    night, minute = in_bed(500), 60 * RATE_HZ
    service(at(EVENING, "22:40"), night[: 140 * minute], stopped=False)
    database = service(at(MORNING, "04:00"), night[320 * minute :], stopped=True)
    visitor = visit(serve("--db", database))

    lost = r"(2\sh\s5\d|3\sh\s0\d)\smin of (the|this) night was not measured"
    expect(visitor.main).to_contain_text(re.compile(f"but {lost}"))
    expect(visitor.region("Worth a look")).to_contain_text("Nightbeat was not running")
    expect(visitor.region("Through the night")).to_contain_text("Nightbeat not running")
    expect(visitor.figure("Resting heart rate")).to_contain_text("the rest is not known")
    visitor.check()
    report = pdf_text(visitor, tmp_path)
    assert re.search(f"{lost}, as Nightbeat was not running", report)
    assert "stood out" not in report

    visitor.link("Weeks and months").click()
    expect(visitor.link("11 February")).to_contain_text(
        re.compile("part of the night measured.*worth a look")
    )
    expect(visitor.main).not_to_contain_text("Naps")
    visitor.check()
    visitor.link("All notices and episodes").click()
    visitor.check()
    visitor.link("Night ending Wed 11 Feb").click()
    expect(visitor.heading("Not measured")).to_be_visible()
    visitor.check()
