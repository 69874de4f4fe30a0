"""The heart rate from the spectrum, for the seconds in which single pulses cannot be trusted."""

import math
from collections.abc import Mapping, Set

import numpy as np

from estimators.kernel import Floats
from estimators.sensor import LIVE_LAG_S, Frame
from estimators.wrist.spectral import shaping
from estimators.wrist.spectral.blocks import BLOCK, BLOCK_HZ, Blocks, fine_spectra
from estimators.wrist.spectral.path import ViterbiPath
from estimators.wrist.spectral.quality import is_good_block
from estimators.wrist.spectral.regression import (
    MotionRegression,
    latest_segment,
    with_even_amplitude,
)
from estimators.wrist.spectral.subtraction import subtract_motion

MOVING_G = 0.05  # RMS of the band-passed acceleration, above which the wrist counts as moving

_MIN_BPM, _MAX_BPM = 30, 220
_BPM = np.arange(_MIN_BPM, _MAX_BPM + 1.0)
_BINS = 2 * _MAX_BPM + 1  # one for each bpm, up to the second harmonic of the highest rate
# Unity at 100 bpm. What is left of the motion artefact is strongest at low rates.
_PRE_EMPHASIS = np.sqrt(np.arange(_BINS) / 100)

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
# The rate is ambiguous while a bin this far away scores within this margin of the best one.
_MIN_MARGIN, _DISTANT_BPM = 0.35, 14

# The live rate is a softmax mean around the best bin, which also interpolates between bins.
_SOFTMAX_TEMPERATURE, _SOFTMAX_HALF_WIDTH_BPM = 0.1, 10
# The settled rate is a Gaussian mean of the path over 8 s, without the seconds beyond a jump.
_SMOOTHING_CENTRE_S, _SMOOTHING_SIGMA_S, _SMOOTHING_LIMIT_BPM = 0.3, 1.6, 20
_SMOOTHING = [
    (lag, math.exp(-0.5 * ((lag - _SMOOTHING_CENTRE_S) / _SMOOTHING_SIGMA_S) ** 2))
    for lag in range(-3, 5)
]
_KEPT_S = LIVE_LAG_S + _TRACEBACK_S + 2  # the smoothing reads a little behind the traceback

_PEAK_HALF_WIDTH_BPM = 5
_SHARE_SMOOTHING = 0.12  # the weight of the newest second in `mean_power_share`
_MOTION_PEAK_SHARE = 0.5  # of the highest bin of the acceleration's spectrum


class SpectralRate:
    """Tracks the heart rate through motion, in the spectra of overlapping 8 s blocks of PPG.

    The blocks, their quality test and the spectral subtraction follow EP 2954840; `blocks.py`,
    `quality.py` and `subtraction.py` list the departures. The peak enhancement and the Viterbi
    search follow EP 2987453; `shaping.py` and `path.py` list the departures. The cancelling of
    motion artefacts by ridge regression (`regression.py`) is in neither patent.

    In: call `add` with every `Frame`, and then either `track` or `pause`.

    Out, after `track`:
    - `live_bpm`, at once. It is the rate of the last 8 s, and so centred 4 s ago.
    - `is_ambiguous`: a distant rate scores almost as well, so the path may still jump.
    - `power_share`: the share of the power at the rate and its second harmonic, a measure of SNR.
      `mean_power_share` is its moving average.
    - `settled_bpm`, which the traceback revises for 12 s after the live rate of the same second.
    """

    def __init__(self, signals: Mapping[str, float], stages: Set[str]) -> None:
        self.live_bpm: float | None = None
        self.mean_power_share = self.power_share = 0.0
        self.is_ambiguous = False
        self.motion_g = 0.0
        self._stages = stages
        self._rows = [row for row, kind in enumerate(signals) if kind != "ambient"]
        self._blocks = Blocks(len(signals))
        self._regression = MotionRegression(len(self._rows))
        self._path: ViterbiPath | None = None
        self._traced: dict[int, int] = {}  # bpm by second
        self._tracked_s = self._second = 0
        self._start_bpm: float | None = None

    def add(self, frame: Frame) -> None:
        self._blocks.add(frame)
        self._second = frame.second
        self._traced.pop(frame.second - _KEPT_S, None)
        self.motion_g = self._blocks.motion_g

    def pause(self, bpm: float | None) -> None:
        """Drop the path and compute nothing this second. A later path starts from `bpm`."""
        self._path, self.live_bpm, self._start_bpm = None, None, bpm

    def track(self, beat_bpm: float | None) -> None:
        """Extend the path by a second. Bins near `beat_bpm`, the pulses' rate, are rewarded."""
        if self._second * BLOCK_HZ < BLOCK:
            return
        if self._path is None:
            self._path = ViterbiPath(
                _JUMP_PENALTY * _gaussian(self._start_bpm, _START_SIGMA_BPM),
                _PENALTIES,
                _TRACEBACK_S,
            )
            self._tracked_s = 0
        spectrum = self._spectrum()
        rewards = np.zeros(len(_BPM)) if spectrum is None else self._rewards(spectrum)
        if beat_bpm is not None:
            rewards += _gaussian(beat_bpm, _PULSE_SIGMA_BPM)
        path = self._path
        path.extend(rewards)
        if "path" not in self._stages:
            path.scores[:], path.best_bin = rewards, int(rewards.argmax())
        path.scores -= path.scores[path.best_bin]
        self._tracked_s += 1
        depth = min(self._tracked_s, _TRACEBACK_S) if "path" in self._stages else 1
        for back, index in enumerate(path.trace_back()[:depth]):
            self._traced[self._second - LIVE_LAG_S - back] = _MIN_BPM + index
        near = slice(
            max(path.best_bin - _SOFTMAX_HALF_WIDTH_BPM, 0),
            path.best_bin + _SOFTMAX_HALF_WIDTH_BPM + 1,
        )
        weights = np.exp(path.scores[near] / _SOFTMAX_TEMPERATURE)
        self.live_bpm = float(weights @ _BPM[near] / weights.sum())
        distant = path.scores[abs(_BPM - self.live_bpm) > _DISTANT_BPM]
        self.is_ambiguous = bool(distant.max() > -_MIN_MARGIN)
        self.power_share = (
            0.0 if spectrum is None else _power_share(spectrum, _MIN_BPM + path.best_bin)
        )
        weight = max(_SHARE_SMOOTHING, 1 / self._tracked_s)
        self.mean_power_share += weight * (self.power_share - self.mean_power_share)

    def is_on_motion_peak(self) -> bool:
        """Whether the rate lies on a peak of the acceleration, and so may be an artefact."""
        if self.motion_g <= MOVING_G or self.live_bpm is None:
            return False
        motion = fine_spectra(np.nan_to_num(self._blocks.acc)).sum(axis=0)
        return bool(motion[round(self.live_bpm)] > _MOTION_PEAK_SHARE * motion.max())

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

    def _spectrum(self) -> Floats | None:
        """The magnitude spectrum of the channels together; None if none has a usable block."""
        ppg, acc = self._blocks.ppg[self._rows], np.nan_to_num(self._blocks.acc)
        if "block_quality" in self._stages:
            good = [is_good_block(row) for row in ppg]
        else:
            good = [bool(np.isfinite(row).all() and row.any()) for row in ppg]
        if not any(good):
            return None
        ppg = latest_segment(np.nan_to_num(ppg))
        if "regression" in self._stages and self.motion_g > 0:
            ppg = self._regression.clean(ppg, acc)
        power = fine_spectra(with_even_amplitude(ppg[good]))[:, :_BINS] ** 2
        totals = power[:, _MIN_BPM : _MAX_BPM + 1].sum(axis=1)
        spectrum: Floats = np.sqrt(1 / totals.clip(min=1e-300) @ power)  # each at unit power
        if self.motion_g > MOVING_G and self._stages & {"spectral_subtraction", "motion_peaks"}:
            motion = fine_spectra(acc)[:, :_BINS]
            if "spectral_subtraction" in self._stages:
                spectrum = subtract_motion(spectrum, motion, self.motion_g)
            if "motion_peaks" in self._stages:
                spectrum = shaping.without_motion_peaks(spectrum, motion.sum(axis=0))
        return spectrum * _PRE_EMPHASIS

    def _rewards(self, spectrum: Floats) -> Floats:
        if "smoothing" in self._stages:
            spectrum = shaping.smoothed(spectrum)
        if "harmonic_boost" in self._stages:
            spectrum = shaping.with_harmonic(spectrum)
        if "peak_boost" in self._stages:
            spectrum = shaping.with_peaks_boosted(spectrum)
        spectrum = spectrum[_MIN_BPM : _MAX_BPM + 1]
        rewards: Floats = spectrum / (spectrum.max() or 1.0)
        return rewards


def _gaussian(bpm: float | None, sigma_bpm: float) -> Floats:
    return np.zeros(len(_BPM)) if bpm is None else np.exp(-0.5 * ((_BPM - bpm) / sigma_bpm) ** 2)


def _power_share(spectrum: Floats, bpm: int) -> float:
    """The share of the power that lies around `bpm` and its second harmonic."""
    power = spectrum * spectrum
    peaks = sum(
        power[k - _PEAK_HALF_WIDTH_BPM : k + _PEAK_HALF_WIDTH_BPM + 1].sum() for k in (bpm, 2 * bpm)
    )
    return float(peaks / (power[_MIN_BPM:].sum() or 1.0))
