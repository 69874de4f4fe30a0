"""Rates and other readings that a device has already worked out, and that hold no single beats."""

import re

import numpy as np

from estimators.roles import MIN_RATE_HZ
from gateway.common.errors import NightbeatError
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.wave_shape import is_wave

_TOTAL = re.compile(r"\b(step(s|count)?|calories?|kcal|distance|schritte)\b")
_RATE = re.compile(r"(\b|heart|pulse|resp|breath)rate\b|bpm|/ ?min\b|(herz|puls)frequenz")
# These also label waveforms: many a pulse sensor's sketch prints "hr" or "pulse".
_READING = re.compile(r"\b(hrm?|pr|pulse?|heart|hrv|rmssd|sdnn|rr|(sp|sa|o)o?2|oxygen|stress)\b")
_HEART_RATE = re.compile(r"(\b(hrm?|pr|bpm)\b|puls|heart|herz)(?!.*variab)")
_WAVE = re.compile(r"wave|raw|pleth")
_READINGS = (3.0, 250.0)  # from a slow breathing rate to a fast heart
_HEART_BPM = (35.0, 200.0)
_MID_SCALE = 128  # where an 8-bit sensor rests
_FEWEST_VALUES = 10
_MOST_CHANGES = 0.2  # a reading that is written as often as a wave stays the same for many rows


def may_name_rates(label: str) -> bool:
    words = _words(label)
    named = _TOTAL.search(words) or _RATE.search(words) or _READING.search(words)
    return bool(named) and not _WAVE.search(words)


def names_heart_rate(label: str) -> bool:
    return bool(_HEART_RATE.search(_words(label)))


def holds_rates(label: str, values: Floats, rate_hz: float | None) -> bool:
    """Whether both the label and the values say so. `rate_hz` is that of the values, if known."""
    if not may_name_rates(label):
        return False
    words, filled = _words(label), values[values > 0]
    if _TOTAL.search(words):
        return True
    if not len(filled):
        return bool(_RATE.search(words))
    if not _READINGS[0] <= np.median(filled) <= _READINGS[1]:
        return False
    return bool(_RATE.search(words)) or _cannot_be_wave(filled, rate_hz)


def look_like_heart_rates(values: Floats, rate_hz: float | None) -> bool:
    """By the values alone. An 8-bit sensor that shows no beats can look the same."""
    filled = values[(values > 0) & (values != 255)]  # both stand for "no reading"
    if len(filled) < max(_FEWEST_VALUES, len(values) / 4) or (values < -1).any():
        return False
    low, middle, high = np.quantile(filled, [0.02, 0.5, 0.98])
    fits = _HEART_BPM[0] <= middle <= _HEART_BPM[1] and _HEART_BPM[0] / 2 < low < high
    if rate_hz is None and abs(middle - _MID_SCALE) < 0.05 * _MID_SCALE:
        return False
    return bool(fits and high <= _READINGS[1]) and _cannot_be_wave(filled, rate_hz)


def rates_refusal(subject: str) -> NightbeatError:
    """`subject` is what holds them, as the start of a sentence."""
    return NightbeatError(
        f"{subject} rates or other readings that a device has already worked out, not a waveform "
        "or beat intervals. Single heartbeats cannot be recovered from those. Export the raw pulse "
        "wave (PPG) or the beat-to-beat intervals (RR or IBI) instead, if the device offers them."
    )


def _cannot_be_wave(values: Floats, rate_hz: float | None) -> bool:
    if rate_hz is not None and rate_hz < MIN_RATE_HZ / 2:
        return True
    if rate_hz is not None and np.count_nonzero(np.diff(values)) > _MOST_CHANGES * len(values):
        return False
    return not is_wave(values)


def _words(label: str) -> str:
    label = re.sub(r"(?i)s([pa])o2", r" s\1o2 ", label[:200])
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label).lower()
