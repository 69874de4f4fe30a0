"""Where stamped intervals lie in time.

A stamp may be late, but never early. So the lateness of the least late stamps stays level while
no beat is lost, and a gap is where it rises for good.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise, takewhile
from statistics import median

from gateway.common.errors import NightbeatError
from gateway.sources.readers.intervals.faults import ABSURD, Faults, counted, spelled_span
from gateway.sources.readers.intervals.rows import SAMPLE_ROWS, Row, with_next
from gateway.sources.readers.intervals.stamp_fit import (
    SHORTEST_GAP_S,
    Packet,
    StampFit,
    fit_of,
    packets_of,
)

_WINDOW = 30  # packets; late stamps have caught up by now
_PAUSE_MS = 2000.0
_MOST_DRIFT_S = 1.0  # beyond the jitter, before the beats are set to the clock again
_ROUNDING_S = 0.02
_OVERRUN, _MOST_OVERRUN = 0.02, 0.5  # of the stamps' span: told, and refused


def placed(rows: Iterable[Row], faults: Faults) -> Iterator[Row]:
    """Only a row that begins a stretch has a time: that of the beat which opens its interval."""
    rows = iter(rows)
    sample = list(islice(rows, SAMPLE_ROWS))
    fit = fit_of(sample)
    packets = _without_misfits(packets_of(chain(sample, rows)), fit, faults)
    offset_s, total_s, late_s = math.nan, 0.0, math.nan  # a beat is at the offset plus the total
    recent_s: deque[float] = deque(maxlen=_WINDOW)
    first_s, gaps, gaps_s, total_at_gap_s = math.nan, 0, 0.0, math.nan
    for (late_s, packet), ahead in with_next(_with_lateness(packets, fit), _WINDOW):
        start_s = math.nan
        level_s = min(offset_s + _MOST_DRIFT_S + fit.jitter_s, *recent_s) if recent_s else -math.inf
        if late_s - level_s > SHORTEST_GAP_S:
            coming_s = [late_s, *(each_s for each_s, _ in ahead)]
            if _has_risen(level_s, coming_s, fit.jitter_s):
                least_s = late_s if late_s - min(coming_s) < _ROUNDING_S else min(coming_s)
                recent_s = deque([least_s], _WINDOW)
                if math.isnan(offset_s):
                    first_s = least_s
                elif least_s - offset_s > SHORTEST_GAP_S:
                    gaps += total_s != total_at_gap_s  # with no beat since the last, it goes on
                    gaps_s, total_at_gap_s = gaps_s + least_s - offset_s, total_s
                else:  # the intervals have run ahead of the clock, and leave no room
                    yield math.nan, math.nan, math.nan
                if not least_s - offset_s <= SHORTEST_GAP_S:
                    offset_s, start_s = least_s, least_s + total_s + fit.cut_off_s
        # A coarse stamp may stand at either end of a pause, so it says nothing of the level.
        if recent_s and not _has_pause(packet):
            recent_s.append(late_s)
        for _, interval_ms, line in packet.rows:
            yield start_s, interval_ms, line
            start_s = math.nan
        total_s += packet.sum_s
    if gaps:
        shown = f"{counted(gaps, 'gap')} without beats, of {spelled_span(gaps_s)} in all"
        faults.warnings.append(f"Its times show {shown}.")
    _judge_overrun(offset_s - late_s, late_s + total_s - first_s - gaps_s, fit, faults)


def _with_lateness(packets: Iterable[Packet], fit: StampFit) -> Iterator[tuple[float, Packet]]:
    """How far each stamp is past the sum of the intervals so far."""
    total_s = 0.0
    for packet in packets:
        yield packet.t_s - total_s - (0.0 if fit.at_start else packet.sum_s), packet
        total_s += packet.sum_s


def _has_risen(level_s: float, coming_s: list[float], jitter_s: float) -> bool:
    if min(coming_s) - level_s <= max(SHORTEST_GAP_S, 0.4 * jitter_s):
        return False
    # The usual stamp must be later than jitter explains too, up to where a further gap follows.
    steady = takewhile(lambda p: p[1] - p[0] < 2 * jitter_s + SHORTEST_GAP_S, pairwise(coming_s))
    usual_s = [coming_s[0], *(late_s for _, late_s in steady)]
    return median(usual_s) - level_s > jitter_s * (1.05 + 1 / len(usual_s))


def _has_pause(packet: Packet) -> bool:
    return packet.sum_s * 1000 >= _PAUSE_MS and any(row[1] >= _PAUSE_MS for row in packet.rows)


def _without_misfits(packets: Iterable[Packet], fit: StampFit, faults: Faults) -> Iterator[Packet]:
    """A long interval is no pause if the stamps on either side leave no time for it."""
    before_s = math.nan
    for packet, ahead in with_next(packets, 1):
        if ahead and _has_pause(packet):
            room_s = ahead[0].t_s - before_s + 2 * fit.jitter_s + SHORTEST_GAP_S
            for index, (t_s, interval_ms, line) in enumerate(packet.rows):
                if interval_ms >= max(_PAUSE_MS, room_s * 1000) and room_s > 0:
                    faults.drop(ABSURD, line, f"{interval_ms:.6g} ms")
                    packet.rows[index] = t_s, math.nan, line
                    packet = packet._replace(sum_s=packet.sum_s - interval_ms / 1000)
        before_s = packet.t_s
        yield packet


def _judge_overrun(overrun_s: float, span_s: float, fit: StampFit, faults: Faults) -> None:
    if overrun_s > max(_OVERRUN * span_s, 3 + 2 * fit.jitter_s):
        fault = f"Its intervals add up to {spelled_span(overrun_s)} more than its stamps span"
        if overrun_s > _MOST_OVERRUN * span_s:
            raise NightbeatError(
                f"{fault}, as if each were repeated on many rows. Keep one row for each beat."
            )
        faults.warnings.append(f"{fault}, so its later beats are placed up to that much late.")
