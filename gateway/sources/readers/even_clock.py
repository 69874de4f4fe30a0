"""From stamps that jitter, repeat or come by the packet, to samples on an even clock."""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]

_CONTEXT_S = 30.0  # stamps this far to each side of a block bear on its timing
_CATCH_UP_SAMPLES = 200  # late samples have caught up by now; lost ones never do
_FEWEST_STAMPS = 6
_SMOOTHING_S = 5.0  # to each side: long against jitter, short against a clock's drift
_FULL_SPANS_HZ = 4000.0  # above this, both spans shrink so that they hold no more samples
_BRIDGED_S = 0.11  # a hole this short hides no heartbeat
_LONG_STRIDE = 500  # stamps; more than a packet holds


def find_period(stamps: Floats) -> float:
    """The time from one sample to the next, gaps apart, in the stamps' unit. NaN if unknown."""
    stamps = np.maximum.accumulate(stamps)
    rows = np.flatnonzero(np.diff(stamps, prepend=-np.inf) > 0)
    if len(rows) > 3 and rows[1] != rows[2] - rows[1]:
        rows = rows[1:]  # the first packet may be a part of one
    if len(rows) < 2:
        return math.nan
    times = stamps[rows]
    stride = min(max(len(rows) // 5, 1), _LONG_STRIDE)
    period = float(np.median((times[stride:] - times[:-stride]) / (rows[stride:] - rows[:-stride])))
    steps = np.diff(times) / np.diff(rows)
    usual = float(np.median(steps))
    # Frequent losses lengthen the long strides. Bursts shorten the steps, but by far more.
    if usual > period / 2 and np.mean(np.abs(steps - usual) < usual / 4) > 0.7:
        period = usual
    for _ in range(3):
        rows, late = _lateness(stamps, period)
        drift = spread = 0.0
        for first, end in pairwise(_run_edges(rows, late, period)):
            centred = rows[first:end] - rows[first:end].mean()
            drift += float(np.sum(centred * (late[first:end] - late[first])))
            spread += float(np.sum(centred**2))
        if spread and abs(drift / spread) < period / 2:
            period += drift / spread
    return period


def unevenness(stamps: Floats, period: float) -> float:
    """The mean error of a step, in periods; a gap counts as one bad step."""
    return float(np.mean(np.minimum(np.abs(np.diff(stamps) / period - 1), 1)))


class EvenChannel:
    """Takes stamped samples, and gives them at whole multiples of its period."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        share = min(_FULL_SPANS_HZ / rate_hz, 1.0)
        self.context_s, self._smoothing_s = _CONTEXT_S * share, _SMOOTHING_S * share
        self._stamps_s: list[Floats] = [np.empty(0)]
        self._values: list[Floats] = [np.empty(0)]
        self._given = 0

    def add(self, stamps_s: Floats, values: Floats) -> None:
        filled = ~np.isnan(values)
        self._stamps_s.append(stamps_s[filled])
        self._values.append(values[filled])

    def take(self, until_s: float, *, last: bool = False) -> tuple[float, Floats]:
        """The time of the next sample, and those from it on; NaN in gaps."""
        first = self._given
        self._given = max(math.ceil(until_s * self._rate_hz), first)
        samples = np.full(self._given - first, math.nan)
        stamps_s = np.maximum.accumulate(np.concatenate(self._stamps_s))
        values = np.concatenate(self._values)
        old, end = np.searchsorted(stamps_s, [until_s - self.context_s, until_s + self.context_s])
        self._stamps_s, self._values = [stamps_s[old:]], [values[old:]]
        if end and len(samples):
            self._fill(samples, self._places(stamps_s[:end]) - first, values[:end])
        if last:
            samples = samples[: np.flatnonzero(~np.isnan(samples)).max(initial=-1) + 1]
        return first / self._rate_hz, samples

    def _places(self, stamps_s: Floats) -> Floats:
        """When each sample was taken, in periods."""
        rows, late = _lateness(stamps_s * self._rate_hz, 1.0)
        places = np.arange(len(stamps_s), dtype=np.float64)
        edges = _run_edges(rows, late, 1.0)
        starts = [0, *rows[edges[1:-1]], len(places)]
        reach = max(round(self._smoothing_s * self._rate_hz * len(rows) / len(places)), 1)
        for (first, end), (start, stop) in zip(pairwise(edges), pairwise(starts), strict=True):
            centres, smooth = (
                _moving_mean(x[first:end], reach) for x in (rows.astype(np.float64), late)
            )
            places[start:stop] += np.interp(places[start:stop], centres, smooth)
        return np.maximum.accumulate(places)

    def _fill(self, samples: Floats, places: Floats, values: Floats) -> None:
        holes = np.flatnonzero(np.diff(places) > max(_BRIDGED_S * self._rate_hz, 1.5)) + 1
        for start, stop in pairwise([0, *holes, len(places)]):
            run = places[start:stop]
            first, end = max(round(run[0]), 0), min(round(run[-1]) + 1, len(samples))
            if first >= end:
                continue
            whole = np.arange(len(run), dtype=np.float64) + round(run[0])
            on_time = np.abs(run - whole).max() < 0.25  # then the values stay as they are
            wanted = np.arange(first, end)
            samples[first:end] = np.interp(wanted, whole if on_time else run, values[start:stop])


def _lateness(stamps: Floats, period: float) -> tuple[Indexes, Floats]:
    """The first row of each packet, and how far its stamp is behind an even clock."""
    rows = np.flatnonzero(np.diff(stamps, prepend=-np.inf) > period / 4)
    if len(rows) > 2 and rows[1] != rows[2] - rows[1]:
        packet = max(rows[1], rows[2] - rows[1])
        if stamps[rows[1]] - stamps[0] < 1.5 * packet * period:
            rows = rows[1:]  # a part of a packet
    return rows, stamps[rows] - rows * period


def _run_edges(rows: Indexes, late: Floats, period: float) -> list[int]:
    """A gap is where all the stamps just after are later than all those just before."""
    steps = np.diff(late)
    jumps = np.flatnonzero(steps > period / 2) + 1
    if len(jumps):
        reach = max(_CATCH_UP_SAMPLES * len(rows) // int(rows[-1] + 1), _FEWEST_STAMPS)
        around = sliding_window_view(np.pad(late, reach, mode="edge"), reach)
        # Near the ends, too few stamps rule out plain jitter.
        jitter = 3 * np.quantile(np.abs(steps), 0.75, method="lower")
        inner = (jumps >= 4 * _FEWEST_STAMPS) & (jumps <= len(late) - 4 * _FEWEST_STAMPS)
        jumps = jumps[inner | (steps[jumps - 1] > jitter)]
        # Where most stamps are exact, one late stamp must not hide a loss that follows it.
        exact = np.median(np.abs(steps)) < period / 10
        for span in (_FEWEST_STAMPS, reach):  # the short span sifts out most of them cheaply
            after = around[jumps + reach, :span].min(axis=1)
            before = np.median(around[jumps, -3:], 1) if exact else around[jumps, -span:].max(1)
            jumps = jumps[after - before > period / 2]
    return [0, *jumps.tolist(), len(late)]


def _moving_mean(values: Floats, reach: int) -> Floats:
    span = min(2 * reach + 1, len(values))
    sums = np.concatenate([[0.0], np.cumsum(values - values[0])])
    means: Floats = (sums[span:] - sums[:-span]) / span + values[0]
    return means
