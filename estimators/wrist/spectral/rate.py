"""The heart rate from the spectrum, for the seconds in which single pulses cannot be trusted."""

import math
from collections.abc import Mapping, Set

import numpy as np

from estimators.kernel import Floats
from estimators.sensor import LIVE_LAG_S, Frame
from estimators.wrist.spectral import shaping
from estimators.wrist.spectral.blocks import BLOCK, BLOCK_HZ
from estimators.wrist.spectral.compensation import BINS, MAX_BPM, MIN_BPM, CompensatedSpectrum
from estimators.wrist.spectral.path import ViterbiPath
from estimators.wrist.spectral.trust import PeakTrust

_BPM = np.arange(MIN_BPM, MAX_BPM + 1.0)
# Unity at 100 bpm. What is left of the motion artefact is strongest at low rates, but a steeper
# slope would lift a slow pulse's harmonic above the pulse.
_PRE_EMPHASIS = (np.arange(BINS) / 100) ** 0.4

# The Viterbi search. The unit of a score is the reward that the highest bin earns in one second.
_STEPS_BPM = np.arange(11.0)  # the changes in one second that are penalised by their size
_LINEAR_PENALTY, _QUADRATIC_PENALTY = 0.02, 0.0095
_JUMP_PENALTY = 14.0  # for any larger change: as much as a distant peak earns in 14 s
_PENALTIES = np.append(
    _LINEAR_PENALTY * _STEPS_BPM + _QUADRATIC_PENALTY * _STEPS_BPM**2, _JUMP_PENALTY
)
_TRACEBACK_S = 13
_START_SIGMA_BPM = 15.0  # of the prior around the last rate from pulses, when a path starts
_PULSE_SIGMA_BPM = 4.0  # of the extra reward around the present rate from pulses
# The extra reward around the expected rate. It is far below a clear peak's, so it only chooses
# between peaks that are about as high as each other. Its top is flat, so it shifts no peak.
_EXPECTED_REWARD, _EXPECTED_REACH_BPM = 0.32, 20.0
# The rate is ambiguous while a bin this far away scores within this margin of the best one.
_MIN_MARGIN, _DISTANT_BPM = 0.35, 14

# The live rate is a softmax mean around the best bin, which also interpolates between bins.
_SOFTMAX_TEMPERATURE, _SOFTMAX_HALF_WIDTH_BPM = 0.07, 10
# The settled rate is a Gaussian mean of the path over 8 s, without the seconds beyond a jump.
_SMOOTHING_CENTRE_S, _SMOOTHING_SIGMA_S, _SMOOTHING_LIMIT_BPM = 0.3, 1.6, 20
_SMOOTHING = [
    (lag, math.exp(-0.5 * ((lag - _SMOOTHING_CENTRE_S) / _SMOOTHING_SIGMA_S) ** 2))
    for lag in range(-3, 5)
]
_KEPT_S = LIVE_LAG_S + _TRACEBACK_S + 2  # the smoothing reads a little behind the traceback

_MOTION_PEAK_SHARE = 0.5  # of the highest bin of the acceleration's spectrum
# Times its mean. Irregular movement has a broad spectrum, with no peak to take for a pulse.
_MOTION_PEAK_RATIO = 2.5


class SpectralRate:
    """Tracks the heart rate through motion, in the spectra of overlapping 8 s blocks of PPG.

    The spectrum comes from `compensation.py`. The peak enhancement and the Viterbi search follow
    EP 2987453; `shaping.py` and `path.py` list the departures. Together they are the detection of
    EP 2954840 (claim 3), which itself takes the highest bin, as we do without the stage `path`.

    In: call `add` with every `Frame`, and then either `track` or `pause`.

    Out, after `track`:
    - `live_bpm`, at once. It is the rate of the last 8 s, and so centred 4 s ago.
    - `is_ambiguous`: a distant rate scores almost as well, so the path may still jump.
    - `trust`: how well the peak at that rate stands out.
    - `motion`: the magnitude spectrum of each axis of the acceleration; None for a still wrist.
    - `settled_bpm`, which the traceback revises for 12 s after the live rate of the same second.
    """

    def __init__(self, signals: Mapping[str, float], stages: Set[str]) -> None:
        self.live_bpm: float | None = None
        self.trust = PeakTrust()
        self.motion: Floats | None = None
        self.is_ambiguous = False
        self.motion_g = 0.0
        self._stages = stages
        self._spectrum = CompensatedSpectrum(signals, stages)
        self._path: ViterbiPath | None = None
        self._traced: dict[int, int] = {}  # bpm by second
        self._tracked_s = self._second = 0
        self._start_bpm: float | None = None

    def add(self, frame: Frame) -> None:
        self._spectrum.add(frame)
        self._second = frame.second
        self._traced.pop(frame.second - _KEPT_S, None)
        self.motion_g = self._spectrum.motion_g

    def pause(self, bpm: float | None) -> None:
        """Drop the path and compute nothing this second. A later path starts from `bpm`."""
        self._path, self.live_bpm, self.motion, self._start_bpm = None, None, None, bpm

    def track(self, beat_bpm: float | None, expected_bpm: float | None) -> None:
        """Extend the path by a second.

        Bins near `beat_bpm`, the pulses' rate, are rewarded. Without it, those near `expected_bpm`
        are rewarded a little.
        """
        if self._second * BLOCK_HZ < BLOCK:
            return
        if self._path is None:
            self._path = ViterbiPath(
                _JUMP_PENALTY * _gaussian(self._start_bpm, _START_SIGMA_BPM),
                _PENALTIES,
                _TRACEBACK_S,
            )
            self._tracked_s, self.trust = 0, PeakTrust()
        spectrum, self.motion = self._spectrum.spectra()
        rewards = np.zeros(len(_BPM)) if spectrum is None else self._rewards(spectrum)
        if beat_bpm is not None:
            rewards += _gaussian(beat_bpm, _PULSE_SIGMA_BPM)
        elif expected_bpm is not None:
            distances = ((_BPM - expected_bpm) / _EXPECTED_REACH_BPM) ** 2
            rewards += _EXPECTED_REWARD * np.exp(-distances * distances)
        path = self._path
        path.extend(rewards)
        if "path" not in self._stages:
            path.scores[:], path.best_bin = rewards, int(rewards.argmax())
        path.scores -= path.scores[path.best_bin]
        self._tracked_s += 1
        depth = min(self._tracked_s, _TRACEBACK_S) if "path" in self._stages else 1
        for back, index in enumerate(path.trace_back()[:depth]):
            self._traced[self._second - LIVE_LAG_S - back] = MIN_BPM + index
        near = slice(
            max(path.best_bin - _SOFTMAX_HALF_WIDTH_BPM, 0),
            path.best_bin + _SOFTMAX_HALF_WIDTH_BPM + 1,
        )
        weights = np.exp(path.scores[near] / _SOFTMAX_TEMPERATURE)
        self.live_bpm = float(weights @ _BPM[near] / weights.sum())
        distant = path.scores[abs(_BPM - self.live_bpm) > _DISTANT_BPM]
        self.is_ambiguous = bool(distant.max() > -_MIN_MARGIN)
        self.trust.update(spectrum, MIN_BPM + path.best_bin)

    def is_on_motion_peak(self) -> bool:
        """Whether the rate lies on a peak of the acceleration, and so may be an artefact."""
        if self.motion is None or self.live_bpm is None:
            return False
        motion = self.motion.sum(axis=0)
        mean = motion[MIN_BPM:MAX_BPM].mean()
        lowest = max(_MOTION_PEAK_SHARE * motion.max(), _MOTION_PEAK_RATIO * mean)
        return bool(motion[round(self.live_bpm)] > lowest)

    def settled_bpm(self, second: int) -> float | None:
        """The smoothed, back-traced rate around a recent second, if the path ran then."""
        if second not in self._traced:
            return None
        total = weights = 0.0
        for lag, weight in _SMOOTHING:
            bpm = self._traced.get(second + lag, 0)
            if abs(bpm - self._traced[second]) < _SMOOTHING_LIMIT_BPM:
                total, weights = total + weight * bpm, weights + weight
        return total / weights

    def _rewards(self, spectrum: Floats) -> Floats:
        spectrum = spectrum * _PRE_EMPHASIS
        if "smoothing" in self._stages:
            spectrum = shaping.smoothed(spectrum)
        if "harmonic_boost" in self._stages:
            spectrum = shaping.with_harmonic(spectrum)
        if "peak_boost" in self._stages:
            spectrum = shaping.with_peaks_boosted(spectrum)
        spectrum = spectrum[MIN_BPM : MAX_BPM + 1]
        rewards: Floats = spectrum / (spectrum.max() or 1.0)
        return rewards


def _gaussian(bpm: float | None, sigma_bpm: float) -> Floats:
    return np.zeros(len(_BPM)) if bpm is None else np.exp(-0.5 * ((_BPM - bpm) / sigma_bpm) ** 2)
