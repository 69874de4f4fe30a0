"""How small a cycle of the breathing band can be, and still be told from noise and heartbeat."""

from functools import cache

import numpy as np

from estimators.bed.bands import BREATH_HZ
from estimators.kernel import Floats

# Bounds on the noise floor, over the heart band's RMS.
MIN_FLOOR = 0.2  # the heartbeat's own leakage stays below this
MAX_FLOOR = 0.6  # so does white noise that fills the whole heart band
# The noise is measured just above the fastest breathing. The lower quartile over these
# frequencies ignores the heart rate and the harmonics of breathing.
_NOISE_HZ = (0.6, 1.6)
_PEAK_TO_PEAK = 3.6  # of noise in the smoothed wave, over that quartile of its spectrum


def noise_floor(wave: Floats, heart_level: float) -> float:
    """The depth that noise can give a cycle of `wave`. `heart_level` is the heart band's RMS."""
    magnitudes = abs(np.fft.rfft((wave - wave.mean()) * _taper(len(wave))))
    low, high = (round(hz * len(wave) / BREATH_HZ) for hz in _NOISE_HZ)
    noise = _PEAK_TO_PEAK * float(np.sort(magnitudes[low:high])[(high - low) // 4])
    return min(max(noise, MIN_FLOOR * heart_level), MAX_FLOOR * heart_level)


@cache
def _taper(count: int) -> Floats:
    """A Hann window of unit energy. Windows last whole seconds, so there are few lengths."""
    taper = np.hanning(count)
    return np.asarray(taper / np.sqrt(taper @ taper))
