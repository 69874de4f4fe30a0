"""The last minute of the bed's channels, split into a heart band and a breathing band."""

import numpy as np

from estimators.bed import amplitude, bands
from estimators.bed.bands import BREATH_HZ, MISSING, RMS, STALLED
from estimators.kernel import Floats
from estimators.sensor import GRID_HZ, LOOKAHEAD_S, Frame

KEPT_S = 64
_CAPACITY_S = 3 * KEPT_S
_CHANNEL_WINDOW_S = 20
# Another channel must be this many times better to take over, as its polarity may be opposite.
_CHANNEL_HYSTERESIS = 2.0


def time_of(second: int, position: float = 0.0) -> float:
    """The time of a sample in a heart-band window that starts with `second`."""
    return second - LOOKAHEAD_S + position / GRID_HZ


class History:
    """Keeps at least the last `KEPT_S` seconds. `now` is the number of seconds taken so far.

    A span runs from the second `first` up to but not including `end`, and is cut to the last
    `KEPT_S` seconds. A channel's level is its usual heart-band RMS.
    """

    def __init__(self, channels: int) -> None:
        self.now = 0
        self.channels = channels
        self.has_signal = False  # in any channel, in the last second
        self._origin = self._best_channel = 0
        self._filter_state = bands.initial_state(channels)
        self._heart = np.zeros((channels, _CAPACITY_S * GRID_HZ))
        self._breath = np.zeros((channels, _CAPACITY_S * BREATH_HZ))
        self._stats = np.zeros((bands.STAT_COUNT, channels, _CAPACITY_S))

    @property
    def oldest(self) -> int:
        """The first second that is still kept."""
        return max(self.now - KEPT_S, 0)

    def add(self, frame: Frame) -> None:
        buffers = (self._heart, self._breath, self._stats)
        if self.now - self._origin == _CAPACITY_S:
            for buffer in buffers:
                kept = buffer.shape[-1] // _CAPACITY_S * KEPT_S
                buffer[..., :kept] = buffer[..., -kept:]
            self._origin = self.now - KEPT_S
        slot, state = self.now - self._origin, self._filter_state
        self.has_signal = bands.split_second(frame.samples, frame.held_s, state, slot, *buffers)
        self.now += 1

    def heart_band(self, first: int, end: int) -> tuple[Floats, Floats]:
        """The band with strong seconds attenuated and movement muted, and a flag for each second.

        The flag is 1 if the second is usable: some channel had no movement, gap or stall in it.
        """
        stats, span = self._stats, (self._slot(first), self._slot(end))
        return amplitude.gain_controlled(
            self._heart, stats[RMS], stats[MISSING], stats[STALLED], *span, GRID_HZ
        )

    def unmuted_heart_band(self, first: int, end: int) -> Floats:
        return self._heart[:, self._slot(first) * GRID_HZ : self._slot(end) * GRID_HZ]

    def breath_band(self, first: int, end: int) -> Floats:
        return self._breath[:, self._slot(first) * BREATH_HZ : self._slot(end) * BREATH_HZ]

    def stats(self, first: int, end: int) -> Floats:
        """Indexed by statistic (see `bands`), channel and second."""
        return self._stats[:, :, self._slot(first) : self._slot(end)]

    def levels(self, first: int, end: int, quantile: float = 0.5) -> Floats:
        """Each channel's level over a span; 0 for one that gave no signal."""
        span = (self._slot(first), self._slot(end))
        return np.array([amplitude.level(row, *span, quantile) for row in self._stats[RMS]])

    def relative_rms(self, first: int, levels: Floats) -> Floats:
        """Each second's RMS over `levels`, up to now: the channels' median, or 0 with no signal."""
        span = (self._slot(first), self._slot(self.now))
        return amplitude.median_ratios(self._stats[RMS], *span, levels)

    def movement_ratios(self, first: int, end: int, usual: tuple[int, int]) -> Floats:
        """Each second's RMS over the level of the span `usual`; infinite with no signal.

        The channel with the lowest ratio decides: a body moves them all, and a fault only one.
        """
        slot, rms = self._slot, self._stats[RMS]
        return amplitude.min_ratios(rms, slot(first), slot(end), slot(usual[0]), slot(usual[1]))

    def breath_amplitudes(self, span_s: int = 9, end: int | None = None) -> Floats:
        """Each channel's amplitude at the frequencies of breathing, up to `end` or to now."""
        end = self.now if end is None else end
        span = (self._slot(end - span_s), self._slot(end))
        return amplitude.breath_amplitudes(self._breath, self._stats[RMS], *span, BREATH_HZ)

    def best_channel(self) -> int:
        """The working channel in which breathing stands out most. It seldom changes."""
        if self.channels > 1:
            levels = self.levels(self.now - _CHANNEL_WINDOW_S, self.now)
            scores = self.breath_amplitudes(_CHANNEL_WINDOW_S)
            scores /= np.where(levels > 0, levels, np.inf)
            scores[self._best_channel] *= _CHANNEL_HYSTERESIS
            if scores.any():
                self._best_channel = int(scores.argmax())
        return self._best_channel

    def _slot(self, second: int) -> int:
        now = self.now
        oldest = now - KEPT_S if now > KEPT_S else 0
        return (oldest if second < oldest else now if second > now else second) - self._origin
