"""From the blocks of PPG and acceleration to one spectrum that is compensated for motion."""

from collections.abc import Mapping, Set

import numpy as np

from estimators.kernel import Floats
from estimators.sensor import Frame
from estimators.wrist.spectral import shaping
from estimators.wrist.spectral.blocks import Blocks, Complexes, fine_coefficients
from estimators.wrist.spectral.coherence import MotionCoherence
from estimators.wrist.spectral.quality import is_good_block
from estimators.wrist.spectral.regression import (
    MotionRegression,
    latest_segment,
    with_even_amplitude,
)
from estimators.wrist.spectral.subtraction import movement_of, subtract_motion

MOVING_G = 0.05  # RMS of the band-passed acceleration, above which the wrist counts as moving
MIN_BPM, MAX_BPM = 30, 220

BINS = 2 * MAX_BPM + 1  # one for each bpm, up to the second harmonic of the highest rate
# The patent's weight of 1 on each axis suits a raw PPG. The regression leaves far less to subtract.
_WEIGHT_AFTER_REGRESSION = 0.05


class CompensatedSpectrum:
    """Selects blocks, transforms them and takes the motion out (EP 2954840, claims 1 and 2).

    In order: ridge regression in time (`regression.py`, in neither patent), coherence (EP 2987453,
    claim 9), subtraction of spectra (EP 2954840, claim 2), and bridging of the acceleration's peaks
    (EP 2987453, claim 13). Each is a stage that can be off, and each module lists its departures.
    """

    def __init__(self, signals: Mapping[str, float], stages: Set[str]) -> None:
        self._stages = stages
        self._rows = [row for row, kind in enumerate(signals) if kind != "ambient"]
        self._blocks = Blocks(len(signals))
        self._regression = MotionRegression(len(self._rows))
        self._coherence = MotionCoherence(len(self._rows) + (len(self._rows) > 1), BINS)

    @property
    def motion_g(self) -> float:
        """The RMS of the band-passed acceleration in the newest second."""
        return self._blocks.motion_g

    def add(self, frame: Frame) -> None:
        self._blocks.add(frame)

    def spectra(self) -> tuple[Floats | None, Floats | None]:
        """The magnitudes of the channels together, and of each axis; bin `k` is `k` a minute.

        The first is None if no channel has a usable block, and the second for a still wrist.
        """
        acc, motion = np.nan_to_num(self._blocks.acc), None
        if self.motion_g > MOVING_G:
            motion = fine_coefficients(latest_segment(acc))[:, :BINS]
        return self._pulse_spectrum(acc, motion), None if motion is None else np.abs(motion)

    def _pulse_spectrum(self, acc: Floats, motion: Complexes | None) -> Floats | None:
        ppg, stages = self._blocks.ppg[self._rows], self._stages
        if "block_quality" in stages:
            good = [is_good_block(row) for row in ppg]
        else:
            good = [bool(np.isfinite(row).all() and row.any()) for row in ppg]
        if not any(good):
            return None
        ppg = latest_segment(np.nan_to_num(ppg))
        if "regression" in stages and self.motion_g > 0:
            ppg = self._regression.clean(ppg, acc)
        rows = fine_coefficients(with_even_amplitude(ppg * np.array(good)[:, None]))[:, :BINS]
        rows /= np.linalg.norm(rows[:, MIN_BPM : MAX_BPM + 1], axis=1)[:, None].clip(min=1e-150)
        power = rows.real**2 + rows.imag**2
        if motion is not None and "coherence" in stages:
            power *= self._coherence.gains(rows, motion, movement_of(self.motion_g))
        spectrum: Floats = np.sqrt(power.sum(axis=0))
        if motion is not None and "spectral_subtraction" in stages:
            weight = _WEIGHT_AFTER_REGRESSION if "regression" in stages else 1.0
            spectrum = subtract_motion(spectrum, np.abs(motion), self.motion_g, weight)
        if motion is not None and "motion_peaks" in stages:
            spectrum = shaping.without_motion_peaks(spectrum, np.abs(motion).sum(axis=0))
        return spectrum
