"""Smooth curves and trains of pulses, which can be evaluated on any stretch of a night."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gateway.sources.simulator.truth import Floats

_FINE_HZ = 4000  # pulses are placed to a quarter of a millisecond, whatever the sampling rate


def bump(t_s: Floats, centre_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((t_s - centre_s) / width_s) ** 2)


def ease(share: Floats) -> Floats:
    """From 0 to 1 as `share` goes from 0 to 1, flat at both ends."""
    share = np.clip(share, 0.0, 1.0)
    return np.asarray(share * share * (3 - 2 * share))


def wander(rng: np.random.Generator, t_s: Floats, step_s: float) -> Floats:
    """A random curve of about unit size that takes a new direction every `step_s`."""
    knots = rng.standard_normal(int(t_s[-1] / step_s) + 2)
    index = (t_s / step_s).astype(int)
    return np.asarray(knots[index] + np.diff(knots)[index] * ease(t_s / step_s - index))


def shake(rng: np.random.Generator, t_s: Floats, top_hz: float) -> Floats:
    """Irregular motion of unit power, stronger at low frequencies, with none above `top_hz`."""
    frequencies_hz = top_hz * np.exp(rng.uniform(-3.0, 0.0, 24))
    heights = frequencies_hz**-0.5
    waves = np.sin(2 * np.pi * (np.outer(t_s, frequencies_hz) + rng.random(24)))
    return np.asarray((waves * heights).sum(axis=1) / np.sqrt((heights**2).sum() / 2))


class PulseTrain:
    """Adds up overlapping pulses, each a weighted mix of a few shapes, timed between samples."""

    def __init__(
        self, shapes: Callable[[Floats], Floats], *, length_s: float, rate_hz: float
    ) -> None:
        """`shapes` maps the time since a pulse began to an array [variant, part, time]."""
        self._rate_hz = rate_hz
        self._length_s = length_s
        fine_s = np.arange(round(length_s * _FINE_HZ)) / _FINE_HZ
        # A sensor's anti-alias filter: without it a slow rate would fold the sharp waves back.
        share_of_rate = np.fft.rfftfreq(fine_s.size, 1 / _FINE_HZ) / rate_hz
        passed = ease((0.5 - share_of_rate) / 0.15)
        fine = np.fft.irfft(np.fft.rfft(shapes(fine_s)) * passed, fine_s.size)
        self._phases = int(np.ceil(_FINE_HZ / rate_hz))
        self._steps = np.arange(int(length_s * rate_hz) - 1)
        lags = np.arange(self._phases + 1)[:, None] / self._phases + self._steps
        table = fine[:, :, np.rint(lags * _FINE_HZ / rate_hz).astype(int)]
        self._table = np.ascontiguousarray(table.swapaxes(1, 2))  # [variant, phase, part, step]

    def reaching(self, starts_s: Floats, t_s: Floats) -> slice:
        """The pulses that have some part among the samples at `t_s`."""
        return slice(*np.searchsorted(starts_s, [t_s[0] - self._length_s, t_s[-1] + 1e-6]))

    def render(
        self, t_s: Floats, starts_s: Floats, variants: NDArray[np.intp], weights: Floats
    ) -> Floats:
        """The sum at `t_s`; `weights` has a row for each pulse and a column for each part."""
        position = (starts_s - t_s[0]) * self._rate_hz
        first = np.ceil(position).astype(int)
        phase = np.rint((first - position) * self._phases).astype(int)
        pulses = np.einsum("bp,bps->bs", weights, self._table[variants, phase])
        margin = self._steps.size + 4
        index = first[:, None] + self._steps + margin
        total = np.bincount(index.ravel(), pulses.ravel(), minlength=t_s.size + margin)
        return np.asarray(total[margin : margin + t_s.size], dtype=np.float64)
