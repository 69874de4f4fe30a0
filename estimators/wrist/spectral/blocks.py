"""The front end of EP 2954840: band-pass, decimation, blocks and their finely sampled spectrum.

Departures: the patent's filter is for 50 Hz, leaves DC and takes 19 dB off a slow pulse, so a
Butterworth band-pass stands in. Its M interleaved FFTs are computed as the one padded FFT that
they equal once the exponent of [0060] has its minus sign and the decimated rate.
"""

import math

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.sensor import ACC_GRID_HZ, Frame

BLOCK_HZ = ACC_GRID_HZ
BLOCK = 8 * BLOCK_HZ
_LOW_HZ, _HIGH_HZ = 0.8, 5.0  # a sleeper's slow pulse is read from beats, not from here
_PADDED = 60 * BLOCK_HZ  # one bin for each beat a minute
_LONGEST_BRIDGE = 5  # samples; a longer gap fails the block


def _section(hz: float, high_pass: bool) -> list[float]:
    k = math.tan(math.pi * hz / BLOCK_HZ)
    scale = 1 + math.sqrt(2) * k + k * k
    gain, middle = (1.0, -2.0) if high_pass else (k * k, 2.0)
    return [gain / scale, middle, 2 * (k * k - 1) / scale, (1 - math.sqrt(2) * k + k * k) / scale]


_SECTIONS = np.array([_section(_LOW_HZ, True), _section(_HIGH_HZ, False)])


@kernel
def _filter_into(samples: Floats, state: Floats, blocks: Floats) -> None:
    count, step = BLOCK_HZ, samples.shape[1] // BLOCK_HZ
    for row in range(len(samples)):
        block, memory = blocks[row], state[row]
        for n in range(len(block) - count):
            block[n] = block[n + count]
        for n in range(count):
            mean = 0.0
            for k in range(step):
                mean += samples[row, n * step + k] / step
            # Following the changes, not the values, keeps a gap's edges from ringing.
            change = mean - memory[0]
            memory[0], memory[2] = mean, memory[2] + 1 if np.isnan(mean) else 0.0
            memory[1] += 0.0 if np.isnan(change) else change
            value = memory[1]
            for i in range(2):
                gain, middle, a1, a2 = _SECTIONS[i]
                fed, z = gain * value, 3 + 2 * i
                value = fed + memory[z]
                memory[z], memory[z + 1] = (
                    memory[z + 1] + middle * fed - a1 * value,
                    fed - a2 * value,
                )
            block[len(block) - count + n] = np.nan if memory[2] > _LONGEST_BRIDGE else value


class Blocks:
    """The last 8 s of each row of light and of acceleration, band-passed; NaN marks a gap."""

    def __init__(self, rows: int) -> None:
        self.light, self.acc = np.zeros((rows, BLOCK)), np.zeros((3, BLOCK))
        self._light_state, self._acc_state = np.zeros((rows, 7)), np.zeros((3, 7))
        self._light_state[:, 0] = self._acc_state[:, 0] = np.nan

    def add(self, frame: Frame) -> None:
        _filter_into(frame.samples, self._light_state, self.light)
        if frame.acc is not None:
            _filter_into(frame.acc, self._acc_state, self.acc)


def fine_spectra(blocks: Floats) -> Floats:
    """The magnitude spectrum of each row. Bin `k` is `k` beats a minute."""
    spectra: Floats = np.abs(np.fft.rfft(blocks, _PADDED))
    return spectra
