"""Gives live samples their place in the stream. Reads no clock: times are passed in.

Samples are timed by counting, so a burst is not a gap. The clock only says where a connection
begins, and when to stop waiting for a sensor. All times are seconds since the first sample.
"""

from collections.abc import Collection, Iterable

PATIENCE_S = 10.0  # Wi-Fi can hold samples back for seconds; any later, and they count as lost
MAX_LEAD_S = 60.0  # a replayed sensor waits for the others, which bounds the samples held
_SHORTEST_BREAK_S = 1.0  # no interval may be measured across a reconnection


class Timeline:
    def __init__(self, channels: Iterable[str]) -> None:
        self._end_s = dict.fromkeys(channels, 0.0)
        self._heard_s = dict.fromkeys(self._end_s, 0.0)
        self._closed_s = 0.0

    def place(self, channel: str, duration_s: float, arrived_s: float, follows_on: bool) -> float:
        """The time of a block's first sample."""
        start_s = self._end_s[channel]
        by_clock_s = arrived_s - duration_s
        if not follows_on or by_clock_s - start_s > PATIENCE_S or start_s < self._closed_s:
            earliest_s = start_s + _SHORTEST_BREAK_S if start_s else 0.0
            start_s = max(earliest_s, by_clock_s, self._closed_s)
        self._end_s[channel], self._heard_s[channel] = start_s + duration_s, arrived_s
        return start_s

    def next_channel(self, waiting: Collection[str], now_s: float) -> str | None:
        """Which of the channels with a block `waiting` to take next, if any."""
        channel = min(waiting, key=self._end_s.__getitem__, default=None)
        if channel and self._end_s[channel] > self._awaited_s(waiting, now_s) + MAX_LEAD_S:
            return None
        return channel

    def close(self, waiting: Collection[str], now_s: float) -> float:
        """Give up on silent sensors, and return the time before which no sample will be placed."""
        self._closed_s = max(self._closed_s, self._awaited_s(waiting, now_s))
        return self._closed_s

    def _awaited_s(self, waiting: Collection[str], now_s: float) -> float:
        ends_s = (
            end_s
            for channel, end_s in self._end_s.items()
            if channel in waiting or now_s - self._heard_s[channel] <= PATIENCE_S
        )
        return min(ends_s, default=now_s - PATIENCE_S)
