"""From a device's stamped packets to a recording: the true rates, one clock, and the gaps."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain, islice, pairwise
from statistics import median

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.recording import LONGEST_GAP_S, Block, Recording
from gateway.sources.readers.signals import Signal, choose_signals, describe_choice, scale_of

Packet = tuple[float, list[list[float]]]  # the time of its last sample, and a row for each sample

_STRAY_S = 5.0  # a stamp this far from both of its neighbours is a fault
_JITTER_PERIODS = 1.5  # a stamp that is off by more than this and by _JITTER_S marks a gap
_JITTER_S = 0.03
_PACKETS_FOR_PERIOD = 2000
_BLOCK_S = 30.0
_SLEW_S = 0.005  # per block: follows a drifting clock, yet hardly changes a beat interval


@dataclass(frozen=True, slots=True)
class Stream:
    """Channels that are sampled together. All streams of a device share a clock."""

    roles: Mapping[str, str]  # by label, in the order of a row
    packets: Callable[[], Iterator[Packet]]
    unit: str = ""


@dataclass(frozen=True, slots=True)
class _Timed:
    stream: Stream
    rate_hz: float
    first_s: float
    end_s: float


def assemble(
    name: str,
    streams: Sequence[Stream],
    channels: Mapping[str, str],
    *,
    note: str,
    clock: tuple[float, datetime] | None,
) -> Recording:
    """The first stream is a pulse, and sets the span. `clock` dates one moment of the stamps."""
    measured = [_measure(stream) for stream in streams]
    if (pulse := measured[0]) is None:
        raise NightbeatError(
            "It holds no pulse samples with usable time stamps. Give the device's own file, "
            "as a spreadsheet rounds the stamps when it saves."
        )
    usable = [t for t in measured if t and t.first_s < pulse.end_s and t.end_s > pulse.first_s]
    signals: list[Signal] = []
    firsts = []
    for timed in usable:
        firsts.append(len(signals))
        for label, role in timed.stream.roles.items():
            signals.append(Signal(label, timed.rate_hz, timed.stream.unit, role))
    positions = choose_signals(signals, channels)

    def blocks_of(timed: _Timed, first: int) -> Iterator[Block]:
        own = {r: i for r, i in positions.items() if 0 <= i - first < len(timed.stream.roles)}
        for t_s, rows in _runs(timed) if own else ():
            skip = max(0, math.ceil((pulse.first_s - t_s) * timed.rate_hz - 0.01))
            stop = max(0, round((pulse.end_s - t_s) * timed.rate_hz))
            if kept := rows[skip:stop]:
                values = np.array(kept)
                start_s = max(0.0, t_s + skip / timed.rate_hz - pulse.first_s)
                for role, i in own.items():
                    yield Block(role, start_s, values[:, i - first] * scale_of(role, signals[i]))

    start = _date_of(pulse.first_s, clock)
    return Recording(
        name=name,
        rates_hz={role: signals[index].rate_hz for role, index in positions.items()},
        blocks=lambda: heapq.merge(*map(blocks_of, usable, firsts), key=lambda block: block.t_s),
        start=start,
        duration_s=pulse.end_s - pulse.first_s,
        warnings=[] if start else ["It has no date that can be read. Give one with --start."],
        notes=[note, *describe_choice(signals, positions)],
    )


def _date_of(t_s: float, clock: tuple[float, datetime] | None) -> datetime | None:
    if clock is None:
        return None
    stamp_s, date = clock
    if not abs(t_s - stamp_s) < LONGEST_GAP_S or not 2000 <= date.year < 2200:
        return None
    return date + timedelta(seconds=t_s - stamp_s)


def _without_strays(stream: Stream) -> Iterator[Packet]:
    nothing: Packet = (math.inf, [])
    stamped = ((t_s, rows) for t_s, rows in stream.packets() if math.isfinite(t_s))
    before_s = math.inf
    for (t_s, rows), (next_s, _) in pairwise(chain(stamped, [nothing])):
        if abs(t_s - before_s) < _STRAY_S or abs(next_s - t_s) < _STRAY_S:
            before_s = t_s
            yield t_s, rows


def _tolerance_s(period_s: float) -> float:
    return max(_JITTER_S, _JITTER_PERIODS * period_s)


def _measure(stream: Stream) -> _Timed | None:
    """Reads the stream through, so that a faulty clock is found before anything is stored."""
    start = list(islice(_without_strays(stream), _PACKETS_FOR_PERIOD))
    periods_s = [(t_s - before_s) / len(rows) for (before_s, _), (t_s, rows) in pairwise(start)]
    if not periods_s or (period_s := median(periods_s)) <= 0:
        return None
    first_stamp_s, first_rows = start[0]
    last_s = first_stamp_s
    count, steady_s, tolerance_s = 0, 0.0, _tolerance_s(period_s)
    for t_s, rows in islice(_without_strays(stream), 1, None):
        step_s = t_s - last_s
        if not -_STRAY_S < step_s < LONGEST_GAP_S:
            raise NightbeatError(
                f"After {last_s - first_stamp_s:.0f} s its clock goes back or leaps over a day. "
                "Split the file there."
            )
        if abs(step_s - len(rows) * period_s) <= tolerance_s:
            count, steady_s = count + len(rows), steady_s + step_s
        last_s = t_s
    if steady_s <= 0:
        return None
    rate_hz = round(count / steady_s, 4)
    first_s = first_stamp_s - (len(first_rows) - 1) / rate_hz
    return _Timed(stream, rate_hz, first_s, last_s + 1 / rate_hz)


def _runs(timed: _Timed) -> Iterator[tuple[float, list[list[float]]]]:
    """Evenly spaced rows, with the time of the first. Jitter in the stamps is passed over."""
    period_s = 1 / timed.rate_hz
    start_s, tolerance_s = timed.first_s, _tolerance_s(period_s)
    held: list[list[float]] = []
    for t_s, rows in _without_strays(timed.stream):
        expected_s = start_s + len(held) * period_s
        late_s = t_s - (len(rows) - 1) * period_s - expected_s
        is_gap = abs(late_s) > tolerance_s
        if is_gap or len(held) * period_s >= _BLOCK_S:
            yield start_s, held
            start_s = expected_s + (late_s if is_gap else min(max(late_s, -_SLEW_S), _SLEW_S))
            held = []
        held += rows
    yield start_s, held
