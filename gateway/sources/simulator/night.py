"""A scenario's signals, a minute at a time or whole."""

import math
from collections.abc import Iterator

import numpy as np

from gateway.sources.readers.recording import Block, Recording
from gateway.sources.simulator.bed import BedSensor
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.sleeper import Sleeper
from gateway.sources.simulator.truth import Floats
from gateway.sources.simulator.wrist import Accelerometer, PulseSensor


class SimulatedNight:
    """The truth is worked out at once; samples are made only when they are asked for."""

    def __init__(self, scenario: Scenario, *, block_s: int = 60) -> None:
        """Noise is drawn for each block, so another `block_s` gives other noise."""
        self.scenario = scenario
        self._block_s = block_s
        sleeper = Sleeper(scenario)
        self.truth = sleeper.truth()
        self._sensors: list[BedSensor | PulseSensor | Accelerometer] = []
        if scenario.bed_hz:
            self._sensors.append(BedSensor(sleeper, scenario.bed_hz))
        if scenario.ppg_hz:
            self._sensors.append(PulseSensor(sleeper, scenario.ppg_hz))
        if scenario.acc_hz:
            self._sensors.append(Accelerometer(sleeper, scenario.acc_hz))
        by_role = {role: sensor for sensor in self._sensors for role in sensor.roles}
        self.rates_hz = {role: sensor.rate_hz for role, sensor in by_role.items()}
        self.full_scales = {role: sensor.full_scale for role, sensor in by_role.items()}

    def recording(self) -> Recording:
        """The night as a reader would give it. Its blocks can be read any number of times."""
        return Recording(
            name=f"simulated-{self.scenario.seed}",
            rates_hz=dict(self.rates_hz),
            blocks=self._blocks,
            start=self.scenario.start,
            duration_s=self.scenario.duration_s,
            simulated=True,
        )

    def signals(self) -> dict[str, Floats]:
        """Each role's samples in one array: about 100 MB for the default night."""
        pieces: dict[str, list[Floats]] = {role: [] for role in self.rates_hz}
        for block in self._blocks():
            pieces[block.role].append(block.samples)
        return {role: np.concatenate(pieces.pop(role)) for role in self.rates_hz}

    def _blocks(self) -> Iterator[Block]:
        duration_s, block_s = self.scenario.duration_s, self._block_s
        for index in range(math.ceil(duration_s / block_s)):
            from_s, to_s = index * block_s, min((index + 1) * block_s, duration_s)
            for sensor in self._sensors:
                rate_hz = sensor.rate_hz
                t_s = np.arange(round(from_s * rate_hz), round(to_s * rate_hz)) / rate_hz
                if t_s.size:
                    rng = self.scenario.random(f"{sensor.roles[0]} noise", index)
                    for role, samples in zip(sensor.roles, sensor.sample(t_s, rng), strict=True):
                        yield Block(role, float(t_s[0]), samples)
