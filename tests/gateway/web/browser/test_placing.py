"""An installer with a phone, the real service, and a bed sensor on a loopback socket."""

import re
import threading
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from playwright.sync_api import expect

from gateway.sources.simulator import Scenario, SimulatedNight
from tests.gateway.service.installation import HURRIED, NIGHT, Installation, wait_until

pytestmark = pytest.mark.slow

RATE_HZ = int(NIGHT.rates_hz["bcg"])
# Readings come sooner, and however slow the machine, the sensor is not taken for silent.
PRELUDE = f"""{HURRIED}
from gateway.service import placing_feed
placing_feed.PERIOD_S, placing_feed.SILENT_S = 0.2, limits.silence_s
"""
MARKUP = '<b>"Left" & {x}</b>'


def lying(noise):
    scenario = Scenario.quiet(seed=1, duration_s=1200, noise=noise, ppg_hz=None, acc_hz=None)
    return SimulatedNight(scenario).signals()["bcg"]


class Sensor(threading.Thread):
    """Sends a bed's signal at about ten times its speed. Moving it shakes the bed."""

    def __init__(self, connection, signal):
        super().__init__()
        self._connection, self._signal, self._done = connection, signal, threading.Event()

    def move_to(self, signal):
        shaking = 30 * signal.std() * np.random.default_rng(0).normal(size=4 * RATE_HZ)
        self._signal = np.concatenate((signal[0] + shaking, signal))

    def run(self):
        signal, at = None, 0
        with suppress(OSError):  # the service was killed
            while not self._done.wait(0.1):
                if signal is not self._signal or at >= len(signal):
                    signal, at = self._signal, 0
                second, at = signal[at : at + RATE_HZ].tolist(), at + RATE_HZ
                self._connection.sendall("".join(f"{x}\n" for x in second).encode())

    def stop(self):
        self._done.set()
        self.join()


def save(visitor, count):
    """On a machine that stalls, a reading can go stale and the page rightly refuses."""

    def is_saved():
        with visitor.page.expect_navigation():
            visitor.page.get_by_role("button", name="Save").click()
        return visitor.page.locator(".positions li").count() == count

    wait_until(is_saved)


def test_an_installer_compares_two_positions(visit, serve, tmp_path):
    with ExitStack() as stack:
        service = Installation(tmp_path, stack, ["bed"], prelude=PRELUDE)
        sensor = Sensor(service.accept("bed"), lying(noise=4))
        sensor.start()
        stack.callback(sensor.stop)
        visitor = visit(serve("--db", service.database), "/now")
        page, label = visitor.page, visitor.page.get_by_label("Where is the sensor now?")
        waveform = page.get_by_role("img", name=re.compile("Beats found: [3-9]"))

        visitor.link("Placing the sensor").click()
        assert not visitor.faults()
        assert not list(tmp_path.glob("*placing*"))
        page.get_by_role("button", name="Start").click()
        label.fill(MARKUP)
        expect(page.locator(".gauge.settled #score")).to_be_visible()
        expect(waveform).to_be_visible()
        expect(label).to_have_value(MARKUP)
        expect(label).to_be_focused()
        save(visitor, 1)

        sensor.move_to(lying(noise=1))
        expect(page.locator(".gauge.settled #score")).to_have_text("100")
        save(visitor, 2)
        first, second = page.locator(".positions li").all()
        expect(first).to_contain_text(MARKUP)
        expect(second).to_contain_text(re.compile(r"Good\s+Position 2\s+Best"))
        visitor.check()

        sensor.move_to(np.full(600 * RATE_HZ, 7.0))
        expect(visitor.heading("The signal is flat")).to_be_visible()
        label.fill("Foot end")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("alert")).to_contain_text("not saved")
        expect(label).to_have_value("Foot end")

        page.get_by_role("button", name="Done").click()
        expect(page.get_by_role("button", name="Start")).to_be_visible()
        wait_until(lambda: not list(tmp_path.glob("*placing*")))

        sensor.move_to(lying(noise=1))
        page.get_by_role("button", name="Start").click()
        expect(waveform).to_be_visible()
        service.process.kill()
        expect(page.locator(".waveform, #score")).to_have_count(0)
        expect(page.locator(".positions li")).to_have_count(2)
        assert "Placing:" not in service.log
