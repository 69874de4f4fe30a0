"""The heart rate from the spectrum, for the seconds in which single pulses cannot be trusted."""

import math
from collections.abc import Mapping, Set

import numpy as np

from estimators.kernel import Floats
from estimators.sensor import LIVE_LAG_S, Frame
from estimators.wrist.spectral import shaping
from estimators.wrist.spectral.blocks import BLOCK, BLOCK_HZ, Blocks, fine_spectra
from estimators.wrist.spectral.path import Path
from estimators.wrist.spectral.quality import is_good_block
from estimators.wrist.spectral.regression import MotionRegression, evened, latest
from estimators.wrist.spectral.subtraction import subtract_motion

_LOWEST, _HIGHEST = 30, 220  # bpm
_BPM = np.arange(_LOWEST, _HIGHEST + 1.0)
_BINS = 2 * _HIGHEST + 1
_TILT = np.sqrt(np.arange(_BINS) / 100)  # what motion leaves behind is strongest at low rates
_JUMPS = np.arange(11.0)
_FAR_JUMP = 14.0  # seconds of a clear spectrum that it takes to leave a path
_PENALTIES = np.append(0.02 * _JUMPS + 0.0095 * _JUMPS**2, _FAR_JUMP)
_DEPTH_S = 13
_LEAST_LEAD, _RIVAL_BPM = 0.35, 14  # a head with a distant rival this close may still jump
_SOFTNESS = 0.1  # of a second's reward; near ties are averaged, which also gets between the bins
_SMOOTHING = [(lag, math.exp(-0.5 * ((lag - 0.3) / 1.6) ** 2)) for lag in range(-3, 5)]
_PEAK_REACH = 5  # bpm to each side
_CLARITY_PACE = 0.12
_STRIDE = 0.5  # of the motion's highest peak
MOVING_G = 0.05


class SpectralRate:
    """Call `add` every second, and then `follow` or `rest`.

    `clarity` is the share of the light's power that lately lay at the path's rate and its double.
    """

    def __init__(self, signals: Mapping[str, float], stages: Set[str]) -> None:
        self.live_bpm: float | None = None
        self.clarity = self.clarity_now = 0.0
        self.is_contested = False
        self.motion_g = 0.0
        self._stages = stages
        self._rows = [row for row, kind in enumerate(signals) if kind != "ambient"]
        self._blocks = Blocks(len(signals))
        self._regression = MotionRegression(len(self._rows))
        self._path: Path | None = None
        self._traced: dict[int, int] = {}  # bpm by second
        self._followed = self._second = 0
        self._known_bpm: float | None = None

    def add(self, frame: Frame) -> None:
        self._blocks.add(frame)
        self._second = frame.second
        self._traced.pop(frame.second - LIVE_LAG_S - _DEPTH_S - 2, None)
        self.motion_g = self._blocks.motion_g

    def rest(self, bpm: float | None) -> None:
        """Spend nothing on this second. A path that starts later does so from `bpm`."""
        self._path, self.live_bpm, self._known_bpm = None, None, bpm

    def follow(self, beat_bpm: float | None) -> None:
        """Extend the path. `beat_bpm`, from trusted pulses, pulls it that way."""
        if self._second * BLOCK_HZ < BLOCK:
            return
        if self._path is None:
            self._path = Path(_FAR_JUMP * _near(self._known_bpm, 15.0), _PENALTIES, _DEPTH_S)
            self._followed = 0
        spectrum = self._spectrum()
        rewards = np.zeros(len(_BPM)) if spectrum is None else self._rewards(spectrum)
        if beat_bpm is not None:
            rewards += _near(beat_bpm, 4.0)
        path = self._path
        path.extend(rewards)
        if "path" not in self._stages:
            path.scores[:], path.head = rewards, int(rewards.argmax())
        path.scores -= path.scores[path.head]
        self._followed += 1
        depth = min(self._followed, _DEPTH_S) if "path" in self._stages else 1
        for back, index in enumerate(path.trace_back()[:depth]):
            self._traced[self._second - LIVE_LAG_S - back] = _LOWEST + index
        near = slice(max(path.head - 10, 0), path.head + 11)
        weights = np.exp(path.scores[near] / _SOFTNESS)
        self.live_bpm = float(weights @ _BPM[near] / weights.sum())
        rivals = path.scores[abs(_BPM - self.live_bpm) > _RIVAL_BPM]
        self.is_contested = bool(rivals.max() > -_LEAST_LEAD)
        self.clarity_now = 0.0 if spectrum is None else _share(spectrum, _LOWEST + path.head)
        pace = max(_CLARITY_PACE, 1 / self._followed)
        self.clarity += pace * (self.clarity_now - self.clarity)

    def is_on_stride(self) -> bool:
        """Whether the path sits on a peak of the motion, where it proves no pulse."""
        if self.motion_g <= MOVING_G or self.live_bpm is None:
            return False
        motion = fine_spectra(np.nan_to_num(self._blocks.acc)).sum(axis=0)
        return bool(motion[round(self.live_bpm)] > _STRIDE * motion.max())

    def settled_bpm(self, second: int) -> float | None:
        """The back-tracked rate of a second that is at most 13 s old, if the path ran then."""
        if second not in self._traced:
            return None
        total = weights = 0.0
        for lag, weight in _SMOOTHING:
            bpm = self._traced.get(second + lag, 0)
            if abs(bpm - self._traced[second]) < 20:
                total, weights = total + weight * bpm, weights + weight
        return total / weights

    def _spectrum(self) -> Floats | None:
        """None if no channel has a usable block; the next second's block is the retry."""
        light, acc = self._blocks.light[self._rows], np.nan_to_num(self._blocks.acc)
        if "block_quality" in self._stages:
            good = [is_good_block(row) for row in light]
        else:
            good = [bool(np.isfinite(row).all() and row.any()) for row in light]
        if not any(good):
            return None
        light = latest(np.nan_to_num(light))
        if "regression" in self._stages and self.motion_g > 0:
            light = self._regression.clean(light, acc)
        power = fine_spectra(evened(light[good]))[:, :_BINS] ** 2
        totals = power[:, _LOWEST : _HIGHEST + 1].sum(axis=1)
        spectrum: Floats = np.sqrt(1 / totals.clip(min=1e-300) @ power)
        if self.motion_g > MOVING_G and self._stages & {"spectral_subtraction", "motion_peaks"}:
            motion = fine_spectra(acc)[:, :_BINS]
            if "spectral_subtraction" in self._stages:
                spectrum = subtract_motion(spectrum, motion, self.motion_g)
            if "motion_peaks" in self._stages:
                spectrum = shaping.without_motion_peaks(spectrum, motion.sum(axis=0))
        return spectrum * _TILT

    def _rewards(self, spectrum: Floats) -> Floats:
        if "smoothing" in self._stages:
            spectrum = shaping.smoothed(spectrum)
        if "harmonic_boost" in self._stages:
            spectrum = shaping.with_harmonic(spectrum)
        if "peak_boost" in self._stages:
            spectrum = shaping.with_peaks_boosted(spectrum)
        spectrum = spectrum[_LOWEST : _HIGHEST + 1]
        rewards: Floats = spectrum / (spectrum.max() or 1.0)
        return rewards


def _near(bpm: float | None, width: float) -> Floats:
    return np.zeros(len(_BPM)) if bpm is None else np.exp(-0.5 * ((_BPM - bpm) / width) ** 2)


def _share(spectrum: Floats, bpm: int) -> float:
    power = spectrum * spectrum
    peaks = sum(power[k - _PEAK_REACH : k + _PEAK_REACH + 1].sum() for k in (bpm, 2 * bpm))
    return float(peaks / (power[_LOWEST:].sum() or 1.0))
