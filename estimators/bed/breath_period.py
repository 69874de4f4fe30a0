"""The period of breathing, by autocorrelation, and the checks on it that use the heart beats.

Periods and lags are in samples of the 10 Hz breathing band. A wave is double-peaked if it rises on
breathing out as well as on breathing in, as a piezo's can.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.bed.bands import BREATH_HZ
from estimators.bed.tracker import RecentBeats
from estimators.kernel import Floats, kernel

_MIN_PERIOD, _MAX_PERIOD = 14, 130  # 40 to 5 breaths a minute, with a margin
_MIN_PROMINENCE = 0.15  # of the power; a lower peak is a ripple on a slower wave
# A longer lag replaces a shorter one only on these three terms.
_SHORTER_LAG_SHARE = 0.88  # the shorter lag's peak is less than this share as prominent
_MIN_LONGER_CORRELATION = 0.45  # uneven breathing reaches this at a long lag only by rare chance
_MAX_LAG_RATIO = 2.6  # times the first peak's lag

_MAX_HEART_PERIOD = 2.1 * BREATH_HZ
_MIN_BEATS_FOR_RATE = 8
_SAME_RATE = 0.12  # relative difference
_MAX_HALF_PERIOD = 2.5 * BREATH_HZ
_MIN_BEATS_FOR_MODULATION = 15
_ALIASING_BEATS, _ALIASING_TOLERANCE = 1.5, 0.15  # beats for each peak of the wave
_MIN_MODULATION_RATIO = 3  # in power, over that at the peaks' own rate and over that of noise


class Periodicity(NamedTuple):
    period: int
    regularity: float  # the normalised autocorrelation there; 0 if it is too short for a breath
    double_peaked: bool


@kernel
def _dominant_period(wave: Floats) -> tuple[int, float, bool]:
    """The fields of a `Periodicity`."""
    longest = min(_MAX_PERIOD, len(wave) // 2)
    autocorr = np.zeros(longest + 2)
    for lag in range(longest + 2):
        later, total = wave[lag:], 0.0
        for n in range(len(later)):
            total += later[n] * wave[n]
        autocorr[lag] = total / max(len(later), 1)
    best, period, first = 0.0, 0, 0
    lowest = autocorr[0]
    for lag in range(1, longest + 1):
        lowest = min(lowest, autocorr[lag])
        prominence = autocorr[lag] - lowest
        is_peak = autocorr[lag - 1] < autocorr[lag] >= autocorr[lag + 1]
        if not is_peak or lowest > 0 or prominence < _MIN_PROMINENCE * autocorr[0]:
            continue
        first = first or lag
        may_replace = period < _MIN_PERIOD or autocorr[lag] > _MIN_LONGER_CORRELATION * autocorr[0]
        in_reach = lag < _MAX_LAG_RATIO * first or first < _MIN_PERIOD
        if may_replace and in_reach and prominence * _SHORTER_LAG_SHARE > best:
            best, period = prominence, lag
    regularity = autocorr[period] / autocorr[0] if period >= _MIN_PERIOD else 0.0
    return period, regularity, 3 * first > period > first


def periodicity(wave: Floats) -> Periodicity:
    """A change of rate also gives two peaks, so both halves must agree on being double-peaked."""
    whole, half = Periodicity(*_dominant_period(wave)), len(wave) // 2
    if whole.double_peaked and half > 2 * whole.period:
        early, late = (Periodicity(*_dominant_period(part)) for part in (wave[:half], wave[half:]))
        if not (early.double_peaked and late.double_peaked):
            return (late if late.regularity else whole)._replace(double_peaked=False)
    return whole


def may_be_heartbeat(period: int, is_small: bool, beats: RecentBeats) -> bool:
    """A slow heart moves the load at the rate of fast breathing.

    Where there are too few beats to compare the rates, a small wave is taken for the heart's.
    """
    if not _MIN_PERIOD <= period <= _MAX_HEART_PERIOD:
        return False
    if len(beats.times_s) < _MIN_BEATS_FOR_RATE:
        return is_small
    return abs(BREATH_HZ * float(np.median(np.diff(beats.times_s))) / period - 1) < _SAME_RATE


def is_modulated_at_half_rate(period: int, was_before: bool, beats: RecentBeats) -> bool:
    """Whether the beats' amplitude varies once for every two peaks of the wave.

    Breathing modulates that amplitude once a breath, so the wave is then double-peaked.
    """
    if period > _MAX_HALF_PERIOD or len(beats.times_s) < _MIN_BEATS_FOR_MODULATION:
        return False
    beats_per_peak = period / BREATH_HZ / float(np.median(np.diff(beats.times_s)))
    if abs(beats_per_peak - _ALIASING_BEATS) < _ALIASING_TOLERANCE and not was_before:
        return False  # sampled by these beats, modulation at the full rate aliases to half of it
    modulation = beats.amplitudes - beats.amplitudes.mean()
    phasors = np.exp(1j * math.pi * BREATH_HZ / period * beats.times_s)
    at_half, at_full = abs(modulation @ phasors) ** 2, abs(modulation @ phasors**2) ** 2
    return bool(at_half > _MIN_MODULATION_RATIO * max(at_full, modulation @ modulation))
