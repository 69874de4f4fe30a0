"""The wrist's estimator: frames of light in; beats, breaths, rates and states out.

At rest the rate comes from the pulses, and in motion from the spectrum. The pulses pull the
spectrum's path along while both run, so the rate does not jump from one to the other.
"""

from collections.abc import Mapping, Set

from estimators.events import SensorSecond, State
from estimators.options import Options
from estimators.sensor import LIVE_LAG_S, Findings, Frame
from estimators.wrist.breathing import WristBreathing
from estimators.wrist.pulses import PulseReader
from estimators.wrist.spectral.predictor import RatePredictor
from estimators.wrist.spectral.rate import MOVING_G, SpectralRate

_FAULTS = (State.NO_SIGNAL, State.FLAT, State.CLIPPED)
_CALM_S = 8  # a block's length: after it, the pulses alone carry the rate again
_STILL_PROOF_S = 45  # a still wrist with no pulse for longer may be a lamp over a table
_BLIND_PROOF_S = 300  # with no accelerometer, motion may be hiding the pulses all that time
_CLEAR = 0.25  # of the power at the rate; noise gives up to 0.23
_CLEAR_WHEN_STILL = 0.27
_LAMP = 0.65  # a pulse this pure would have been read beat by beat
_CLEAR_ONCE_FOUND = 0.16  # pulse and stride cross now and then, and hide each other
_LONGEST_HAZE_S = 60
_DISAGREEMENT = 0.12
_SPECTRAL_CONFIDENCE, _PREDICTED_CONFIDENCE = 0.25, 0.05  # below that of a rate from beats


class WristEstimator:
    """`signals` maps each row of a frame, by its kind, to its raw rate in Hz."""

    def __init__(
        self, source: str, signals: Mapping[str, float], stages: Set[str] = Options().wrist_stages
    ) -> None:
        self.findings = Findings()
        self._pulses = PulseReader(source, signals, stages)
        self._spectral = SpectralRate(signals, stages)
        self._predictor = RatePredictor() if "predictor" in stages else None
        self.breathing = WristBreathing(source, signals)
        self.findings.breaths = self.breathing.breaths
        self._pulse_at = self._moved_at = self._clear_at = -1000
        self._doubted_at, self._clear_bpm = 0, 0.0
        self._stand_ins: dict[int, float | None] = {}  # by second: None, or a predicted rate

    def note_movement(self, second: int) -> None:
        """Another sensor felt the sleeper move."""
        self._pulses.note_movement(second)

    def step(self, frame: Frame) -> None:
        read = self._pulses.findings
        self._pulses.step(frame)
        self._spectral.add(frame)
        self.breathing.step(frame, read.beats)
        found, now = self.findings, frame.second
        found.live_state, found.live_bpm = read.live_state, read.live_bpm
        found.live_confidence = read.live_confidence
        if self._spectral.motion_g > MOVING_G:
            self._moved_at = now
        if read.live_bpm is None:
            self._doubted_at = now
        else:
            self._pulse_at, self._clear_at, self._clear_bpm = now, now, read.live_bpm
        calm = now > max(self._moved_at + _CALM_S, self._doubted_at + 2)
        proof_s = _BLIND_PROOF_S if frame.acc is None else _STILL_PROOF_S
        if calm or now > max(self._pulse_at + proof_s, self._moved_at + _STILL_PROOF_S):
            self._spectral.rest(read.live_bpm)
        else:
            self._follow_spectrum(frame)
        self._settle()

    def finish(self) -> None:
        self._pulses.finish()
        self.breathing.finish(self._pulses.findings.beats)
        self._settle()

    def _follow_spectrum(self, frame: Frame) -> None:
        spectral, found, now = self._spectral, self.findings, frame.second
        spectral.follow(found.live_bpm)
        if spectral.live_bpm is None or found.live_state in _FAULTS:
            return
        lost = _disagree(self._clear_bpm, spectral.live_bpm) and spectral.is_on_stride()
        if min(spectral.clarity, spectral.clarity_now) >= _CLEAR and not lost:
            self._clear_at, self._clear_bpm = now, spectral.live_bpm
        if now <= self._moved_at + _CALM_S:
            lately = now <= self._clear_at + _LONGEST_HAZE_S
            clear = lately and spectral.clarity > _CLEAR_ONCE_FOUND and not lost
        elif spectral.clarity_now > _LAMP and now > self._pulse_at + _CALM_S:
            clear = found.live_state is State.MOVING  # pulses are not read until it has settled
        else:
            clear = min(spectral.clarity, spectral.clarity_now) >= _CLEAR_WHEN_STILL
        bpm, confidence = (spectral.live_bpm if clear else None), _SPECTRAL_CONFIDENCE
        if self._predictor and frame.acc is not None:
            decided = self._predictor.step(frame.acc, bpm, float(clear))
            if bpm is None and self._predictor.is_predicted and decided is not None:
                bpm, confidence = decided, _PREDICTED_CONFIDENCE
        if bpm is None:
            return
        self._stand_ins[now - LIVE_LAG_S] = None if clear else bpm
        if clear and spectral.is_contested:
            return
        if found.live_bpm is None or (clear and _disagree(found.live_bpm, bpm)):
            found.live_bpm, found.live_confidence = bpm, confidence
            found.live_state = State.READING if clear else State.PREDICTED

    def _settle(self) -> None:
        read = self._pulses.findings
        self.findings.beats += read.beats
        read.beats.clear()
        for second in read.seconds:
            if second.t_s in self._stand_ins:
                self._fill(second, self._stand_ins.pop(second.t_s))
            self.findings.seconds.append(second)
        read.seconds.clear()

    def _fill(self, second: SensorSecond, predicted_bpm: float | None) -> None:
        if second.state in _FAULTS:
            return
        if predicted_bpm is not None:
            if second.bpm is None:
                second.bpm, second.confidence = predicted_bpm, _PREDICTED_CONFIDENCE
                second.state, second.present = State.PREDICTED, True
            return
        bpm = self._spectral.settled_bpm(second.t_s)
        if bpm is not None and (second.bpm is None or _disagree(second.bpm, bpm)):
            second.bpm, second.confidence, second.present = bpm, _SPECTRAL_CONFIDENCE, True
            if second.state != State.MOVING:
                second.state = State.READING


def _disagree(one_bpm: float, other_bpm: float) -> bool:
    return abs(one_bpm - other_bpm) > _DISAGREEMENT * other_bpm
