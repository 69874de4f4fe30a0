"""The wrist's estimator: frames of light in; beats, breaths, rates and states out."""

from collections.abc import Mapping, Set

from estimators.options import Options
from estimators.sensor import Frame
from estimators.wrist.pulses import PulseReader


class WristEstimator:
    def __init__(
        self, source: str, signals: Mapping[str, float], stages: Set[str] = Options().wrist_stages
    ) -> None:
        self._pulses = PulseReader(source, signals, stages)
        self.findings = self._pulses.findings

    def step(self, frame: Frame) -> None:
        self._pulses.step(frame)

    def finish(self) -> None:
        self._pulses.finish()
