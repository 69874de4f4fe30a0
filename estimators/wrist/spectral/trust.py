"""How far a rate from the spectrum can be trusted, from 0 to 1. This is in neither patent.

There are two measures of the peak at that rate:

- share: of the PPG's whole power, how much lies at the rate and its second harmonic;
- prominence: of the power within 40 bpm, how much lies at the rate. Noise that happens to be
  strong at a pulse's rates can have a high share, but its prominence stays low.
"""

import numpy as np

from estimators.kernel import Floats
from estimators.wrist.spectral.compensation import BINS, MIN_BPM

TRUSTED = 0.5  # a rate with less is doubtful
_LEAST_TRUST = 0.1  # of a second in which the peak is lost, while the seconds before it had one

_PEAK_HALF_WIDTH_BPM, _SURROUNDINGS_BPM = 5, 40
_WHITENING = np.arange(BINS) / 100  # noise in a PPG has a power that falls about as 1 / frequency
# The weights of the newest second in the moving averages. One chance peak lasts for a block, which
# is about the span of the short average.
_SHORT_WEIGHT, _LONG_WEIGHT = 0.12, 0.06
# What noise gives along its best path. The long averages start as if these seconds of it had come
# before, since the first blocks alone can look like anything.
_NOISE_SHARE, _NOISE_PROMINENCE, _START_S = 0.15, 0.25, 5

# Pairs of a share and a long-run prominence.
_TO_LOCK = (0.23, 0.34)  # with the long-run share
_TO_RENEW = (0.18, 0.30)
_TO_HOLD = (0.16, 0.28)
_TRUSTED_SHARE, _STILL_SHARE = 0.25, 0.27


class PeakTrust:
    """Grades the peak that a path runs along. A new path needs a new instance.

    In motion there is hysteresis, because pulse and artefact mask each other for seconds at a time.
    After `update`:

    - `can_lock`: the peak has stood out for longer than one does by chance.
    - `can_renew`: it stands out enough to keep a lock going.
    - `in_motion`: the trust while there is a lock.
    - `at_rest`: 0 or 1, since no artefact explains a faint peak on a still wrist.
    """

    def __init__(self) -> None:
        self.in_motion = self.at_rest = self.share = 0.0
        self.can_lock = self.can_renew = False
        self._short_share, self._long_share, self._prominence = 0.0, _NOISE_SHARE, _NOISE_PROMINENCE
        self._seconds = 0

    def update(self, spectrum: Floats | None, bpm: int) -> None:
        """Take a second's magnitude spectrum, if there is one, and the path's rate in it."""
        self._seconds += 1
        self.share, prominence = (0.0, 0.0) if spectrum is None else _measure(spectrum, bpm)
        short = max(_SHORT_WEIGHT, 1 / self._seconds)
        long = max(_LONG_WEIGHT, 1 / (self._seconds + _START_S))
        self._short_share += short * (self.share - self._short_share)
        self._long_share += long * (self.share - self._long_share)
        self._prominence += long * (prominence - self._prominence)
        share = min(self._short_share, self.share)
        self.can_renew = self._reaches(share, _TO_RENEW)
        self.can_lock = self.can_renew and self._reaches(self._long_share, _TO_LOCK)
        self.at_rest = float(share >= _STILL_SHARE)
        self.in_motion = 0.0
        if self._reaches(self._short_share, _TO_HOLD):
            self.in_motion = min(max(TRUSTED * share / _TRUSTED_SHARE, _LEAST_TRUST), 1.0)

    def _reaches(self, share: float, limits: tuple[float, float]) -> bool:
        return share >= limits[0] and self._prominence >= limits[1]


def _measure(spectrum: Floats, bpm: int) -> tuple[float, float]:
    """The share and the prominence of the peak at `bpm`."""
    power = spectrum * spectrum * _WHITENING

    def around(centre_bpm: int, half_width_bpm: int) -> float:
        first = max(centre_bpm - half_width_bpm, 0)
        return float(power[first : centre_bpm + half_width_bpm + 1].sum())

    peak, harmonic = around(bpm, _PEAK_HALF_WIDTH_BPM), around(2 * bpm, _PEAK_HALF_WIDTH_BPM)
    whole = float(power[MIN_BPM:].sum())
    return (peak + harmonic) / (whole or 1.0), peak / (around(bpm, _SURROUNDINGS_BPM) or 1.0)
