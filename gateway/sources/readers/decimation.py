"""Channels that are sampled faster than the estimators accept, filtered and thinned out."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators.roles import MAX_RATE_HZ
from gateway.common.errors import NightbeatError
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.recording import FASTEST_RATE_HZ, Block, Recording

# The filter is flat to 0.2 of the new rate, and 80 dB down from 0.5 of it, where folding begins.
_CUTOFF = 0.35
_REACH = 9  # new samples to each side
_KAISER_BETA = 8.0
_LEAST_WEIGHT = 0.4  # with less of the filter on samples, as between gaps, it is not applied


def decimated(recording: Recording) -> Recording:
    """Each channel above `MAX_RATE_HZ` is slowed by the least whole factor that is enough."""
    fast_hz = {role: hz for role, hz in recording.rates_hz.items() if hz and hz > MAX_RATE_HZ}
    if not fast_hz:
        return recording
    if (fastest_hz := max(fast_hz.values())) > FASTEST_RATE_HZ:
        raise NightbeatError(
            f"It is sampled at {fastest_hz:.6g} Hz, and at most {FASTEST_RATE_HZ:g} Hz can be "
            "read. Export it at a lower rate."
        )
    slowed_hz = {role: hz / _factor(hz) for role, hz in fast_hz.items()}

    def blocks() -> Iterator[Block]:
        decimators = {role: _Decimator(role, hz) for role, hz in fast_hz.items()}
        for block in recording.blocks():
            yield from decimators[block.role].add(block) if block.role in decimators else [block]
        for decimator in decimators.values():
            yield from decimator.finish()

    recording.notes += [
        f"{role}: low-pass filtered and decimated from {hz:.6g} to {slowed_hz[role]:.5g} Hz"
        for role, hz in fast_hz.items()
    ]
    return replace(
        recording, rates_hz=recording.rates_hz | slowed_hz, blocks=blocks, decimated_from_hz=fast_hz
    )


def _factor(rate_hz: float) -> int:
    return math.ceil(rate_hz / MAX_RATE_HZ)


class _Decimator:
    """A symmetric filter, so nothing moves in time. Each unbroken run is filtered on its own.

    The decimators of `scipy.signal` need the whole signal, and spread a NaN over its neighbours.
    """

    def __init__(self, role: str, rate_hz: float) -> None:
        self._role, self._rate_hz, self._factor = role, rate_hz, _factor(rate_hz)
        reach = _REACH * self._factor
        taps = np.sinc(2 * _CUTOFF * np.arange(-reach, reach + 1) / self._factor)
        taps *= np.kaiser(len(taps), _KAISER_BETA)
        self._taps = taps / taps.sum()
        self._margin: Floats = np.full(reach, math.nan)  # what lies beyond a run's ends
        self._held = self._margin
        self._start_s = 0.0
        self._taken = self._given = 0  # of the run, both counted in old samples

    def add(self, block: Block) -> Iterator[Block]:
        if abs((block.t_s - self._start_s) * self._rate_hz - self._taken) > 0.5:
            yield from self.finish()
            self._held, self._start_s, self._taken, self._given = self._margin, block.t_s, 0, 0
        self._taken += len(block.samples)
        yield from self._give(block.samples)

    def finish(self) -> Iterator[Block]:
        """A last new sample that would last beyond the run's end is not made."""
        return self._give(self._margin[self._factor - 1 :])

    def _give(self, samples: Floats) -> Iterator[Block]:
        self._held = np.concatenate([self._held, samples])
        if len(self._held) >= len(self._taps):
            thinned = self._filter(self._held)
            t_s, used = self._start_s + self._given / self._rate_hz, len(thinned) * self._factor
            self._held, self._given = self._held[used:].copy(), self._given + used
            yield Block(self._role, t_s, thinned)

    def _filter(self, values: Floats) -> Floats:
        """A value for each whole window. It is NaN where the window's middle sample is."""
        size, reach = len(self._taps), len(self._margin)

        def weighted(series: Floats) -> Floats:
            windows = sliding_window_view(series, size)[:: self._factor]
            return np.asarray(np.einsum("ij,j->i", windows, self._taps))

        def in_window(steps: np.typing.NDArray[np.bool_]) -> np.typing.NDArray[np.bool_]:
            counts = np.concatenate([[0], np.cumsum(steps)])
            return counts[size - 1 :: self._factor] > counts[: 1 - size : self._factor]

        middles, present = values[reach : -reach : self._factor], np.isfinite(values)
        weights = weighted(present.astype(np.float64))
        # Where the signal never turns, there is no hum or noise to remove. Left as they are, a
        # flat line, a clipped peak and a gap filled with a straight line can still be recognised.
        turns = in_window(values[1:] > values[:-1]) & in_window(values[1:] < values[:-1])
        usable = turns & np.isfinite(middles) & (weights > _LEAST_WEIGHT)
        sums = weighted(np.where(present, values, 0.0))
        return np.divide(sums, weights, out=middles.copy(), where=usable)
