"""How closely stamps follow their intervals, and which rows that shows to be repeats."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gateway.sources.readers.columns import Floats
from gateway.sources.readers.intervals.faults import REPEATED, Faults
from gateway.sources.readers.intervals.rows import SAMPLE_ROWS, Row, batches

SHORTEST_GAP_S = 0.26  # the monitor passes over a step of a quarter of a second

_SAME_PACKET_S = 0.1  # no two beats are so near, so these stamps tell when a packet came
_EXACT_S = 0.01
_MOST_RESENT = 64  # rows; `order` sees to a longer step back


class Packet(NamedTuple):
    """Intervals that share a stamp."""

    t_s: float
    sum_s: float
    rows: list[Row]


class StampFit(NamedTuple):
    jitter_s: float  # how late a stamp may be
    exact: bool = False  # each stamp is the time of a beat
    at_start: bool = False  # of its interval, rather than at the end
    cut_off_s: float = 0.0  # the most that stamps have lost by being cut to whole seconds


def packets_of(rows: Iterable[Row]) -> Iterator[Packet]:
    """A row without a stamp goes with the next that has one."""
    held: list[Row] = []
    stamped, t_s = 0, math.nan
    for row in rows:
        if abs(row[0] - t_s) > _SAME_PACKET_S or len(held) == SAMPLE_ROWS:
            cut = stamped or len(held)
            yield _packet(t_s, held[:cut])
            held, stamped = held[cut:], 0
        held.append(row)
        if not math.isnan(row[0]):
            stamped, t_s = len(held), row[0]
    if held:
        yield _packet(t_s, held)


def _packet(t_s: float, rows: list[Row]) -> Packet:
    return Packet(t_s, sum(ms for _, ms, _ in rows if ms > 0) / 1000, rows)


def _steps_and_sums_s(rows: Sequence[Row]) -> tuple[Floats, Floats]:
    packets = np.array([packet[:2] for packet in packets_of(rows) if not math.isnan(packet.t_s)])
    stamps_s, sums_s = packets.reshape(-1, 2).T
    return np.diff(stamps_s), sums_s


def fit_of(rows: Sequence[Row]) -> StampFit:
    steps_s, sums_s = _steps_and_sums_s(rows)
    if not len(steps_s):
        return StampFit(1.0)
    to_end_s, to_start_s = steps_s - sums_s[1:], steps_s - sums_s[:-1]
    near = np.minimum(np.abs(to_end_s), np.abs(to_start_s)) < SHORTEST_GAP_S
    at_start = bool(np.abs(to_start_s[near]).sum() < np.abs(to_end_s[near]).sum() / 2)
    errors_s = to_start_s if at_start else to_end_s
    # Stamps once a second may seem to fit a heart near 60 a minute for long, and then slip.
    misfits_s, fractions_s = np.abs(errors_s), np.abs(steps_s - np.round(steps_s))
    each_second = np.mean(fractions_s < _SAME_PACKET_S) > 0.8 and not (
        np.mean(misfits_s < fractions_s / 2) > 0.3
    )
    if not each_second and np.mean(misfits_s < _EXACT_S) > 0.3 and _jitter_s(errors_s) < _EXACT_S:
        return StampFit(0.0, len(sums_s) > 0.9 * len(rows), at_start)
    # Lateness may build up over a few packets.
    jitter_s = max(_jitter_s(errors_s), _jitter_s(np.convolve(errors_s, np.ones(4))))
    if not each_second:
        return StampFit(jitter_s, at_start=at_start)
    whole = all(t_s % 1 == 0 for t_s, _, _ in rows if not math.isnan(t_s))
    return StampFit(max(jitter_s, 1.0), cut_off_s=float(whole and np.median(misfits_s) > 0))


def _jitter_s(errors_s: Floats) -> float:
    """A gap makes a step too long. Only jitter makes one too short."""
    return max(-float(np.quantile(errors_s, 0.05, method="higher")), 0.0)


def without_repeats(rows: Iterable[Row], faults: Faults) -> Iterator[Row]:
    """Two equal intervals may share a coarse stamp. They are repeats if the time has no room."""
    seen: set[tuple[float, float]] = set()
    for batch in batches(_without_resent(rows, faults)):
        earlier, seen, once, again = seen, set(), list[Row](), list[Row]()
        for row in batch:
            key = row[:2]
            is_known = row[1] > 0 and not math.isnan(row[0])
            (again if is_known and (key in seen or key in earlier) else once).append(row)
            seen.add(key)
        if again and (not once or fit_of(once).exact or _overrun(batch, again)):
            for _, _, line in again:
                faults.drop(REPEATED, line)
            yield from once
        else:
            yield from batch


def _without_resent(rows: Iterable[Row], faults: Faults) -> Iterator[Row]:
    """Rows that were sent again, as after a lost link, take the stamps back over known beats."""
    recent: deque[tuple[float, float]] = deque(maxlen=_MOST_RESENT)
    to_come: list[tuple[float, float]] = []
    for row in rows:
        key = row[:2]
        if recent and row[0] < recent[-1][0] and key not in to_come and key in recent:
            to_come = list(recent)[recent.index(key) :]
        if key in to_come:
            to_come.remove(key)
            faults.drop(REPEATED, row[2])
        else:
            to_come = []
            recent.append(key)
            yield row


def _overrun(rows: Sequence[Row], suspects: Sequence[Row]) -> bool:
    """Whether the intervals outlast their stamps by about as much as the suspects add."""
    steps_s, sums_s = _steps_and_sums_s(rows)
    errors_s = steps_s - sums_s[1:]
    # A pause may be stamped at either end, so the step before it can seem far too short.
    is_gap = errors_s > 2 * fit_of(rows).jitter_s + SHORTEST_GAP_S
    beside_gaps_s = errors_s[~is_gap & ~(np.roll(is_gap, -1) & (errors_s < -1))]
    return bool(-beside_gaps_s.sum() > sum(ms for _, ms, _ in suspects) / 2000 + 0.5)
